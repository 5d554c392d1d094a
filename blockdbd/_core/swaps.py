"""The compiled loop of the annealer: screen partners, weigh one swap exactly, make it.

Forces only choose what to propose. Whether a swap is made rests on its exact gain.
"""

from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from blockdbd._core.jit import inner, kernel
from blockdbd._core.layout import GROUP, NOISE_SIZE, Layout
from blockdbd._core.vectors import (
    LANES,
    fma,
    lane_numbers,
    load,
    minimum,
    smallest,
    splat,
    sqrt,
    store,
    total,
    where_equal,
    where_less,
)

_TIED = 1e-12
_FROZEN = 1e-20
_UNIFORM_IN_256 = 4
#: A move by d seldom loses less than the forces say, plus this times d for each shared window.
_LEAST_RESISTANCE = 0.2
#: Units nearer than this part of their spacing are too alike to be worth a step.
_ALIKE = 0.1
# Rows of `points`. Numba would compile a callee afresh for each plain literal.
_FIRST, _SECOND, _FORCE = cast(list[int], np.arange(3))


@inner
def _read_point(layout: Layout, tiled: NDArray, position: int, row: int) -> None:
    for j in range(tiled.shape[1]):
        layout.points[row, j] = tiled[position >> 4, j, position & 15]


@inner
def _weigh_side(layout: Layout, side: int, position: int, partner: int) -> tuple[float, int]:
    """The gain in repulsion at `position` if ``points[1 - side]`` replaces ``points[side]``.

    Also returns the count of tiles in reach, whose weights and distances stay in the scratch.
    """
    values, points, length = layout.values, layout.points, len(layout.order)
    variable_count, reach = values.shape[1], len(layout.profile) - 2 * LANES
    first = position - (position % reach if layout.tactical else layout.sample_size - 1)
    zero, lanes, balance = splat(0), lane_numbers(), splat(layout.balance)
    gain, count = zero, 0
    # When n > N / 2 the laps overlap, and a pair rightly counts in both.
    for lap in range(-1, 2):
        origin = first + lap * length
        start, stop = max(origin, 0), min(origin + reach, length)
        if start >= stop:
            continue
        for tile in range(start >> 4, (stop + 15) >> 4):
            to_leaving = to_entering = zero
            for j in range(variable_count):
                others = load(values, (tile * variable_count + j) * LANES)
                leaving = others - splat(points[side, j])
                entering = others - splat(points[1 - side, j])
                to_leaving = fma(leaving, leaving, to_leaving)
                to_entering = fma(entering, entering, to_entering)
            squares = to_entering - to_leaving
            to_leaving, to_entering = sqrt(to_leaving), sqrt(to_entering)
            base = tile * LANES
            weights = load(layout.profile, base - origin + LANES)
            weights = where_less(lanes, splat(length - base), weights, zero)
            weights = where_equal(lanes, splat(position - base), zero, weights)
            weights = where_equal(lanes, splat(partner - base), zero, weights)
            gain = fma(weights, fma(balance, squares, to_entering - to_leaving), gain)
            slot = (side * layout.tiles.shape[1] + count) * LANES
            store(layout.weights, slot, weights)
            store(layout.to_leaving, slot, to_leaving)
            store(layout.to_entering, slot, to_entering)
            layout.tiles[side, count] = tile
            count += 1
    return total(gain), count


@inner
def _weigh_swap(layout: Layout, a: int, b: int) -> tuple[float, int, int]:
    """The exact gain of swapping a, already in ``points[0]``, with b; and their tile counts."""
    _read_point(layout, layout.values, b, _SECOND)
    gain_a, tiles_a = _weigh_side(layout, _FIRST, a, b)
    gain_b, tiles_b = _weigh_side(layout, _SECOND, b, a)
    return np.float64(gain_a) + np.float64(gain_b), tiles_a, tiles_b


