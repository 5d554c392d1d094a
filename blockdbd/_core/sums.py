"""Sums with no rounding, which are therefore the same in any order and any partitions."""

import math
from fractions import Fraction

import numpy as np

from blockdbd._core.jit import inner, kernel
from blockdbd._core.runs import Runs

#: The smallest step of float64 is 2 ** -this.
_FINEST = 1074
#: Added to a number below 2 ** 51, this rounds it to a whole one, which its low bits then hold.
_ROUNDER = 1.5 * 2.0**52


def exact_sums(
    values: np.ndarray, runs: Runs | None, count: int, largest: float | None = None
) -> list[Fraction]:
    """Sum finite values by the groups of their runs. `largest` is the greatest size, if known.

    >>> [float(each) for each in exact_sums(np.array([1e30, 0.1, -1e30]), None, 1)]
    [0.1]
    """
    edges, groups = runs or Runs(np.array([0, len(values)]), np.zeros(1, np.int32))
    if values.dtype.kind in "iu" and values.itemsize <= 4:
        return list(map(Fraction, _sums_of_integers(values, edges, groups, count).tolist()))
    totals = [Fraction(0)] * count
    # Each round takes as many of the values' leading bits as can be summed in an int64.
    bits = min(62 - len(values).bit_length(), 50)
    if largest is None:
        largest = max(map(abs, extremes(values))) if len(values) else 0
    while largest:
        step = max(math.frexp(largest)[1] - bits, -_FINEST)
        sums = np.zeros(count, np.int64)
        # In two factors, as one could overflow.
        first, second = math.ldexp(1, -step // 2), math.ldexp(1, -step - (-step // 2))
        values, largest = _add_leading_bits(values, edges, groups, first, second, sums)
        for group in np.flatnonzero(sums).tolist():
            totals[group] += int(sums[group]) * Fraction(2) ** step
    return totals


def extremes(values: np.ndarray) -> list[float]:
    """The least and the greatest of some finite values."""
    if values.dtype.kind in "iu":
        return [float(each) for each in _integer_extremes(values)]
    return [float(values.min()), float(values.max())]


def as_float(total: Fraction) -> float:
    try:
        return float(total)
    except OverflowError:
        return math.inf if total > 0 else -math.inf


@kernel
def _sums_of_integers(
    values: np.ndarray, edges: np.ndarray, groups: np.ndarray, count: int
) -> np.ndarray:
    sums = np.zeros(count, np.int64)
    for run in range(len(groups)):
        total = 0
        for index in range(np.uint64(edges[run]), np.uint64(edges[run + 1])):
            total += values[index]
        sums[groups[run]] += total
    return sums


@kernel
def _integer_extremes(values: np.ndarray) -> tuple[int, int]:
    least = greatest = values[0]
    for index in range(len(values)):
        least, greatest = min(least, values[index]), max(greatest, values[index])
    return least, greatest


@inner
def _split(value: float, first: float, second: float) -> tuple[int, float]:
    """Give a value's whole steps, and what is left. All of it vectorises."""
    whole = np.trunc(np.float64(value) * first * second)
    steps = np.float64(whole + _ROUNDER).view(np.int64) - np.float64(_ROUNDER).view(np.int64)
    return int(steps), value - whole * (1 / first) * (1 / second)


@kernel
def _add_leading_bits(
    values: np.ndarray,
    edges: np.ndarray,
    groups: np.ndarray,
    first: float,
    second: float,
    sums: np.ndarray,
) -> tuple[np.ndarray, float]:
    """Gives what is left, if anything is, and its largest size."""
    left = 0
    for run in range(len(groups)):
        total, own_left = 0, 0
        for index in range(np.uint64(edges[run]), np.uint64(edges[run + 1])):
            steps, rest = _split(values[index], first, second)
            # Sizes compare as their bits do.
            own_left = max(own_left, int(np.float64(rest).view(np.int64)) & 0x7FFFFFFFFFFFFFFF)
            total += steps
        sums[groups[run]] += total
        left = max(left, own_left)
    rests = np.empty(len(values) if left else 0)
    for index in range(len(rests)):
        rests[index] = _split(values[index], first, second)[1]
    return rests, np.array([left]).view(np.float64)[0]
