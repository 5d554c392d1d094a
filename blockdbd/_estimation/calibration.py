"""The regression of a sample's units on variables whose totals are known."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from blockdbd._core.one_thread import one_thread
from blockdbd._estimation.plots import PlotTable

#: A column is collinear if the earlier ones leave less than this part of its sum of squares.
_COLLINEAR = 1e-10
_NEGLIGIBLE_SLOPE = 1e-6


class Regression:
    """Least squares on the units' means, by their weights. So a tract's plots get one factor."""

    def __init__(self, table: PlotTable, x: sparse.csr_array) -> None:
        """`x` has a row for each plot. A column that follows from the earlier ones is left out."""
        self.table, self.x, unit = table, x, table.unit_place
        sums = sparse.csr_array((table.weight, (unit, np.arange(len(unit))))) @ x
        means = sparse.csr_array(sparse.diags_array(1 / np.bincount(unit, table.weight)) @ sums)
        #: The design's weight times the unit's mean, for each plot.
        self._levers = sparse.csr_array(sparse.diags_array(table.weight) @ means[unit])
        products = (sums.T @ means).toarray()
        self._scales = np.sqrt(np.where(products.diagonal() > 0, products.diagonal(), 1))
        self._products = products / np.outer(self._scales, self._scales)
        with one_thread():
            self.kept, self._root = _independent(self._products)

    def slopes(self, values: np.ndarray, plots: np.ndarray) -> np.ndarray:
        """`values` has a row for each of `plots`. All other plots count as 0."""
        levers = self._levers if len(plots) == len(self.table) else self._levers[plots]
        return self._solved(levers.T @ values)

    def calibrated(self, totals: np.ndarray) -> "Calibration":
        """With the least changes to the plots' weights that meet these totals of `x`."""
        weight = self.table.weight
        shortfalls = totals - weight @ self.x
        return Calibration(self, weight + self._levers @ self._solved(shortfalls[:, None])[:, 0])

    def causes(self, column: int) -> np.ndarray:
        """The columns from which one that was left out follows."""
        slopes = linalg.cho_solve((self._root, True), self._products[self.kept, column])
        return self.kept[np.abs(slopes) > _NEGLIGIBLE_SLOPE]

    def _solved(self, sides: np.ndarray) -> np.ndarray:
        found, scales = np.zeros(sides.shape), self._scales[self.kept, None]
        found[self.kept] = linalg.cho_solve((self._root, True), sides[self.kept] / scales) / scales
        return found


@dataclass(frozen=True)
class Calibration:
    regression: Regression
    weight: np.ndarray


def _independent(products: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cholesky's factor, column by column in the user's order, and the columns that it holds."""
    root, kept = np.zeros(products.shape), []
    for column in range(len(products)):
        rest = products[column:, column] - root[column:, :column] @ root[column, :column]
        if rest[0] > _COLLINEAR:
            root[column:, column] = rest / np.sqrt(rest[0])
            kept.append(column)
    return np.array(kept), root[np.ix_(kept, kept)]
