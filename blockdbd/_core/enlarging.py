"""The order in which a stratum's other positions join a sample that is enlarged.

A stored design must give the same plots in any later release, so this file is part of the store's
format, and its results may never change.

The circle is cut into tiles as long as the window, which is one of them, picked at random. In each
round every tile gets a partner whose errors offset its own, and no two get the same. So the
window's partner is as likely to be any tile, and the tiles lie anywhere on the circle with equal
chance. A tile is then entered at a random place. So each place in the order holds every position
with the same chance, and a sample that is enlarged to m holds each with probability m / length.
"""

import heapq
from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np

from blockdbd._core.seeds import digest

_MOST_TILES = 16
#: Beyond this many units in all tiles, partners are left to chance.
_MOST_MATCHED = 8192
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def further_positions(
    points_at: Callable[[np.ndarray], np.ndarray],
    window: np.ndarray,
    reserves: np.ndarray,
    length: int,
    count: int,
    key: str,
) -> np.ndarray:
    """Give `count` positions of one circle. Those of a smaller count come first."""
    size = len(window)
    tile_count = min(length // size, _MOST_TILES)
    own = digest(key, "tile") % tile_count
    tiles = ((window[0] - own * size + np.arange(tile_count * size)) % length).reshape(-1, size)
    # One tile is always kept back, so that the usual numbers of reserves change nothing.
    kept_back = max(1, -(-len(reserves) // size))
    parts: list[np.ndarray] = []
    if tile_count > 1 + kept_back:
        points = _rounded(points_at(tiles.ravel())).reshape(tile_count, size, -1)
        for partners in _rounds(points, kept_back, key):
            tile = partners[own]
            parts.append(tiles[tile][_spread(points[tile], f"{key}:{len(parts)}")])
            if len(parts) * size >= count:
                break
    if len(parts) * size < count:
        rest = np.setdiff1d(np.arange(length), np.concatenate([window, reserves, *parts]))
        parts.append(rest[_spread(_rounded(points_at(rest)), f"{key}:rest")])
    return np.concatenate(parts)[:count]


def share_out(count: int, sizes: np.ndarray, room: np.ndarray) -> np.ndarray:
    """Sainte-Laguë's method, by which a larger count never gives any stratum less.

    >>> share_out(6, np.array([10, 20, 30]), np.array([9, 9, 2])).tolist()
    [1, 3, 2]
    """
    shares, weights = np.zeros(len(sizes), np.int64), sizes.tolist()
    waiting = [(Fraction(1, weights[at]), at) for at in np.flatnonzero(room > 0).tolist()]
    heapq.heapify(waiting)
    for _ in range(count):
        at = heapq.heappop(waiting)[1]
        shares[at] += 1
        if shares[at] < room[at]:
            heapq.heappush(waiting, (Fraction(2 * int(shares[at]) + 1, weights[at]), at))
    return shares


def further_panels(sizes: np.ndarray, count: int, key: str) -> np.ndarray:
    """Give added units their panels in turn, from 0, beginning with the smallest."""
    turns = sorted(range(len(sizes)), key=lambda panel: (sizes[panel], digest(key, panel)))
    return np.resize(turns, count)


def _rounded(points: np.ndarray) -> np.ndarray:
    """As the last digit of a sine differs between systems."""
    return np.round(points * 2.0**20) / 2.0**20


def _rounds(points: np.ndarray, kept_back: int, key: str) -> Iterator[np.ndarray]:
    """Give each tile a new partner in each round. By Hall's theorem that can always be done."""
    from scipy.optimize import linear_sum_assignment

    count = len(points)
    tiles, apart = np.arange(count), _distances(points)
    is_taken = (tiles - tiles[:, None]) % count <= kept_back
    # The noise leaves one best matching, so that the solver's ways with ties do not matter.
    gains = apart + np.array(
        [[digest(key, a, b) % 2**16 for b in range(count)] for a in range(count)]
    )
    for _ in range(count - 1 - kept_back):
        partners = linear_sum_assignment(np.where(is_taken, np.inf, -gains))[1]
        yield partners
        is_taken[tiles, partners] = True
        gains += apart[partners]


def _distances(points: np.ndarray) -> np.ndarray:
    """Between each two tiles, in whole numbers. The farther apart, the less their joint energy."""
    from scipy.spatial.distance import cdist

    count, size, width = points.shape
    sums = np.zeros((count, count))
    for tile in range(count - 1 if count * size <= _MOST_MATCHED else 0):
        later = cdist(points[tile + 1 :].reshape(-1, width), points[tile])
        sums[tile, tile + 1 :] = later.reshape(count - tile - 1, -1).sum(axis=1)
    return np.round((sums + sums.T) / (sums.max() or 1) * 2**24) * 2**16


def _spread(points: np.ndarray, key: str) -> np.ndarray:
    """Order rows so that the first few, and every k-th of them, are spread over all."""
    count = len(points)
    order, cell = np.arange(count), np.zeros(count, np.int64)
    for _ in range(count.bit_length()):  # Halve each cell along its longest side.
        starts, own = np.flatnonzero(np.diff(cell, prepend=-1)), points[order]
        sizes = np.diff(starts, append=count)
        sides = np.maximum.reduceat(own, starts) - np.minimum.reduceat(own, starts)
        along = own[np.arange(count), np.repeat(sides.argmax(axis=1), sizes)]
        order = order[np.lexsort([along, cell])]
        cell = 2 * cell + (np.arange(count) >= np.repeat(starts + sizes // 2, sizes))
    ranks = np.argsort(np.argsort(np.arange(count, dtype=np.uint64) * _GOLDEN))
    return order[(ranks + digest(key) % count) % count]
