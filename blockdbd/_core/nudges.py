"""Swap neighbours in a circular sequence. Only two windows change, so five distances settle it."""

import numpy as np
from numpy.typing import NDArray

from blockdbd._core.jit import kernel
from blockdbd._core.layout import NOISE_SIZE, Layout
from blockdbd._core.vectors import (
    LANES,
    fma,
    lane_numbers,
    load,
    splat,
    sqrt,
    store,
    total,
    where_less,
)

#: Odd, so that a position meets other noise on every tour.
_STAGGER = 389


@kernel
def add_leans(columns: NDArray, start: int, stop: int, sample_size: int, leans: NDArray) -> None:
    """Count the pairs that begin at some positions. Both arrays run on past the circle's end.

    A position's lean is its distance from the n - 1 units after it, less that from those before.
    """
    zero, lanes = splat(0), lane_numbers()
    for position in range(start, stop):
        ahead, end = zero, position + sample_size
        for first in range(position + 1, end, LANES):
            squares = zero
            for j in range(len(columns)):
                offset = load(columns, j * columns.shape[1] + first) - splat(columns[j, position])
                squares = fma(offset, offset, squares)
            distances = where_less(lanes, splat(end - first), sqrt(squares), zero)
            store(leans, first, load(leans, first) - distances)
            ahead = ahead + distances
        leans[position] += total(ahead)


@kernel
def nudge(
    layout: Layout,
    leans: NDArray,
    first_tour: int,
    last_tour: int,
    temperature: float,
    noise: NDArray,
    noise_start: int,
) -> float:
    """Tour the circle, each way in turn, offering every position a swap with the next.

    Returns the gain in repulsion. Only the order and the leans are kept up to date.
    """
    order, rows, n, owners = layout.order, layout.rows, layout.sample_size, layout.copies[0]
    length, gained = len(order), 0.0
    for tour in range(first_tour, last_tour):
        for turn in range(length):
            a = turn if tour & 1 else length - 1 - turn
            # Unsigned indices spare the check for negative ones.
            b = np.uint64(a + 1 if a + 1 < length else 0)
            ahead = np.uint64(a + n if a + n < length else a + n - length)
            behind = np.uint64(a + 1 - n if a + 1 >= n else a + 1 - n + length)
            u, v = np.uint64(order[np.uint64(a)]), np.uint64(order[b])
            front, back = np.uint64(order[ahead]), np.uint64(order[behind])
            apart = u_front = v_back = np.float32(0)
            for j in range(rows.shape[1]):
                apart += (rows[u, j] - rows[v, j]) ** 2
                u_front += (rows[u, j] - rows[front, j]) ** 2
                v_back += (rows[v, j] - rows[back, j]) ** 2
            apart, u_front, v_back = np.sqrt(apart), np.sqrt(u_front), np.sqrt(v_back)
            u_lean, v_lean = leans[np.uint64(a)] - (apart + apart), leans[b]
            gain = u_lean - v_lean + u_front + v_back
            slack = temperature * noise[(noise_start + tour * _STAGGER + turn) & (NOISE_SIZE - 1)]
            if not gain + slack > 0:
                continue
            if len(owners) and (owners[u] == owners[front] or owners[v] == owners[back]):
                continue
            u_back = v_front = np.float32(0)
            for j in range(rows.shape[1]):
                u_back += (rows[u, j] - rows[back, j]) ** 2
                v_front += (rows[v, j] - rows[front, j]) ** 2
            u_back, v_front = np.sqrt(u_back), np.sqrt(v_front)
            leans[np.uint64(a)] = v_lean + (apart + apart) - v_front - v_back
            leans[b] = u_lean + u_front + u_back
            leans[ahead] += v_front - u_front
            leans[behind] += v_back - u_back
            order[np.uint64(a)], order[b] = v, u
            gained += gain
    return gained
