"""For a small area: the regression's prediction, plus the mean residual of its own plots."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from blockdbd._estimation.calibration import Regression
from blockdbd._estimation.engine import Estimate, linearised
from blockdbd._estimation.intervals import Interval
from blockdbd._estimation.quantities import Quantity
from blockdbd._estimation.statistics import Domain
from blockdbd._estimation.variance import Variance


class Fits:
    """The slopes of one batch of quantities, which all the areas share."""

    def __init__(self, regression: Regression) -> None:
        self.regression = regression
        self._batch: Sequence[Sequence[Quantity]] = []
        self._slopes: list[list[np.ndarray]] = []

    def of(self, batch: Sequence[Sequence[Quantity]], plots: np.ndarray) -> list[list[Quantity]]:
        """Give the quantities with their values at these plots, and then their slopes."""
        if batch is not self._batch:
            self._batch = batch
            self._slopes = [list(map(self._slopes_of, visits)) for visits in batch]
        return [
            [
                replace(
                    each,
                    numerator=np.append(each.numerator[plots], slopes[:, 0]),
                    denominator=np.append(each.denominator[plots], slopes[:, 1]),
                )
                for each, slopes in zip(visits, own, strict=True)
            ]
            for visits, own in zip(batch, self._slopes, strict=True)
        ]

    def _slopes_of(self, quantity: Quantity) -> np.ndarray:
        sides = np.column_stack([quantity.numerator, quantity.denominator])
        return self.regression.slopes(sides, np.arange(len(sides)))


@dataclass(frozen=True)
class SmallArea:
    fits: Fits
    #: Ascending rows of the plot table.
    plots: np.ndarray
    size: float
    #: Its total of each of the regression's columns.
    totals: np.ndarray

    def estimates(
        self, variance: Variance, batch: Sequence[Sequence[Quantity]], confidence: float
    ) -> Iterator[Estimate]:
        """The error is that of the mean residual, and leaves out the fit's own."""
        regression, plots = self.fits.regression, self.plots
        table, x = regression.table, regression.x[plots]
        own = table.weight[plots] / table.weight[plots].sum()
        # The estimate is linear in the area's values and in the slopes, so each slope is taken as
        # one more plot, whose weight is the part of its total that the area's plots miss.
        weight = np.append(self.size * own, self.totals - self.size * (own @ x))
        rows = np.arange(len(weight))
        found = [
            linearised(Domain(weight, rows), rows, [None] * len(each), each)
            for each in self.fits.of(batch, plots)
        ]
        parts = np.full((len(table.strata), len(batch)), np.nan)
        if (count := len(np.unique(table.unit[plots]))) > 1:
            values = np.stack([each.values for each, _ in found], axis=1)
            residuals = values[: len(plots)] - x @ values[len(plots) :]
            residuals = (residuals - own @ residuals) * (self.size / table.weight[plots].sum())
            # The mean that was taken out is the area's, so it costs one of the area's units.
            freedom = count / (count - 1) * (1 - 1 / variance.unit_count)
            parts = variance.by_stratum(residuals, plots) * freedom
        factor = stdtrit(max(count - 1, 1), (1 + confidence) / 2)
        factor = max(factor, variance.interval_factor(confidence))
        for (latest, *_), (each, is_hit), own_parts in zip(batch, found, parts.T, strict=True):
            value, error = each.estimate, np.sqrt(own_parts.sum()) + 0 * each.estimate
            interval = Interval(error, value - factor * error, value + factor * error)
            hits = len(np.unique(table.unit[plots[is_hit[: len(plots)]]]))
            yield Estimate(latest, value, interval, hits, own_parts)
