"""Four ways to estimate a variance. Each gives every unit a squared deviation from its like."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from blockdbd._estimation.field_model import FieldModel
from blockdbd._estimation.local_mean import NEIGHBOURHOOD_SIZE, Neighbourhoods
from blockdbd._estimation.residuals import SmoothResiduals

#: From weighted values, a row a unit, to the units' parts in the variance of their sum.
Squares = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Method:
    description: str
    #: Takes the positions of each stratum's units, and 1 - probability for each unit.
    prepare: Callable[[Sequence[np.ndarray], np.ndarray], Squares]
    has_finite_population_factor: bool = False


def _stratified(groups: Sequence[np.ndarray], unseen: np.ndarray) -> Squares:
    """Deville's formula, which with equal probabilities is the classical one."""
    sizes = np.array([len(points) for points in groups])
    starts = np.cumsum(sizes) - sizes
    shares = (unseen / np.repeat(np.add.reduceat(unseen, starts), sizes))[:, None]
    factors = np.repeat(1 / (1 - np.add.reduceat(shares**2, starts)), sizes, axis=0)

    def squares(values: np.ndarray) -> np.ndarray:
        # From each stratum's first, so that a constant has no deviation, not even by rounding.
        deviations = values - np.repeat(values[starts], sizes, axis=0)
        deviations -= np.repeat(np.add.reduceat(shares * deviations, starts), sizes, axis=0)
        deviations *= deviations
        deviations *= factors
        return deviations

    return squares


CLASSICAL = Method(
    "the classical stratified variance", _stratified, has_finite_population_factor=True
)
METHODS = {
    "local": Method(
        "the local mean variance",
        lambda groups, _: Neighbourhoods(groups, NEIGHBOURHOOD_SIZE).squares,
    ),
    "residual": Method(
        "the local mean variance of residuals", lambda groups, _: SmoothResiduals(groups).squares
    ),
    "model": Method(
        "the variance of a fitted model of a smooth field and noise",
        lambda groups, _: FieldModel(groups).squares,
        has_finite_population_factor=True,
    ),
    "stratified": CLASSICAL,
}
