import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

from blockdbd._estimation.field_model import FieldModel
from blockdbd._estimation.plots import PlotTable
from blockdbd._estimation.residuals import SmoothResiduals, batches
from blockdbd._estimation.variance import Variance


def test_squares__follow_the_likelihood_of_dense_matrices():
    rng, size = np.random.default_rng(0), 40
    points, basis = rng.normal(size=(size, 2)), null_space(np.ones((1, size)))
    values = 50 + np.sin(points[:, :1]) + rng.normal(size=(size, 6)) * [0, 0.2, 0.3, 0.5, 1, 30]
    contrasts, field = next(batches([points])).contrasts[0], -cdist(points, points)
    field *= size / np.trace(contrasts @ field @ contrasts.T)

    def likelihood(share, seen):
        shape = share * basis.T @ field @ basis + (1 - share) * np.eye(size - 1)
        scale = seen @ np.linalg.solve(shape, seen) / (size - 1)
        return multivariate_normal.logpdf(seen, cov=scale * shape) - share

    shares = np.array(
        [max(np.arange(20) / 20, key=lambda s: likelihood(s, seen)) for seen in values.T @ basis]
    )
    assert (shares[0], shares[-1]) == (0.95, 0)
    assert len(set(shares)) > 3
    expected = SmoothResiduals([points]).squares(values) * (1 - shares / 4)
    assert FieldModel([points]).squares(values) == pytest.approx(expected)


@pytest.mark.parametrize("sizes", [[2, 3], [6, 6, 40], [450]])
@pytest.mark.parametrize("distinct", [1, 3, 10**6])
def test_squares__keep_nearly_all_of_noise_and_are_zero_for_a_constant(sizes, distinct):
    rng = np.random.default_rng(0)
    groups = [rng.integers(distinct, size=(size, 2)) * 1.0 for size in sizes]
    squares, noise = FieldModel(groups).squares, rng.normal(size=(sum(sizes), 500))
    assert 0.97 < squares(noise).sum() / SmoothResiduals(groups).squares(noise).sum() < 1 + 1e-9
    assert not squares(np.full((sum(sizes), 1), 7.3)).any()


def test_squares__are_fitted_for_each_stratum_apart():
    rng = np.random.default_rng(0)
    groups = list(rng.normal(size=(2, 50, 2)))
    values = [groups[0], rng.normal(size=(50, 2))]
    apart = [FieldModel([points]).squares(own) for points, own in zip(groups, values, strict=True)]
    assert FieldModel(groups).squares(np.vstack(values)) == pytest.approx(np.vstack(apart))


def test_variance__has_each_units_finite_population_factor():
    rng = np.random.default_rng(0)
    points, values = rng.normal(size=(2, 30, 1))
    chances = rng.uniform(0.1, 0.9, 30)
    table = PlotTable.from_arrays(1 / chances, chances, position=points)
    expected = (1 - chances) @ FieldModel([points]).squares(values / chances[:, None])
    assert Variance(table, "model").by_stratum(values, np.arange(30))[0] == pytest.approx(expected)
