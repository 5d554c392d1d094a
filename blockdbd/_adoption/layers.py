"""Laying further layers on a sample's own frame, to read them at its plots and to sum them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from blockdbd._build.job import Job
from blockdbd._build.parts.finder import Sought
from blockdbd._build.reading import Reading, pixels_at
from blockdbd._errors import BlockdbdError, listing
from blockdbd._fieldwork.calibrating import Wanted
from blockdbd._fieldwork.drawn import Drawn
from blockdbd._fieldwork.regions import regions_named
from blockdbd._fieldwork.sheet import plots_that_are
from blockdbd._fieldwork.tracts import plot_pixels
from blockdbd._frames.opening import describe
from blockdbd._frames.rasters.layer import COORDINATES
from blockdbd._frames.rasters.stacking import Stack
from blockdbd._frames.sources import files
from blockdbd._frames.sources.finding import find_files
from blockdbd._frames.tables.table import Table
from blockdbd._frames.variables.names import find, require
from blockdbd._frames.variables.selection import Selection
from blockdbd._locations import is_url, redact
from blockdbd._schema import OUTSIDE_MASK, Schema
from blockdbd._store.catalog import Catalog

#: The options that set which units are in a frame.
_OF_FRAME = ("mask", "nodata", "fill", "cell_size", "coordinates", "crs", "encoding", "decimal")


@dataclass(frozen=True)
class Layered:
    job: Job
    catalog: Catalog
    #: The frame's column for each name that was asked for.
    columns: dict[str, str]
    #: Whether all that kept units out of the sample's frame keeps them out of this one.
    is_within: bool

    def check(self, reading: Reading, samples: Sequence[Drawn]) -> None:
        """Totals of another frame would bias every estimate, and nothing would show it."""
        tally, catalog = reading.findings.tally, self.catalog
        if not catalog.knows_frame:
            if not reading.in_frame.all():
                lost = np.concatenate([each.keys for each in samples])[~reading.in_frame]
                raise BlockdbdError(
                    f"{plots_that_are(lost, 'not in the population')}. Adopt the plots with "
                    "--population, which counts those as outside it."
                )
            return
        is_within = self.is_within and tally.examined == catalog.provenance.examined
        if tally.valid > catalog.frame_size or (tally.valid < catalog.frame_size and not is_within):
            raise BlockdbdError(
                f"--population has {tally.valid:,} units with values, but the sample's frame has "
                f"{catalog.frame_size:,}. Give the frame's own files first, as they were, and then "
                f"the further layers. They were: {listing(catalog.provenance.sources, 3)}."
            )
        if self.job.frame.schema.grid is None and self.job.selection.id is None:
            ours, theirs = samples[0].rows.columns, reading.plots.columns
            rows = np.flatnonzero(reading.in_frame[: len(samples[0].keys)])
            same = [
                np.allclose(ours[n][rows], theirs[n][rows]) for n in ours.keys() & theirs.keys()
            ]
            if same and not any(same):
                raise BlockdbdError(
                    "The rows of --population are not those that the sample was drawn from. "
                    "Without ids, they must be in the same order."
                )


def lay_on_frame(population: Any, wanted: Wanted, samples: Sequence[Drawn], nodata: Any) -> Layered:
    """The first of the samples sets the frame."""
    catalog = samples[0].catalog
    request, schema = catalog.provenance.request, catalog.schema.of_plots
    kept = {n: request.get(n) for n in (*_OF_FRAME, "sheet")} if catalog.knows_frame else {}
    reading = Selection.from_options(kept)
    given = describe(population, reading)
    source, theirs, ours = _with_own_files(population, given, catalog, reading)
    polygons = [name for name in wanted.names if regions_named(name)]
    spelt = {
        name: theirs[require(name, theirs, given.label, "variable")]
        for name in wanted.names
        if name not in polygons
    }
    classes = {spelt.get(name, name) for name in wanted.classes}
    classes |= {
        spelt[n] for n in spelt if find(n, [c.name for c in schema.columns if c.categorical])
    }
    lacking = set(catalog.provenance.missing) - {OUTSIDE_MASK}
    # Only a variable or a file of strata that lacks a value somewhere shapes the frame.
    strata = Selection.from_options({"stratify_by": request.get("stratify_by")}).strata
    own_files = [text for text in strata if os.path.isabs(text) or is_url(text)]
    own_files = own_files if lacking - ours.keys() else []
    shaping = [ours[name] for name in sorted(lacking & ours.keys())]
    aux = list(dict.fromkeys([*spelt.values(), *shaping]))
    options = kept | _key(given, samples) | {"n": 1, "seed": 0}
    options["nodata"] = [
        *((ours.get(name, name), value) for name, value in reading.nodata if name in {"", *ours}),
        *((theirs.get(n, n), v) for n, v in Selection.from_options({"nodata": nodata}).nodata),
    ]
    options["categorical"] = [name for name in aux if name in classes]
    if not aux:
        options["aux"] = aux = list(COORDINATES[:1] if schema.grid else schema.coordinates or ())
    own = Job.open(source, **options | {"aux": aux}).frame.schema
    crossed = [
        name
        for term in wanted.terms
        for name in term
        if name in polygons or (len(term) > 1 and own.column(spelt[name]).categorical)
    ]
    groups = list(dict.fromkeys([*wanted.areas, *crossed]))
    by = [spelt.get(name, name) for name in groups] + own_files
    job = Job.open(source, **options | {"aux": aux, "stratify_by": by, "keeps_rest": not own_files})
    found = job.frame.schema
    columns = spelt | dict(zip(groups, found.crossed or [str(found.stratify_by)], strict=False))
    # Another map's band may have the same name, but other gaps.
    before, now = (
        {*map(os.path.basename, each.sources)} for each in (catalog.provenance, job.frame)
    )
    has_own_files = bool(find_files(source)) and before <= now
    is_within = not lacking or (has_own_files and len(lacking - ours.keys()) <= len(own_files))
    return Layered(replace(job, sought=_sought(job, samples)), catalog, columns, is_within)


def _with_own_files(
    population: Any, given: Table | Stack, catalog: Catalog, reading: Selection
) -> tuple[Any, dict[str, str], dict[str, str]]:
    """Put a raster frame's own files first, if they are at hand.

    Also give what the variables of the given files, and of the frame's own, are then called.
    """
    same = {name: name for name in given.names}
    own, new = catalog.provenance.sources, [each.location for each in find_files(population)]
    if not (isinstance(given, Stack) and catalog.schema.grid and new):
        return population, same, same
    if set(own) <= set(map(redact, new)) or not all(map(files.exists, own)):
        return population, same, same
    if not isinstance(first := describe(list(own), reading), Stack):
        return population, same, same
    source = [*own, *(each for each in new if redact(each) not in own)]
    joint = describe(source, reading)
    assert isinstance(joint, Stack)

    def renamed(part: Stack) -> dict[str, str]:
        """Bands that have one name in several files get their files' names."""
        now = {each.location: each.names for each in joint.placed}
        if any(len(now.get(each.location, ())) != len(each.names) for each in part.placed):
            raise BlockdbdError(
                "The files of --population cannot be told apart from the frame's own tiles. Give "
                "them other names, or join them in a VRT."
            )
        pairs = (zip(each.names, now[each.location], strict=True) for each in part.placed)
        return {name: name for name in COORDINATES} | {a: b for own in pairs for a, b in own}

    return source, renamed(first) | renamed(given), renamed(first)


