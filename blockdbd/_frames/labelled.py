"""xarray objects and Zarr stores: gridded ones are rasters, one-dimensional ones are tables."""

from collections.abc import Sequence

import xarray as xr

from blockdbd._errors import BlockdbdError, listing
from blockdbd._frames import files
from blockdbd._frames.base import Frame, Selection
from blockdbd._frames.rasters.arrays import array_layer
from blockdbd._frames.rasters.frame import RasterFrame
from blockdbd._frames.rasters.georeference import grid_dims, read_crs, read_grid
from blockdbd._frames.tables import lazy
from blockdbd._frames.tables.frame import TableFrame
from blockdbd._frames.tables.memory import MemoryTable
from blockdbd._frames.tables.table import Table
from blockdbd._locations import redact


def open_zarr(locations: Sequence[str], selection: Selection) -> Frame:
    if len(locations) > 1:
        raise BlockdbdError(
            "Only one Zarr store can be read at a time. Merge them with xarray, and pass that."
        )
    with files.reading(locations[0], ValueError, KeyError, TypeError, RuntimeError):
        dataset = xr.open_dataset(
            locations[0],
            engine="zarr",
            chunks=None,
            cache=False,
            consolidated=False,
            decode_timedelta=False,
        )
    # A store lists its arrays in any order, and the order of the auxiliaries shapes the design.
    in_order = dataset[sorted(dataset.data_vars, key=str)].assign_coords(dataset.coords)
    return open_labelled(in_order, selection, locations)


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
        elif array.ndim > 1:
            others.append(name)
    if not layers:
        raise BlockdbdError(
            f"No variable of {label} holds numbers along {y!r} and {x!r}. Give one that does."
        )
    notice = f"Left out as not numbers on the grid: {listing(others)}."
    return RasterFrame(
        layers,
        read_grid(dataset, y, x, label),
        read_crs(dataset, x, label),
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
