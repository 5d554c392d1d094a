"""Order units so that every window of a sequence resembles the whole."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from blockdbd._core.conditioning import condition
from blockdbd._core.layout import GROUP, lay_out
from blockdbd._core.repulsion import mean_window_distance
from blockdbd._core.start import start_order
from blockdbd._core.swaps import NOISE_SIZE, measure_forces, run_steps
from blockdbd._core.vectors import LANES, aligned_zeros

TRACE_POINTS = 17


class Annealed(NamedTuple):
    """A sequence, and the mean distance inside its windows after each number of steps."""

    order: NDArray[np.int64]
    steps: NDArray[np.int64]
    mean_distance: NDArray[np.float64]


def default_iterations(length: int, sample_size: int, variable_count: int) -> int:
    """The number of steps taken when none is given."""
    return 50 * length


def anneal(
    x: NDArray[np.floating],
    sample_size: int,
    *,
    tactical: bool,
    rng: np.random.Generator,
    iterations: int | None = None,
    temperature: float | None = None,
    cooling: float | None = None,
) -> Annealed:
    """Optimise a sequence of the rows of x."""
    length, n = len(x), sample_size
    if iterations is None:
        iterations = default_iterations(length, n, x.shape[1])
    steps = np.arange(TRACE_POINTS) * iterations // (TRACE_POINTS - 1)
    points = condition(x)
    if points is None:
        return Annealed(rng.permutation(length), steps, np.zeros(TRACE_POINTS))
    layout = lay_out(points.working, start_order(points.working, n, rng), n, tactical)
    reference = min(length, 8 * n)
    measure_forces(layout, 0, length, reference, aligned_zeros(reference + LANES))
    noise = np.zeros(NOISE_SIZE + GROUP, np.float32)
    groups = -(-min(length, 8 * n) // GROUP)
    key, tune = int(rng.integers(2**62)), np.array([0.3, 1, 0, 1, 1e30])
    curve = []
    for first, last in zip([0, *steps[:-1]], steps, strict=True):
        run_steps(layout, int(first), int(last), 0.0, 1.0, groups, noise, key, tune)
        curve.append(mean_window_distance(points.exact, layout.order, n, tactical=tactical))
    return Annealed(layout.order, steps, np.array(curve) * points.exact_unit)