def _key(given: Table | Stack, samples: Sequence[Drawn]) -> dict[str, Any]:
    """The column by which a table's rows are known, if all the samples have the same."""
    requests = [(each.catalog.provenance.request, each.catalog.knows_frame) for each in samples]
    names = {request.get("id" if knows else "plot_id") for request, knows in requests}
    name = names.pop() if len(names) == 1 and isinstance(given, Table) else None
    return {"id": name and require(name, given.names, given.label)}


def _sought(job: Job, samples: Sequence[Drawn]) -> Sought:
    if job.selection.id:
        return Sought(ids=pa.array(np.concatenate([each.keys for each in samples]), pa.string()))
    return Sought(units=np.concatenate([_units(job.frame.schema, each) for each in samples]))


def _units(frame: Schema, drawn: Drawn) -> np.ndarray:
    schema, knows_frame = drawn.catalog.schema, drawn.catalog.knows_frame
    if knows_frame and frame.grid == schema.of_plots.grid:
        if frame.grid is None:
            return drawn.rows.units
        rows, cols = plot_pixels(schema, drawn.rows.units, drawn.rank)
        return rows * frame.grid.width + cols
    if frame.grid and schema.coordinates and not knows_frame:
        x, y = (drawn.rows.columns[name].astype(float) for name in schema.coordinates)
        return pixels_at(frame, x, y, schema.crs)
    if knows_frame:
        raise BlockdbdError(
            "--population is not on the sample's grid. Give the frame's own files first, and "
            f"then the further layers. They were: {listing(drawn.catalog.provenance.sources, 3)}."
        )
    raise BlockdbdError(
        "The plots cannot be found in --population. Adopt them with an --id that its table has "
        "too, or for a raster with --coordinates."
    )
