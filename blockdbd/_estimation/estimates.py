"""Estimates with errors and intervals. A ratio's variance is that of its linear approximation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from blockdbd._estimation.quantities import Quantity
from blockdbd._estimation.survey import Survey

#: An error this much smaller than its estimate is only rounding.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Estimates:
    """A value for each quantity."""

    estimate: np.ndarray
    se: np.ndarray
    ci_low: np.ndarray
    ci_high: np.ndarray
    #: The plots that count towards the numerator. For a change, those in which it changed.
    hits: np.ndarray
    #: Whether the interval is mostly for misses that no plot showed, and the error too low.
    is_widened: np.ndarray
    #: A row for each stratum.
    variance_parts: np.ndarray


class Batch:
    """Some quantities at one visit, on the plots of one domain."""

    def __init__(self, quantities: Sequence[Quantity], plots: np.ndarray, weights: np.ndarray):
        self.is_ratio = np.array([each.denominator is not None for each in quantities])
        self.is_count = np.array([each.is_count for each in quantities])
        self.is_rate = np.array([each.is_rate for each in quantities])
        ones = np.ones(len(plots))
        self.tops = tops = np.stack([each.numerator[plots] for each in quantities], axis=1)
        self.bottoms = np.stack(
            [ones if each.denominator is None else each.denominator[plots] for each in quantities],
            axis=1,
        )
        divisors = np.where(self.is_ratio, weights[plots] @ self.bottoms, 1.0)
        self.divisors = divisors = np.where(divisors == 0, np.nan, divisors)
        self.estimate = weights[plots] @ tops / divisors
        self.linearised = np.nan_to_num(
            (tops - self.is_ratio * self.estimate * self.bottoms) / divisors
        )


def estimate(
    survey: Survey,
    visits: Sequence[Sequence[Quantity]],
    plots: np.ndarray,
    ceilings: np.ndarray,
    factor: float,
) -> Estimates:
    """Estimate in the domain that holds `plots`. With two visits, the first less the second.

    `ceilings` is what each total of hits would be if every plot were a hit.
    """
    latest, *earlier = (Batch(quantities, plots, survey.weights) for quantities in visits)
    values = latest.estimate - sum(each.estimate for each in earlier)
    linearised = np.zeros((len(survey.weights), len(values)))
    linearised[plots] = latest.linearised - sum(each.linearised for each in earlier)
    parts = survey.variance_parts(linearised)
    errors = np.sqrt(parts.sum(axis=0))
    errors[errors < _ROUNDING * np.abs(values)] = 0
    if not survey.is_census:
        # One plot fits a ratio exactly, and says nothing of its error.
        errors[latest.is_ratio & (np.count_nonzero(latest.bottoms, 0) < 2)] = np.nan
    errors[np.isnan(values)] = np.nan
    low, high = values - factor * errors, values + factor * errors
    hits = np.count_nonzero(latest.tops - sum(each.tops for each in earlier), 0)
    counts = np.flatnonzero(latest.is_count & ~np.isnan(values))
    hidden = np.zeros(len(values))
    if survey.is_census or len(survey.weights) == 1:
        counts = counts[:0]
    if len(counts) and not earlier:
        amounts = (latest.tops / latest.divisors)[:, counts]
        hidden[counts] = survey.unseen_misses(plots, amounts, factor)
    for index in counts:
        ceiling, weights = ceilings[index], survey.weights
        if latest.is_ratio[index]:
            ceiling, weights = 1.0, survey.weights[plots] * latest.bottoms[:, index]
        share = values[index] / ceiling
        error = np.sqrt(errors[index] ** 2 + hidden[index]) / ceiling
        if not earlier:
            if not _ROUNDING < share < 1 - _ROUNDING:
                # All hits or all misses: there is no spread to measure.
                error, hidden[index] = np.nan, 0
            low[index], high[index] = ceiling * _wilson(share, error, weights, factor)
        if not (hits[index] or errors[index] > 0):
            errors[index] = np.nan
            if earlier:
                margin = ceiling * _wilson(0, np.nan, weights, factor)[1]
                low[index], high[index] = values[index] - margin, values[index] + margin
    for index in np.flatnonzero(latest.is_rate & (not survey.is_census)):
        if not (hits[index] or errors[index] > 0):
            errors[index] = low[index] = high[index] = np.nan
        elif not earlier and values[index] > 0:
            # With few hits the error grows with the estimate, so the interval is on a log scale.
            spread = np.exp(factor * errors[index] / values[index])
            low[index], high[index] = values[index] / spread, values[index] * spread
    return Estimates(values, errors, low, high, hits, hidden > errors**2, parts)


def _wilson(share: float, error: float, weights: np.ndarray, factor: float) -> np.ndarray:
    """Wilson's interval, for the size of a random sample that would have the same error."""
    if error == 0:
        return np.array([share, share])
    share = min(max(share, 0.0), 1.0)
    size = (
        weights.sum() ** 2 / (weights**2).sum()
        if np.isnan(error)
        else share * (1 - share) / error**2
    )
    pull = factor**2 / size
    margin = np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    low, high = (share + pull / 2 + np.array([-margin, margin])) / (1 + pull)
    return np.array([max(0.0, min(low, share)), min(1.0, max(high, share))])
