"""Stage 3, for each partition: count each cluster's units exactly, and stage its pool."""

import operator
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from blockdbd._build.parts.scanner import Scanner
from blockdbd._build.parts.user_strata import user_stratum_of
from blockdbd._build.plan import Plan
from blockdbd._build.results import Assigned, Stratified
from blockdbd._core.keys import count_and_choose, hash_limits, hash_units
from blockdbd._core.proportional import STAGED_OUTRIGHT, choose_by_size
from blockdbd._core.runs import Runs
from blockdbd._core.scaling import Columns, Scaling
from blockdbd._core.sums import exact_sums
from blockdbd._core.tree import Tree
from blockdbd._errors import BlockdbdError, ResumableError
from blockdbd._frames.interface.frame import Block, Partition
from blockdbd._store.buckets import BucketWriter
from blockdbd._store.rows import Rows

#: Scaled values are made a slice at a time, to stay in the processor's cache.
_VALUES_A_SLICE = 2**19


def assign(plan: Plan, index: int, partition: Partition) -> Assigned:
    model, schema = plan.shared(Stratified), plan.schema
    limits = hash_limits(model.pool_rates)
    counts, pool = np.zeros(len(limits), np.int64), BucketWriter(plan.staging, len(limits))
    by_size = _BySize(model)
    scanner = None if model.findings else Scanner(plan, plan.fill_pilot())
    for block in plan.blocks(partition) if scanner else _read_again(plan, partition):
        if block.are_plots:
            if scanner:
                scanner.count(block)
            continue
        roots = user_stratum_of(block.columns, schema, model.group_codes)
        clusters = classify(block.columns, model.scaling, model.tree, roots)
        hashes = pool_hashes(plan, block.units)
        if schema.size:
            counts += np.bincount(clusters, minlength=len(counts))
            chosen = by_size.choose(clusters, hashes, schema.sizes(block.columns))
        else:
            chosen = count_and_choose(clusters, hashes, limits, counts)
        rows = Rows(block.units, block.columns, block.ids).take(chosen)
        pool.add(replace(rows, plots=block.plots and block.plots(chosen)), clusters[chosen])
        if scanner:
            scanner.count(block, rows)
    if not scanner and counts.sum() != model.partition_sizes[index]:
        raise source_changed()
    sizes, homes = map(np.concatenate, zip(*by_size.listed, strict=True))
    return Assigned(
        counts,
        pool.close(may_hold=plan.merges_partitions),
        tuple(by_size.totals if schema.size else ()),
        sizes,
        homes,
        scanner.result(will_be_merged=plan.merges_partitions) if scanner else None,
    )


def merge_assigned(plan: Plan, index: int) -> Assigned:
    return joined(plan, plan.group(Assigned, plan.partition_count, index))


def joined(plan: Plan, parts: Iterable[Assigned]) -> Assigned:
    model = plan.shared(Stratified)
    counts = np.zeros(len(model.pool_rates), np.int64)
    pool, sizes, homes = BucketWriter(plan.staging, len(counts)), [], []
    scanner = None if model.findings else Scanner(plan, plan.fill_pilot())
    totals: tuple[Fraction, ...] = ()
    for part in parts:
        counts += part.cluster_size
        pool.take_over(part.pool)
        totals = tuple(map(operator.add, totals, part.size_totals)) or part.size_totals
        sizes.append(part.listed_size)
        homes.append(part.listed_cluster)
        if scanner and part.scanned:
            scanner.add(part.scanned)
    listed = np.concatenate(sizes), np.concatenate(homes)
    return Assigned(counts, pool.close(), totals, *listed, scanner.result() if scanner else None)


class _BySize:
    """With unequal probabilities, a cluster's sizes are summed as well as counted."""

    def __init__(self, model: Stratified) -> None:
        self._rates, self._listed_from = model.pool_rates, model.listed_from
        self._firsts = np.full(len(self._rates), np.inf)
        self.totals = [Fraction(0)] * (2 * len(self._rates))
        self.listed = [(np.empty(0), np.empty(0, np.int32))]

    def choose(self, clusters: np.ndarray, hashes: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        chosen = choose_by_size(clusters, hashes, sizes, self._rates, self._firsts)
        large = chosen[self._rates[clusters[chosen]] * sizes[chosen] >= STAGED_OUTRIGHT]
        listed = large[sizes[large] >= self._listed_from[clusters[large]]]
        self.listed.append((sizes[listed], clusters[listed]))
        kinds, sizes[listed] = 2 * clusters, 0
        kinds[large] += 1
        for kind, total in enumerate(exact_sums(sizes, Runs.of(kinds), len(self.totals))):
            if total:
                self.totals[kind] += total
        return chosen


def _read_again(plan: Plan, partition: Partition) -> Iterator[Block]:
    """The scan read all of this, so a failure now is no fault of the input."""
    try:
        yield from plan.blocks(partition)
    except BlockdbdError as error:
        raise ResumableError(error.with_flags) from error


def classify(columns: Columns, scaling: Scaling, tree: Tree, roots: np.ndarray) -> np.ndarray:
    """Give each unit's leaf in the tree."""
    leaves = np.empty(len(roots), np.int32)
    length = max(1024, _VALUES_A_SLICE // scaling.width)
    for start in range(0, len(roots), length):
        part = slice(start, start + length)
        points = scaling.by_axis({name: values[part] for name, values in columns.items()})
        leaves[part] = tree.clusters(points, roots[part])
    return leaves


def pool_hashes(plan: Plan, units: np.ndarray) -> np.ndarray:
    # Not the pilot's hashes: strata that depended on the pool would bias it.
    return hash_units(units, plan.settings.seed, "pool")


def source_changed() -> BlockdbdError:
    return BlockdbdError(
        "The source changed while it was being read. Build again once nothing writes to it."
    )
