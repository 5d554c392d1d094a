"""The systematic square grid that inventories use today."""

import numpy as np
from scipy.spatial import KDTree

_CALIBRATION_ROUNDS = 6
_DRAWS_A_ROUND = 8


class SystematicGrid:
    """A grid with a uniform origin. Each of its points takes the unit on which it falls.

    The sample size varies; the spacing makes it n on average.
    """

    def __init__(
        self, places: np.ndarray, n: int, rng: np.random.Generator, *, are_pixels: bool
    ) -> None:
        """With `are_pixels`, `places` are whole columns and rows, and no pixel is left out."""
        self._places = places - places.min(axis=0)
        self._reach = 0.5 if are_pixels else _reach(self._places)
        self._spacing = 2 * self._reach * np.sqrt(len(places) / n)
        for _ in range(0 if are_pixels else _CALIBRATION_ROUNDS):
            size = np.mean([len(self.draw(rng)) for _ in range(_DRAWS_A_ROUND)])
            self._spacing *= np.sqrt(size / n)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        while True:  # A small grid can miss the whole population.
            in_steps = self._places / self._spacing + rng.random(2)
            points = np.round(in_steps)
            gaps = np.abs(in_steps - points).max(axis=1) * self._spacing
            near = np.flatnonzero(gaps <= self._reach)
            if len(near):
                near = near[np.argsort(gaps[near], kind="stable")]
                return near[np.unique(points[near], axis=0, return_index=True)[1]]


def _reach(places: np.ndarray) -> float:
    """How far a grid point looks: half a cell on a lattice, further among scattered units."""
    distinct = np.unique(places, axis=0)
    gaps = KDTree(distinct).query(distinct[:: 1 + len(distinct) // 2000], 2)[0][:, 1]
    low, middle, high = np.quantile(gaps, [0.25, 0.5, 0.75])
    return float(middle / 2 if high < 1.05 * low else 2 * middle)
