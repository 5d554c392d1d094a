"""The pilot: the units with the smallest hashes, so a uniform sample of any part of the frame."""

import numpy as np

from blockdbd._core.keys import LARGEST_HASH, hash_units
from blockdbd._schema import Schema
from blockdbd._store.rows import Rows

_LEAST_QUOTA = 32


class Pilot:
    """Takes units in any order and grouping, and ends with the same ones.

    It keeps the `size` smallest hashes, and a quota of the smallest in each class of `by`, so
    that a rare user stratum has a pilot too. Quotas only shrink as classes turn up, so a unit
    that was let go is never wanted later.
    """

    def __init__(
        self, seed: int, size: int, by: str | None = None, *, is_of_plots: bool = False
    ) -> None:
        self._seed, self._size, self._by, self.is_of_plots = seed, size, by, is_of_plots
        self._held: list[Rows] = []
        self._most_held = 2 * size
        self._limit = LARGEST_HASH
        #: The classes that have their quota, ascending, and the limit of each.
        self._full = np.array([np.inf])
        self._class_limits = np.array([LARGEST_HASH])

    def offer(self, rows: Rows) -> None:
        hashes = self._hashes(rows)
        if not self._held and len(rows) > self._size > 0:  # Spares a copy of the whole first block.
            self._lower_limit(hashes)
        wanted = hashes <= self._limit
        if self._by:
            place = np.searchsorted(self._full, rows.columns[self._by])
            is_full = self._full[place] == rows.columns[self._by]
            wanted |= ~is_full | (hashes <= self._class_limits[place])
        if wanted.any():
            self._held.append(
                Rows(rows.units, rows.columns, plots=rows.plots).take(np.flatnonzero(wanted))
            )
        if sum(map(len, self._held)) > self._most_held:
            self.rows()

    def rows(self) -> Rows | None:
        """The pilot of all that was offered so far."""
        if not self._held:
            return None
        rows = Rows.join(self._held)
        if len(rows) > self._size:
            hashes = self._hashes(rows)
            self._lower_limit(hashes)
            kept = hashes <= self._limit
            if self._by:
                kept[self._quotas(rows.columns[self._by], hashes)] = True
            rows = rows.take(np.flatnonzero(kept))
        self._held, self._most_held = [rows], 2 * max(self._size, len(rows))
        return rows

    def uniform_part(self, rows: Rows) -> Rows:
        """Leave out of the finished pilot the units that only a quota brought in."""
        return rows.take(np.flatnonzero(self._hashes(rows) <= self._limit))

    def _lower_limit(self, hashes: np.ndarray) -> None:
        self._limit = np.partition(hashes, self._size - 1)[self._size - 1]

    def _quotas(self, classes: np.ndarray, hashes: np.ndarray) -> np.ndarray:
        order = np.lexsort([hashes, classes])
        codes, starts, counts = np.unique(classes[order], return_index=True, return_counts=True)
        quota = max(_LEAST_QUOTA, self._size // len(codes))
        full = counts >= quota
        self._full = np.append(codes[full], np.inf)
        self._class_limits = np.append(hashes[order[starts[full] + quota - 1]], LARGEST_HASH)
        return order[np.arange(len(order)) - np.repeat(starts, counts) < quota]

    def _hashes(self, rows: Rows) -> np.ndarray:
        return hash_units(rows.units, self._seed, "pilot")


class SizedPilot(Pilot):
    """The same with hashes divided by sizes, so that a unit's chance follows its size."""

    def __init__(self, seed: int, size: int, schema: Schema) -> None:
        super().__init__(seed, size, schema.stratify_by)
        self._schema = schema

    def like_a_sample(self, rows: Rows, certain_size: float, is_whole: bool) -> np.ndarray:
        """Repeat and drop some rows of one user stratum, to be as dense as its sample will be."""
        sizes, limit = self._schema.sizes(rows.columns), self._hashes(rows).view(np.float64).max()
        chances = 1 if is_whole else np.minimum(1, sizes * limit / 2.0**64)
        # Certain units need no cluster, but there may be no others.
        ends = np.cumsum(np.where(sizes < certain_size, sizes, certain_size / 1e6) / chances)
        return np.searchsorted(ends, (np.arange(len(rows)) + 0.5) / len(rows) * ends[-1])

    def _hashes(self, rows: Rows) -> np.ndarray:
        """Positive floats sort as their bits do. The census refuses a size that is not one."""
        sizes = np.maximum(self._schema.sizes(rows.columns), 1e-200)
        return (super()._hashes(rows) / sizes).view(np.uint64)
