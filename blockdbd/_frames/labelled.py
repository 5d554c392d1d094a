"""xarray objects, Zarr and NetCDF: gridded ones are rasters, one-dimensional ones are tables."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from blockdbd._errors import BlockdbdError, listing
from blockdbd._frames import files
from blockdbd._frames.base import Frame
from blockdbd._frames.names import require_distinct
from blockdbd._frames.rasters.arrays import array_layer
from blockdbd._frames.rasters.frame import RasterFrame, declared_crs
from blockdbd._frames.rasters.georeference import grid_dims, read_crs, read_grid
from blockdbd._frames.selection import Selection
from blockdbd._frames.tables import lazy
from blockdbd._frames.tables.frame import TableFrame
from blockdbd._frames.tables.memory import MemoryTable
from blockdbd._frames.tables.table import Table
from blockdbd._locations import is_url, redact

#: What NetCDF leaves in a float that was never written, with no attribute to say so.
_NETCDF_FILL = 9.969209968386869e36


def open_datasets(locations: Sequence[str], form: str, selection: Selection) -> Frame:
    """Open Zarr stores or NetCDF files, each with other variables on the same coordinates."""
    datasets = [_open_packed(location, form) for location in locations]
    require_distinct(
        (
            str(name)
            for each in datasets
            for name, array in each.items()
            if array.ndim > 1 and not _is_bounds(each, name)
        ),
        files.describe(locations),
    )
    try:
        merged = xr.merge(datasets, compat="override", join="exact", combine_attrs="override")
    except ValueError as error:
        raise BlockdbdError(
            f"{files.describe(locations)} are not on the same coordinates. Align them with "
            "xarray and pass the object, or convert them to GeoTIFF."
        ) from error
    return open_labelled(merged, selection, locations)


def _open_packed(location: str, form: str) -> xr.Dataset:
    """Leave values as they are stored, so that --nodata can speak of them."""
    options: dict[str, Any] = {"engine": "zarr", "consolidated": False}
    if form == "NetCDF":
        if is_url(location):
            raise BlockdbdError(
                f"{redact(location)} is NetCDF at a URL. Download it, or convert it to Zarr."
            )
        # The NetCDF library reads zeros past the end of a truncated classic file. SciPy does not.
        is_classic = files.head(location, 4) in (b"CDF\x01", b"CDF\x02")
        options = {"engine": "scipy" if is_classic else "netcdf4"}
    with files.reading(location, ValueError, KeyError, TypeError, RuntimeError, IndexError):
        packed = xr.open_dataset(
            location,
            chunks=None,
            cache=False,
            mask_and_scale=False,
            decode_timedelta=False,
            **options,
        )
        dataset = packed.assign_coords(
            {dim: _decoded(packed[dim].variable.to_base_variable()) for dim in packed.indexes}
        )
    if form == "NetCDF":
        for array in dataset.data_vars.values():
            if array.dtype.kind == "f":
                array.attrs.setdefault("_FillValue", _NETCDF_FILL)
        return dataset
    # A store lists its arrays in any order, and the order of the auxiliaries shapes the design.
    return dataset[sorted(dataset.data_vars, key=str)].assign_coords(dataset.coords)


def _is_bounds(dataset: xr.Dataset, name: object) -> bool:
    return any(coordinate.attrs.get("bounds") == name for coordinate in dataset.coords.values())


def open_labelled(
    source: xr.Dataset | xr.DataArray, selection: Selection, locations: Sequence[str] = ()
) -> Frame:
    kind = f"xarray {type(source).__name__}"
    label = files.describe(locations) if locations else f"the {kind}"
    is_unnamed = isinstance(source, xr.DataArray) and source.name is None
    dataset = source if isinstance(source, xr.Dataset) else source.to_dataset(name=_name(source))
    if not any(array.ndim for array in dataset.data_vars.values()):
        raise BlockdbdError(f"There are no variables in {label}. Give a source that has some.")
    if all(array.ndim <= 1 for array in dataset.data_vars.values()):
        return TableFrame(_table(dataset, kind, label, locations), selection)

    y, x = grid_dims(dataset)
    layers, others = [], []
    for name, array in dataset.data_vars.items():
        if {y, x} <= set(array.dims) and array.dtype.kind in "biuf" and 0 not in array.shape[:-2]:
            array.name = None if is_unnamed else name
            layers.append(array_layer(str(name), array, y, x, label, locations))
        elif array.ndim > 1 and not _is_bounds(dataset, name):
            others.append(name)
    if not layers:
        raise BlockdbdError(
            f"No variable of {label} holds numbers along {y!r} and {x!r}. Give one that does."
        )
    notice = f"Left out as not numbers on the grid: {listing(others)}."
    return RasterFrame(
        layers,
        read_grid(dataset, y, x, label),
        declared_crs(read_crs(dataset, x, label), selection, label),
        selection,
        label=label,
        sources=[redact(location) for location in locations] or [kind],
        notices=[notice] if others and selection.aux is None else [],
    )


def _name(array: xr.DataArray) -> str:
    if array.name is not None:
        return str(array.name)
    return "x0" if array.ndim == 1 else "band_data"


def _table(dataset: xr.Dataset, kind: str, label: str, locations: Sequence[str]) -> Table:
    dims = {array.dims for array in dataset.data_vars.values() if array.ndim}
    if len(dims) > 1:
        raise BlockdbdError(
            f"The variables of {label} lie along different dimensions: "
            f"{listing(sorted(str(dim) for (dim,) in dims))}. Keep those of the units' dimension."
        )
    (along,) = dims
    variables = {
        str(name): _decoded(variable.to_base_variable())
        for name, variable in dataset.variables.items()
        if variable.dims == along
    }
    index = frozenset(map(str, along))
    chunks = next((v.chunks for v in variables.values() if v.chunks is not None), None)
    if chunks is None:
        return MemoryTable(variables, kind, index, locations)
    return lazy.from_columns(
        {name: v.chunk({along[0]: chunks[0]}).data for name, v in variables.items()}, kind, index
    )


def _decoded(variable: xr.Variable) -> xr.Variable:
    """Apply any fill value and packing that were not applied on opening."""
    if not variable.attrs.keys() & {"_FillValue", "missing_value", "scale_factor", "add_offset"}:
        return variable
    alone = xr.Dataset({"values_": variable})
    return xr.decode_cf(alone, decode_times=False, decode_timedelta=False).variables["values_"]
