import numpy as np
from scipy import stats

from blockdbd._core.keys import hash_limits, hash_units
from blockdbd._core.windows import draw_starts


def test_hash_units__uniform_and_independent_between_purposes():
    units = 2**32 + np.arange(200_000)
    pilot, pool = (hash_units(units, 1, purpose) >> np.uint64(60) for purpose in ("pilot", "pool"))
    cells = np.bincount((16 * pilot + pool).astype(int), minlength=256)
    assert stats.chisquare(cells).pvalue > 0.001


def test_hash_units__uses_all_64_bits_of_a_unit():
    assert len(set(hash_units(np.array([5, 5 + 2**32, 5 + 2**62]), 1, "pool"))) == 3


def test_hash_limits__a_rate_of_one_keeps_all():
    assert hash_limits(np.array([0.25, 1.0, 3.0])).tolist() == [2**62, 2**64 - 1, 2**64 - 1]


def test_draw_starts__uniform_and_independent_between_strata():
    lengths, steps = np.array([5, 5, 12]), np.array([1, 1, 4])
    starts = np.array([draw_starts(1, seed, lengths, steps) for seed in range(6000)])
    assert set(starts[:, 2]) == {0, 4, 8}
    cells = np.bincount(15 * starts[:, 0] + 3 * starts[:, 1] + starts[:, 2] // 4, minlength=75)
    assert stats.chisquare(cells).pvalue > 0.001
