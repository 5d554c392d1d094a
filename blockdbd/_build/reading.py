"""One pass over a population that designs nothing: its exact totals, and its values at plots.

It is the scan of a build, so it runs and resumes as that does.
"""

from dataclasses import dataclass

import numpy as np

from blockdbd._build.parts.findings import check_frame, findings
from blockdbd._build.parts.scanner import Scanner
from blockdbd._build.parts.user_strata import UserStrata
from blockdbd._build.plan import Plan, merged
from blockdbd._build.results import Findings, Scanned
from blockdbd._build.runners.progress import Bars
from blockdbd._build.runners.tasks import Runner, run_stage
from blockdbd._build.stages.assign import source_changed
from blockdbd._build.stages.retrying import retrying
from blockdbd._frames.interface.frame import Frame
from blockdbd._frames.interface.lookups import same_crs
from blockdbd._frames.rasters.aligned import locator
from blockdbd._schema import Schema
from blockdbd._store.rows import Rows


@dataclass(frozen=True)
class Reading:
    findings: Findings
    #: A simple random sample of the frame.
    pilot: Rows
    #: A row for each plot that was sought. One that is not in the frame has a pilot's values.
    plots: Rows
    in_frame: np.ndarray


def read_whole(plan: Plan, frame: Frame, runner: Runner, bars: Bars) -> Reading:
    assert plan.sought is not None
    runner.prepare(plan)
    for stage in Scanned.stage, merged(Scanned):
        run_stage(plan, frame, stage, runner, bars)
    if not retrying(lambda: plan.is_of(frame)):
        raise source_changed()
    scanner = Scanner(plan, plan.empty_pilots())
    for scanned in plan.every(Scanned, plan.partition_count):
        scanner.add(scanned)
    check_frame(plan, scanner)
    by, pilot, found = (
        plan.schema.stratify_by,
        scanner.uniform("units"),
        scanner.pilots["sought"].rows(),
    )
    assert pilot is not None
    codes = np.array(list(scanner.census.units.named_classes(by)) if by else [0.0])
    places = plan.sought.places_in(found, plan.schema)
    every = [Rows(each.units, each.columns) for each in (found, pilot) if each]
    learnt = findings(plan, scanner, UserStrata(codes, np.empty(0), np.empty(0)), [])
    return Reading(learnt, pilot, Rows.join(every).take(places), places >= 0)


def pixels_at(schema: Schema, x: np.ndarray, y: np.ndarray, crs: str | None) -> np.ndarray:
    """Give the number of the pixel that holds each point, or -1."""
    grid = schema.grids[1]
    is_moved = crs and schema.crs and not same_crs(crs, schema.crs)
    rows, cols = locator(grid, schema.crs, crs if is_moved else schema.crs)(x, y)
    is_on = (rows >= 0) & (rows < grid.height) & (cols >= 0) & (cols < grid.width)
    rows, cols = (np.where(is_on, each, 0).astype(np.int64) for each in (rows, cols))
    return np.where(is_on, rows * grid.width + cols, -1)
