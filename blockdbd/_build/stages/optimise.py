"""Stage 5, for each stratum: thin its pool, and order what is left in a circle."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blockdbd._build import sizes
from blockdbd._build.plan import Plan
from blockdbd._build.results import Allocated, Optimised, Ordered, Stratified
from blockdbd._build.stages.assign import pool_hashes
from blockdbd._core.annealing import anneal
from blockdbd._core.keys import generator, hash_limits
from blockdbd._core.proportional import pool_masses
from blockdbd._core.thinning import thin, thin_by_mass
from blockdbd._errors import BlockdbdError
from blockdbd._store.buckets import MOST_HELD_BYTES
from blockdbd._store.rows import Rows

#: Energy alone does little to offset a rare, extreme unit in its window's means.
_TACTICAL_BALANCE = 0.2


class _Thinned(NamedTuple):
    pool: Rows
    points: np.ndarray
    #: The pool's row at each position. With unequal probabilities, a row may have several.
    kept: np.ndarray
    step: int


def optimise(plan: Plan, stratum: int) -> Optimised:
    settings, allocation = plan.settings, plan.shared(Allocated)
    rng, by_size = generator("stratum", settings.seed, stratum), plan.schema.size is not None
    pool, points, kept, step = (_thin_by_size if by_size else _thin_evenly)(plan, stratum, rng)
    annealed = anneal(
        points[kept],
        int(allocation.sample_size[stratum]),
        tactical=step > 1,
        rng=rng,
        iterations=settings.iterations,
        effort=sizes.annealing_effort(stratum_count(plan), tactical=step > 1),
        temperature=settings.temperature,
        cooling=settings.cooling,
        balance=_TACTICAL_BALANCE if step > 1 else 0.0,
        owners=kept if by_size else None,
    )
    sequence = pool.take(kept[annealed.order])
    shape = len(sequence), points[kept].mean(axis=0), len(pool), step
    return Optimised((Ordered(sequence, *shape, annealed.steps, annealed.mean_distance),))


def stratum_count(plan: Plan) -> int:
    return len(plan.shared(Allocated).sample_size)


def merge_optimised(plan: Plan, index: int) -> Optimised:
    strata = (each.strata[0] for each in plan.group(Optimised, stratum_count(plan), index))
    return Optimised(tuple(map(_without_a_long_sequence, strata)))


def _without_a_long_sequence(stratum: Ordered) -> Ordered:
    is_long = stratum.sequence and stratum.sequence.nbytes > MOST_HELD_BYTES
    return replace(stratum, sequence=None) if is_long else stratum


def _thin_evenly(plan: Plan, stratum: int, rng: np.random.Generator) -> _Thinned:
    """Given its size, the pool is a simple random sample of the stratum."""
    model, allocation = plan.shared(Stratified), plan.shared(Allocated)
    clusters = np.flatnonzero(allocation.cluster_stratum == stratum)
    population_size, sample_size = allocation.sizes(stratum)
    if pool := allocation.pool.read(plan.staging, clusters):
        # Merged clusters may have been staged at different rates. Only the lowest holds for all.
        limit = hash_limits(model.pool_rates[clusters]).min()
        chosen = np.flatnonzero(pool_hashes(plan, pool.units) <= limit)
        pool = pool.take(chosen[np.argsort(pool.units[chosen])])
    if pool is None or len(pool) < sample_size:  # The chance of this is below 1e-40.
        raise _bad_luck(stratum)
    length, step = sizes.sequence_shape(plan.settings, population_size, len(pool), sample_size)
    points = model.scaling.by_unit(pool.columns)
    return _Thinned(pool, points, thin(points, length, rng), step)


def _thin_by_size(plan: Plan, stratum: int, rng: np.random.Generator) -> _Thinned:
    model, allocation = plan.shared(Stratified), plan.shared(Allocated)
    population_size, sample_size = allocation.sizes(stratum)
    pool, masses = _pool_by_size(plan, stratum)
    points = model.scaling.by_unit(pool.columns)
    windows = sizes.window_count(plan.settings, population_size, sample_size)
    step = sample_size if plan.settings.method == "tactical" else 1
    if population_size == sample_size:
        return _Thinned(pool, points, np.arange(sample_size), step)
    copies = thin_by_mass(points, masses, windows * sample_size, rng)
    if copies.max() > windows or masses.max() * sample_size > masses.sum():
        raise _bad_luck(stratum)
    return _Thinned(pool, points, np.repeat(np.arange(len(pool)), copies), step)


def _pool_by_size(plan: Plan, stratum: int) -> tuple[Rows, np.ndarray]:
    """Give the pool, with masses that sum to the stratum's size and are right on average."""
    model, allocation = plan.shared(Stratified), plan.shared(Allocated)
    are_certain, homes = allocation.certain_size[stratum] == 0, allocation.cluster_stratum
    is_own = model.cluster_group == allocation.group[stratum] if are_certain else homes == stratum
    parts, masses = [], []
    for cluster in np.flatnonzero(is_own).tolist():
        if staged := allocation.pool.read(plan.staging, [cluster]):
            staged = staged.in_unit_order()
            own, rate = plan.schema.sizes(staged.columns), model.pool_rates[cluster]
            hashes = pool_hashes(plan, staged.units)
            mass = pool_masses(hashes, own, rate, allocation.small_total[cluster])
            is_certain = own >= allocation.certain_size[homes[cluster]]
            chosen = np.flatnonzero((is_certain == are_certain) & (mass > 0))
            parts.append(staged.take(chosen))
            masses.append(mass[chosen])
    return Rows.join(parts), np.concatenate(masses)


def _bad_luck(stratum: int) -> BlockdbdError:
    return BlockdbdError(f"Too few units were staged for stratum {stratum}. Try another seed.")
