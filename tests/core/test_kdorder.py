import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from blockdbd._core.kdorder import kd_order
from blockdbd._core.start import start_order


@given(st.integers(0, 400), st.integers(1, 9), st.sampled_from([1, 2, 5, 10**6]))
def test_kd_order__one_variable_sorts_into_leaves(length, leaf_size, distinct):
    x = np.random.default_rng(length).integers(distinct, size=(length, 1)).astype(float)
    order = kd_order(x, leaf_size)
    assert sorted(order) == list(range(length))
    for cut in range(leaf_size, length, leaf_size):
        assert x[order[:cut]].max() <= x[order[cut:]].min()


def test_kd_order__splits_the_widest_variable_at_each_level():
    grid = np.indices((16, 16)).reshape(2, -1).T * [1.0, 1.1] + 1e9
    x = np.random.default_rng(0).permutation(grid)
    cells = x[kd_order(x, 16)].reshape(16, 16, 2)
    np.testing.assert_allclose(np.ptp(cells, axis=1), [[3, 3.3]] * 16, atol=1e-5)


def test_kd_order__finds_rare_values_among_ties():
    x = np.zeros((200_000, 2), np.float32)
    x[[1, 77_777], 1] = 1
    assert sorted(kd_order(x, 2)[-2:]) == [1, 77_777]


@pytest.mark.parametrize("layers", [1, 5, 31])
def test_start_order__gives_every_window_one_unit_of_each_cluster(layers):
    rng = np.random.default_rng(0)
    cluster = rng.permutation(np.repeat(np.arange(7), layers))
    x = np.column_stack([10.0 * cluster + rng.random(7 * layers), rng.random(7 * layers)])
    dealt = cluster[start_order(x, 7, rng)]
    for start in range(len(x)):
        assert len(set(dealt.take(range(start, start + 7), mode="wrap"))) == 7
