"""A first sequence, in which every window already holds about one unit from each of n cells."""

import numpy as np
from numpy.typing import NDArray

from blockdbd._core.kdorder import kd_cells


def start_order(
    x: NDArray[np.float64], sample_size: int, rng: np.random.Generator
) -> NDArray[np.int64]:
    """Cut the units into `sample_size` k-d cells, and space each evenly round the circle."""
    length = len(x)
    bounds = np.arange(sample_size + 1) * length // sample_size
    sizes = np.diff(bounds)
    cell = np.repeat(np.arange(sample_size), sizes)
    units = kd_cells(x, bounds)[np.argsort(cell + 0.5 * rng.random(length))]
    turn = np.arange(length) - bounds[cell]
    phase = (rng.permutation(sample_size) + 0.5) / sample_size
    return units[np.argsort((turn + phase[cell]) / sizes[cell])]
