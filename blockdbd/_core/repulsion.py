"""The part of a sequence's expected energy that depends on its order, in float64."""

import numpy as np
from numpy.typing import NDArray

from blockdbd._core.jit import kernel

_BLOCK = 256
_OPERATIONS_A_CALL = 300_000_000


def window_count(length: int, sample_size: int, tactical: bool) -> int:
    """How many samples a sequence can give."""
    return length // sample_size if tactical else length


def mean_window_distance(
    x: NDArray[np.float64], order: NDArray[np.int64], sample_size: int, *, tactical: bool
) -> float:
    """The mean distance between two units of a window, drawn with replacement.

    The expected energy of the design is the population's mean distance less this.

    >>> x = np.array([[0.0], [1.0], [0.0], [1.0]])
    >>> mean_window_distance(x, np.arange(4), 2, tactical=False)
    0.5
    """
    length, variable_count = x.shape
    # Repeating the head lets a pair count both ways round, as it must when n > N / 2.
    columns = np.ascontiguousarray(x.take(np.append(order, order[: sample_size - 1]), axis=0).T)
    stride = max(16, _OPERATIONS_A_CALL // (sample_size * (variable_count + 4)))
    squares = np.empty(_BLOCK)
    repulsion = sum(
        _repulsion(columns, start, min(start + stride, length), sample_size, tactical, squares)
        for start in range(0, length, stride)
    )
    return 2 * repulsion / (window_count(length, sample_size, tactical) * sample_size**2)


@kernel
def _repulsion(
    columns: NDArray, start: int, stop: int, sample_size: int, tactical: bool, squares: NDArray
) -> float:
    """Sum the distances from some positions to later ones, times the windows they share."""
    repulsion = 0.0
    slope = 0.0 if tactical else 1.0
    for position in range(start, stop):
        reach = sample_size - (position % sample_size if tactical else 0)
        for gap in range(1, reach, _BLOCK):
            # Unsigned indices spare the check for negative ones, so the loops vectorise.
            count, first = np.uint64(min(_BLOCK, reach - gap)), np.uint64(position + gap)
            for i in range(count):
                squares[i] = 0.0
            for j in range(len(columns)):
                value = columns[j, position]
                for i in range(count):
                    difference = columns[j, first + i] - value
                    squares[i] += difference * difference
            shared = 1.0 if tactical else float(sample_size - gap)
            for i in range(count):
                squares[i] = np.sqrt(squares[i])
            block = 0.0
            for i in range(count):
                block += squares[i] * shared
                shared -= slope
            repulsion += block
    return repulsion
