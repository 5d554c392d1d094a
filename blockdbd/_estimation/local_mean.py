"""The paper's local mean variance estimator."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.spatial import KDTree

from blockdbd._errors import BlockdbdError

#: Distances that differ by less than this part are tied. On a grid, rounding alone parts them.
_TIE_TOLERANCE = 1e-9


class Neighbourhoods:
    """Each unit's k nearest, itself included, and all that tie with the last of them.

    Identical units are held once, so that a heap of ties makes no n by n matrix.
    """

    def __init__(self, points: np.ndarray, k: int) -> None:
        unit_count = len(points)
        sites, site_of, counts = np.unique(points, axis=0, return_inverse=True, return_counts=True)
        self._site_of = site_of.ravel()
        self._units_at = sparse.csr_array(
            (np.ones(unit_count), (self._site_of, np.arange(unit_count)))
        )
        sites = sites - sites[0]
        # A power of two rescales without rounding, so that no square overflows or vanishes.
        sites = np.ldexp(sites, -int(np.frexp(np.abs(sites).max())[1]))
        tree = KDTree(sites)
        distances, nearest = tree.query(sites, list(range(1, min(k, len(sites)) + 1)))
        last = np.argmax(counts[nearest].cumsum(axis=1) >= min(k, unit_count), axis=1)
        radii = distances[np.arange(len(sites)), last] * (1 + _TIE_TOLERANCE)
        members = tree.query_ball_point(sites, radii)
        ends = np.cumsum([0, *map(len, members)])
        self._sites_near = sparse.csr_array(
            (np.ones(ends[-1]), np.concatenate(members), ends), shape=(len(sites), len(sites))
        )
        self._sizes = (self._sites_near @ counts)[self._site_of]

    def variance(self, expanded: np.ndarray) -> np.ndarray:
        """Estimate the variance of each column's sum. A row is one unit's weight times y."""
        expanded = expanded - expanded[0]
        sums = (self._sites_near @ (self._units_at @ expanded))[self._site_of]
        deviations = expanded - sums / self._sizes[:, None]
        return (self._sizes / (self._sizes - 1)) @ deviations**2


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
    neighbourhoods = Neighbourhoods(points.reshape(len(values), -1), int(k))
    return float(neighbourhoods.variance(expanded[:, None])[0])
