"""The way from what the user gave to a frame: find, describe, settle, make, overlay."""

from dataclasses import replace
from typing import Any

import pyproj

from blockdbd._errors import BlockdbdError
from blockdbd._frames.describing import describe_population, describe_sheet
from blockdbd._frames.features.table import FeatureTable
from blockdbd._frames.interface.frame import Frame
from blockdbd._frames.overlays.class_survey import SurveyedFrame
from blockdbd._frames.overlays.crossing import CrossedFrame
from blockdbd._frames.overlays.frame import OverlaidFrame
from blockdbd._frames.overlays.gridding import own_overlays, with_cell_size
from blockdbd._frames.overlays.overlay import (
    Overlay,
    find_overlays,
    with_absolute_paths,
    with_folders_as_strata,
)
from blockdbd._frames.rasters.aligned import AlignedLayer
from blockdbd._frames.rasters.stacking import Stack
from blockdbd._frames.settling import own_strata, settle, strata_variables, without_overlays
from blockdbd._frames.sources.finding import find_files
from blockdbd._frames.sources.formats import Format
from blockdbd._frames.tables.frame import TableFrame, find_coordinates, is_north_first
from blockdbd._frames.tables.sheet import Sheet
from blockdbd._frames.tables.table import Table
from blockdbd._frames.variables.names import find
from blockdbd._frames.variables.roles import with_size
from blockdbd._frames.variables.selection import EVERY, Selection
from blockdbd._frames.variables.tract_shapes import tract_offsets
from blockdbd._schema import Grid

_MOST_PIXELS = 10**15
#: Longitudes and latitudes come first, as their CRS is known.
_USUAL_COORDINATES = {
    ("lon", "lat"): "EPSG:4326",
    ("longitude", "latitude"): "EPSG:4326",
    ("x", "y"): None,
    ("easting", "northing"): None,
}


def open_frame(source: Any, selection: Selection) -> Frame:
    """Describe a population, without reading it into memory.

    >>> import numpy as np
    >>> frame = open_frame(np.eye(3), Selection(aux=("x2", "x0")))
    >>> frame.schema.aux, frame.partition_count
    (('x2', 'x0'), 1)
    """
    return open_population(source, selection, None)[0]


def open_population(source: Any, selection: Selection, n: int | None) -> tuple[Frame, Selection]:
    """Also give the selection that opens the same frame again, without knowing the sample size."""
    found, selection = find_files(source), with_absolute_paths(selection)
    if selection.tract is not None:
        selection = replace(selection, tract=tract_offsets(selection.tract, open_sheet))
    if (size := selection.proportional_to) and size not in selection.carried:
        selection = replace(selection, carried=(*selection.carried, size))
    overlays = find_overlays(selection, [file.location for file in found])
    description = describe_population(source, found, without_overlays(selection, overlays))
    if (resolved := with_folders_as_strata(selection, description.names)) != selection:
        selection, overlays = resolved, find_overlays(resolved, [file.location for file in found])
    if isinstance(description, FeatureTable):
        selection = with_cell_size(description, selection, n)
    if isinstance(description, FeatureTable) and selection.cell_size:
        frame, overlays, strata = _cells(description, selection, overlays)
        bands = []
    else:
        own = settle(selection, description, overlays)
        frame = _make_frame(description, own)
        bands = _strata_bands(description, own, frame) if isinstance(description, Stack) else []
        strata = {t: strata_variables(t, description) for t in own_strata(selection, overlays)}
    frame.schema = with_size(frame.schema, selection)
    if selection.tract is None:
        return _with_strata(frame, overlays, selection, strata, bands), selection
    from blockdbd._frames.tracts.frame import TractFrame, TractPlan  # It brings in Numba.

    plan = TractPlan(frame, selection.tract, selection.partition_size)
    return TractFrame(_with_strata(frame, overlays, selection, strata, bands), plan), selection


def open_sheet(source: Any, selection: Selection | None = None) -> Sheet:
    """Read a small table whole, from a path or a DataFrame."""
    return Sheet(describe_sheet(source, find_files(source), selection or Selection()))


def describe(source: Any, selection: Selection) -> Table | Stack:
    """Tell what kind of population a source is, and which variables it has."""
    return describe_population(source, find_files(source), selection)


