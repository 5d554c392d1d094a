"""Horvitz-Thompson totals from a stratified sample, and their errors."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from blockdbd._errors import BlockdbdError
from blockdbd._estimation.local_mean import Neighbourhoods

_NEIGHBOURHOOD_SIZE = 4


@dataclass(frozen=True)
class Survey:
    """The measured plots, in the order of their strata."""

    #: For each stratum.
    population_sizes: np.ndarray
    sample_sizes: np.ndarray
    #: A row for each plot, in the scaled space.
    points: np.ndarray

    @property
    def weights(self) -> np.ndarray:
        return np.repeat(self.population_sizes / self.sample_sizes, self.sample_sizes)

    def totals(self, values: np.ndarray) -> np.ndarray:
        """Estimate each column's total."""
        return self.weights @ values

    def variance_parts(self, values: np.ndarray) -> np.ndarray:
        """Each stratum's part (a row) of the variance of each column's total. NaN is unknown."""
        parts = np.zeros((len(self.sample_sizes), values.shape[1]))
        ends = np.cumsum(self.sample_sizes)
        for stratum in np.flatnonzero(self.sample_sizes < self.population_sizes):
            size = self.sample_sizes[stratum]
            plots = slice(ends[stratum] - size, ends[stratum])
            if size == 1:
                parts[stratum] = np.nan
            else:
                expanded = values[plots] * (self.population_sizes[stratum] / size)
                neighbourhoods = Neighbourhoods(self.points[plots], _NEIGHBOURHOOD_SIZE)
                parts[stratum] = neighbourhoods.variance(expanded)
        return parts

    def interval_factor(self, confidence: float) -> float:
        """Student's t, with a degree of freedom for each plot but one in each sampled stratum."""
        if not 0 < confidence < 1:
            raise BlockdbdError(
                f"The confidence must lie between 0 and 1, such as 0.95, not {confidence}."
            )
        freedom = (self.sample_sizes - 1)[self.sample_sizes < self.population_sizes].sum()
        return float(stdtrit(max(freedom, 1), (1 + confidence) / 2))
