"""A raster on another grid, read at the nearest pixel to each unit."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
from dask.delayed import Delayed

from blockdbd._frames.interface.lookups import Finder, Found, mover, same_crs
from blockdbd._frames.rasters.footprints import Ruler, is_one_crs, part_of
from blockdbd._frames.rasters.layer import Layer, Reader
from blockdbd._frames.rasters.tiling import Window
from blockdbd._schema import OUTSIDE_MASK, Grid

_LARGEST_READ = 2**22
_SQUARE = 1024
_LATTICE = 100
_FEWEST_TO_INTERPOLATE = 2**14
#: In pixels. A point on an edge goes to the later pixel, even if rounding put it just short.
_EDGE = 1e-7


@dataclass(frozen=True)
class AlignedLayer:
    layer: Layer
    grid: Grid
    crs: str | None
    frame_crs: str | None
    #: As a mask it keeps the units at which its one band has a value other than 0.
    is_mask: bool = False

    @contextmanager
    def open(self) -> Iterator[Finder]:
        locate = locator(self.grid, self.crs, self.frame_crs)

        def find(x: np.ndarray, y: np.ndarray) -> dict[str, Found]:
            found = self._at(read, *locate(x, y))
            if not self.is_mask:
                return found
            (band,) = found.values()
            return {OUTSIDE_MASK: replace(band, usable=band.usable & (band.values != 0))}

        with self.layer.open() as read:
            yield find

    def fingerprint(self) -> str:
        return self.layer.fingerprint()

    def near(self, frame: Grid, window: Window) -> "AlignedLayer":
        """Drop the tiles of a mosaic that a window of the frame cannot reach."""
        if not is_one_crs(self.crs, self.frame_crs):
            return self
        part = part_of(frame, window.left, window.top, *window.shape[::-1])
        x = np.reshape(part.transform, (2, 3))[0] @ [[0, part.width], [0, part.height], [1, 1]]
        corners = Ruler(self.grid, None).outline(part, None)
        (left, top), (right, bottom) = corners.min(axis=0) - 1, corners.max(axis=0) + 2
        if not 0 <= left + 1.5 <= right - 2.5 <= self.grid.width and np.abs(x).max() <= 720:
            left, right = 0, self.grid.width  # Longitudes may come round to the other side.
        reach = Window(*map(int, (top, bottom, left, right)))
        reach = reach.cut_to(Window(0, self.grid.height, 0, self.grid.width))
        layer = self.layer.within(reach if min(reach.shape) > 0 else Window(0, 1, 0, 1))
        return self if isinstance(layer, Delayed) else replace(self, layer=layer)

    def stored_at(
        self, read: Reader, rows: np.ndarray, cols: np.ndarray
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """Give each band's stored values at some pixels, and which of them are usable."""
        bands = self.layer.bands
        found = [(np.zeros(len(rows), b.stored_dtype), np.zeros(len(rows), bool)) for b in bands]
        for points, window in _compact_groups(self.grid, rows, cols):
            # In place, as each further array costs as much as the read.
            places = rows[points] - window.top
            places *= window.shape[1]
            places += cols[points]
            places -= window.left
            places = places.astype(np.int64)
            for band, (stored, mask), (values, known) in zip(
                bands, read(window), found, strict=True
            ):
                values[points] = chosen = stored.take(places, mode="clip")
                usable = band.usable(chosen, None if mask is None else mask.take(places))
                known[points] = True if usable is None else usable
        return found

    def _at(self, read: Reader, rows: np.ndarray, cols: np.ndarray) -> dict[str, Found]:
        pairs = zip(self.layer.bands, self.stored_at(read, rows, cols), strict=True)
        return {band.name: Found(band.decode(stored), usable) for band, (stored, usable) in pairs}


def part_covered(frame: Grid, frame_crs: str | None, grid: Grid, crs: str | None) -> float:
    """Estimate the part of the frame's grid that lies on another, from a lattice of points."""
    steps = (np.arange(_LATTICE) + 0.5) / _LATTICE
    cols, rows = (each.ravel() for each in np.meshgrid(steps * frame.width, steps * frame.height))
    x, y = np.reshape(frame.transform, (2, 3)) @ [cols, rows, np.ones(len(rows))]
    return float(_is_inside(grid, *locator(grid, crs, frame_crs)(x, y)).mean())


def locator(
    grid: Grid, crs: str | None, frame_crs: str | None
) -> Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]:
    """Make a function from the frame's coordinates to the grid's rows and columns."""
    a, b, c, d, e, f = grid.transform
    west = c + min(0, a * grid.width) + min(0, b * grid.height)
    move, determinant = mover(frame_crs, crs, west), a * e - b * d

    is_moved = bool(crs and frame_crs and not same_crs(crs, frame_crs))

    def place(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, y = move(x, y)
        return (
            (a * (y - f) - d * (x - c)) / determinant + _EDGE,
            (e * (x - c) - b * (y - f)) / determinant + _EDGE,
        )

    def locate(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if is_moved and len(x) >= _FEWEST_TO_INTERPOLATE:
            from blockdbd._frames.rasters.lattice import pixels_under  # It brings in Numba.

            return pixels_under(place, x, y)
        rows, cols = place(x, y)
        return np.floor(rows), np.floor(cols)

    return locate


def _is_inside(grid: Grid, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    return (rows >= 0) & (rows < grid.height) & (cols >= 0) & (cols < grid.width)


def _compact_groups(
    grid: Grid, rows: np.ndarray, cols: np.ndarray
) -> Sequence[tuple[np.ndarray | slice, Window]]:
    """Split the points on the grid into groups that one read of bounded size can cover."""

    def bounds(points: np.ndarray | slice) -> np.ndarray:
        return np.array([[each.min(), each.max()] for each in (rows[points], cols[points])])

    def window(of: np.ndarray) -> Window:
        return Window(*(of.astype(np.int64) + np.array([0, 1])).ravel().tolist())

    every: np.ndarray | slice = slice(None)
    if not (len(rows) and _is_inside(grid, *(box := bounds(every))).all()):
        if not len(every := np.flatnonzero(_is_inside(grid, rows, cols))):
            return []
        box = bounds(every)
    if math.prod(window(box).shape) <= _LARGEST_READ:
        return [(every, window(box))]
    points = np.arange(len(rows))[every]
    squares = rows[points] // _SQUARE * 2**26 + cols[points] // _SQUARE
    order = np.argsort(squares)
    groups = np.split(points[order], np.flatnonzero(np.diff(squares[order])) + 1)
    return [(group, window(bounds(group))) for group in groups]