def open_points(
    source: Any, selection: Selection
) -> tuple[Sheet, tuple[str, str] | None, str | None]:
    """Read a sheet of places. Also give its columns for x and y, and their CRS, if it has any."""
    found = find_files(source)
    is_layer = len(found) == 1 and found[0].format is Format.FEATURES
    table = (describe_population if is_layer else describe_sheet)(source, found, selection)
    if not isinstance(table, Table):
        raise BlockdbdError(f"{table.label} is a raster. Give a table, or a file of points.")
    if isinstance(table, FeatureTable):
        table.notices, selection = (), table.completed(selection)
    elif selection.coordinates is None:
        for names, crs in _USUAL_COORDINATES.items():
            is_meant = (
                crs is None or selection.crs is None or pyproj.CRS(selection.crs).is_geographic
            )
            if is_meant and all(find(name, table.names) for name in names):
                selection = replace(selection, coordinates=names, crs=selection.crs or crs)
                break
    coordinates = find_coordinates(table, selection)
    if coordinates and is_north_first(*coordinates):
        coordinates = coordinates[1], coordinates[0]
    return Sheet(table), coordinates, selection.crs


def _make_frame(description: Table | Stack, selection: Selection) -> Frame:
    if isinstance(description, FeatureTable):
        return TableFrame(description, description.completed(selection), description.area_column)
    if isinstance(description, Table):
        return TableFrame(description, selection)
    from blockdbd._frames.rasters.frame import RasterFrame  # It brings in Numba.

    _check_size(description.placed[0].grid)
    frame = RasterFrame(description, selection)
    _check_size(frame.schema.grid)
    return frame


def _check_size(grid: Grid | None) -> None:
    if grid and grid.width * grid.height > _MOST_PIXELS:
        raise BlockdbdError(
            f"The raster has {grid.width:,} by {grid.height:,} pixels, and the limit is 10^15 in "
            "all. Check its extent and its pixel size, or cut it to the area of the survey."
        )


def _cells(
    table: FeatureTable, selection: Selection, overlays: list[Overlay]
) -> tuple[Frame, list[Overlay], dict[str, list[str]]]:
    """Also give all that is laid over them, and the meanings of their strata."""
    from blockdbd._frames.features.cells import CellFrame

    assert selection.cell_size
    table.completed(selection)  # It refuses a CRS that contradicts the file's.
    own = replace(without_overlays(selection, overlays), stratify_by=None)
    attributes = {text: own_overlays(table, text) for text in own_strata(selection, overlays)}
    theirs = [each for overlays in attributes.values() for each in overlays]
    laid = [*own_overlays(table, None), *overlays, *theirs]
    strata = {text: list(map(str, each)) for text, each in attributes.items()}
    return CellFrame(table, own, selection.cell_size), laid, strata


def _with_strata(
    frame: Frame,
    overlays: list[Overlay],
    selection: Selection,
    meanings: dict[str, list[str]],
    bands: list[AlignedLayer],
) -> Frame:
    """`meanings` has the variables or overlays behind those strata that are no file's path."""
    columns: dict[str, str] = {}
    if overlays:
        frame = OverlaidFrame(frame, overlays, selection)
        columns, bands = frame.strata, [*bands, *frame.class_rasters]
    for band in bands if frame.schema.grid else ():
        frame = SurveyedFrame(frame, band)
    given = (each for text in selection.strata for each in meanings.get(text, [text]))
    strata = tuple(dict.fromkeys(columns.get(each, each) for each in given))
    return CrossedFrame(frame, strata) if len(strata) > 1 else frame


def _strata_bands(stack: Stack, selection: Selection, frame: Frame) -> list[AlignedLayer]:
    # Fill is no class, so it is not missed.
    fill = () if selection.fill is None else ((EVERY, selection.fill),)
    selection = replace(selection, nodata=selection.nodata + fill)
    return [
        AlignedLayer(
            layer.only({band.name: band.with_nodata(*selection.nodata_of(band.name))}),
            placed.grid,
            placed.crs,
            frame.schema.crs,
        )
        for placed in stack.placed
        for layer in placed.layers
        for band in layer.bands
        if band.name in selection.strata
    ]
