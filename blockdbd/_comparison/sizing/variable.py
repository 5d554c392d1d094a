"""The variable that will be measured, as far as its proxy tells."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from blockdbd._comparison.sizing.cochran import Spread, cochran_sizes
from blockdbd._comparison.sizing.held import Held
from blockdbd._errors import BlockdbdError
from blockdbd._schema import SHARE
from blockdbd._store.rows import Rows


@dataclass(frozen=True)
class Variable:
    """In units of its own mean: a straight line in the proxy, plus noise independent of all else.

    A tract has it on the share of its plots that is in the frame.
    """

    proxy: str
    centre: float
    slope: float
    #: The coefficient of variation, and the variance of the noise.
    cv: float
    noise: float

    @classmethod
    def fit(cls, held: Held, proxy: str, r2: float, cv: float | None) -> Self:
        """Without `cv`, the line passes through 0, as it does for a prediction."""
        low, high = held.tally.ranges[proxy]
        if held.schema.tract:
            weights = (held.sizes / held.held_sizes)[held.stratum_of(held.rows)]
            values, shares = held.rows.columns[proxy].astype(np.float64), _shares(held.rows)
            centre = float(weights @ values / (weights @ shares))
            variance = weights @ (values - centre * shares) ** 2 / (weights @ shares**2)
        else:
            spread = _exact_spread(held)
            centre, variance = spread.mean, spread.variance
        deviation = float(variance) ** 0.5
        if low == high or deviation <= 1e-7 * abs(centre):
            raise BlockdbdError(
                f"{proxy!r} is the same everywhere, so it tells nothing of the error. Give --y a "
                "variable that varies as the one that you will measure does."
            )
        if cv is None and centre <= 1e-9 * deviation:
            raise BlockdbdError(
                f"The mean of {proxy!r} is not above 0 (it runs from {low:g} to {high:g}), so it "
                "gives no relative error. Leave out any fill with --nodata, or give the real "
                "variable's standard deviation over its mean with --cv."
            )
        cv = cv or deviation / centre / r2**0.5
        return cls(proxy, centre, cv * r2**0.5 / deviation, cv, cv**2 * (1 - r2))

    def explained(self, rows: Rows) -> np.ndarray:
        values, shares = rows.columns[self.proxy].astype(np.float64), _shares(rows)
        return shares + self.slope * (values - self.centre * shares)

    def noises(self, rows: Rows) -> np.ndarray:
        return self.noise * _shares(rows) ** 2

    def spread(self, held: Held) -> Spread:
        """Of the explained part."""
        if not held.schema.tract:
            exact = _exact_spread(held)
            means = 1 + self.slope * (exact.means - self.centre)
            return Spread(held.sizes, means, self.slope**2 * exact.variances)
        stratum, values = held.stratum_of(held.rows), self.explained(held.rows)
        means = np.bincount(stratum, values) / held.held_sizes
        squares = np.bincount(stratum, (values - means[stratum]) ** 2)
        return Spread(held.sizes, means, squares / np.maximum(held.held_sizes - 1, 1))

    def random_sizes(self, held: Held, error: float) -> dict[str, float]:
        spread = self.spread(held)
        return cochran_sizes(spread, float(self.noises(held.rows).mean()), error * spread.mean)


def _exact_spread(held: Held) -> Spread:
    counts, means, squares = np.array([held.moments[code] for code in held.names]).T
    return Spread(held.sizes, means, squares / np.maximum(counts - 1, 1))


def _shares(rows: Rows) -> np.ndarray:
    return rows.columns[SHARE].astype(np.float64) if SHARE in rows.columns else np.ones(len(rows))
