"""The paper's four measures of a sample, against one population."""

from functools import cached_property

import numpy as np

from blockdbd._core.distances import mean_distances, mean_pair_distance, voronoi_sums


class Measures:
    """Keeps what depends on the population alone, so that many samples are cheap to measure."""

    def __init__(self, x: np.ndarray) -> None:
        centred = x - x.mean(axis=0)
        # A power of two rescales without rounding, so that no square overflows or vanishes.
        self._unit = float(np.ldexp(1.0, int(np.frexp(np.abs(centred).max())[1])))
        self._points = np.ascontiguousarray(centred / self._unit)
        self._x = x

    @cached_property
    def mean_distance(self) -> float:
        """Between two units of the population. This is the one O(N^2) term."""
        sites, counts = np.unique(self._points, axis=0, return_counts=True)
        return mean_pair_distance(sites, counts.astype(np.float64)) * self._unit

    def energy_distance(self, rows: np.ndarray, weights: np.ndarray) -> float:
        sample = self._points[rows]
        attraction = mean_distances(self._points, sample, weights).mean()
        repulsion = mean_pair_distance(sample, weights)
        return max(0.0, float(2 * attraction - repulsion) * self._unit - self.mean_distance)

    def spatial_balance(self, rows: np.ndarray, probabilities: np.ndarray) -> float:
        """`probabilities` are the inclusion probabilities of all the population's units."""
        masses = voronoi_sums(self._points, self._points[rows], probabilities[:, None])
        return float(np.mean((masses - 1) ** 2))

    def cell_balances(self, rows: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
        """Give the spatial and the local balance, from one search for the Voronoi cells.

        Each cell's units are taken to have the probability of its sample unit.
        """
        totals = voronoi_sums(self._points, self._points[rows], self._whitened)
        errors = weights[:, None] * self._whitened[rows] - totals
        spatial = np.mean((totals[:, 0] / weights - 1) ** 2)
        return float(spatial), float(np.linalg.norm(errors) / len(self._points))

    def balance_deviation(self, rows: np.ndarray, weights: np.ndarray) -> float:
        excess = (weights.sum() - len(self._x)) * self._x.mean(axis=0) / self._unit
        return float(np.linalg.norm(weights @ self._points[rows] + excess) * self._unit)

    @cached_property
    def _whitened(self) -> np.ndarray:
        """A column of ones and the variables, in a basis whose Gram matrix is N times I."""
        centred = self._points - self._points.mean(axis=0)
        reach = np.abs(centred).max(axis=0)
        basis, lengths, _ = np.linalg.svd(centred / np.where(reach, reach, 1), full_matrices=False)
        independent = basis[:, lengths > 1e-9 * lengths.max()]
        return np.column_stack([np.ones(len(centred)), independent * np.sqrt(len(centred))])
