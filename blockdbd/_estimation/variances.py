"""Three ways to estimate a variance. Each gives every plot a squared deviation from its like."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from blockdbd._estimation.local_mean import Neighbourhoods

_NEIGHBOURHOOD_SIZE = 4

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
    return Neighbourhoods(groups, _NEIGHBOURHOOD_SIZE).squares


def residual_squares(groups: Sequence[np.ndarray]) -> Squares:
    """The local mean on what a linear fit to the auxiliaries leaves, in each stratum."""
    bases = [_linear_basis(points) for points in groups]
    factors = np.concatenate([np.full(len(b), len(b) / (len(b) - b.shape[1])) for b in bases])
    basis, local = (
        sparse.block_diag(list(map(sparse.coo_array, bases)), "csr"),
        local_squares(groups),
    )
    return lambda values: factors[:, None] * local(values - basis @ (basis.T @ values))


def _linear_basis(points: np.ndarray) -> np.ndarray:
    """Orthonormal columns for the centred auxiliaries; none if the plots are too few to fit."""
    offsets = points - points[0]
    centred = (offsets - offsets.mean(axis=0)) / np.abs(offsets).max(axis=0).clip(1e-300)
    basis, lengths, _ = np.linalg.svd(centred, full_matrices=False)
    basis = basis[:, lengths > 1e-8 * lengths.max()]
    return basis if len(points) >= 3 * (basis.shape[1] + 1) else basis[:, :0]


METHODS = {"local": local_squares, "residual": residual_squares, "stratified": stratified_squares}
