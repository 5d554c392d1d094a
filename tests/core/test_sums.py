from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from blockdbd._core.runs import Runs
from blockdbd._core.sums import exact_sums


@given(st.lists(st.tuples(st.floats(allow_nan=False, allow_infinity=False), st.integers(0, 2))))
def test_exact_sums__of_any_floats(pairs):
    values = np.array([value for value, _ in pairs], np.float64)
    groups = np.array([group for _, group in pairs], np.int32)
    expected = [sum(Fraction(v) for v, own in pairs if own == group) for group in range(3)]
    assert exact_sums(values, Runs.of(groups), 3) == expected
    assert exact_sums(values, None, 1) == [sum(expected)]


@pytest.mark.parametrize("dtype", ["int8", "uint32"])
def test_exact_sums__of_integers_do_not_wrap(dtype):
    values = np.full(300_000, np.iinfo(dtype).max, dtype)
    for groups in None, Runs.of(np.zeros(len(values), np.int32)):
        assert exact_sums(values, groups, 1) == [300_000 * np.iinfo(dtype).max]


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(1, 70))))
def test_runs__are_the_longest_that_give_back_the_values(pieces):
    values = np.array([value for value, length in pieces for _ in range(length)], np.int64)
    runs = Runs.of(values)
    assert np.array_equal(np.repeat(runs.values, runs.lengths), values)
    assert np.diff(runs.values).all()
    assert exact_sums(values.astype("u1"), runs, 3) == [values[values == k].sum() for k in range(3)]
