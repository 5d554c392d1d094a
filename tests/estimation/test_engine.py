"""The engine from arrays alone: weights that differ, and any number of plots in a unit."""

import tracemalloc
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from blockdbd import local_mean_variance
from blockdbd._estimation import statistics
from blockdbd._estimation.engine import Direct, estimate
from blockdbd._estimation.plots import PlotTable
from blockdbd._estimation.quantities import Extents, Quantity, of_numbers
from blockdbd._estimation.squares import METHODS
from blockdbd._estimation.variance import Variance

every_method = pytest.mark.parametrize("method", METHODS)


def run(table, values, per=None, inside=None, domain=None, method="stratified"):
    """Give a row each for the total, the mean and any ratio: the estimate, se and interval."""
    extents = Extents(np.ones(len(table), bool) if inside is None else np.asarray(inside) > 0)
    quantities = of_numbers("y", np.asarray(values, float), extents, per)
    plots = np.arange(len(table)) if domain is None else np.flatnonzero(domain)
    (found,) = estimate(Variance(table, method), [quantities], [Direct([plots])])
    return np.array([(each.value, *each.interval[:3]) for each in found])


def test_engine__devilles_formula_with_certain_units():
    rng = np.random.default_rng(0)
    chance, values = np.r_[rng.uniform(0.02, 0.9, 12), 1, 1], rng.gamma(2, 9, 14)
    weighted, unseen = (values / chance)[:12], 1 - chance[:12]
    shares = unseen / unseen.sum()
    variance = unseen @ (weighted - shares @ weighted) ** 2 / (1 - shares @ shares)
    total, error, _, high = run(PlotTable.from_arrays(1 / chance, chance), values)[0]
    assert (total, error**2) == pytest.approx(((values / chance).sum(), variance), rel=1e-12)
    assert high - total == pytest.approx(stats.t.ppf(0.975, 11) * error)


def test_engine__is_unbiased_over_every_sample_of_uneven_tracts():
    tract = np.repeat(np.arange(6), [1, 4, 2, 3, 1, 4])
    values, found = np.random.default_rng(1).gamma(2, 9, len(tract)), []
    for chosen in combinations(range(6), 3):
        plots = np.flatnonzero(np.isin(tract, chosen))[::-1]
        table = PlotTable.from_arrays(np.full(len(plots), 2), 0.5, unit=tract[plots])
        found.append(run(table, values[plots])[0])
    totals, errors, _, highs = np.transpose(found)
    assert totals.mean() == pytest.approx(values.sum())
    assert (errors**2).mean() == pytest.approx(totals.var())
    assert (highs - totals) / errors == pytest.approx(stats.t.ppf(0.975, 2))


@every_method
def test_engine__a_value_in_proportion_to_its_probability_has_no_error(method):
    rng = np.random.default_rng(2)
    chance = rng.uniform(0.01, 0.5, 30)
    table = PlotTable.from_arrays(1 / chance, chance, position=rng.random((30, 2)))
    assert run(table, 7 * chance, method=method)[0, :2] == pytest.approx([210, 0])
    assert run(table, np.full(30, 7), method=method)[0, 1] > 100


@every_method
def test_engine__a_tract_is_like_one_plot_that_holds_its_sum(method):
    rng = np.random.default_rng(3)
    chance, stratum, points = rng.uniform(0.1, 0.5, 21), np.arange(21) // 10, rng.random((21, 2))
    tract = rng.permutation(np.r_[np.arange(21), rng.integers(21, size=40)])
    values = rng.gamma(2, 9, len(tract))
    whole = PlotTable.from_arrays(1 / chance, chance, stratum=stratum, position=points)
    expected = run(whole, np.bincount(tract, values), method=method)[0]
    assert run(whole.take(tract), values, method=method)[0] == pytest.approx(expected)


@every_method
@pytest.mark.parametrize("share", [0.03, 0.5])
def test_variance__of_a_domain_is_that_of_zeros_outside_it(method, share):
    rng = np.random.default_rng(5)
    chance, stratum = np.r_[rng.uniform(0.1, 0.5, 299), 1, 0.2], np.arange(301) // 100
    units = PlotTable.from_arrays(
        1 / chance, chance, stratum=stratum, position=rng.random((301, 2))
    )
    table = units.take(rng.permutation(np.r_[np.arange(301), rng.integers(301, size=100)]))
    inside = (rng.random(401) < share) | (table.unit == 299)
    values, variance = rng.gamma(2, 9, (401, 2)) * inside[:, None], Variance(table, method)
    plots = np.flatnonzero(inside)
    expected = variance.by_stratum(values, np.arange(401))
    assert variance.by_stratum(values[plots], plots) == pytest.approx(expected, rel=1e-12)


def test_engine__local_variance_leaves_certain_units_out_of_its_neighbourhoods():
    rng = np.random.default_rng(4)
    chance, points = np.r_[1, 1, rng.uniform(0.1, 0.5, 18)], rng.random((20, 2))
    values = rng.gamma(2, 9, 20)
    table = PlotTable.from_arrays(1 / chance, chance, position=points)
    expected = local_mean_variance(values[2:], points[2:], 1 / chance[2:])
    assert run(table, values, method="local")[0, 1] ** 2 == pytest.approx(expected)


def test_engine__a_ratio_inside_one_tract_has_an_unknown_error():
    table = PlotTable.from_arrays(np.full(6, 10), 0.1, unit=[0, 0, 1, 1, 2, 2])
    assert np.isnan(run(table, [2, 5, 3, 4, 8, 9], domain=table.unit == 1)[1, 1])


def test_engine__runs_a_statistic_that_it_has_never_seen():
    def log_total(domain, tops, bottoms):
        return statistics.Linearised(np.log(domain.weight @ tops), tops / (domain.weight @ tops))

    table, values = PlotTable.from_arrays(np.full(4, 10), 0.1), np.array([2.0, 5, 3, 9])
    logarithm = statistics.Statistic("log", log_total, statistics.TOTAL.interval)
    quantity = Quantity("y", logarithm, values, values)
    ((found,),) = estimate(Variance(table, "stratified"), [[quantity]], [Direct([np.arange(4)])])
    total, error = run(table, values)[0, :2]
    assert (found.value, found.interval.se) == pytest.approx((np.log(total), error / total))


def test_variance__makes_no_square_matrix():
    size, rng = 40_000, np.random.default_rng(0)
    table = PlotTable.from_arrays(np.full(size, 25), 0.04, position=rng.normal(size=(size, 3)))
    tracemalloc.start()
    parts = Variance(table, "residual").by_stratum(rng.normal(size=(size, 2)), np.arange(size))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert parts.min() > 0
    assert peak < 3000 * size
