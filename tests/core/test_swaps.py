import numba
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from blockdbd._core import swaps
from blockdbd._core.annealing import exponential_noise, prepare, run_nudges
from blockdbd._core.repulsion import mean_window_distance


def windows(length, n, tactical):
    return [
        np.arange(start, start + n) % length for start in range(0, length, n if tactical else 1)
    ]


def brute_repulsion(x, order, n, tactical):
    return sum(pdist(x[order[window]]).sum() for window in windows(len(x), n, tactical))


@numba.njit
def swap(layout, a, b):
    swaps._read_point(layout, layout.values, a, swaps._FIRST)
    gain, tiles_a, tiles_b = swaps._weigh_swap(layout, a, b)
    swaps._make_swap(layout, a, b, tiles_a, tiles_b)
    return gain


@st.composite
def sequences(draw):
    tactical = draw(st.booleans())
    if tactical:
        n = draw(st.integers(2, 35))
        length = n * draw(st.integers(1, 4))
    else:
        length = draw(st.integers(2, 80))
        n = draw(st.integers(1, length) | st.integers(length // 2 + 1, length))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    shape = length, draw(st.integers(1, 19))
    x = rng.integers(2, size=shape) if draw(st.booleans()) else rng.normal(size=shape)
    return x.astype(np.float32).astype(float), rng.permutation(length), n, tactical


@given(sequences())
def test_mean_window_distance__equals_brute_force(sequence):
    x, order, n, tactical = sequence
    expected = 2 * brute_repulsion(*sequence) / (len(windows(len(x), n, tactical)) * n**2)
    assert mean_window_distance(x, order, n, tactical=tactical) == pytest.approx(expected, 1e-12)


@pytest.mark.parametrize("tactical", [False, True])
def test_mean_window_distance__long_windows_in_many_calls(tactical, monkeypatch):
    monkeypatch.setattr("blockdbd._core.repulsion._OPERATIONS_A_CALL", 1)
    x, order = np.random.default_rng(0).random((600, 2)), np.arange(600)
    count = 2 if tactical else 600
    expected = 2 * brute_repulsion(x, order, 300, tactical) / (count * 300**2)
    assert mean_window_distance(x, order, 300, tactical=tactical) == pytest.approx(expected, 1e-12)


@given(sequences(), st.data())
def test_swap__gain_equals_brute_force(sequence, data):
    x, order, n, tactical = sequence
    layout = prepare(x, order, n, tactical, np.random.default_rng(0))
    before = brute_repulsion(x, order, n, tactical)
    for _ in range(3):
        a = data.draw(st.integers(0, len(x) - 1))
        b = (a + data.draw(st.integers(1, len(x) - 1))) % len(x)
        order[[a, b]] = order[[b, a]]
        after = brute_repulsion(x, order, n, tactical)
        assert swap(layout, a, b) == pytest.approx(after - before, abs=1e-5 * n**2)
        assert layout.order.tolist() == order.tolist()
        before = after


def test_swap__the_balance_term_is_a_penalty_on_the_windows_sums():
    x, order = np.random.default_rng(0).normal(size=(60, 3)), np.arange(60)

    def objective():
        sums = x[order].reshape(3, 20, 3).sum(axis=1)
        return brute_repulsion(x, order, 20, True) - 0.2 * (sums**2).sum()

    layout, before = prepare(x, order, 20, True, np.random.default_rng(0), 0.2), objective()
    order[[3, 47]] = order[[47, 3]]
    assert swap(layout, 3, 47) == pytest.approx(objective() - before, abs=1e-3)


@given(sequences(), st.sampled_from([0.0, 1.0, 1e6]))
def test_run_steps__keeps_gain_values_and_forces_true(sequence, temperature):
    x, order, n, tactical = sequence
    layout = prepare(x, order, n, tactical, np.random.default_rng(0))
    noise = exponential_noise(np.random.default_rng(0))
    gain = swaps.run_steps(layout, 0, 200, temperature, 1.0, noise, 1)
    check_layout(layout, sequence, gain, temperature)


@given(sequences(), st.sampled_from([0.0, 1.0, 1e6]))
def test_run_nudges__keeps_gain_values_and_forces_true(sequence, temperature):
    x, order, n, _ = sequence
    assume(1 < n < len(x))
    rng = np.random.default_rng(0)
    layout = prepare(x, order, n, False, rng)
    gain = run_nudges(layout, 3, temperature, exponential_noise(rng), rng)
    assert gain == pytest.approx(
        brute_repulsion(x, layout.order, n, False) - brute_repulsion(x, order, n, False), abs=0.01
    )
    check_layout(layout, (x, order, n, False), gain, temperature)


def test_run_nudges__never_brings_copies_into_one_window():
    owners, rng = np.repeat(np.arange(20), 3), np.random.default_rng(0)
    start = np.arange(60).reshape(20, 3).T.ravel()
    layout = prepare(rng.random((20, 2))[owners], start, 17, False, rng, owners=owners)
    run_nudges(layout, 300, 1.0, exponential_noise(rng), rng)
    assert (layout.order != start).any()
    assert all(len(set(owners[layout.order[each]])) == 17 for each in windows(60, 17, False))


def check_layout(layout, sequence, gain, temperature):
    x, _, n, tactical = sequence
    assert layout.order[layout.place].tolist() == list(range(len(x)))
    assert sorted(layout.order) == list(range(len(x)))
    change = brute_repulsion(x, layout.order, n, tactical) - brute_repulsion(*sequence)
    assert gain == pytest.approx(change, abs=1e-4 * n**2)
    assert temperature or gain >= 0

    def by_position(tiled):
        return tiled.transpose(0, 2, 1).reshape(-1, x.shape[1])[: len(x)]

    ordered = x[layout.order]
    np.testing.assert_array_equal(by_position(layout.values), ordered)
    shared = np.zeros((len(x), len(x)))
    for window in windows(len(x), n, tactical):
        shared[np.ix_(window, window)] += 1
    offsets = ordered[:, None] - ordered
    distances = np.maximum(np.linalg.norm(offsets, axis=2), 1e-100)
    gradient = np.einsum("ab,abj->aj", shared / distances, offsets)
    kept = by_position(layout.force) + layout.ideal_force[layout.order]
    np.testing.assert_allclose(kept, gradient, atol=1e-4 * n**2)
