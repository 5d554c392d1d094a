"""Which of some points each polygon holds. A point on its edge counts."""

from collections.abc import Iterator
from copy import copy
from functools import cache

import numpy as np
import shapely

from blockdbd._core.spans import row_edges, spans_inside

#: Rows must have this many points, on average, to be worth following.
_SHORTEST_ROW = 16
#: Nearer to a side than this part of the coordinates' size, rounding could decide.
_SLACK = 1e-12


class Holder:
    def __init__(self, shapes: np.ndarray) -> None:
        self._index, self._sides = shapely.STRtree(shapes), cache(self._sides_of)
        self._prepared = cache(self._prepared_copy)

    def spans(self, x: np.ndarray, y: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Give each polygon near the points, in the file's order, with its runs of points."""
        most = len(x) // _SHORTEST_ROW
        rows = row_edges(x, y, most) if most else np.empty(0, int)
        points = np.append(rows[:-1], rows[1:] - 1) if len(rows) else np.arange(len(x))
        points = points[np.isfinite(x[points]) & np.isfinite(y[points])]
        if not len(points):
            return
        points = points[np.argsort(y[points], kind="stable")]
        xs, ys = x[points], y[points]
        extent = shapely.box(xs.min(), ys[0], xs.max(), ys[-1])
        for number in np.sort(self._index.query(extent)):
            if len(rows):
                yield number, self._along_rows(number, x, y, rows, ys[0], ys[-1])
                continue
            shape = self._prepared(number)
            if extent.area and shapely.contains_properly(shape, extent):
                yield number, _alone(points)
            elif not extent.area or shapely.intersects(shape, extent):
                left, bottom, right, top = shape.bounds
                near = np.arange(np.searchsorted(ys, bottom), np.searchsorted(ys, top, "right"))
                near = near[(xs[near] >= left) & (xs[near] <= right)]
                yield number, _alone(points[near[shapely.intersects_xy(shape, xs[near], ys[near])]])

    def _along_rows(
        self, number: int, x: np.ndarray, y: np.ndarray, rows: np.ndarray, low: float, high: float
    ) -> np.ndarray:
        sides, slack = self._sides(number)
        heights = sides[:, 1::2]
        sides = sides[(heights.max(axis=1) >= low - slack) & (heights.min(axis=1) <= high + slack)]
        inside, near = spans_inside(x, y, rows, sides, slack)
        if len(near) == 1:
            return inside
        is_held, doubtful = _marks(inside, len(x)), np.flatnonzero(_marks(near, len(x)))
        is_held[doubtful] = shapely.intersects_xy(self._prepared(number), x[doubtful], y[doubtful])
        return np.flatnonzero(np.diff(is_held, prepend=False, append=False)).reshape(-1, 2)

    def _prepared_copy(self, number: int) -> shapely.Geometry:
        """Other threads hold the same shapes, and a prepared one changes as it is used."""
        shapely.prepare(shape := copy(self._index.geometries[number]))
        return shape

    def _sides_of(self, number: int) -> tuple[np.ndarray, float]:
        rings = shapely.get_rings(self._index.geometries[number])
        corners, ring = shapely.get_coordinates(rings, return_index=True)
        sides = np.hstack([corners[:-1], corners[1:]])[ring[:-1] == ring[1:]]
        return sides, _SLACK * float(np.abs(corners).max())


def _alone(points: np.ndarray) -> np.ndarray:
    return np.column_stack([points, points + 1])


def _marks(spans: np.ndarray, count: int) -> np.ndarray:
    starts, stops = (np.bincount(ends, minlength=count + 1) for ends in spans.T)
    return np.cumsum(starts - stops)[:-1] > 0
