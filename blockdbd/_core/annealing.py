"""Order units so that every window of a sequence resembles the whole."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from blockdbd._core.conditioning import condition
from blockdbd._core.layout import GROUP, NOISE_SIZE, Layout, follow_order, lay_out
from blockdbd._core.nudges import add_leans, nudge
from blockdbd._core.repulsion import mean_window_distance, window_count
from blockdbd._core.schedule import default_iterations, plan_schedule, step_work
from blockdbd._core.start import spaced_start, start_order
from blockdbd._core.swaps import measure_forces, measure_ideals, run_steps
from blockdbd._core.vectors import LANES, aligned_zeros

__all__ = ["TRACE_POINTS", "Annealed", "anneal", "default_iterations"]

TRACE_POINTS = 17

_WORK_A_SLICE = 10**8
_ROUNDING = 1e-12
_REFERENCE_WINDOWS = 8
_NUDGE_WARMTH = 0.75


class Annealed(NamedTuple):
    """A sequence and its annealing curve.

    ``mean_distance[i]`` is the mean distance inside the windows of the best sequence kept by
    ``steps[i]``. The population's mean distance, less this, is the expected energy.
    """

    order: NDArray[np.int64]
    steps: NDArray[np.int64]
    mean_distance: NDArray[np.float64]


def anneal(
    x: NDArray[np.floating],
    sample_size: int,
    *,
    tactical: bool,
    rng: np.random.Generator,
    iterations: int | None = None,
    effort: float = 1.0,
    temperature: float | None = None,
    cooling: float | None = None,
    balance: float = 0.0,
    owners: NDArray[np.int64] | None = None,
) -> Annealed:
    """Optimise a sequence of the rows of x, which must be finite.

    `effort` scales the default `iterations`.
    `temperature` and `cooling` are the paper's, in units of expected energy and per step.
    `balance` adds a penalty on the errors of tactical windows' means. Rows with one of the
    ascending `owners` are copies of one unit, and never share a window.
    """
    length, n, tactical = len(x), int(sample_size), bool(tactical)
    if not 1 <= n <= length or (tactical and length % n):
        raise ValueError(f"{length} units have no {'tactical ' * tactical}windows of {n}")
    iterations = int(
        default_iterations(length, n, x.shape[1], effort) if iterations is None else iterations
    )
    steps = np.arange(TRACE_POINTS, dtype=np.int64) * iterations // (TRACE_POINTS - 1)
    points = condition(x, n)
    if owners is not None and (np.diff(owners) > 0).all():
        owners = None
    if points is None or n == 1:
        order = rng.permutation(length) if owners is None else spaced_start(x, owners, n, rng)
        return Annealed(order, steps, np.zeros(TRACE_POINTS))

    def measure(order: NDArray[np.int64]) -> float:
        return mean_window_distance(points.exact, order, n, tactical=tactical) * points.exact_unit

    if owners is None:
        start = start_order(points.working, n, rng)
    else:
        start = spaced_start(points.working, owners, n, rng)
    curve = np.full(TRACE_POINTS, measure(start))
    if n == length or not iterations:
        return Annealed(start, steps, curve)

    layout = prepare(points.working, start, n, tactical, rng, balance, owners)
    distance_per_gain = points.working_unit * (2 / (window_count(length, n, tactical) * n**2))
    if temperature is not None:
        temperature = temperature / max(distance_per_gain, 5e-324)
    schedule = plan_schedule(layout, iterations, temperature, cooling)
    noise, key = exponential_noise(rng), int(rng.integers(2**62))

    best, current = start, curve[0]
    for point in range(1, TRACE_POINTS):
        first = int(steps[point - 1])
        while first < steps[point]:
            pause = schedule.next_pause(first)
            last = min(first + _slice_size(layout), int(steps[point]), pause)
            heat = float(schedule.temperature(first))
            gain = run_steps(layout, first, last, heat, float(schedule.cooling), noise, key)
            if last == pause and schedule.tours:
                heat = _NUDGE_WARMTH * float(schedule.temperature(last))
                gain += run_nudges(layout, schedule.tours, heat, noise, rng)
            current += gain * distance_per_gain
            first = last
        if points.has_outliers or balance:  # Then the kernel's gains are not in distance alone.
            current = measure(layout.order)
        curve[point] = max(current, curve[point - 1])
        if current >= curve[point - 1] * (1 - _ROUNDING):
            best = layout.order.copy()

    # The running total is of float32 gains, so the result is judged afresh.
    final = measure(best)
    if final < curve[0] * (1 - _ROUNDING):
        best = start
    curve[-1] = max(final, curve[0])
    return Annealed(best, steps, np.minimum(curve, curve[-1]))


def prepare(
    x: NDArray,
    order: NDArray[np.int64],
    sample_size: int,
    tactical: bool,
    rng: np.random.Generator,
    balance: float = 0.0,
    owners: NDArray[np.int64] | None = None,
) -> Layout:
    """Lay out a sequence with its forces, ready for swaps."""
    layout = lay_out(x, order, sample_size, tactical, rng, balance, owners)
    reference = min(len(x), max(_REFERENCE_WINDOWS * sample_size, 256), 2**16)
    pulls = aligned_zeros(reference + LANES)
    for first, last in _slices(len(x), _slice_size(layout)):
        measure_ideals(layout, first, last, reference, pulls)
        measure_forces(layout, first, last)
    return layout


def run_nudges(
    layout: Layout, tours: int, temperature: float, noise: NDArray, rng: np.random.Generator
) -> float:
    """Swap neighbours all round a circle, and then measure its forces anew. Returns the gain."""
    length, n = len(layout.order), layout.sample_size
    columns = layout.rows.take(np.resize(layout.order, length + n + LANES), axis=0).T.copy()
    leans = np.zeros(columns.shape[1], np.float32)
    for first, last in _slices(length, _slice_size(layout)):
        add_leans(columns, first, last, n, leans)
    leans[:n] += leans[length : length + n]
    noise_start, tours_a_slice = int(rng.integers(NOISE_SIZE)), _slice_size(layout) // length + 1
    gain = sum(
        nudge(layout, leans, first, last, temperature, noise, noise_start)
        for first, last in _slices(tours, tours_a_slice)
    )
    follow_order(layout)
    for first, last in _slices(length, _slice_size(layout)):
        measure_forces(layout, first, last)
    return gain


def exponential_noise(rng: np.random.Generator) -> NDArray[np.float32]:
    """Shuffled quantiles of the exponential distribution, with the head repeated at the end."""
    quantiles = -np.log((rng.permutation(NOISE_SIZE) + 0.5) / NOISE_SIZE)
    return np.append(quantiles, quantiles[:GROUP]).astype(np.float32)


def _slice_size(layout: Layout) -> int:
    """The steps in a call that is short enough for Ctrl-C to be heard."""
    return max(1, _WORK_A_SLICE // step_work(layout.sample_size, layout.values.shape[1]))


def _slices(count: int, size: int) -> Iterator[tuple[int, int]]:
    return ((start, min(start + size, count)) for start in range(0, count, size))