@inner
def _pull(layout: Layout, weights: Any, distances: Any) -> Any:
    """The force between pairs, for each unit of their offset."""
    pull = where_less(splat(_TIED), distances, weights / distances, splat(0))
    return fma(weights, splat(2 * layout.balance), pull)


@inner
def _shift_forces(layout: Layout, side: int, count: int) -> None:
    """Mend the forces in reach of one side. Leave the entering unit's own in ``points[side]``."""
    values, force, variable_count = layout.values, layout.force, layout.values.shape[1]
    first_slot = side * layout.tiles.shape[1] * LANES
    for slot in range(first_slot, first_slot + count * LANES, LANES):
        weights = load(layout.weights, slot)
        store(layout.to_leaving, slot, _pull(layout, weights, load(layout.to_leaving, slot)))
        store(layout.to_entering, slot, _pull(layout, weights, load(layout.to_entering, slot)))
    for j in range(variable_count):
        leaving, entering = splat(layout.points[side, j]), splat(layout.points[1 - side, j])
        own = splat(0)
        for k in range(count):
            slot, at = first_slot + k * LANES, (layout.tiles[side, k] * variable_count + j) * LANES
            others = load(values, at)
            push = (others - entering) * load(layout.to_entering, slot)
            change = fma(leaving - others, load(layout.to_leaving, slot), push)
            store(force, at, load(force, at) + change)
            own = own - push
        layout.points[2 + side, j] = total(own)


@inner
def _make_swap(layout: Layout, a: int, b: int, tiles_a: int, tiles_b: int) -> None:
    """Make the swap that was weighed last."""
    order, points, n = layout.order, layout.points, layout.sample_size
    for side in range(2):
        _shift_forces(layout, side, tiles_b if side else tiles_a)
    gap = abs(a - b)
    if layout.tactical:
        shared = int(a // n == b // n)
    else:
        shared = max(n - gap, 0) + max(n - (len(order) - gap), 0)
    mutual = 0.0
    if shared:
        for j in range(points.shape[1]):
            mutual += (points[1, j] - points[0, j]) * (points[1, j] - points[0, j])
        mutual = shared * (1 / max(np.sqrt(mutual), _TIED) + 2 * layout.balance)
    order[a], order[b] = order[b], order[a]
    layout.place[order[a]], layout.place[order[b]] = a, b
    for side in range(2):
        position = b if side else a
        for j in range(points.shape[1]):
            own = points[2 + side, j] + mutual * (points[1 - side, j] - points[side, j])
            at = (position >> 4, j, position & 15)
            layout.values[at] = points[1 - side, j]
            layout.force[at] = own - layout.ideal_force[order[position], j]


@inner
def _meets_a_copy(layout: Layout, source: int, target: int) -> bool:
    """Whether the unit at `source` would share a window with one of its copies at `target`."""
    unit, length, n = layout.order[source], len(layout.order), layout.sample_size
    for copy in range(layout.copies[0, unit], layout.copies[1, unit]):
        other = layout.place[copy]
        gap = abs(other - target)
        if copy != unit and (
            other // n == target // n if layout.tactical else min(gap, length - gap) < n
        ):
            return True
    return False


@inner
def _copy_to_batch(layout: Layout, position: int, member: int) -> None:
    for j in range(layout.values.shape[1]):
        source, target = (position >> 4, j, position & 15), (member >> 4, j, member & 15)
        layout.batch_values[target] = layout.values[source]
        layout.batch_force[target] = layout.force[source]


@inner
def _take_batch(layout: Layout, units: NDArray, first: int) -> None:
    for at in range(0, layout.batch_force.size, LANES):
        store(layout.batch_force, at, splat(np.nan))
    for member in range(min(len(layout.batch_force) * LANES, len(units) - first)):
        _copy_to_batch(layout, layout.place[units[first + member]], member)


@inner
def _screen(
    layout: Layout,
    stiffness: float,
    alike: float,
    temperature: float,
    noise: NDArray,
    noise_start: int,
) -> int:
    """The batch's likeliest partner for ``points[0]``, whose force is ``points[2]``.

    Gives -1 if all lie within `alike` of it.
    """
    values, forces, variable_count = layout.batch_values, layout.batch_force, layout.rows.shape[1]
    zero, never, stiff, cool = splat(0), splat(np.inf), splat(stiffness), splat(-temperature)
    best, best_index, index, floor = never, zero, lane_numbers(), splat(alike * alike)
    for first in range(0, len(values) * LANES, GROUP):
        work0 = work1 = squares0 = squares1 = zero
        for j in range(variable_count):
            value, force = splat(layout.points[0, j]), splat(layout.points[2, j])
            at = first * variable_count + j * LANES
            move = load(values, at) - value
            work0, squares0 = fma(move, load(forces, at) - force, work0), fma(move, move, squares0)
            at += variable_count * LANES
            move = load(values, at) - value
            work1, squares1 = fma(move, load(forces, at) - force, work1), fma(move, move, squares1)
        at = (noise_start + first) & (NOISE_SIZE - 1)
        for work, squares in ((work0, squares0), (work1, squares1)):
            score = fma(cool, load(noise, at), fma(stiff, squares, work))
            score = where_less(floor, squares, score, never)
            best_index = where_less(score, best, index, best_index)
            best = minimum(score, best)
            index = index + splat(LANES)
            at += LANES
    least = smallest(best)
    return (
        int(smallest(where_equal(best, splat(least), best_index, never))) if least < np.inf else -1
    )


@inner
def _least_loss(layout: Layout, b: int, peak: float) -> float:
    """A hopeful guess at the loss from swapping ``points[0]`` with b, by the present forces."""
    work = squares = np.float32(0)
    for j in range(layout.values.shape[1]):
        move = layout.values[b >> 4, j, b & 15] - layout.points[0, j]
        work += move * (layout.force[b >> 4, j, b & 15] - layout.points[2, j])
        squares += move * move
    return work + _LEAST_RESISTANCE * peak * np.sqrt(squares)


@inner
def _mix(counter: Any) -> Any:
    """SplitMix64's output for one value of its counter."""
    bits = np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(1))


