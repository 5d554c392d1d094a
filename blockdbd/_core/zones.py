"""A grid cut into zones in which pixels cover nearly the same ground.

Units are counted by zone, in whole numbers, so that their area is the same for any partitions.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from blockdbd._core.ground import longitude_latitude, pixel_hectares
from blockdbd._core.jit import kernel
from blockdbd._schema import Grid

#: By how much of itself a pixel's area may vary in a zone, while zones do not get too many.
_PRECISION = 1e-4
_MOST_ZONES, _MOST_ACROSS = 4096, 32
_LATTICE = 5


@dataclass(frozen=True)
class Zones:
    grid: Grid
    crs: str
    row_edges: np.ndarray
    col_edges: np.ndarray

    def count(self, units: np.ndarray) -> dict[int, int]:
        """Give the number of units in each zone that has any."""
        across = len(self.col_edges) - 1
        if across == len(self.row_edges) - 1 == 1:
            return {0: len(units)}
        counts = _count_by_zone(units, self.grid.width, self.row_edges, self.col_edges).ravel()
        return {zone: int(counts[zone]) for zone in np.flatnonzero(counts).tolist()}

    def hectares(self, counts: Mapping[int, int]) -> float | None:
        zones, sizes = np.array(sorted(counts.items())).T
        down, across = np.divmod(zones, len(self.col_edges) - 1)
        rows = (self.row_edges[down] + self.row_edges[down + 1]) / 2
        cols = (self.col_edges[across] + self.col_edges[across + 1]) / 2
        areas = _areas(self.grid, self.crs, rows, cols)
        known = np.isfinite(areas)  # The middle of a zone can lie off the Earth.
        if not known.any():
            return None
        return float(f"{np.average(areas[known], weights=sizes[known]) * sizes.sum():.9g}")


@lru_cache(maxsize=8)
def area_zones(grid: Grid | None, crs: str | None) -> Zones | None:
    """Give None unless there is a grid that is tied to the Earth."""
    if grid is None or crs is None or longitude_latitude(crs, np.zeros(2), np.zeros(2)) is None:
        return None
    steps = (np.linspace(0.5, length - 0.5, _LATTICE) for length in (grid.height, grid.width))
    rows, cols = np.meshgrid(*steps, indexing="ij")
    areas = _areas(grid, crs, rows.ravel(), cols.ravel()).reshape(rows.shape)

    def edges(axis: int, length: int, most: int) -> np.ndarray:
        change = np.ptp(areas, axis=axis).max() / areas.max() if areas.max() > 0 else 1
        count = min(max(math.ceil(change / _PRECISION), 1), length, most)
        return np.arange(count + 1) * length // count

    col_edges = edges(1, grid.width, _MOST_ACROSS)
    return Zones(grid, crs, edges(0, grid.height, _MOST_ZONES // (len(col_edges) - 1)), col_edges)


@kernel
def _count_by_zone(
    units: np.ndarray, width: int, row_edges: np.ndarray, col_edges: np.ndarray
) -> np.ndarray:
    """Units mostly come in runs along a row, so a zone is looked up once a run."""
    counts, start = np.zeros((len(row_edges) - 1, len(col_edges) - 1), np.int64), 0
    while start < len(units):
        row, col = divmod(units[start], width)
        down = np.searchsorted(row_edges, row, "right") - 1
        across = np.searchsorted(col_edges, col, "right") - 1
        first, span = row * width + col_edges[across], col_edges[across + 1] - col_edges[across]
        rest, length = units[start:], 0
        while length < len(rest) and np.uint64(rest[np.uint64(length)] - first) < np.uint64(span):
            length += 1
        counts[down, across] += length
        start += length
    return counts


def _areas(grid: Grid, crs: str, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    x, y = np.reshape(grid.transform, (2, 3)) @ [cols, rows, np.ones(len(rows))]
    return pixel_hectares(crs, grid.transform, x, y)
