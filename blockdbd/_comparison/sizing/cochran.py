"""The sample sizes of random sampling, by the formulas of Cochran (1977)."""

from dataclasses import dataclass

import numpy as np

SIMPLE, PROPORTIONAL, NEYMAN = "simple random", "stratified, proportional", "stratified, Neyman"


@dataclass(frozen=True)
class Spread:
    """A variable in each of the user's strata. Variances have the divisor N - 1."""

    sizes: np.ndarray
    means: np.ndarray
    variances: np.ndarray

    @property
    def mean(self) -> float:
        return float(np.average(self.means, weights=self.sizes))

    @property
    def variance(self) -> float:
        squares = (self.sizes - 1) @ self.variances + self.sizes @ (self.means - self.mean) ** 2
        return float(squares / max(self.sizes.sum() - 1, 1))


def cochran_sizes(spread: Spread, noise: float, se: float) -> dict[str, float]:
    """Give the sizes, unrounded, at which the mean has the standard error `se`.

    `noise` is a variance that adds to the variable's own in every stratum.

    >>> spread = Spread(np.array([100]), np.ones(1), np.array([3.0]))
    >>> round(cochran_sizes(spread, 1, 0.2)[SIMPLE])
    50
    """
    size, variance = float(spread.sizes.sum()), spread.variance + noise
    found = {SIMPLE: variance / (se**2 + variance / size)}
    if len(spread.sizes) > 1:
        shares, variances = spread.sizes / size, spread.variances + noise
        divisor = se**2 + shares @ variances / size
        found[PROPORTIONAL] = float(shares @ variances / divisor)
        found[NEYMAN] = float((shares @ np.sqrt(variances)) ** 2 / divisor)
    return found
