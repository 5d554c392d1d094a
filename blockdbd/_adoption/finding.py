"""Which population to read for some plots, and how to know them in it."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from blockdbd._adoption.plots import PlotList
from blockdbd._build.job import Job
from blockdbd._build.parts.finder import Sought
from blockdbd._build.reading import pixels_at
from blockdbd._errors import BlockdbdError, flag
from blockdbd._frames.features.table import FeatureTable
from blockdbd._frames.interface.lookups import crs_notices, mover
from blockdbd._frames.opening import describe
from blockdbd._frames.tables.table import Table
from blockdbd._frames.variables.names import at_commas, find, require
from blockdbd._frames.variables.selection import Selection
from blockdbd._schema import Schema

#: The one variable of plots that come with none.
_ROW = "file_row"


def open_job(plots: PlotList, population: Any, options: Mapping[str, Any]) -> Job:
    """`options` are those for reading the population, with `stratify_by` as the user gave it."""
    by = options["stratify_by"] or plots.columns.stratify_by
    options = {**options, "stratify_by": by, "n": 1, "seed": 0}
    job = _of_plots(plots, options) if population is None else _of(population, plots, options)
    columns = {
        f"plot_{k}" if k in ("id", "stratify_by") else k: v
        for k, v in asdict(plots.columns).items()
    }
    about = {
        "plots": plots.digest(),
        "ids_within": plots.columns.tract_id if plots.ids_need_tracts else None,
        "plot_coordinates": [plots.coordinates, plots.crs],
        "has_population": population is not None,
    }
    return replace(job, adoption=columns | about)


def moved_points(plots: PlotList, schema: Schema) -> tuple[np.ndarray, np.ndarray]:
    """In the population's CRS."""
    west = min(schema.grid.transform[2], 0) if schema.grid else -180
    return mover(plots.crs, schema.crs, west)(*plots.points())


def _of_plots(plots: PlotList, options: Mapping[str, Any]) -> Job:
    """Without a population, the plots' own auxiliaries are read as one would be."""
    for name in "mask", "nodata", "fill", "cell_size":
        if options[name] not in (None, ()):
            raise BlockdbdError(f"{flag(name)} is for --population. Name that too.")
    asked, sheet, by = Selection.from_options(options), plots.sheet, options["stratify_by"]
    named = [*(asked.aux or plots.coordinates or ()), *asked.categorical]
    aux = list(dict.fromkeys(require(name, sheet.names, plots.label) for name in named))
    by = by and require(by, sheet.names, plots.label)
    classes = {by, *map(sheet.find, asked.categorical), *filter(sheet.holds_words, aux)}
    names = dict.fromkeys([*aux, *(plots.coordinates or ()), *filter(None, [by])])
    table = {
        n: sheet.text(n) if n in classes else plots.numbers(n, plots.may_be_inside) for n in names
    }
    for name in names.keys() & classes:
        is_empty = pd.isna(np.asarray(table[name])) & plots.may_be_inside
        plots.refuse(is_empty, f"without a value of {name!r}", "Fill it in.")
    own = {"coordinates": plots.coordinates, "crs": plots.coordinates and plots.crs}
    rows = np.arange(len(sheet))
    job = Job.open(
        pd.DataFrame(table if aux else table | {_ROW: rows + 1}),
        **{**options, **own, "aux": aux or [_ROW], "stratify_by": by, "nodata": None}
        | {"aux_weights": None if aux else {_ROW: 0}},
    )
    return replace(job, sought=Sought(units=rows))


def _of(population: Any, plots: PlotList, options: dict[str, Any]) -> Job:
    source = describe(population, Selection.from_options(options | {"stratify_by": None}))
    own = plots.columns.stratify_by
    if own and not all(find(name, source.names) for name in at_commas(own, source.names)):
        options = options | {"stratify_by": None}
    if isinstance(source, Table) and not options["cell_size"]:
        key = (
            plots.columns.id and not plots.ids_need_tracts and find(plots.columns.id, source.names)
        )
        shares_columns = plots.coordinates and all(find(n, source.names) for n in plots.coordinates)
        if shares_columns and not isinstance(source, FeatureTable):
            options = options | {"coordinates": plots.coordinates, "crs": plots.crs}
        if key:
            job = Job.open(population, **options, id=key)
            return replace(job, sought=Sought(ids=pa.array(plots.ids, pa.string())))
    if plots.coordinates is None:
        raise BlockdbdError(
            f"The plots of {plots.label} cannot be found in the population. Name their "
            "coordinates, as in `--coordinates lon,lat --crs EPSG:4326`, or with --id a column "
            "that a table of the population has too."
        )
    job = Job.open(population, **options | {"n": len(plots.ids)})
    job, schema = replace(job, settings=replace(job.settings, n=1)), job.frame.schema
    job.frame.notices += tuple(crs_notices(schema.crs, plots.crs, plots.label))
    if schema.grid:
        return replace(job, sought=Sought(units=pixels_at(schema, *plots.points(), plots.crs)))
    if schema.coordinates is None or schema.area_column:
        raise BlockdbdError(
            f"The plots cannot be found in {source.label} by their coordinates. Give both files "
            "the same column of ids, and name it with --id. Or else give a table the plots' "
            "coordinate columns, or lay cells over polygons with --cell-size."
        )
    points = np.column_stack(moved_points(plots, schema))
    plots.refuse(~np.isfinite(points).all(axis=1), "off the Earth", "Check --crs.")
    return replace(job, sought=Sought(points=points))
