import itertools

import numpy as np
import pytest

from blockdbd._core.thinning import thin


class ScriptedChoices:
    """Stands in for a generator, so that every outcome can be listed."""

    def __init__(self, choices):
        self.choices = iter(choices)
        self.ranges = []

    def integers(self, count):
        self.ranges.append(count)
        return next(self.choices)

    def random(self, size):
        return np.random.default_rng(size).random(size)


@pytest.mark.parametrize(
    ("count", "size"), [(2, 1), (7, 6), (13, 3), (40, 5), (57, 4), (31, 1), (70, 2)]
)
def test_thin__exact_probability_over_all_outcomes(count, size):
    points = np.round(np.random.default_rng(count).exponential(size=(count, 2)))
    probe = ScriptedChoices(itertools.repeat(0))
    thin(points, size, probe)
    outcomes = list(itertools.product(*map(range, probe.ranges)))
    hits = np.zeros(count, int)
    for outcome in outcomes:
        kept = thin(points, size, ScriptedChoices(outcome))
        assert len(set(kept)) == len(kept) == size
        hits[kept] += 1
    assert (hits * count == len(outcomes) * size).all()


def test_thin__keeps_the_means_far_better_than_chance():
    rng = np.random.default_rng(1)
    points = rng.normal(size=(8000, 12))
    errors = [points[thin(points, 500, rng)].mean(0) - points.mean(0) for _ in range(10)]
    assert np.mean(np.square(errors)) < 0.05 / 500
