"""A raster on another grid, read at the nearest pixel to each unit."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from blockdbd._frames.lookups import OUTSIDE_MASK, Finder, Found, mover
from blockdbd._frames.rasters.layer import Layer, Reader
from blockdbd._frames.rasters.tiling import Window
from blockdbd._schema import Grid

_LARGEST_READ = 2**22
_SQUARE = 1024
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
        a, b, c, d, e, f = self.grid.transform
        west = c + min(0, a * self.grid.width) + min(0, b * self.grid.height)
        move, determinant = mover(self.frame_crs, self.crs, west), a * e - b * d

        def find(x: np.ndarray, y: np.ndarray) -> dict[str, Found]:
            x, y = move(x, y)
            cols = np.floor((e * (x - c) - b * (y - f)) / determinant + _EDGE)
            rows = np.floor((a * (y - f) - d * (x - c)) / determinant + _EDGE)
            found = self._at(read, rows, cols)
            if not self.is_mask:
                return found
            (band,) = found.values()
            return {OUTSIDE_MASK: replace(band, usable=band.usable & (band.values != 0))}

        with self.layer.open() as read:
            yield find

    def fingerprint(self) -> str:
        return self.layer.fingerprint()

    def _at(self, read: Reader, rows: np.ndarray, cols: np.ndarray) -> dict[str, Found]:
        found = {
            band.name: Found(np.zeros(len(rows), band.dtype), np.zeros(len(rows), bool))
            for band in self.layer.bands
        }
        on_grid = (rows >= 0) & (rows < self.grid.height) & (cols >= 0) & (cols < self.grid.width)
        for points in _compact_groups(rows, cols, np.flatnonzero(on_grid)):
            row, col = rows[points].astype(np.int64), cols[points].astype(np.int64)
            window = Window(*map(int, (row.min(), row.max() + 1, col.min(), col.max() + 1)))
            places = row - window.top, col - window.left
            for band, (stored, unmasked) in zip(self.layer.bands, read(window), strict=True):
                values = stored[places]
                usable = band.usable(values, None if unmasked is None else unmasked[places])
                found[band.name].values[points] = band.decode(values)
                found[band.name].usable[points] = True if usable is None else usable
        return found


def _compact_groups(rows: np.ndarray, cols: np.ndarray, points: np.ndarray) -> list[np.ndarray]:
    """Split points into groups that one read of bounded size can cover."""
    if not len(points):
        return []
    if (np.ptp(rows[points]) + 1) * (np.ptp(cols[points]) + 1) <= _LARGEST_READ:
        return [points]
    squares = rows[points] // _SQUARE * 2**26 + cols[points] // _SQUARE
    order = np.argsort(squares)
    return np.split(points[order], np.flatnonzero(np.diff(squares[order])) + 1)
