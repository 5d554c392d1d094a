"""The one way of every statistic: linearised on the plots, weighted, and summed by unit."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import islice
from typing import Protocol

import numpy as np

from blockdbd._estimation.intervals import ROUNDING, Evidence, Interval
from blockdbd._estimation.quantities import Quantity
from blockdbd._estimation.statistics import Domain, Linearised, Statistic
from blockdbd._estimation.variance import Variance

#: Enough to share the cost of a variance, and few enough to bound the memory.
_QUANTITIES_AT_ONCE = 32


class Estimate:
    def __init__(
        self, of: Quantity, value: float, interval: Interval, hits: int, parts: np.ndarray | None
    ) -> None:
        self.variable, self.layer, self.value, self.interval = (
            of.variable,
            of.layer,
            value,
            interval,
        )
        self.statistic: Statistic = of.statistic
        #: The units that count towards the numerator. For a change, those in which it changed.
        self.hits = hits
        #: Each stratum's part in the variance. Kept only for the first domain.
        self.variance_parts = parts


class Estimator(Protocol):
    """The way to one domain's estimates."""

    def estimates(
        self, variance: Variance, batch: Sequence[Sequence[Quantity]], confidence: float
    ) -> Iterator[Estimate]: ...


@dataclass(frozen=True)
class Direct:
    """From the domain's own plots alone."""

    #: At each visit, ascending rows of the table.
    members: Sequence[np.ndarray]

    def estimates(
        self, variance: Variance, batch: Sequence[Sequence[Quantity]], confidence: float
    ) -> Iterator[Estimate]:
        table, plots = variance.table, reduce(np.union1d, self.members)
        insides = [None if len(own) == len(plots) else np.isin(plots, own) for own in self.members]
        domain = Domain(table.weight[plots], table.unit_place[plots])
        found = [linearised(domain, plots, insides, visits) for visits in batch]
        parts = variance.by_stratum(np.stack([each.values for each, _ in found], axis=1), plots)
        errors, factor = np.sqrt(parts.sum(axis=0)), variance.interval_factor(confidence)
        for column, (latest, *earlier) in enumerate(batch):
            ((value, _, tells_error), is_hit), error = found[column], errors[column]
            if np.isnan(value) or not (tells_error or variance.is_census):
                error = np.nan
            elif error < ROUNDING * abs(value):
                error = parts[:, column] = 0.0
            are_units = len(table.first_plots) == len(table)
            hits = int(np.count_nonzero(is_hit if are_units else np.bincount(domain.unit, is_hit)))
            sides = latest.numerator, latest.denominator, latest.candidates
            evidence = Evidence(value, error, factor, bool(earlier), hits, variance, plots, *sides)
            interval = latest.statistic.interval(evidence)
            yield Estimate(latest, value, interval, hits, parts[:, column])


def estimate(
    variance: Variance,
    visits: Sequence[Iterable[Quantity]],
    domains: Sequence[Estimator],
    confidence: float = 0.95,
) -> list[list[Estimate]]:
    """Give every quantity's estimate in each domain.

    Two visits must give the same quantities in the same order. The estimates are then of change:
    the first less the second.
    """
    found: list[list[Estimate]] = [[] for _ in domains]
    stream = zip(*visits, strict=True)
    while batch := list(islice(stream, _QUANTITIES_AT_ONCE)):
        for rank, domain in enumerate(domains):
            for each in domain.estimates(variance, batch, confidence):
                each.variance_parts = None if rank else each.variance_parts
                found[rank].append(each)
    return found


def linearised(
    domain: Domain,
    plots: np.ndarray,
    insides: Sequence[np.ndarray | None],
    visits: Sequence[Quantity],
) -> tuple[Linearised, np.ndarray]:
    """Also mark the hits. `insides` mark the plots that are in the domain, if not all are."""

    def at_visit(quantity: Quantity, inside: np.ndarray | None) -> tuple[Linearised, np.ndarray]:
        tops, bottoms = quantity.numerator[plots], quantity.denominator[plots]
        if inside is not None:
            tops, bottoms = tops * inside, bottoms * inside
        return quantity.statistic.linearise(domain, tops, bottoms), tops

    (found, tops), *earlier = map(at_visit, visits, insides)
    for before, tops_before in earlier:
        tells_error = found.tells_error and before.tells_error
        found = Linearised(
            found.estimate - before.estimate, found.values - before.values, tells_error
        )
        tops = tops - tops_before
    return found, tops != 0
