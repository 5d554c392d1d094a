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
        self.is_census = not weighting.unseen[strata].any()
        hosts = weighting.hosts[strata]
        sizes = np.bincount(hosts)
        self._is_unknown = weighting.unseen[strata[sizes[hosts] == 1]].any()
        order = np.argsort(hosts, kind="stable")
        self._order = order[sizes[hosts[order]] > 1]
        strata, weights = strata[self._order], self.weights[self._order]
        unseen = weighting.unseen[strata]
        groups = np.split(points[self._order], np.cumsum(sizes[sizes > 1])[:-1])
        self._freedom = max(
            1, np.count_nonzero(unseen) - len(np.unique(weighting.hosts[strata[unseen > 0]]))
        )

        def by_stratum(factors: np.ndarray) -> sparse.csr_array:
            cells = (weights**2 * factors, (strata, np.arange(len(strata))))
            return sparse.csr_array(cells, shape=(len(response.masses), len(strata)))

        # Only the classical formula has a finite-population factor, but a census has no error.
        factors = unseen if method == "stratified" else unseen > 0
        randomness = weighting.randomness[strata]
        self._terms: list[tuple[sparse.csr_array, Squares]] = []
        if len(strata):
            self._terms.append((by_stratum(factors * (1 - randomness)), METHODS[method](groups)))
            if randomness.any():
                self._terms.append((by_stratum(factors * randomness), stratified_squares(groups)))
            if response.absence.any():
                self._terms.append((by_stratum(response.absence[strata]), np.square))

    def variance_parts(self, values: np.ndarray) -> np.ndarray:
        """Each stratum's part (a row) of the variance of each column's total. NaN is unknown."""
        parts = np.full(
            (len(self.weighting.hosts), values.shape[1]), np.nan if self._is_unknown else 0
        )
        ordered = values[self._order]
        return sum((adder @ squares(ordered) for adder, squares in self._terms), parts)

    def interval_factor(self, confidence: float) -> float:
        """Student's t, with a degree of freedom for each plot but one in each sampled stratum."""
        if not 0 < confidence < 1:
            raise BlockdbdError(
                f"The confidence must lie between 0 and 1, such as 0.95, not {confidence}."
            )
        return float(stdtrit(self._freedom, (1 + confidence) / 2))
