"""A population, or a uniform subset of it, held in memory for a comparison."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import dask
import numpy as np

from blockdbd._build.job import Job
from blockdbd._build.parts.magnitudes import Magnitudes
from blockdbd._build.parts.pilot import Pilot
from blockdbd._build.parts.tally import Tally
from blockdbd._build.parts.variables import fit_scaling
from blockdbd._build.runners.threads import compute_on_threads
from blockdbd._core.measures import Measures
from blockdbd._core.seeds import digest
from blockdbd._errors import WARNING, BlockdbdError, BlockdbdWarning
from blockdbd._frames.interface.frame import Block, Frame, Partition
from blockdbd._frames.variables.names import find
from blockdbd._schema import SHARE, Schema
from blockdbd._store.rows import Rows

#: The most units for which the local cube method stays quick, by the number of variables.
_MOST_UNITS = {6: 200_000, 12: 30_000, 24: 10_000}
_MOST_UNITS_OTHERWISE = 4_000
_LEAST_UNITS_A_PLOT = 10
_PARTITIONS_AT_ONCE = 16

#: By the code of the user's stratum, or 0: a count, a mean and a sum of squared deviations.
Moments = dict[float, list[float]]


class HeldFrame(Frame):
    """Rows in memory as a frame of one partition, so that the real pipeline designs for them."""

    partition_count = 1
    sources = ("memory",)

    def __init__(self, rows: Rows, schema: Schema, labels: dict[str, dict[int, str]]) -> None:
        self.rows, self.schema, self._labels = rows, schema, labels

    def partition(self, index: int) -> Partition:
        return self

    def blocks(self) -> Iterator[Block]:
        rows = self.rows
        columns = {name: rows.columns[name] for name in self.schema.names}
        plots = None if rows.plots is None else rows.plots.__getitem__
        yield Block(rows.units, columns, len(rows), labels=self._labels, plots=plots)

    def fingerprint(self) -> str:
        return str(id(self))


@dataclass(frozen=True)
class Population:
    frame: HeldFrame
    #: The size of the whole frame, of which `frame` may be a subset.
    full_size: int
    #: In the space in which every design works and is measured.
    points: np.ndarray
    target: np.ndarray | None

    @cached_property
    def measures(self) -> Measures:
        return Measures(self.points)


def load_population(job: Job, y: str | None, most_units: int | None) -> Population:
    """Read a frame that carries the target `y`, which is an auxiliary only if named as one."""
    schema = replace(job.frame.schema, id_column=None)
    target = None if y is None else find(y, schema.of_plots.names)
    if target is not None and schema.of_plots.column(target).categorical:
        raise BlockdbdError(f"{target!r} holds classes. Give --y a numeric variable.")
    if job.selection.aux is None:
        schema = replace(
            schema, aux=tuple(name for name in schema.aux if name != target or name == schema.size)
        )
    if not set(schema.aux) - {SHARE}:
        raise BlockdbdError(f"There is no variable but {y} to balance on. Name some with --aux.")
    n = job.settings.n
    most_units = most_units or max(_affordable(len(schema.aux)), _LEAST_UNITS_A_PLOT * n)
    tally, _, rows = read_subset(job, most_units)
    if rows is None or len(rows) <= n:
        raise BlockdbdError(
            f"A comparison needs more units than the sample size {n:,}, and has "
            f"{len(rows or ()):,}. Lower -n, or raise --max-units if you gave it."
        )
    if schema.size:
        magnitudes = Magnitudes()
        magnitudes.count(rows.columns, schema)
        magnitudes.check(schema)
    scaling, _ = fit_scaling(schema, job.settings, tally, rows)
    values = None if target is None else rows.columns[target].astype(np.float64)
    return Population(
        HeldFrame(rows, schema, tally.labels), tally.valid, scaling.by_unit(rows.columns), values
    )


def _affordable(variable_count: int) -> int:
    sizes = (size for most, size in _MOST_UNITS.items() if variable_count <= most)
    return next(sizes, _MOST_UNITS_OTHERWISE)


def warn_of_frame(job: Job) -> None:
    for notice in (*job.frame.notices, *job.ledger.notices):
        if notice.startswith(WARNING):
            warnings.warn(notice.removeprefix(WARNING), BlockdbdWarning, stacklevel=1)


def read_subset(
    job: Job,
    size: int,
    *,
    by: str | None = None,
    moments_of: str | None = None,
    workers: int | None = None,
) -> tuple[Tally, Moments, Rows | None]:
    """In one pass, count the whole frame and keep `size` units, and more of rare classes `by`."""
    frame, schema, seed = job.frame, job.frame.schema, digest("subset", job.settings.seed)
    neyman = job.settings.neyman_column(schema.of_plots)

    def read_partition(partition: Partition) -> tuple[Tally, Tally, Rows | None]:
        tally, sums, subset = Tally(), Tally(), Pilot(seed, size, by)
        for block in (each for each in partition.blocks() if not each.are_plots):
            tally.add(Tally.of_block(block, schema, neyman), schema)
            if moments_of and len(block.units):
                sums.add(Tally(moments=_moments(block, schema, moments_of)), schema)
            plots = block.plots and block.plots(np.arange(len(block.units)))
            subset.offer(Rows(block.units, block.columns, plots=plots))
        return tally, sums, subset.rows()

    tally, sums, subset = Tally(), Tally(), Pilot(seed, size, by)
    for first in range(0, frame.partition_count, _PARTITIONS_AT_ONCE):
        indices = range(first, min(first + _PARTITIONS_AT_ONCE, frame.partition_count))
        parts = (dask.delayed(frame.partition(index), traverse=False) for index in indices)
        tasks = list(map(dask.delayed(read_partition), parts))
        for part_tally, part_sums, rows in compute_on_threads(tasks, workers, lambda: None):
            tally.add(part_tally, schema)
            sums.add(part_sums, schema)
            if rows:
                subset.offer(rows)
    rows = subset.rows()
    return tally, sums.moments, rows and rows.in_unit_order()


def _moments(block: Block, schema: Schema, name: str) -> Moments:
    if schema.stratify_by:
        return Tally.of_block(block, schema, name).moments
    values = block.columns[name].astype(np.float64)
    return {0.0: [len(values), values.mean(), values.var() * len(values)]}
