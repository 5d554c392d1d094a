"""Numbering pixels and placing their centres."""

import numpy as np

from blockdbd._frames.rasters.tiling import Window
from blockdbd._schema import Grid


def locate(
    grid: Grid, window: Window, kept: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the unit number, x and y of a window's pixels, or of those at sorted flat indices.

    A centre is a term of its column plus a term of its row, each worked out from the grid's own
    origin, so that it is the same to the last bit in any window.
    """
    a, b, c, d, e, f = grid.transform
    rows = np.arange(window.top, window.bottom, dtype=np.int64)
    cols = np.arange(window.left, window.right, dtype=np.int64)
    row_starts = np.arange(rows.size + 1, dtype=np.int64) * cols.size
    if kept is None:
        counts, kept_cols = np.full(rows.size, cols.size), None
        units = np.add.outer(rows * grid.width, cols).ravel()
    else:
        counts = np.diff(np.searchsorted(kept, row_starts))
        kept_cols = np.repeat(-row_starts[:-1], counts)
        kept_cols += kept
        units = np.repeat(rows * grid.width + window.left, counts)
        units += kept_cols

    def by_col(terms: np.ndarray) -> np.ndarray:
        return (
            np.tile(terms, rows.size) if kept_cols is None else terms.take(kept_cols, mode="clip")
        )

    x = by_col(a * (cols + 0.5) + c)
    y = np.repeat(e * (rows + 0.5) + f, counts)
    if b or d:
        x += np.repeat(b * (rows + 0.5), counts)
        y += by_col(d * (cols + 0.5))
    return units, x, y
