import numpy as np
import pandas as pd
import pytest

from blockdbd._api.sequence import optimize_sequence
from blockdbd._errors import BlockdbdError, BlockdbdWarning

X = np.random.default_rng(0).random((60, 2))


def sequence(x=X, n=6, **options):
    return optimize_sequence(x, n, **{"iterations": 2000, "seed": 1} | options).tolist()


def test_optimize_sequence__takes_tables_lists_and_single_variables():
    assert sorted(sequence()) == list(range(60))
    assert sequence(pd.DataFrame(X)) == sequence(X.tolist()) == sequence()
    assert sequence(X[:, 0]) == sequence(pd.Series(X[:, 0])) == sequence(X[:, :1])
    mixed = pd.DataFrame({"count": pd.array(range(60), "Int64"), "wet": X[:, 0] > 0.5})
    assert sequence(mixed) == sequence(mixed.astype(float))


def test_optimize_sequence__leaves_x_alone():
    x = X.copy()
    sequence(x)
    np.testing.assert_array_equal(x, X)


def test_optimize_sequence__does_not_standardise():
    def spread_of_means(x):
        orders = [sequence(x, method="tactical", seed=seed) for seed in range(8)]
        return X[orders, 0].reshape(-1, 6).mean(axis=1).std()

    assert spread_of_means(X * [1000, 1]) < spread_of_means(X * [1, 1000]) / 2


@pytest.mark.parametrize(
    "option",
    [{"seed": 2}, {"iterations": 0}, {"method": "tactical"}, {"temperature": 1}, {"cooling": 0.5}],
)
def test_optimize_sequence__every_option_counts(option):
    assert sequence(**option) == sequence(**option) != sequence()


def test_optimize_sequence__tactical_falls_back_to_circular():
    with pytest.warns(BlockdbdWarning, match="does not divide"):
        assert sequence(n=7, method="tactical") == sequence(n=7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 0}, "from 1 to 60"),
        ({"n": 61}, "from 1 to 60"),
        ({"n": 2.5}, "whole number"),
        ({"n": True}, "whole number"),
        ({"method": "cube"}, "no method 'cube'"),
        ({"iterations": -1}, "iterations is -1"),
        ({"iterations": np.nan}, "iterations is nan"),
        ({"seed": -1}, "seed is -1"),
        ({"temperature": np.inf}, "temperature is inf"),
        ({"cooling": 0}, "cooling is 0"),
        ({"cooling": 1.5}, "cooling is 1.5"),
        ({"x": np.empty((0, 2))}, "shape"),
        ({"x": np.ones((9, 2, 2))}, "shape"),
        ({"x": [[1, 2], [3]]}, "not a table"),
        ({"x": X + 1j}, "not a table"),
        ({"x": pd.DataFrame({"a": [1, 2], "soil": ["clay", "sand"]})}, "not numbers: soil"),
        ({"x": pd.DataFrame({"day": pd.date_range("2020", periods=9)})}, "not numbers: day"),
        ({"x": [1, np.nan, 2, np.inf]}, r"2 rows \(1, 3\)"),
        ({"x": np.ma.masked_equal([1, -9, 2], -9)}, r"1 row \(1\)"),
        ({"x": pd.DataFrame({"a": pd.array([1, None], "Int64"), "b": 0.5})}, r"1 row \(1\)"),
    ],
)
def test_optimize_sequence__refuses_bad_input(options, message):
    with pytest.raises(BlockdbdError, match=message):
        sequence(**options)
