import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from blockdbd import BlockdbdError, local_mean_variance
from blockdbd._estimation.local_mean import Neighbourhoods


def plain_variance(y, x, weights, k):
    expanded, distances, total = y * weights, cdist(x, x), 0.0
    for unit in range(len(y)):
        near = distances[unit] <= np.sort(distances[unit])[min(k, len(y)) - 1]
        total += near.sum() / (near.sum() - 1) * (expanded[unit] - expanded[near].mean()) ** 2
    return total


@pytest.mark.parametrize("k", [2, 4])
def test_local_mean_variance__equals_the_reference(shared, k):
    meuse = pd.read_csv(shared / "data/meuse/meuse_162.csv")
    x = meuse[["x", "y", "elev", "om", "copper"]]
    x = (x - x.mean()) / x.std()
    for _, case in pd.read_csv(shared / "reference/meuse_measures.csv").iterrows():
        rows = list(map(int, case.rows.split()))
        found = local_mean_variance(meuse.zinc[rows], x.loc[rows], np.full(20, 162 / 20), k=k)
        assert found == pytest.approx(case[f"zinc_variance_k{k}"], rel=1e-10)


@given(st.integers(2, 40), st.integers(1, 6), st.integers(2, 8), st.integers(0, 999))
def test_local_mean_variance__ties_and_unequal_weights(size, levels, k, seed):
    rng = np.random.default_rng(seed)
    x = rng.integers(levels, size=(size, 2)).astype(float)
    y, weights = rng.normal(size=size), rng.uniform(1, 9, size)
    expected = plain_variance(y, x, weights, k)
    assert local_mean_variance(y, x, weights, k) == pytest.approx(expected)
    # Rounding must not break the ties.
    assert local_mean_variance(y, (x * 0.1 + 0.7) * 1e-200, weights, k) == pytest.approx(expected)


def test_local_mean_variance__all_tied_is_the_classical_variance():
    y = np.random.default_rng(0).normal(size=100_000)
    assert local_mean_variance(y, np.zeros(len(y)), 3) == pytest.approx(9 * len(y) * y.var(ddof=1))


@pytest.mark.parametrize(
    "arguments", [([1, 2], [1], 1), ([1, np.nan], [1, 2], 1), ([1, 2], [1, 2], 1, 1), ([], [], 1)]
)
def test_local_mean_variance__bad_input(arguments):
    with pytest.raises(BlockdbdError):
        local_mean_variance(*arguments)


def test_squares__of_a_small_domain_are_those_of_the_plain_formula():
    rng = np.random.default_rng(0)
    near = Neighbourhoods([rng.random((200, 2)), rng.random((100, 2))], 4)
    values = rng.normal(size=(300, 2)) * (rng.random((300, 1)) < 0.05)
    held = np.flatnonzero(values[:, 0])
    units, squares = near.squares_near(held, values[held])
    plain = near.deviations(values) ** 2 * 4 / 3
    assert np.array_equal(units, np.flatnonzero(plain[:, 0]))
    assert squares == pytest.approx(plain[units])
