"""The pilot: the units with the smallest hashes, so a uniform sample of any part of the frame."""

import numpy as np

from blockdbd._core.keys import LARGEST_HASH, hash_units
from blockdbd._store.rows import Rows


class Pilot:
    """Takes units in any order and grouping, and ends with the same ones."""

    def __init__(self, seed: int, size: int) -> None:
        self._seed, self._size = seed, size
        self._held: list[Rows] = []
        self._limit = LARGEST_HASH

    def offer(self, rows: Rows) -> None:
        chosen = np.flatnonzero(self._hashes(rows) <= self._limit)
        if len(chosen):
            self._held.append(rows.take(chosen))
        if sum(map(len, self._held)) > 2 * self._size:
            self.rows()

    def rows(self) -> Rows | None:
        """The pilot of all that was offered so far."""
        if not self._held:
            return None
        rows = Rows.join(self._held)
        if len(rows) > self._size:
            hashes = self._hashes(rows)
            self._limit = np.partition(hashes, self._size - 1)[self._size - 1]
            rows = rows.take(np.flatnonzero(hashes <= self._limit))
        self._held = [rows]
        return rows

    def _hashes(self, rows: Rows) -> np.ndarray:
        return hash_units(rows.units, self._seed, "pilot")
