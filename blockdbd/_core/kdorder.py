"""Order units so that those close in the order are close in space."""

import numpy as np
from numpy.typing import NDArray

from blockdbd._core.jit import inner, kernel

_UNITS_TO_JUDGE_SPREAD = 128


def kd_order(x: NDArray[np.floating], leaf_size: int) -> NDArray[np.int64]:
    """Order the rows of x so that each consecutive run of `leaf_size` is a k-d cell.

    >>> kd_order(np.array([[3.0], [0.0], [2.0], [1.0]]), 1).tolist()
    [1, 3, 2, 0]
    """
    return kd_cells(x, np.append(np.arange(0, len(x), leaf_size), len(x)))


def kd_cells(
    x: NDArray[np.floating], bounds: NDArray[np.int64], nested: int = 1
) -> NDArray[np.int64]:
    """Order the rows of x so that each run ``bounds[i]:bounds[i + 1]`` is a k-d cell.

    Each `nested` consecutive runs together are a cell too.
    """
    order = np.arange(len(x), dtype=np.int64)
    if len(bounds) > 2 and x.shape[1]:
        x = np.require(x, np.float64, ["C", "W"])
        pending = np.empty((64, 2), np.int64)
        _split(x, bounds, nested, order, np.empty(len(x)), np.empty((2, x.shape[1])), pending)
    return order


@kernel
def _split(
    x: NDArray,
    bounds: NDArray,
    nested: int,
    order: NDArray,
    keys: NDArray,
    moments: NDArray,
    pending: NDArray,
) -> None:
    pending[0, 0], pending[0, 1] = 0, len(bounds) - 1
    depth = 1
    while depth:
        depth -= 1
        first, last = pending[depth, 0], pending[depth, 1]
        while last - first > 1:
            start, stop = bounds[first], bounds[last]
            variable = _widest_variable(x, order, start, stop, moments)
            if variable < 0:
                break
            for i in range(start, stop):
                keys[i] = x[order[i], variable]
            middle = (first + last) // 2
            if last - first > nested:
                middle -= middle % nested
            _partition(keys, order, start, stop - 1, bounds[middle])
            pending[depth, 0], pending[depth, 1] = middle, last
            depth += 1
            last = middle


@inner
def _widest_variable(x: NDArray, order: NDArray, start: int, stop: int, moments: NDArray) -> int:
    """The variable of largest variance, or -1 if the units are identical."""
    stride = 1 + (stop - start) // _UNITS_TO_JUDGE_SPREAD
    origin = order[start]
    while True:
        for j in range(x.shape[1]):
            moments[0, j] = moments[1, j] = 0.0
        count = 0
        for i in range(start, stop, stride):
            count += 1
            unit = order[i]
            for j in range(x.shape[1]):
                offset = x[unit, j] - x[origin, j]
                moments[0, j] += offset
                moments[1, j] += offset * offset
        widest, widest_spread = -1, 0.0
        for j in range(x.shape[1]):
            spread = count * moments[1, j] - moments[0, j] * moments[0, j]
            if spread > widest_spread:
                widest, widest_spread = j, spread
        if widest >= 0 or stride == 1:
            return widest
        stride = 1  # Those looked at were tied, but the rest may differ.


@inner
def _partition(keys: NDArray, order: NDArray, low: int, high: int, cut: int) -> None:
    """Quickselect: leave no key before `cut` above any key from it on."""
    scramble = 1
    while low < high:
        # A scrambled pivot keeps sorted and periodic input, such as a raster's, linear.
        scramble = (scramble * 48271) & 0x7FFFFFFF
        pivot = keys[low + ((scramble * (high - low + 1)) >> 31)]
        # Both sweeps swap every time, because a branch on the keys is mispredicted.
        below = low
        for i in range(low, high + 1):
            key, unit = keys[i], order[i]
            keys[i], order[i] = keys[below], order[below]
            keys[below], order[below] = key, unit
            below += key < pivot
        if cut < below:
            high = below - 1
        elif cut == below:
            return
        elif below > low:
            low = below
        else:
            for i in range(low, high + 1):
                key, unit = keys[i], order[i]
                keys[i], order[i] = keys[below], order[below]
                keys[below], order[below] = key, unit
                below += not key > pivot
            if cut <= below:
                return
            low = below
