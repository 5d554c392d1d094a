"""Stage 6, once: join the strata into a design."""

from collections.abc import Iterator
from dataclasses import replace
from importlib.metadata import version

import numpy as np

from blockdbd._build.parts.accounts import account, frame_hectares
from blockdbd._build.plan import Plan
from blockdbd._build.results import Allocated, Findings, Optimised, Ordered, Stratified
from blockdbd._build.stages.optimise import stratum_count
from blockdbd._errors import WARNING, counted
from blockdbd._store.catalog import Catalog, Provenance, Strata
from blockdbd._store.rows import Rows
from blockdbd._store.writer import publish

_LIBRARIES = ("blockdbd", "numpy", "numba", "scikit-learn", "zarr")


def finish(plan: Plan, index: int) -> None:
    publish(plan.staging, gather_catalog(plan), sequences(plan))


def sequences(plan: Plan) -> Iterator[Rows]:
    for stratum, ordered in enumerate(_ordered(plan)):
        sequence = ordered.sequence or plan.load(Optimised, stratum).strata[0].sequence
        assert sequence is not None
        yield sequence


def _ordered(plan: Plan) -> Iterator[Ordered]:
    return (each for part in plan.every(Optimised, stratum_count(plan)) for each in part.strata)


def gather_catalog(plan: Plan) -> Catalog:
    model, strata = plan.shared(Stratified), _gather_strata(plan)
    found = plan.shared(Allocated).findings
    provenance = provenance_of(plan, found)
    provenance = replace(provenance, notices=(*provenance.notices, *_notices(plan, strata)))
    tree = model.tree.relabelled(plan.shared(Allocated).cluster_stratum)
    labels = found.tally.labels
    return Catalog(plan.schema, model.scaling, labels, provenance, strata, tree, found.totals)


def provenance_of(plan: Plan, found: Findings) -> Provenance:
    tally = found.tally
    hectares = frame_hectares(plan.schema.of_plots, tally)
    return replace(
        plan.provenance,
        examined=tally.examined,
        missing={name: tally.missing[name] for name in sorted(tally.missing)},
        hectares=hectares,
        notices=(
            *plan.provenance.notices,
            *(f"{remark}: {count:,}." for remark, count in sorted(tally.remarks.items())),
            *found.notices,
            *account(plan.ledger, plan.schema.of_plots, tally, hectares),
        ),
        versions={name: version(name) for name in _LIBRARIES},
    )


def _gather_strata(plan: Plan) -> Strata:
    model, allocation = plan.shared(Stratified), plan.shared(Allocated)
    count, labels = stratum_count(plan), allocation.cluster_stratum
    # One at a time, and without their sequences, which together may not fit in memory.
    ordered = [replace(each, sequence=None) for each in _ordered(plan)]
    centres = np.zeros((count, model.cluster_centre.shape[1]))
    np.add.at(centres, labels, model.cluster_centre * allocation.cluster_size[:, None])
    centres /= np.maximum(np.bincount(labels, allocation.cluster_size, count), 1)[:, None]
    for certain in np.flatnonzero(allocation.certain_size == 0).tolist():
        centres[certain] = ordered[certain].centre
    return Strata(
        population_size=allocation.population_size,
        sample_size=allocation.sample_size,
        pool_size=np.array([each.pool_size for each in ordered]),
        sequence_length=np.array([each.length for each in ordered]),
        step=np.array([each.step for each in ordered]),
        user_stratum=model.group_codes[allocation.group],
        centre=centres,
        curve_steps=np.array([each.curve_steps for each in ordered]),
        curve_distance=np.array([each.curve_distance for each in ordered]),
        size_total=allocation.size_total,
        certain_size=allocation.certain_size,
    )


def _notices(plan: Plan, strata: Strata) -> Iterator[str]:
    is_certain, asked = plan.shared(Allocated).certain_size == 0, plan.settings.n_strata
    count = int(np.sum(~is_certain)) or len(is_certain)
    if plan.settings.n > 1 and ((strata.sample_size == 1) & (strata.population_size > 1)).any():
        yield (
            f"{WARNING}The certain units leave only one to be drawn from the rest of a stratum, "
            "so its error can only be guessed. Raise -n, or give --size-floor."
        )
    if asked and count != asked:
        yield (
            f"There are {counted(count, 'stratum', 'strata')}, not {asked:,}: identical units "
            "cannot be split, and clusters too small for a sample unit are merged."
        )
    circular = int((strata.step != strata.sample_size).sum())
    if plan.settings.method == "tactical" and circular:
        yield (
            f"{counted(circular, 'stratum', 'strata')} fell back to the circular method, as the "
            "sample size does not divide the sequence length."
        )
