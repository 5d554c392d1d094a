"""The first sampling phase: keep a well-spread part of a pool, with exactly known chances."""

import numpy as np

from blockdbd._core.jit import kernel
from blockdbd._core.kdorder import kd_order

#: Halving is better balanced than a systematic step, so the step is made this much finer.
_SPARE_HALVINGS = 2
#: Early halvings hardly disturb the balance. So only these last ones pair the nearest neighbours.
_FINE_HALVINGS = 2
#: The early ones work inside coarse cells, and leave about this many rows in each.
_ROWS_A_COARSE_CELL = 16


def thin(points: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    """Choose `size` rows of `points`, each with probability exactly size / len(points).

    A systematic step along a k-d order leaves size * 2**j rows. These are halved j times.
    """
    count = len(points)
    if size == count:
        return np.arange(count)
    halvings = (count // size).bit_length() - 1
    stepped_size = size << halvings
    early = halvings - _FINE_HALVINGS if halvings > _FINE_HALVINGS + 1 else 0
    order = kd_order(points, _ROWS_A_COARSE_CELL << early if early else 2)
    # In whole numbers, each position is hit by exactly `stepped_size` of the `count` starts.
    kept = order[(rng.integers(count) + np.arange(stepped_size) * count) // stepped_size]
    for done in range(halvings):
        if early and done == early:
            kept = kept[kd_order(points.take(kept, axis=0), 2)]
        kept = kept[_halve(points.take(kept, axis=0), rng)]
    return kept


def thin_by_mass(
    points: np.ndarray, masses: np.ndarray, size: int, rng: np.random.Generator
) -> np.ndarray:
    """Share `size` positions among the rows of `points`, and give each row's number of them.

    That number is exactly size * mass / total on average, and never above the next whole one.
    """
    halvings = (len(points) // size).bit_length() + _SPARE_HALVINGS
    order = kd_order(points, 2)
    ends = np.cumsum(masses[order])
    steps = size << halvings
    marks = np.minimum(np.floor(ends / ends[-1] * steps + rng.random()), steps)
    copies = np.diff(marks, prepend=0).astype(np.int64)
    for _ in range(halvings):
        # A row's copies pair with each other first, so that it keeps half of them.
        odd = np.flatnonzero(copies % 2)
        copies //= 2
        copies[odd[_halve(points.take(order[odd], axis=0), rng)]] += 1
    return copies[np.argsort(order)]


def _halve(points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Choose one row of each consecutive pair."""
    halves = _split_pairs(points, rng.random(len(points) // 2) < 0.5)
    # This fair coin alone makes the probability one half, however the pairs were split.
    return halves[rng.integers(2)]


@kernel
def _split_pairs(points: np.ndarray, flipped: np.ndarray) -> np.ndarray:
    """Part each pair of neighbours, so that the two halves' running sums stay close."""
    halves = np.empty((2, len(flipped)), np.int64)
    lead = np.zeros(points.shape[1])
    for pair in range(len(flipped)):
        first, second = 2 * pair, 2 * pair + 1
        growth = 0.0
        for axis in range(len(lead)):
            growth += lead[axis] * (points[first, axis] - points[second, axis])
        if growth > 0 or (growth == 0 and flipped[pair]):
            first, second = second, first
        for axis in range(len(lead)):
            lead[axis] += points[first, axis] - points[second, axis]
        halves[0, pair], halves[1, pair] = first, second
    return halves
