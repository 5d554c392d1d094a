"""Three ways to estimate a variance. Each gives every plot a squared deviation from its like."""

from collections.abc import Callable, Sequence

import numpy as np

from blockdbd._estimation.local_mean import NEIGHBOURHOOD_SIZE, Neighbourhoods
from blockdbd._estimation.residuals import SmoothResiduals

#: From values, a row a plot, to the plots' parts in the variance of their unweighted sum.
Squares = Callable[[np.ndarray], np.ndarray]


def stratified_squares(groups: Sequence[np.ndarray]) -> Squares:
    """`groups` holds the points of each stratum's plots, in the order of the values' rows."""
    sizes = np.array([len(points) for points in groups])
    starts, factors = np.cumsum(sizes) - sizes, np.repeat(sizes / (sizes - 1), sizes)[:, None]

    def squares(values: np.ndarray) -> np.ndarray:
        means = np.add.reduceat(values, starts) / sizes[:, None]
        return factors * (values - np.repeat(means, sizes, axis=0)) ** 2

    return squares


def local_squares(groups: Sequence[np.ndarray]) -> Squares:
    return Neighbourhoods(groups, NEIGHBOURHOOD_SIZE).squares


def residual_squares(groups: Sequence[np.ndarray]) -> Squares:
    return SmoothResiduals(groups).squares


METHODS = {"local": local_squares, "residual": residual_squares, "stratified": stratified_squares}
