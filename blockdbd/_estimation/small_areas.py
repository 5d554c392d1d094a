"""For a small area: the regression's prediction, plus the mean residual of its own plots."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from blockdbd._estimation.calibration import Regression
from blockdbd._estimation.engine import Estimate, linearised
from blockdbd._estimation.intervals import Interval
from blockdbd._estimation.quantities import Quantity
from blockdbd._estimation.statistics import Domain
from blockdbd._estimation.variance import Variance


@dataclass(frozen=True)
class SmallArea:
    regression: Regression
    #: Ascending rows of the plot table.
    plots: np.ndarray
    size: float
    #: Its total of each of the regression's columns.
    totals: np.ndarray

    def estimates(
        self, variance: Variance, batch: Sequence[Sequence[Quantity]], confidence: float
    ) -> Iterator[Estimate]:
        """The error is that of the mean residual, and leaves out the fit's own."""
        regression, plots, table = self.regression, self.plots, self.regression.table
        x, own = regression.x[plots], table.weight[plots] / table.weight[plots].sum()
        # The estimate is linear in the values, so it has a weight for every plot of the sample.
        weight = regression.corrections(self.totals - self.size * (own @ x))
        weight[plots] += self.size * own
        domain, every = Domain(weight, table.unit_place), np.arange(len(table))
        found = [linearised(domain, every, [None] * len(each), each) for each in batch]
        parts = np.full((len(table.strata), len(batch)), np.nan)
        if (count := len(np.unique(table.unit[plots]))) > 1:
            values = np.stack([each.values for each, _ in found], axis=1)
            residuals = values[plots] - x @ regression.slopes(values, every)
            residuals = (residuals - own @ residuals) * (self.size / table.weight[plots].sum())
            # The mean that was taken out is the area's, so it costs one of the area's units.
            freedom = count / (count - 1) * (1 - 1 / variance.unit_count)
            parts = variance.by_stratum(residuals, plots) * freedom
        factor = stdtrit(max(count - 1, 1), (1 + confidence) / 2)
        factor = max(factor, variance.interval_factor(confidence))
        for (latest, *_), (each, is_hit), own_parts in zip(batch, found, parts.T, strict=True):
            value, error = each.estimate, np.sqrt(own_parts.sum()) + 0 * each.estimate
            interval = Interval(error, value - factor * error, value + factor * error)
            hits = len(np.unique(table.unit[plots[is_hit[plots]]]))
            yield Estimate(latest, value, interval, hits, own_parts)
