"""Three ways to estimate a variance. Each gives every unit a squared deviation from its like."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from blockdbd._estimation.local_mean import NEIGHBOURHOOD_SIZE, Neighbourhoods
from blockdbd._estimation.residuals import SmoothResiduals

#: From some units, ascending, and their weighted values, to each stratum's part in the variance of
#: the sum. All other units count as 0, so that a small domain costs little.
Parts = Callable[[np.ndarray, np.ndarray], np.ndarray]
Groups = Sequence[np.ndarray]


@dataclass(frozen=True)
class Method:
    description: str
    #: Takes the positions of each stratum's units, 1 - probability for each unit, and the matrix
    #: that sums the units' squares by stratum.
    prepare: Callable[[Groups, np.ndarray, sparse.csc_array], Parts]
    has_finite_population_factor: bool = False


def on_all_units(units: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    if len(units) == count:
        return values
    every = np.zeros((count, values.shape[1]))
    every[units] = values
    return every


def _stratified(groups: Groups, unseen: np.ndarray, adder: sparse.csc_array) -> Parts:
    """Deville's formula, which with equal probabilities is the classical one."""
    sizes = np.array([len(points) for points in groups])
    starts, group = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(sizes)), sizes)
    shares = unseen / np.add.reduceat(unseen, starts)[group]
    factors = adder.sum(axis=0) / (1 - np.add.reduceat(shares**2, starts))[group]
    all_factors, strata = np.add.reduceat(factors, starts), adder.indices[starts]

    def parts(units: np.ndarray, values: np.ndarray) -> np.ndarray:
        met, firsts, counts = np.unique(group[units], return_index=True, return_counts=True)
        lacks_some = (counts < sizes[met])[:, None]
        # From one of each stratum's values, so that a constant has no deviation, even by rounding.
        deviations = values - np.repeat(values[firsts] * ~lacks_some, counts, axis=0)
        means = np.add.reduceat(shares[units, None] * deviations, firsts)
        deviations -= np.repeat(means, counts, axis=0)
        deviations *= deviations
        deviations *= factors[units, None]
        rest = (all_factors[met] - np.add.reduceat(factors[units], firsts))[:, None] * lacks_some
        found = np.zeros((adder.shape[0], values.shape[1]))
        found[strata[met]] = np.add.reduceat(deviations, firsts) + rest * means**2
        return found

    return parts


def _local(groups: Groups, _: np.ndarray, adder: sparse.csc_array) -> Parts:
    neighbourhoods = Neighbourhoods(groups, NEIGHBOURHOOD_SIZE)

    def parts(units: np.ndarray, values: np.ndarray) -> np.ndarray:
        if neighbourhoods.are_few(len(units)):
            near, squares = neighbourhoods.squares_near(units, values)
            return adder[:, near] @ squares
        return adder @ neighbourhoods.squares(on_all_units(units, values, adder.shape[1]))

    return parts


def _residual(groups: Groups, _: np.ndarray, adder: sparse.csc_array) -> Parts:
    fit = SmoothResiduals(groups)
    return lambda units, values: adder @ fit.squares(on_all_units(units, values, adder.shape[1]))


CLASSICAL = Method(
    "the classical stratified variance", _stratified, has_finite_population_factor=True
)
METHODS = {
    "local": Method("the local mean variance", _local),
    "residual": Method("the local mean variance of residuals", _residual),
    "stratified": CLASSICAL,
}
