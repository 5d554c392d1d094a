"""How long to anneal, and how hot."""

from typing import NamedTuple

import numpy as np

from blockdbd._core.layout import Layout

_STEPS_A_UNIT = 50
_FEWEST_STEPS_A_UNIT = 5
_MOST_STEPS_A_UNIT = 700
_STEPS_THAT_ARE_CHEAP = 300_000
_MOST_DEFAULT_WORK = 4 * 10**10

_SWEEPS_A_PAUSE = 5
_FEWEST_STEPS_A_PAUSE = 2_000
_NUDGES_A_STEP = 4

_WARMTH = 0.018
_TACTICAL_WARMTH = 0.024
_WARMEST = 0.1
_COOLING_RANGE = 1.7
_HOTTEST = 1e30


def step_work(sample_size: int, variable_count: int) -> int:
    """The cost of one step, in units of very roughly half a nanosecond."""
    return (sample_size + 32) * (variable_count + 3)


def default_iterations(
    length: int, sample_size: int, variable_count: int, effort: float = 1
) -> int:
    """The number of steps taken when none is given. `effort` scales those that are wanted.

    >>> default_iterations(10_000, 100, 5)
    500000
    """
    wanted = min(max(_STEPS_A_UNIT * length, _STEPS_THAT_ARE_CHEAP), _MOST_STEPS_A_UNIT * length)
    affordable = _MOST_DEFAULT_WORK // step_work(sample_size, variable_count)
    return int(max(min(effort * wanted, affordable), _FEWEST_STEPS_A_UNIT * length))


class Schedule(NamedTuple):
    """Geometric cooling, in units of the kernel's repulsion, down to zero from one step on."""

    initial: float
    cooling: float
    quench_step: int
    steps: int
    #: The run pauses this many times, evenly and at its end, for some tours of nudges.
    pauses: int
    tours: int

    def temperature(self, step: int) -> float:
        return self.initial * self.cooling**step if step < self.quench_step else 0.0

    def next_pause(self, step: int) -> int:
        passed = step * self.pauses // self.steps
        return -(-(passed + 1) * self.steps // self.pauses)


def plan_schedule(
    layout: Layout, iterations: int, initial: float | None, cooling: float | None
) -> Schedule:
    """Complete a schedule from the data, keeping whatever part of it is given."""
    length = len(layout.order)
    # Capped, or a few isolated units would set the temperature of all the rest.
    rank = (length - 1) * 19 // 20
    spacing = np.minimum(layout.spacing, np.partition(layout.spacing, rank)[rank])
    # What it costs to move a unit by its spacing. Longer runs can afford to start hotter.
    move_cost = float(spacing.mean(dtype=np.float64)) * float(layout.profile.max())
    warmth = _TACTICAL_WARMTH if layout.tactical else _WARMTH
    patience = max(iterations / length, 0.5) ** 0.25
    natural = move_cost * min(warmth * patience, _WARMEST)
    initial = natural if initial is None else min(initial, _HOTTEST)
    pauses = max(1, round(iterations / max(_SWEEPS_A_PAUSE * length, _FEWEST_STEPS_A_PAUSE)))
    # Inside a tactical window the order is of no account.
    tours = 0 if layout.tactical else -(-_NUDGES_A_STEP * iterations // (pauses * length))
    if cooling is not None:
        return Schedule(initial, cooling, iterations, iterations, pauses, tours)
    fall = _COOLING_RANGE * patience * max(initial / natural, 1.0) if natural else 1.0
    quench_step = iterations * 15 // 16  # A point of the annealing curve, so a slice starts here.
    cooling = fall ** (-1 / max(quench_step, 1))
    return Schedule(initial, cooling, quench_step, iterations, pauses, tours)
