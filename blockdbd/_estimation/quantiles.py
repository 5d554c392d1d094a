"""Weighted quantiles, and Woodruff's intervals for them."""

from functools import partial

import numpy as np

from blockdbd._estimation.intervals import ROUNDING, Evidence, Interval, symmetric
from blockdbd._estimation.statistics import Domain, Linearised, Statistic


def quantile(level: float, *, of_change: bool) -> Statistic:
    """A plot's numerator is its value, and its denominator its size."""
    linearise = partial(_linearised, level, of_change)
    return Statistic(f"quantile_{level:.15g}", linearise, symmetric if of_change else _woodruff)


class _Distribution:
    def __init__(self, values: np.ndarray, masses: np.ndarray) -> None:
        self._values, place = np.unique(values[masses != 0], return_inverse=True)
        self._shares = np.cumsum(np.bincount(place, masses[masses != 0])) / masses.sum()

    def quantile(self, level: float) -> float:
        """The least value at which the share reaches the level. Weights may be negative."""
        return float(self._values[np.argmax(self._shares >= min(level, 1) - ROUNDING)])

    def share(self, value: float) -> float:
        return float(self._shares[np.searchsorted(self._values, value)])


def _linearised(
    level: float, of_change: bool, domain: Domain, values: np.ndarray, sizes: np.ndarray
) -> Linearised:
    """Gives the error of the share below the quantile, or for change that of the quantile."""
    masses = domain.weight * sizes
    if not masses.sum() > 0:
        return Linearised(np.nan, np.zeros(len(values)))
    spread, units = _Distribution(values, masses), domain.unit[sizes != 0]
    found = spread.quantile(level)
    deviations = ((values <= found) - spread.share(found)) * sizes / masses.sum()
    if of_change:
        reach = 2 * np.sqrt(level * (1 - level) * (masses @ masses)) / masses.sum()
        low, high = max(level - reach, 0), min(level + reach, 1)
        deviations *= (spread.quantile(low) - spread.quantile(high)) / (high - low)
    # No plot lies above the largest value, so its share has no spread.
    is_largest = found == spread.quantile(1) != spread.quantile(0)
    return Linearised(found, deviations, units.min() < units.max() and not is_largest)


def _woodruff(found: Evidence) -> Interval:
    if np.isnan(found.error):
        return symmetric(found)
    masses = found.variance.table.weight[found.plots] * found.bottoms[found.plots]
    spread, margin = _Distribution(found.tops[found.plots], masses), found.factor * found.error
    low, high = (spread.quantile(spread.share(found.value) + side * margin) for side in (-1, 1))
    return Interval((high - low) / (2 * found.factor), low, high)
