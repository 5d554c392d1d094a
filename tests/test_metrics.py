import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from blockdbd import BlockdbdError, metrics

MEASURES = [getattr(metrics, name) for name in metrics.__all__]


def shares_of_cells(x, rows):
    distances = cdist(x[rows], x)
    nearest = np.isclose(distances, distances.min(axis=0), rtol=1e-12, atol=0)
    return nearest / nearest.sum(axis=0)


def plain_energy(x, rows, weights):
    signed = np.full(len(x), -1 / len(x))
    signed[rows] += weights / weights.sum()
    return -signed @ cdist(x, x) @ signed


def test_metrics__equal_the_reference(shared):
    x = pd.read_csv(shared / "data/meuse/meuse_162.csv")[["x", "y", "elev", "om", "copper"]]
    x = (x - x.mean()) / x.std()
    for case in pd.read_csv(shared / "reference/meuse_measures.csv").itertuples():
        rows = list(map(int, case.rows.split()))
        assert metrics.spatial_balance(x, rows) == pytest.approx(case.spatial_balance, rel=1e-10)
        assert metrics.local_balance(x, rows) == pytest.approx(case.local_balance, rel=1e-10)


@given(st.integers(1, 60), st.integers(1, 4), st.sampled_from([1, 3, 1000]), st.data())
def test_metrics__equal_the_papers_formulas_with_ties_and_weights(size, width, levels, data):
    rng = np.random.default_rng(data.draw(st.integers(0, 999)))
    x = rng.integers(levels, size=(size, width)) + 5.0
    rows = rng.choice(size, data.draw(st.integers(1, size)), replace=False)
    all_weights = rng.uniform(1, 9, size)
    weights, shares = all_weights[rows], shares_of_cells(x, rows)
    z = np.column_stack([np.ones(size), x])
    errors = weights[:, None] * z[rows] - shares @ z
    local = np.linalg.norm(errors @ np.linalg.pinv(z, 1e-10)) / np.sqrt(size)
    assert metrics.local_balance(x, rows, weights) == pytest.approx(local)
    energy = plain_energy(x, rows, weights)
    assert metrics.energy_distance(x, rows, weights) == pytest.approx(energy, abs=1e-9)
    deviation = np.linalg.norm(weights @ x[rows] - x.sum(axis=0))
    assert metrics.balance_deviation(x, rows, weights) == pytest.approx(deviation)
    spatial = np.mean((shares.sum(axis=1) / weights - 1) ** 2)
    assert metrics.spatial_balance(x, rows, weights) == pytest.approx(spatial)
    if len(rows) < size:
        spatial = np.mean((shares @ (1 / all_weights) - 1) ** 2)
        assert metrics.spatial_balance(x, rows, all_weights) == pytest.approx(spatial)


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_energy_distance__over_several_tiles_at_any_scale(scale):
    x, rows = np.random.default_rng(0).normal(size=(2500, 2)), np.arange(0, 2500, 50)
    expected = plain_energy(x, rows, np.ones(50))
    assert metrics.energy_distance(x * scale, rows) / scale == pytest.approx(expected)


@pytest.mark.parametrize("measure", MEASURES)
def test_metrics__hold_no_square_matrix(measure):
    x = np.random.default_rng(0).normal(size=(20_000, 2))
    measure(x[:3000], [1, 2])
    tracemalloc.start()
    measure(x, np.arange(2000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * x.nbytes


@pytest.mark.parametrize(
    ("rows", "weights"),
    [([], None), ([0, 0], None), ([-1], None), ([4], None), ([0.5], None), ([0, 1], [1, 2, 3])],
)
def test_metrics__bad_input(rows, weights):
    with pytest.raises(BlockdbdError):
        metrics.energy_distance([1, 2, 3, 4], rows, weights)