@kernel
def run_steps(
    layout: Layout,
    first_step: int,
    last_step: int,
    temperature: float,
    cooling: float,
    noise: NDArray,
    key: int,
) -> float:
    """Propose one swap a step, for each unit of each batch in turn. Returns the gain in repulsion.

    `noise` holds NOISE_SIZE exponential variates, and then the first GROUP of them again. A call
    takes up the batch that the last one left.
    """
    length, n = len(layout.order), layout.sample_size
    batch_size = len(layout.batch_values) * LANES
    peak = 1.0 if layout.tactical else float(n)
    # In a very short sequence any partner is likely enough, and the forces say little.
    uniform_in_256 = min(_UNIFORM_IN_256 + 2048 // length, 128)
    has_copies = layout.copies.shape[1] > 0
    gained, sweep, turn = 0.0, first_step // length, first_step % length
    units, member = layout.batches[sweep % len(layout.batches)], turn % batch_size
    for step in range(first_step, last_step):
        if member == 0:
            _take_batch(layout, units, turn - member)
        bits, a = _mix(key + step), layout.place[units[turn]]
        noise_start, partner, b = bits & (NOISE_SIZE - 1), -1, -1
        _read_point(layout, layout.values, a, _FIRST)
        if (bits >> 10) & 255 < uniform_in_256:
            b = (a + 1 + (((bits >> 32) * (length - 1)) >> 31)) % length
            slack = temperature * noise[noise_start]
        else:
            _read_point(layout, layout.force, a, _FORCE)
            spacing = layout.spacing[units[turn]]
            # The true curvature is unknown. Varying it stops one wrong guess from recurring.
            stiffness = (0.35 + 0.45 * (((bits >> 18) & 255) / 255) ** 2) * peak / spacing
            partner = _screen(layout, stiffness, _ALIKE * spacing, temperature, noise, noise_start)
            slack = temperature * noise[(noise_start + partner) & (NOISE_SIZE - 1)]
            if partner >= 0:
                b = layout.place[units[turn - member + partner]]
                b = b if _least_loss(layout, b, peak) < slack else -1
        if b >= 0 and has_copies and (_meets_a_copy(layout, a, b) or _meets_a_copy(layout, b, a)):
            b = -1
        if b >= 0:
            gain, tiles_a, tiles_b = _weigh_swap(layout, a, b)
            # An exponential slack makes this the Metropolis rule.
            if gain + slack > 0:
                _make_swap(layout, a, b, tiles_a, tiles_b)
                gained += gain
                _copy_to_batch(layout, b, member)
                if partner >= 0:
                    _copy_to_batch(layout, a, partner)
        turn, member = turn + 1, member + 1 if member + 1 < batch_size else 0
        if turn == length:
            sweep, turn, member = sweep + 1, 0, 0
            units = layout.batches[sweep % len(layout.batches)]
        temperature = temperature * cooling if temperature > _FROZEN else 0.0
    return gained


@kernel
def measure_ideals(layout: Layout, start: int, stop: int, reference: int, pulls: NDArray) -> None:
    """Fill in the ideal forces and the spacings of the units at some positions.

    The first `reference` positions of the start order, being well spread, stand for the
    population. `pulls` is scratch with a lane for each.
    """
    values, points, n = layout.values, layout.points, layout.sample_size
    variable_count, tile_count = values.shape[1], (reference + 15) >> 4
    weight = (n - 1) * (1 if layout.tactical else n) / reference
    zero, never, lanes = splat(0), splat(np.inf), lane_numbers()
    for position in range(start, stop):
        unit = layout.order[position]
        _read_point(layout, values, position, _FIRST)
        nearest, spacing, windows, seen = never, 0.0, 0, 0
        for tile in range(tile_count):
            squares = zero
            for j in range(variable_count):
                offset = load(values, (tile * variable_count + j) * LANES) - splat(points[0, j])
                squares = fma(offset, offset, squares)
            distances = where_less(lanes, splat(reference - tile * LANES), sqrt(squares), zero)
            weights = where_less(lanes, splat(reference - tile * LANES), splat(weight), zero)
            store(pulls, tile * LANES, _pull(layout, weights, distances))
            nearest = minimum(where_less(splat(_TIED), distances, distances, never), nearest)
            seen += LANES
            if seen >= n:
                if smallest(nearest) < np.inf:
                    spacing += smallest(nearest)
                    windows += 1
                nearest, seen = never, 0
        layout.spacing[unit] = spacing / windows if windows else 1.0
        for j in range(variable_count):
            value, ideal = splat(points[0, j]), zero
            for tile in range(tile_count):
                offset = value - load(values, (tile * variable_count + j) * LANES)
                ideal = fma(offset, load(pulls, tile * LANES), ideal)
            layout.ideal_force[unit, j] = total(ideal)


@kernel
def measure_forces(layout: Layout, start: int, stop: int) -> None:
    """Fill in the forces of some positions."""
    values, variable_count = layout.values, layout.values.shape[1]
    for position in range(start, stop):
        for side in range(2):
            _read_point(layout, values, position, side)
        _, count = _weigh_side(layout, _FIRST, position, position)
        for slot in range(0, count * LANES, LANES):
            distances = load(layout.to_leaving, slot)
            store(layout.weights, slot, _pull(layout, load(layout.weights, slot), distances))
        for j in range(variable_count):
            value, actual = splat(layout.points[0, j]), splat(0)
            for k in range(count):
                offset = value - load(values, (layout.tiles[0, k] * variable_count + j) * LANES)
                actual = fma(offset, load(layout.weights, k * LANES), actual)
            ideal = layout.ideal_force[layout.order[position], j]
            layout.force[position >> 4, j, position & 15] = total(actual) - ideal
