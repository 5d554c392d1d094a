"""The paper's four measures of how well a sample mirrors its population. Lower is better.

Each takes the same arguments.

x : array or DataFrame of shape (N, p) or (N,)
    The population's auxiliaries, used as given.
rows : array of n integers
    The sample, as row numbers from 0.
weights : array of n or N numbers, optional
    The inverse inclusion probabilities of the sample's units, in the order of `rows`, or of all
    units. By default N / n.

A unit that is equally near to several sample units is shared evenly among them. Memory is
linear in N.
"""

import numpy as _np
from numpy.typing import ArrayLike as _ArrayLike

from blockdbd._checks import checked_points as _checked_points
from blockdbd._core.measures import Measures as _Measures
from blockdbd._errors import BlockdbdError as _Error

__all__ = ["balance_deviation", "energy_distance", "local_balance", "spatial_balance"]


def energy_distance(x: _ArrayLike, rows: _ArrayLike, weights: _ArrayLike | None = None) -> float:
    """The energy distance between the weighted sample and the population. It takes O(N^2) time.

    Returns
    -------
    float
        0 if the two distributions are the same.

    Examples
    --------
    >>> energy_distance([0, 1], [0])
    0.5
    """
    measures, chosen, sample_weights, _ = _prepared(x, rows, weights)
    return measures.energy_distance(chosen, sample_weights)


def spatial_balance(x: _ArrayLike, rows: _ArrayLike, weights: _ArrayLike | None = None) -> float:
    """The mean of (v - 1)^2, where v sums the inclusion probabilities in a Voronoi cell.

    Given only the sample's weights, each cell's units take the weight of its sample unit.

    Returns
    -------
    float
        0 if all cells hold the same share.

    Examples
    --------
    >>> spatial_balance([0, 1, 2, 3], [0, 1])
    0.25
    """
    measures, chosen, sample_weights, all_weights = _prepared(x, rows, weights)
    if all_weights is not None:
        return measures.spatial_balance(chosen, 1 / all_weights)
    return measures.cell_balances(chosen, sample_weights)[0]


def local_balance(x: _ArrayLike, rows: _ArrayLike, weights: _ArrayLike | None = None) -> float:
    """How far each sample unit is from giving the totals of its own Voronoi cell.

    Returns
    -------
    float
        0 if every sample unit gives its cell's totals.

    Examples
    --------
    >>> round(local_balance([0, 1, 2, 10, 11, 12], [1, 4]), 12)
    0.0
    """
    measures, chosen, sample_weights, _ = _prepared(x, rows, weights)
    return measures.cell_balances(chosen, sample_weights)[1]


def balance_deviation(x: _ArrayLike, rows: _ArrayLike, weights: _ArrayLike | None = None) -> float:
    """The Euclidean distance between the estimated and the true totals of the auxiliaries.

    Returns
    -------
    float
        In the units of `x`; 0 if the totals are exact.

    Examples
    --------
    >>> balance_deviation([0, 1, 2, 3], [0, 1])
    4.0
    """
    measures, chosen, sample_weights, _ = _prepared(x, rows, weights)
    return measures.balance_deviation(chosen, sample_weights)


def _prepared(
    x: _ArrayLike, rows: _ArrayLike, weights: _ArrayLike | None
) -> tuple[_Measures, _np.ndarray, _np.ndarray, _np.ndarray | None]:
    points, chosen = _checked_points(x), _np.asarray(rows)
    size = len(points)
    if chosen.ndim != 1 or not chosen.size or chosen.dtype.kind not in "iu":
        raise _Error("rows must be a list of one or more whole row numbers.")
    if chosen.min() < 0 or chosen.max() >= size or len(_np.unique(chosen)) < len(chosen):
        raise _Error(f"rows must be distinct row numbers from 0 to {size - 1:,}.")
    given = _np.asarray(size / len(chosen) if weights is None else weights, _np.float64)
    if (
        given.shape not in ((), chosen.shape, (size,))
        or not ((given > 0) & (given < _np.inf)).all()
    ):
        raise _Error(
            f"weights must be positive: one for each of the {len(chosen):,} sample units, or for "
            f"each of the {size:,} units."
        )
    if given.shape in ((), chosen.shape):
        return _Measures(points), chosen, _np.full(len(chosen), given), None
    return _Measures(points), chosen, given[chosen], given
