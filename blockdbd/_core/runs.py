"""Neighbouring pixels mostly share their class, so classes are counted and summed by runs."""

from typing import NamedTuple

import numpy as np

from blockdbd._core.jit import kernel

_STRIDE = 32


class Runs(NamedTuple):
    #: Where each run of equal values begins, and the end.
    edges: np.ndarray
    #: One for each run.
    values: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "Runs":
        """
        >>> Runs.of(np.array([7, 7, 2, 7]))
        Runs(edges=array([0, 2, 3, 4]), values=array([7, 2, 7]))
        """
        edges = _edges(values)
        return cls(edges, values.take(edges[:-1]))

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.edges)


@kernel
def _edges(values: np.ndarray) -> np.ndarray:
    edges, count = np.empty(len(values) + 1, np.int64), min(len(values), 1)
    edges[0] = 0
    for start in range(1, len(values), _STRIDE):
        own, before = values[start : start + _STRIDE], values[start - 1 :]
        changes = 0
        for index in range(len(own)):  # This vectorises, and the next cannot.
            changes += own[index] != before[index]
        for index in range(len(own) if changes else 0):
            edges[count] = start + index
            count += own[index] != before[index]
    edges[count] = len(values)
    return edges[: count + 1]
