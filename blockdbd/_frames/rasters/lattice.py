"""The pixels of another CRS's grid under many close points, without transforming each of them.

A lattice is transformed exactly and interpolated. A point that then lies within the error of a
pixel's edge is transformed by itself, so every point gets the pixel that it would get alone.
"""

from collections.abc import Callable

import numpy as np

from blockdbd._core.jit import kernel

#: From coordinates to rows and columns, with fractions.
Placer = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]

#: So close that no region with a datum shift of its own can lie between the nodes.
_PIXELS_BETWEEN_NODES = 12
_FEWEST_CELLS = 8
_POINTS_A_NODE = 8
_LARGEST_MARGIN = 0.05
_ROUNDING = 1e-6


def pixels_under(place: Placer, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    box = np.array([[x.min(), x.max()], [y.min(), y.max()]])
    nodes = _lattice(place, box, len(x) // _POINTS_A_NODE)
    if nodes is None or not (margin := _margin(nodes)) < _LARGEST_MARGIN:
        rows, cols = place(x, y)
        return np.floor(rows), np.floor(cols)
    rows, cols, is_doubtful = _interpolate(nodes, box, margin, x, y)
    doubtful = np.flatnonzero(is_doubtful)
    rows[doubtful], cols[doubtful] = np.floor(place(x[doubtful], y[doubtful]))
    return rows, cols


def _lattice(place: Placer, box: np.ndarray, most: int) -> np.ndarray | None:
    """Give the row and column at each node, by y and x. None if that takes too many nodes."""
    (west, east), (south, north) = box

    def placed(across: int, down: int) -> np.ndarray:
        x, y = np.meshgrid(np.linspace(west, east, across), np.linspace(south, north, down))
        return np.stack(place(x.ravel(), y.ravel()), axis=-1).reshape(down, across, 2)

    corners = placed(2, 2)
    spans = np.array([np.abs(np.diff(corners, axis=axis)).max() for axis in (1, 0)])
    counts = 1 + np.maximum(np.ceil(spans / _PIXELS_BETWEEN_NODES), _FEWEST_CELLS)
    return placed(*counts.astype(int)) if counts.prod() <= most and np.diff(box).all() else None


def _margin(nodes: np.ndarray) -> float:
    """Where it is smooth, the error is an eighth of the second differences; at a jump, all."""
    return sum(float(np.abs(np.diff(nodes, 2, axis)).max()) for axis in (0, 1)) + _ROUNDING


@kernel
def _interpolate(
    nodes: np.ndarray, box: np.ndarray, margin: float, x: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    down, across = nodes.shape[0] - 1, nodes.shape[1] - 1
    per_x, per_y = across / (box[0, 1] - box[0, 0]), down / (box[1, 1] - box[1, 0])
    rows, cols, is_doubtful = np.empty(len(x)), np.empty(len(x)), np.empty(len(x), np.bool_)
    start = 0
    while start < len(x):  # A run of points at one height in one cell lies on one straight line.
        up = (y[start] - box[1, 0]) * per_y
        i, j = min(int(up), down - 1), min(int((x[start] - box[0, 0]) * per_x), across - 1)
        up, west = up - i, box[0, 0] + j / per_x
        row = nodes[i, j, 0] + up * (nodes[i + 1, j, 0] - nodes[i, j, 0])
        col = nodes[i, j, 1] + up * (nodes[i + 1, j, 1] - nodes[i, j, 1])
        row_rise = nodes[i, j + 1, 0] + up * (nodes[i + 1, j + 1, 0] - nodes[i, j + 1, 0]) - row
        col_rise = nodes[i, j + 1, 1] + up * (nodes[i + 1, j + 1, 1] - nodes[i, j + 1, 1]) - col
        height, first = y[start], start
        while start < len(x):
            at = np.uint64(start)
            right = (x[at] - west) * per_x
            if start > first and not (y[at] == height and 0 <= right <= 1):
                break
            own_row, own_col = row + right * row_rise, col + right * col_rise
            whole_row, whole_col = np.floor(own_row), np.floor(own_col)
            off_centre = max(abs(own_row - whole_row - 0.5), abs(own_col - whole_col - 0.5))
            rows[at], cols[at], is_doubtful[at] = whole_row, whole_col, off_centre > 0.5 - margin
            start += 1
    return rows, cols, is_doubtful
