"""Sums over pairs of points in float64, a tile at a time, with no N by N matrix."""

import numpy as np

from blockdbd._core.jit import kernel

_TILE = 512
_PAIRS_A_CALL = 10**8
#: Squared distances that differ by less than this part are tied.
_TIE_TOLERANCE = 2e-9


def mean_distances(points: np.ndarray, others: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Give each of `points` its weighted mean distance to `others`."""
    by_axis, sums = np.ascontiguousarray(points.T), np.zeros(len(points))
    step = max(1, _PAIRS_A_CALL // points.size)  # Short calls let Ctrl-C through.
    for start in range(0, len(others), step):
        _add_distances(by_axis, others[start : start + step], weights[start : start + step], sums)
    return sums / weights.sum()


def mean_pair_distance(points: np.ndarray, weights: np.ndarray) -> float:
    """The mean distance between two independent, weighted picks."""
    total, step = 0.0, 4 * _TILE
    for start in range(0, len(points), step):
        # A pair with one end past this slice stands for both its orders.
        rest, head = slice(start, None), slice(start, start + step)
        means = mean_distances(points[rest], points[head], weights[head]) * weights[rest]
        total += (means[:step].sum() + 2 * means[step:].sum()) * weights[head].sum()
    return float(total / weights.sum() ** 2)


def voronoi_sums(points: np.ndarray, sites: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Add each point's row of `values` to its nearest site. Tied sites share it evenly."""
    sums = np.zeros((len(sites), values.shape[1]))
    step = max(_TILE, _PAIRS_A_CALL // sites.size)
    for start in range(0, len(points), step):
        by_axis = np.ascontiguousarray(points[start : start + step].T)
        _add_to_nearest(by_axis, sites, np.ascontiguousarray(values[start : start + step]), sums)
    return sums


@kernel
def _squares_to(by_axis: np.ndarray, start: int, other: np.ndarray, squares: np.ndarray) -> None:
    squares[:] = 0
    for axis in range(len(other)):
        values, value = by_axis[axis, start : start + len(squares)], other[axis]
        for slot in range(len(squares)):
            squares[slot] += (values[slot] - value) * (values[slot] - value)


@kernel
def _add_distances(
    by_axis: np.ndarray, others: np.ndarray, weights: np.ndarray, sums: np.ndarray
) -> None:
    for start in range(0, len(sums), _TILE):
        tile = sums[start : start + _TILE]
        squares = np.empty(len(tile))
        for other in range(len(others)):
            _squares_to(by_axis, start, others[other], squares)
            weight = weights[other]
            for slot in range(len(tile)):
                tile[slot] += weight * np.sqrt(squares[slot])


@kernel
def _add_to_nearest(
    by_axis: np.ndarray, sites: np.ndarray, values: np.ndarray, sums: np.ndarray
) -> None:
    to_sites = np.ascontiguousarray(sites.T)
    to_one_point = np.empty(len(sites))
    for start in range(0, len(values), _TILE):
        size = min(_TILE, len(values) - start)
        squares, nearest = np.empty(size), np.zeros(size, np.int64)
        least, second = np.full(size, np.inf), np.full(size, np.inf)
        for site in range(len(sites)):
            _squares_to(by_axis, start, sites[site], squares)
            for slot in range(size):
                nearest[slot] = site if squares[slot] < least[slot] else nearest[slot]
                second[slot] = min(second[slot], max(least[slot], squares[slot]))
                least[slot] = min(least[slot], squares[slot])
        for slot in range(size):
            reach, owners = least[slot] * (1 + _TIE_TOLERANCE), nearest[slot : slot + 1]
            if second[slot] <= reach:
                _squares_to(to_sites, 0, by_axis[:, start + slot].copy(), to_one_point)
                owners = np.flatnonzero(to_one_point <= reach)
            for owner in owners:
                for column in range(values.shape[1]):
                    sums[owner, column] += values[start + slot, column] / len(owners)
