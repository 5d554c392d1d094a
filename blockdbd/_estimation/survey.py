"""Horvitz-Thompson totals from a stratified sample, and their variances."""

import numpy as np
from scipy import sparse
from scipy.special import stdtrit

from blockdbd._errors import BlockdbdError
from blockdbd._estimation.variances import METHODS, Squares, stratified_squares
from blockdbd._estimation.weighting import Response, weigh


class Survey:
    """The plots that were reached: the stratum of each, and its point in the scaled space."""

    def __init__(
        self, response: Response, strata: np.ndarray, points: np.ndarray, method: str
    ) -> None:
        if method not in METHODS:
            raise BlockdbdError(f"There is no variance {method!r}. Use {', '.join(METHODS)}.")
        self.weighting = weighting = weigh(response)
        self.weights = weighting.weights[strata]
        unseen, sizes = weighting.unseen[strata], response.reached
        self.is_census = not unseen.any()
        self._strata, self._sizes = strata, sizes
        self._lone = np.flatnonzero((sizes[strata] == 1) & (unseen > 0))
        self._is_unknown = (weighting.hosts[strata] == strata)[self._lone].any()
        order = np.argsort(strata, kind="stable")
        self._order = order[sizes[strata[order]] > 1]
        groups = np.split(points[self._order], np.cumsum(sizes[sizes > 1])[:-1])
        sampled = sizes[(sizes > 1) & (weighting.unseen > 0)]
        self._freedom = max(1, (sampled - 1).sum() + len(self._lone) // 2)
        self._members = _adder(strata, np.ones(len(strata)), len(sizes))
        classes = np.unique(response.user_strata[strata], return_inverse=True)[1]
        self._in_user_stratum = _adder(classes, np.ones(len(strata)), classes.max() + 1).tocsc()

        def by_stratum(factors: np.ndarray, plots: np.ndarray) -> sparse.csr_array:
            return _adder(strata[plots], (self.weights**2 * factors)[plots], len(sizes))

        # Only the classical formula has a finite-population factor, but a census has no error.
        factors = unseen if method == "stratified" else unseen > 0
        randomness, absence = weighting.randomness[strata], response.absence[strata]
        self._lone_adder = by_stratum(factors, self._lone)
        self._absence_adder = by_stratum(absence, np.arange(len(strata))) if absence.any() else None
        self._terms: list[tuple[sparse.csr_array, Squares]] = [
            (by_stratum(factors * share, self._order), squares(groups))
            for share, squares in (
                (1 - randomness, METHODS[method]),
                (randomness, stratified_squares),
            )
            if share[self._order].any()
        ]

    def variance_parts(self, values: np.ndarray) -> np.ndarray:
        """Each stratum's part (a row) of the variance of each column's total. NaN is unknown."""
        parts = np.full((len(self._sizes), values.shape[1]), np.nan if self._is_unknown else 0.0)
        ordered = values[self._order]
        for adder, squares in self._terms:
            parts += adder @ squares(ordered)
        if len(self._lone):
            parts += self._lone_adder @ self._lone_squares(values)
        if self._absence_adder is not None:
            parts += self._absence_adder @ values**2
        return parts

    def _lone_squares(self, values: np.ndarray) -> np.ndarray:
        """A lone plot's distance from its host's mean, but no less than the host's own spread."""
        sizes = np.maximum(self._sizes, 1)[:, None]
        means = self._members @ values / sizes
        spreads = self._members @ (values - means[self._strata]) ** 2 / np.maximum(sizes - 1, 1)
        hosts = self.weighting.hosts[self._strata[self._lone]]
        distances = (values[self._lone] - means[hosts]) ** 2 * sizes[hosts] / (sizes[hosts] + 1)
        return np.maximum(distances, spreads[hosts])

    def unseen_misses(self, plots: np.ndarray, amounts: np.ndarray, factor: float) -> np.ndarray:
        """Give the variance to add to each total for the user strata in which every plot hits.

        They show no spread, yet may hold misses: up to the part that Wilson's interval allows.
        `amounts` has a row for each of `plots`, and is 0 for a miss.
        """
        sizes = self._in_user_stratum.sum(axis=1)[:, None]
        masses = (self._in_user_stratum @ self.weights)[:, None]
        members = self._in_user_stratum[:, plots]
        is_unanimous = members @ (amounts != 0).astype(float) == sizes
        errors = members @ (self.weights[plots, None] * amounts) * factor / (sizes + factor**2)
        return (is_unanimous * errors**2 * np.maximum(1 - sizes / masses, 0)).sum(axis=0)

    def interval_factor(self, confidence: float) -> float:
        """Student's t, with a degree of freedom for each plot but one in each sampled stratum."""
        if not 0 < confidence < 1:
            raise BlockdbdError(
                f"The confidence must lie between 0 and 1, such as 0.95, not {confidence}."
            )
        return float(stdtrit(self._freedom, (1 + confidence) / 2))


def _adder(groups: np.ndarray, factors: np.ndarray, count: int) -> sparse.csr_array:
    """The matrix that sums rows by group, each times its factor."""
    return sparse.csr_array((factors, (groups, np.arange(len(groups)))), (count, len(groups)))
