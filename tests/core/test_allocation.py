import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from blockdbd._core.allocation import apportion, merge_small


@given(st.lists(st.tuples(st.integers(0, 10**11), st.integers(1, 10**6)), min_size=1), st.data())
def test_apportion__sums_exactly_inside_the_bounds(strata, data):
    weights, upper = np.array(strata).T
    lower = np.minimum(upper, 2)
    total = data.draw(st.integers(lower.sum(), upper.sum()))
    sizes = apportion(weights, total, lower, upper)
    assert sizes.sum() == total
    assert ((lower <= sizes) & (sizes <= upper)).all()


@given(st.lists(st.integers(1, 10**9), min_size=1), st.integers(0, 10**5))
def test_apportion__within_one_of_the_quota_when_unbounded(weights, total):
    weights = np.array(weights)
    quotas = total * weights / weights.sum()
    assert (np.abs(apportion(weights, total, 0, total) - quotas) < 1 + 1e-6).all()


def test_apportion__largest_remainders_win():
    assert apportion(np.array([14, 27, 59]), 10, 0, 10).tolist() == [1, 3, 6]


def test_apportion__impossible():
    with pytest.raises(ValueError, match="No allocation"):
        apportion(np.ones(3), 5, 2, 9)


def test_merge_small__joins_the_nearest_and_drops_the_empty():
    centres = np.array([[0.0], [1], [10], [9], [5]])
    labels = merge_small(np.array([100, 3, 100, 4, 0]), centres, 10)
    assert labels[:4].tolist() == [0, 0, 1, 1]
    assert labels.max() == 1


def test_merge_small__leaves_one_when_all_are_small():
    assert merge_small(np.array([1, 2, 3]), np.eye(3), 100).tolist() == [0, 0, 0]
