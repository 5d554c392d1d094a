"""Telling what kind of source the user gave. A reader is imported only when it is needed."""

import os
import sys
from typing import Any

import numpy as np

from blockdbd._errors import BlockdbdError
from blockdbd._frames import files
from blockdbd._frames.base import Frame, Selection
from blockdbd._frames.names import repeated
from blockdbd._frames.tables.frame import TableFrame
from blockdbd._frames.tables.sheet import Sheet
from blockdbd._frames.tables.table import Table
from blockdbd._locations import absolute, redact

_FORMATS = {
    "CSV": (".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz"),
    "Parquet": (".parquet", ".parq", ".pq"),
    "Zarr": (".zarr",),
}
_ZARR_MARKERS = ("zarr.json", ".zgroup", ".zarray")


def open_frame(source: Any, selection: Selection) -> Frame:
    """Describe a population, without reading it into memory.

    >>> frame = open_frame(np.eye(3), Selection(aux=("x2", "x0")))
    >>> frame.schema.aux, frame.partition_count
    (('x2', 'x0'), 1)
    """
    locations = _locations(source)
    if locations is None:
        if _is_a(source, "xarray", "Dataset", "DataArray"):
            from blockdbd._frames.labelled import open_labelled

            return open_labelled(source, selection)
        return TableFrame(_object_table(source), selection)
    form = _shared_format(locations)
    if form == "raster":
        from blockdbd._frames.rasters.gdal import open_rasters

        return open_rasters(locations, selection)
    if form == "Zarr":
        from blockdbd._frames.labelled import open_zarr

        return open_zarr(locations, selection)
    return TableFrame(_file_table(locations, form), selection)


def open_sheet(source: Any) -> Sheet:
    """Read a small table whole, from a path or a DataFrame."""
    locations = _locations(source)
    if locations is None and _is_a(source, "pandas", "DataFrame"):
        return Sheet(_object_table(source))
    if locations is None:
        raise BlockdbdError(
            f"Cannot read a {type(source).__name__} as a sheet. Give a path or a pandas DataFrame."
        )
    return Sheet(_file_table(locations, _shared_format(locations)))


def _locations(source: Any) -> list[str] | None:
    given = source if isinstance(source, list | tuple) else [source]
    if not given:
        raise BlockdbdError("The list of sources is empty. Give at least one file.")
    if not all(isinstance(item, str | os.PathLike) for item in given):
        return None
    locations = [absolute(item) for item in given]
    for location in locations:
        files.require(location)
    if twice := repeated(locations):
        raise BlockdbdError(f"{redact(twice[0])} is given twice. Give each file once.")
    return locations


def _format(location: str) -> str:
    if files.is_folder(location):
        is_zarr = any(os.path.exists(os.path.join(location, name)) for name in _ZARR_MARKERS)
        return "Zarr" if is_zarr or location.endswith(".zarr") else "Parquet"
    name = redact(location).lower()
    return next((form for form, ends in _FORMATS.items() if name.endswith(ends)), "raster")


def _shared_format(locations: list[str]) -> str:
    examples = {_format(location): redact(location) for location in locations}
    if len(examples) > 1:
        mixture = " and ".join(f"{form} ({name})" for form, name in examples.items())
        raise BlockdbdError(f"The sources mix {mixture}. Give files of one kind.")
    return next(iter(examples))


def _file_table(locations: list[str], form: str) -> Table:
    if form == "CSV":
        from blockdbd._frames.tables.csv import CsvTable

        return CsvTable(locations)
    if form == "Parquet":
        from blockdbd._frames.tables.parquet import ParquetTable

        return ParquetTable(locations)
    raise BlockdbdError(f"{redact(locations[0])} is not a table. Give a .csv or .parquet file.")


def _object_table(source: Any) -> Table:
    from blockdbd._frames.tables import lazy, memory

    if isinstance(source, np.ndarray):
        return memory.from_numpy(source)
    if _is_a(source, "pandas", "DataFrame"):
        return memory.from_pandas(source)
    if _is_a(source, "dask.dataframe", "DataFrame"):
        return lazy.from_dataframe(source)
    if _is_a(source, "dask.array", "Array"):
        return lazy.from_array(source)
    raise BlockdbdError(
        f"Cannot read a {type(source).__name__} as a population. Give a path, a list of paths, "
        "a NumPy or Dask array, a pandas or Dask DataFrame, or an xarray object."
    )


def _is_a(source: Any, module: str, *classes: str) -> bool:
    # Nobody holds an object of a library that has not been imported.
    library = sys.modules.get(module)
    return any(isinstance(source, getattr(library, name, ())) for name in classes)
