"""The one way of every statistic: linearised on the plots, weighted, and summed by unit."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import islice

import numpy as np

from blockdbd._estimation.intervals import ROUNDING, Evidence, Interval
from blockdbd._estimation.quantities import Quantity
from blockdbd._estimation.statistics import Domain, Linearised, Statistic
from blockdbd._estimation.variance import Variance

#: Enough to share the cost of a variance, and few enough to bound the memory.
_QUANTITIES_AT_ONCE = 32


@dataclass(frozen=True)
class Estimate:
    variable: str
    statistic: Statistic
    value: float
    interval: Interval
    #: The units that count towards the numerator. For a change, those in which it changed.
    hits: int
    #: Each stratum's part in the variance. Kept only for the first domain.
    variance_parts: np.ndarray | None


def estimate(
    variance: Variance,
    visits: Sequence[Iterable[Quantity]],
    domains: Sequence[Sequence[np.ndarray]],
    confidence: float = 0.95,
) -> list[list[Estimate]]:
    """Give every quantity's estimate in each domain: at each visit, ascending rows of the table.

    Two visits must give the same quantities in the same order. The estimates are then of change:
    the first less the second.
    """
    factor = variance.interval_factor(confidence)
    found: list[list[Estimate]] = [[] for _ in domains]
    stream = zip(*visits, strict=True)
    while batch := list(islice(stream, _QUANTITIES_AT_ONCE)):
        for rank, members in enumerate(domains):
            found[rank] += _in_domain(variance, batch, members, factor, keeps_parts=rank == 0)
    return found


def _in_domain(
    variance: Variance,
    batch: Sequence[Sequence[Quantity]],
    members: Sequence[np.ndarray],
    factor: float,
    *,
    keeps_parts: bool,
) -> Iterator[Estimate]:
    plots = reduce(np.union1d, members)
    insides = [None if len(own) == len(plots) else np.isin(plots, own) for own in members]
    domain = Domain(variance.table.weight[plots], variance.table.unit_place[plots])
    linearised = [_linearised(domain, plots, insides, visits) for visits in batch]
    parts = variance.by_stratum(np.stack([each.values for each, _ in linearised], axis=1), plots)
    errors = np.sqrt(parts.sum(axis=0))
    for column, (latest, *earlier) in enumerate(batch):
        ((value, _, tells_error), is_hit), error = linearised[column], errors[column]
        if np.isnan(value) or not (tells_error or variance.is_census):
            error = np.nan
        elif error < ROUNDING * abs(value):
            error = parts[:, column] = 0.0
        are_units = len(variance.table.first_plots) == len(variance.table)
        hits = int(np.count_nonzero(is_hit if are_units else np.bincount(domain.unit, is_hit)))
        sides = latest.numerator, latest.denominator, latest.candidates
        evidence = Evidence(value, error, factor, bool(earlier), hits, variance, plots, *sides)
        interval = latest.statistic.interval(evidence)
        by_stratum = parts[:, column] if keeps_parts else None
        yield Estimate(latest.variable, latest.statistic, value, interval, hits, by_stratum)


def _linearised(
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
