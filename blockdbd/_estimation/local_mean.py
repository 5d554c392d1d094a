"""The paper's local mean variance estimator."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.spatial import KDTree

from blockdbd._errors import BlockdbdError

NEIGHBOURHOOD_SIZE = 4
#: Distances that differ by less than this part are tied. On a grid, rounding alone parts them.
_TIE_TOLERANCE = 1e-9
_FEW = 0.1


class Neighbourhoods:
    """Each unit's k nearest in its group, itself included, and all that tie with the last.

    Identical units are held once, so that a heap of ties makes no n by n matrix.
    """

    def __init__(self, groups: Sequence[np.ndarray], k: int) -> None:
        """`groups` holds the points of each group, in the order of the values' rows."""
        places, blocks = zip(*(_sites_and_neighbours(points, k) for points in groups), strict=True)
        offsets = np.cumsum([0, *(block.shape[0] for block in blocks)])
        site_of = np.concatenate([own + at for own, at in zip(places, offsets, strict=False)])
        self._units_at = sparse.csr_array(
            (np.ones(len(site_of)), (site_of, np.arange(len(site_of))))
        )
        near = sparse.block_diag(blocks, format="csr")
        sizes = near @ np.bincount(site_of)
        self._means_at, self._site_of = sparse.diags_array(1 / sizes) @ near, site_of
        self._factors = (sizes / (sizes - 1))[site_of, None]

    def deviations(self, values: np.ndarray) -> np.ndarray:
        """Give the mean of each unit's neighbourhood, less its own value."""
        deviations = (self._means_at @ (self._units_at @ values))[self._site_of]
        deviations -= values
        return deviations

    def squares(self, values: np.ndarray) -> np.ndarray:
        """Give each unit's part in the variance of each column's sum."""
        deviations = self.deviations(values)
        deviations *= deviations
        deviations *= self._factors
        return deviations

    def are_few(self, count: int) -> bool:
        """Among ties, each unit would get its own copy of a large neighbourhood."""
        return count <= _FEW * len(self._site_of) and self._units_at.shape[0] == len(self._site_of)

    def squares_near(self, units: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the units that have any of these few as a neighbour, and their squares."""
        means = self._means_by_unit[:, units]
        is_near = np.zeros(len(self._site_of), bool)
        is_near[means.indices] = True
        near = np.flatnonzero(is_near)
        cells = means.data, np.searchsorted(near, means.indices), means.indptr
        deviations = sparse.csc_array(cells, (len(near), len(units))) @ values
        deviations[np.searchsorted(near, units)] -= values
        deviations *= deviations
        deviations *= self._factors[near]
        return near, deviations

    @cached_property
    def _means_by_unit(self) -> sparse.csc_array:
        return self._means_at[self._site_of].tocsc()[:, self._site_of]


def _sites_and_neighbours(points: np.ndarray, k: int) -> tuple[np.ndarray, sparse.csr_array]:
    """Give each unit's site among the distinct points, and which sites are near each site."""
    sites, site_of, counts = np.unique(points, axis=0, return_inverse=True, return_counts=True)
    sites = sites - sites[0]
    # A power of two rescales without rounding, so that no square overflows or vanishes.
    sites = np.ldexp(sites, -int(np.frexp(np.abs(sites).max())[1]))
    tree = KDTree(sites)
    distances, nearest = tree.query(sites, list(range(1, min(k, len(sites)) + 1)))
    last = np.argmax(counts[nearest].cumsum(axis=1) >= min(k, len(points)), axis=1)
    radii = distances[np.arange(len(sites)), last] * (1 + _TIE_TOLERANCE)
    members = tree.query_ball_point(sites, radii)
    ends = np.cumsum([0, *map(len, members)])
    cells = np.ones(ends[-1]), np.concatenate(members), ends
    return site_of.ravel(), sparse.csr_array(cells, shape=(len(sites), len(sites)))


def local_mean_variance(y: ArrayLike, x: ArrayLike, weights: ArrayLike, k: int = 4) -> float:
    """Estimate the variance of a Horvitz-Thompson total from a well-spread sample.

    This is the paper's local mean estimator, with no finite-population factor.

    Parameters
    ----------
    y : array of shape (n,)
        The measured values.
    x : array of shape (n, p) or (n,)
        The sample's auxiliaries, used as given.
    weights : array of shape (n,), or one number
        The inverse inclusion probabilities.
    k : int
        The size of a neighbourhood, counting the unit itself. It is capped at n, and all
        units that tie with the last neighbour are kept.

    Returns
    -------
    float
        The variance; NaN for a sample of one unit.

    Examples
    --------
    >>> local_mean_variance([1, 2, 7, 9], [0.0, 0.1, 5.0, 5.1], 10, k=2)
    500.0
    """
    try:
        values, points = np.asarray(y, np.float64), np.asarray(x, np.float64)
        expanded = values * np.broadcast_to(np.asarray(weights, np.float64), values.shape)
    except (TypeError, ValueError) as error:
        raise BlockdbdError(f"y, x and weights must be numbers, a row a unit: {error}") from error
    if values.ndim != 1 or points.ndim not in (1, 2) or len(points) != len(values):
        raise BlockdbdError(
            f"y must have shape (n,) and x shape (n, p), not {values.shape} and {points.shape}."
        )
    if not (points.size and np.isfinite(expanded).all() and np.isfinite(points).all()):
        raise BlockdbdError("y, x and weights must not be empty, or hold NaN or infinity.")
    if not isinstance(k, int | np.integer) or k < 2:
        raise BlockdbdError(f"k counts the unit itself, so it must be 2 or more, not {k!r}.")
    if len(values) == 1:
        return float("nan")
    neighbourhoods = Neighbourhoods([points.reshape(len(values), -1)], int(k))
    return float(neighbourhoods.squares((expanded - expanded[0])[:, None]).sum())
