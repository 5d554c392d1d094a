from concurrent.futures import ThreadPoolExecutor
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from blockdbd._core import annealing
from blockdbd._core.annealing import TRACE_POINTS, anneal


def run(x, n, tactical=False, seed=0, **options):
    return anneal(x, n, tactical=tactical, rng=np.random.default_rng(seed), **options)


def window_distance(x, order, n, tactical=False):
    starts = range(0, len(x), n if tactical else 1)
    windows = (x[np.take(order, range(start, start + n), mode="wrap")] for start in starts)
    return np.mean([cdist(window, window).mean() for window in windows])


def energy(x, order, n, tactical=False):
    return cdist(x, x).mean() - window_distance(x, order, n, tactical)


def uniform(length=300, variable_count=3):
    return np.random.default_rng(1).random((length, variable_count))


@given(st.integers(1, 50), st.data())
def test_anneal__any_sizes_ties_and_schedule(length, data):
    n = data.draw(st.integers(1, length))
    tactical = length % n == 0 and data.draw(st.booleans())
    x = np.floor(uniform(length, data.draw(st.integers(1, 4))) * data.draw(st.integers(1, 9)))
    iterations = data.draw(st.sampled_from([0, 1, 7, 500]))
    result = run(
        x,
        n,
        tactical,
        iterations=iterations,
        temperature=data.draw(st.sampled_from([None, 0.0, 0.1, 1e300])),
        cooling=data.draw(st.sampled_from([None, 1e-300, 0.999, 1.0])),
    )
    assert sorted(result.order) == list(range(length))
    assert result.steps.shape == result.mean_distance.shape == (TRACE_POINTS,)
    assert result.steps[[0, -1]].tolist() == [0, iterations]
    assert (np.diff(result.mean_distance) >= 0).all()
    start = run(x, n, tactical, iterations=0).order
    assert result.mean_distance[0] == pytest.approx(window_distance(x, start, n, tactical))
    assert result.mean_distance[-1] == pytest.approx(window_distance(x, result.order, n, tactical))


@pytest.mark.parametrize(("n", "tactical"), [(2, False), (3, False), (6, False), (4, True)])
def test_anneal__nears_the_optimum_of_a_tiny_population(n, tactical):
    x = uniform(8, 2)
    distances, orders = cdist(x, x), np.array([(0, *rest) for rest in permutations(range(1, 8))])
    windows = orders[:, (np.arange(0, 8, n if tactical else 1)[:, None] + np.arange(n)) % 8]
    best = distances[windows[..., None], windows[..., None, :]].mean(axis=(1, 2, 3)).max()
    assert energy(x, run(x, n, tactical).order, n, tactical) < 1.002 * (distances.mean() - best)


@pytest.mark.parametrize(
    ("scale", "offset"), [(1e-30, 0), (1e30, 0), (1e-300, 0), (1e300, 0), (1, 1e12), (1e20, -1e30)]
)
def test_anneal__any_scale_or_offset(scale, offset):
    x = uniform()
    plain = energy(x, run(x, 20, iterations=20_000).order, 20)
    result = run(x * scale + offset, 20, iterations=20_000)
    assert energy(x, result.order, 20) < 1.03 * plain
    assert result.mean_distance[-1] / scale == pytest.approx(
        window_distance(x, result.order, 20), 1e-4
    )


@pytest.mark.parametrize("outlier", [1e4, 1e9, 1e30])
def test_anneal__an_outlier_does_not_spoil_the_rest(outlier):
    x = uniform()
    plain = energy(x, run(x, 20, iterations=20_000).order, 20)
    spoilt = x.copy()
    spoilt[0, 0] = outlier
    result = run(spoilt, 20, iterations=20_000)
    assert energy(x, result.order, 20) < 1.1 * plain
    assert result.mean_distance[-1] == pytest.approx(window_distance(spoilt, result.order, 20))


@pytest.mark.parametrize(("variable_count", "paper"), [(2, 0.0010), (5, 0.0046), (20, 0.0167)])
def test_anneal__default_effort_beats_the_paper(variable_count, paper):
    x = uniform(1000, variable_count)
    assert energy(x, run(x, 50).order, 50) < paper
    assert energy(x, run(x, 50, tactical=True).order, 50, tactical=True) < 0.92 * paper


def test_anneal__screening_finds_the_papers_energy_in_few_steps():
    # Swaps proposed blindly need some hundred times as many.
    x = uniform(1000, 5)
    assert energy(x, run(x, 50, iterations=30_000).order, 50) < 0.0048


def test_anneal__meuse_beats_the_paper(shared):
    table = pd.read_csv(shared / "data/meuse/meuse_162.csv")[["x", "y", "elev", "om", "copper"]]
    x = ((table - table.mean()) / table.std()).to_numpy()
    assert energy(x, run(x, 20).order, 20) < 0.030


def test_anneal__temperature_is_in_units_of_expected_energy():
    x = uniform() * 1000
    start = energy(x, run(x, 20, iterations=0).order, 20)

    def reached(**schedule):
        return energy(x, run(x, 20, iterations=20_000, **schedule).order, 20)

    # A swap moves the expected energy by about 1 / N of itself.
    assert reached(temperature=start / 10, cooling=1.0) == start
    assert reached(temperature=start / 30_000, cooling=1.0) < 0.8 * start
    assert reached(temperature=start / 10, cooling=0.999) < 0.8 * start
    assert reached(temperature=start / 10) < 0.8 * start


@pytest.mark.parametrize("iterations", [1600, 1607])
def test_anneal__cools_and_ends_with_descent(iterations, monkeypatch):
    temperatures = []
    monkeypatch.setattr(annealing, "run_steps", lambda *given: temperatures.append(given[3]) or 0)
    run(uniform(), 20, iterations=iterations)
    assert (np.diff(temperatures) < 0).all()
    assert temperatures[-1] == 0


def test_anneal__curve_follows_the_run():
    x, schedule = uniform(400, 5), {"temperature": 0.0, "cooling": 1.0}
    # Both runs pause for nudges every 2,000 steps.
    whole, quarter = (run(x, 20, iterations=steps, **schedule) for steps in (8000, 2000))
    assert whole.steps[4] == 2000
    assert whole.mean_distance[4] == pytest.approx(quarter.mean_distance[-1], 1e-7)
    assert whole.mean_distance[4] < whole.mean_distance[-1] - 1e-4


def test_anneal__one_seed_one_order_in_any_layout_or_thread():
    x = uniform()
    shifted = np.empty(x.size + 1)[1:].reshape(x.shape)
    shifted[:] = x
    copies = [x, shifted, np.asfortranarray(x), np.repeat(x, 2, axis=1)[:, ::2]]
    with ThreadPoolExecutor(2) as pool:
        orders = list(pool.map(lambda copy: run(copy, 20, iterations=9000).order.tolist(), copies))
    assert all(order == orders[0] for order in orders)
    assert run(x, 20, seed=1, iterations=9000).order.tolist() != orders[0]


def test_anneal__short_slices_take_the_same_steps(monkeypatch):
    x, options = uniform(), {"iterations": 3000, "temperature": 0.0}
    whole = run(x, 20, **options).order
    monkeypatch.setattr(annealing, "_WORK_A_SLICE", 10_000)
    np.testing.assert_array_equal(run(x, 20, **options).order, whole)


@pytest.mark.parametrize(("n", "tactical"), [(0, False), (301, False), (7, True)])
def test_anneal__refuses_impossible_windows(n, tactical):
    with pytest.raises(ValueError, match="windows of"):
        run(uniform(), n, tactical)
