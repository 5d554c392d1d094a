"""Which points a polygon holds, where the points come in rows as a raster's do."""

import numpy as np

from blockdbd._core.jit import kernel


@kernel
def row_edges(x: np.ndarray, y: np.ndarray, most: int) -> np.ndarray:
    """Where each run of points with one y and rising x begins, and the end. None if too many."""
    edges, count = np.zeros(most + 2, np.int64), 1
    for point in range(1, len(x)):
        if not (y[point] == y[point - 1] and x[point] > x[point - 1]):
            if count > most:
                return edges[:0]
            edges[count] = point
            count += 1
    edges[count] = len(x)
    return edges[: count + 1]


@kernel
def spans_inside(
    x: np.ndarray, y: np.ndarray, rows: np.ndarray, sides: np.ndarray, slack: float
) -> tuple[np.ndarray, np.ndarray]:
    """Give the spans of points that are inside for certain, and those within `slack` of a side.

    `sides` has x and y of both ends. A span is a first point, and one past the last.
    """
    inside, near = [(0, 0)], [(0, 0)]
    crossings, lefts, rights = np.empty(len(sides)), np.empty(len(sides)), np.empty(len(sides))
    for row in range(len(rows) - 1):
        first, level, crossed, touched = rows[row], y[rows[row]], 0, 0
        own = x[first : rows[row + 1]]
        for side in range(len(sides)):
            x1, y1, x2, y2 = sides[side, 0], sides[side, 1], sides[side, 2], sides[side, 3]
            if min(y1, y2) - slack <= level <= max(y1, y2) + slack:
                left, right = min(x1, x2), max(x1, x2)
                if y1 != y2:
                    slope = (x2 - x1) / (y2 - y1)
                    middle, reach = x1 + (level - y1) * slope, abs(slope) * slack
                    left, right = max(left, middle - reach), min(right, middle + reach)
                    if (y1 > level) != (y2 > level):
                        crossings[crossed] = middle
                        crossed += 1
                lefts[touched], rights[touched] = left - slack, right + slack
                touched += 1
        _sort(crossings, crossed)
        for pair in range(0, crossed - 1, 2):
            start = np.searchsorted(own, crossings[pair])
            inside.append((first + start, first + np.searchsorted(own, crossings[pair + 1])))
        for side in range(touched):
            start, stop = np.searchsorted(own, lefts[side]), np.searchsorted(own, rights[side])
            if start < stop:
                near.append((first + start, first + stop))
    return np.array(inside), np.array(near)


@kernel
def _sort(values: np.ndarray, count: int) -> None:
    """By insertion, as they are few, and NumPy's sort takes seconds to compile."""
    for place in range(1, count):
        value = values[place]
        while place and values[place - 1] > value:
            values[place] = values[place - 1]
            place -= 1
        values[place] = value


@kernel
def paint(values: np.ndarray, is_clash: np.ndarray, spans: np.ndarray, code: int) -> None:
    """Give the points of these spans a code, and mark those that had another."""
    for span in range(len(spans)):
        own, clashes = values[spans[span, 0] : spans[span, 1]], is_clash[spans[span, 0] :]
        for point in range(len(own)):
            clashes[point] |= (own[point] != 0) & (own[point] != code)
            own[point] = code
