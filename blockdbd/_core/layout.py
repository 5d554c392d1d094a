"""The arrays that the swap kernel works on."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from blockdbd._core.kdorder import kd_order
from blockdbd._core.vectors import LANES, aligned_zeros

#: The screen takes this many units at a time.
GROUP = 2 * LANES
NOISE_SIZE = 1024

_BATCHINGS = 8
_LARGEST_BATCH = 1024
_MOST_BATCH_GROWTH = 3
_MOST_DIRECTIONS = 8
_PLOTS_A_CELL = 2

Floats = NDArray[np.float32]


class Layout(NamedTuple):
    """A sequence in tiles: ``values[t, j, i]`` is variable j at position ``t * LANES + i``."""

    order: NDArray[np.int64]
    sample_size: int
    tactical: bool
    #: A pair at distance d repels by d + balance * d^2. The squares pull window means together.
    balance: float
    #: By unit: its values.
    rows: Floats
    values: Floats
    #: By position: the gradient of its repulsion, less that of a perfect window.
    force: Floats
    #: By unit: the gradient of its repulsion from a perfect window.
    ideal_force: Floats
    #: By unit: the usual distance to the nearest distinct unit of a window.
    spacing: Floats
    #: The windows shared with each position in reach, between LANES zeros on either side.
    profile: Floats
    #: Scratch for the two sides of a swap: the tiles in reach, their weights and distances.
    tiles: NDArray[np.int64]
    weights: Floats
    to_leaving: Floats
    to_entering: Floats
    #: Scratch: the values of the two units, and then two forces.
    points: Floats
    #: Each row lists all the units, in batches of near neighbours.
    batches: NDArray[np.int64]
    #: Scratch: the values and forces of the batch in hand, in tiles. Forces are NaN in padding.
    batch_values: Floats
    batch_force: Floats
    #: By unit: its position.
    place: NDArray[np.int64]
    #: By unit: the range of the units that are its copies. Empty if none has any.
    copies: NDArray[np.int64]


def lay_out(
    x: NDArray,
    order: NDArray[np.int64],
    sample_size: int,
    tactical: bool,
    rng: np.random.Generator,
    balance: float = 0.0,
    owners: NDArray[np.int64] | None = None,
) -> Layout:
    """Copy x into tiles, in sequence order. Forces and spacings are left to be measured."""
    length, variable_count = x.shape
    tile_count = -(-length // LANES)
    batch_size = _batch_size(length, sample_size, variable_count)
    shared = (
        np.ones(sample_size)
        if tactical
        else sample_size - np.abs(np.arange(1 - sample_size, sample_size))
    )
    profile = np.zeros(len(shared) + 2 * LANES, np.float32)
    profile[LANES:-LANES] = shared
    most_tiles = len(shared) // LANES + 6
    owners = np.empty(0, np.int64) if owners is None else owners
    layout = Layout(
        order=order.copy(),
        sample_size=sample_size,
        tactical=tactical,
        balance=float(balance),
        rows=np.ascontiguousarray(x, np.float32),
        values=aligned_zeros(tile_count, variable_count, LANES),
        force=aligned_zeros(tile_count, variable_count, LANES),
        ideal_force=np.zeros((length, variable_count), np.float32),
        spacing=np.zeros(length, np.float32),
        profile=profile,
        tiles=np.zeros((2, most_tiles), np.int64),
        weights=aligned_zeros(2, most_tiles, LANES),
        to_leaving=aligned_zeros(2, most_tiles, LANES),
        to_entering=aligned_zeros(2, most_tiles, LANES),
        points=np.zeros((4, variable_count), np.float32),
        batches=np.array([_batches(x, batch_size, sample_size, rng) for _ in range(_BATCHINGS)]),
        batch_values=aligned_zeros(batch_size // LANES, variable_count, LANES),
        batch_force=aligned_zeros(batch_size // LANES, variable_count, LANES),
        place=np.empty(length, np.int64),
        copies=np.array([np.searchsorted(owners, owners, side) for side in ("left", "right")]),
    )
    follow_order(layout)
    return layout


def follow_order(layout: Layout) -> None:
    """Bring the tiles of values, and the units' places, into line with the order."""
    tile_count, variable_count, _ = layout.values.shape
    rows = layout.rows.take(np.resize(layout.order, tile_count * LANES), axis=0)
    layout.values[:] = rows.reshape(tile_count, LANES, variable_count).transpose(0, 2, 1)
    layout.place[layout.order] = np.arange(len(layout.order))


def _batch_size(length: int, sample_size: int, variable_count: int) -> int:
    """Screening a batch should cost less than weighing a swap. It pays more with many variables."""
    wanted = max(sample_size, 100) * np.clip(variable_count / 5, 1, _MOST_BATCH_GROWTH)
    return GROUP * math.ceil(min(wanted, length, _LARGEST_BATCH) / GROUP)


def _batches(
    x: NDArray, batch_size: int, sample_size: int, rng: np.random.Generator
) -> NDArray[np.int64]:
    """Deal the units of k-d cells into batches. The cuts lie in random directions."""
    directions = rng.normal(size=(x.shape[1], min(x.shape[1] + 1, _MOST_DIRECTIONS)))
    directions /= np.sqrt((directions**2).sum(axis=0))
    # In a smaller cell, units would be too alike for a swap to matter.
    cell_size = batch_size * max(1, round(_PLOTS_A_CELL * len(x) / sample_size / batch_size))
    order = kd_order(np.einsum("ij,jk->ik", x, directions), cell_size)
    return order[np.argsort(np.arange(len(x)) // cell_size + 0.5 * rng.random(len(x)))]
