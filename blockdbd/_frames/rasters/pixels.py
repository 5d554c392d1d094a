"""Numbering pixels and placing their centres."""

import numpy as np

from blockdbd._core.jit import kernel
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
    count = rows.size * cols.size if kept is None else kept.size
    units, x, y = np.empty(count, np.int64), np.empty(count), np.empty(count)
    by_col = np.array([a * (cols + 0.5) + c, d * (cols + 0.5)])
    by_row = np.array([b * (rows + 0.5), e * (rows + 0.5) + f])
    _add_terms(rows * grid.width + window.left, by_row, by_col, kept, units, x, y)
    return units, x, y


@kernel
def _add_terms(
    first_units: np.ndarray,
    by_row: np.ndarray,
    by_col: np.ndarray,
    kept: np.ndarray | None,
    units: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
) -> None:
    width, start = by_col.shape[1], 0
    for row in range(len(first_units)):
        first, row_x, row_y = first_units[row], by_row[0, row], by_row[1, row]
        count = width if kept is None else np.searchsorted(kept[start:], (row + 1) * width)
        own_units, own_x, own_y = units[start:], x[start:], y[start:]
        if kept is None or count == width:  # A loop for each, so that they vectorise.
            for col in range(width):
                own_units[col] = first + col
            for col in range(width):
                own_x[col] = by_col[0, col] + row_x
            for col in range(width):
                own_y[col] = row_y + by_col[1, col]
        else:
            for place in range(count):
                at = np.uint64(kept[start + place] - row * width)
                own_units[place] = first + np.int64(at)
                own_x[place], own_y[place] = by_col[0, at] + row_x, row_y + by_col[1, at]
        start += count
