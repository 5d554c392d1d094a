"""Build designs of several sizes, and close in on the one that has the target error."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from blockdbd._build.run import build_in_memory
from blockdbd._build.runners.progress import no_bars
from blockdbd._build.runners.threads import Threads
from blockdbd._build.sizes import pool_units_a_sample_unit
from blockdbd._comparison.sizing.held import Held
from blockdbd._comparison.sizing.variable import Variable
from blockdbd._store.catalog import Catalog

#: A larger design is slow to build. It is taken to gain on random sampling as this one does.
_LARGEST_TRIAL = 5_000
_FIRST_TRIAL = 200
#: The search has this much work, where a design costs its plots and a fixed part.
_WORK, _WORK_A_DESIGN = 12_000, 200
_FEWEST_NEAR = 4
#: Trials count as near within this difference in the logarithm of 1/n - 1/N.
_NEAR = 0.3
#: The Monte Carlo error, as a part of the target, at which the search stops.
_PRECISION = 0.02
#: The variance falls as (1/n - 1/N) to a power: 1 at random, and up to 3 with balance.
_LIKELY_POWER, _POWERS, _WEIGHT_OF_LIKELY_POWER = 1.2, (1, 3), 0.2
_LONGEST_STEP = 3.0


@dataclass(frozen=True)
class Found:
    n: float
    trial_count: int
    #: If n is beyond the largest trial: that trial's size, and its variance over the target.
    beyond: tuple[int, float] | None = None


def trial(
    held: Held, variable: Variable, n: int, seed: int, runner: Threads
) -> tuple[float, Catalog]:
    """Build one design, and give the squared relative error of a total over all its draws."""
    job = held.trial_job(n, seed)
    catalog, rows = build_in_memory(job, runner, no_bars)
    strata, scales = catalog.strata, held.sizes / held.held_sizes
    stratum = np.repeat(np.arange(len(strata.step)), strata.sequence_length)
    group = held.stratum_of(rows)
    parts, wholes = catalog.chances(rows, stratum)
    weights = wholes / parts * scales[group]
    chances = (strata.sample_size / strata.sequence_length)[stratum]
    terms = weights * variable.explained(rows)

    # A thinned sequence misses its stratum's total, and all draws from the design share that.
    totals = scales * np.bincount(held.stratum_of(held.rows), variable.explained(held.rows))
    squared = ((np.bincount(group, chances * terms) - totals) ** 2).sum()
    depth = pool_units_a_sample_unit(job.settings, len(held.schema.columns))
    ends = np.cumsum(strata.sequence_length)
    for index, own in enumerate(np.split(terms, ends[:-1])):
        size = int(strata.sample_size[index])
        in_held = size / strata.population_size[index]
        in_frame = in_held / scales[group[ends[index] - 1]]
        # The frame gives a smaller sampling fraction than the held units, and a random pool.
        finite = (1 - in_frame) / (1 - in_held) if in_held < 1 else 0
        pooling = max(1 / depth - in_frame, 0) - max(1 / depth - in_held, 0)
        squared += finite * _window_variance(own, size, int(strata.step[index]))
        squared += size * own.var() * (pooling if in_held < 1 else 1 - in_frame)
    # No balance helps against noise: a unit adds its variance times (1 / probability - 1).
    squared += chances @ (weights * (weights - 1) * variable.noises(rows))
    return float(squared / totals.sum() ** 2), catalog


def _window_variance(terms: np.ndarray, size: int, step: int) -> float:
    """Of the sum of a window on the circle.

    >>> _window_variance(np.array([1.0, 2, 4, 9]), 2, 2)
    25.0
    """
    sums = np.cumsum(np.concatenate([[0], terms, terms[:size]]) - terms.mean())
    starts = np.arange(len(terms) // step) * step
    return float((sums[starts + size] - sums[starts]).var())


def search(
    variance_at: Callable[[int], float], target: float, guess: float, fewest: int, frame_size: int
) -> Found:
    """Find where a noisy variance meets the target, by a line on log scales through near trials."""
    largest = min(max(_LARGEST_TRIAL, fewest), frame_size - 1)
    if fewest > largest:
        return Found(frame_size, 0)

    def place_of(n: float) -> float:
        return math.log(1 / n - 1 / frame_size)

    def size_at(place: float) -> float:
        return max(fewest, 1 / (math.exp(place) + 1 / frame_size))

    sizes, ratios, work = list[int](), list[float](), 0
    n = min(max(round(guess), fewest), max(_FIRST_TRIAL, fewest), largest)
    while True:
        sizes.append(n)
        ratios.append(max(variance_at(n) / target, 1e-12))
        places, here = np.array([place_of(each) for each in sizes]), place_of(n)
        level, power, error = _local_line(places - here, np.array(ratios))
        # Beyond the largest trial, assume no further gain from balance.
        step = -level / (1 if n == largest and level > 0 else power)
        answer = size_at(here + step)
        work += n + _WORK_A_DESIGN
        n = min(round(size_at(here + np.clip(step, -_LONGEST_STEP, _LONGEST_STEP))), largest)
        near = np.count_nonzero(np.abs(places - place_of(n)) < _NEAR)
        is_precise = near >= _FEWEST_NEAR and error / 2 < _PRECISION
        if is_precise or work + n > (_WORK if near else 2 * _WORK):
            is_beyond = sizes[-1] == largest < min(answer, frame_size - 1)
            return Found(answer, len(sizes), (largest, math.exp(level)) if is_beyond else None)


def _local_line(gaps: np.ndarray, ratios: np.ndarray) -> tuple[float, float, float]:
    """Give the logarithm of the ratio at gap 0, its slope, and the ratio's relative error."""
    wide = 1 / (1 + gaps**2)
    centred = gaps - np.average(gaps, weights=wide)
    power = (wide @ (centred * np.log(ratios)) + _WEIGHT_OF_LIKELY_POWER * _LIKELY_POWER) / (
        wide @ centred**2 + _WEIGHT_OF_LIKELY_POWER
    )
    power = float(np.clip(power, *_POWERS))
    weights = np.exp(-((gaps / _NEAR) ** 2) / 2)
    weights /= weights.sum()
    # It is variances that average to the truth, and not their logarithms.
    moved = ratios * np.exp(-power * gaps)
    mean, overlap = weights @ moved, weights @ weights
    scatter = weights @ (moved / mean - 1) ** 2 / max(1 - overlap, 1e-9)
    return math.log(mean), power, math.sqrt(scatter * overlap)
