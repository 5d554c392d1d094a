"""The variance of a weighted sum over a plot table: summed by unit, then by stratum."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import stdtrit

from blockdbd._errors import BlockdbdError
from blockdbd._estimation.calibration import Calibration
from blockdbd._estimation.plots import PlotTable
from blockdbd._estimation.squares import CLASSICAL, METHODS, on_all_units

#: A probability this near to 1 is certainty, after rounding.
_CERTAIN = 1e-12


class Variance:
    """Its own arrays have a row for each unit: first those that have others to be compared with."""

    def __init__(
        self,
        table: PlotTable,
        method: str,
        plot_count: int | None = None,
        calibration: Calibration | None = None,
    ) -> None:
        """Any rows beyond `plot_count` are units that add 0 to every sum."""
        if method not in METHODS:
            raise BlockdbdError(f"There is no variance {method!r}. Use {', '.join(METHODS)}.")
        if calibration:
            table = replace(
                table, weight=np.append(calibration.weight, table.weight[len(calibration.weight) :])
            )
        self.description = METHODS[method].description
        self.table = table if plot_count is None else table.take(np.arange(plot_count))
        firsts, count = table.first_plots, len(table.strata)
        is_random = table.probability[firsts] < 1 - _CERTAIN
        sizes = np.bincount(table.stratum[firsts][is_random], minlength=count)
        is_compared = is_random & (sizes[table.stratum[firsts]] > 1)
        order = np.lexsort([table.stratum[firsts], ~is_compared])
        firsts = firsts[order]
        self._chances = table.probability[firsts]
        self._strata = strata = table.stratum[firsts]
        self._compared_count = np.count_nonzero(is_compared)
        compared = slice(self._compared_count)
        self._lone = np.flatnonzero((is_random & ~is_compared)[order])
        self._unit_of = np.argsort(order)[table.unit_place]
        self._regression = calibration.regression if calibration else None
        if self._regression:
            to_units = _adder(self._unit_of[: len(self.table)], self.table.weight, len(firsts))
            self._predictors = to_units @ self._regression.x
        self.is_census = not is_random.any()
        self.unit_count = len(firsts)
        self._freedom = max(1, (sizes[sizes > 1] - 1).sum() + len(self._lone) // 2)
        #: For each stratum: itself, or the one that lends a spread to its only random unit.
        self.lenders = self._find_lenders()

        unseen = np.where(is_random[order], 1 - table.probability[firsts], 0)
        # A method with no finite-population factor still gives a certain unit no error.
        is_spread = table.strata.is_spread[strata]
        lacks_factor = is_spread & (not METHODS[method].has_finite_population_factor)
        factors = np.where(lacks_factor, np.sign(unseen), unseen)
        self._lone_adder = _adder(strata[self._lone], factors[self._lone], count)
        absence = table.strata.absence[strata]
        self._absence_adder = _adder(strata, absence, count) if absence.any() else None
        groups = np.split(table.position[firsts[compared]], np.cumsum(sizes[sizes > 1])[:-1])
        randomness = np.where(is_spread, table.strata.randomness[strata], 1)[compared]
        self._terms = [
            each.prepare(
                groups, unseen[compared], _adder(strata[compared], factors[compared] * share, count)
            )
            for share, each in ((1 - randomness, METHODS[method]), (randomness, CLASSICAL))
            if share.any()
        ]

    def by_stratum(self, values: np.ndarray, plots: np.ndarray) -> np.ndarray:
        """Each stratum's part (a row) of the variance of each column's total. NaN is unknown.

        `values` has a row for each of `plots`. All other plots count as 0.
        """
        unit_of, is_held = self._unit_of[plots], np.zeros(self.unit_count, bool)
        is_held[unit_of] = True
        units = np.arange(self.unit_count) if self._regression else np.flatnonzero(is_held)
        places = np.searchsorted(units, unit_of)
        sums = _adder(places, self.table.weight[plots], len(units)) @ values
        if self._regression:
            sums -= self._predictors @ self._regression.slopes(values, plots)
        parts = np.zeros((len(self.table.strata), values.shape[1]))
        if compared := np.searchsorted(units, self._compared_count):
            for term in self._terms:
                parts += term(units[:compared], sums[:compared])
        if len(self._lone):
            every = on_all_units(units, sums, self.unit_count)
            parts += self._lone_adder @ self._lone_squares(every)
            if (self.lenders[self._strata] == self._strata)[self._lone].any():
                parts[:] = np.nan
        if self._absence_adder is not None:
            parts += self._absence_adder[:, units] @ sums**2
        return parts

    def interval_factor(self, confidence: float) -> float:
        """Student's t, with a degree of freedom for each unit but one in each sampled stratum."""
        if not 0 < confidence < 1:
            raise BlockdbdError(
                f"The confidence must lie between 0 and 1, such as 0.95, not {confidence}."
            )
        return float(stdtrit(self._freedom, (1 + confidence) / 2))

    def _find_lenders(self) -> np.ndarray:
        sizes = np.bincount(self._strata, minlength=len(self.table.strata))
        lenders, able = np.arange(len(sizes)), sizes > (1 if (sizes > 1).any() else 0)
        for stratum in self._strata[self._lone].tolist():
            if (others := able & (np.arange(len(sizes)) != stratum)).any():
                lenders[stratum] = self.table.strata.nearest(stratum, others)
        return lenders

    def _lone_squares(self, sums: np.ndarray) -> np.ndarray:
        """A lone unit's distance from its lender's mean, but no less than the lender's spread."""
        members, sizes, scales = self._stratum_scales
        values = sums / scales[self._strata]
        means = members @ values / sizes
        spreads = members @ (values - means[self._strata]) ** 2 / np.maximum(sizes - 1, 1)
        own = self._strata[self._lone]
        lenders = self.lenders[own]
        distances = (values[self._lone] - means[lenders]) ** 2 * (sizes / (sizes + 1))[lenders]
        return np.maximum(distances, spreads[lenders]) * scales[own] ** 2

    @cached_property
    def _stratum_scales(self) -> tuple[sparse.csc_array, np.ndarray, np.ndarray]:
        """Strata are sampled at different rates, so each is put on the scale of its usual unit."""
        members = _adder(self._strata, np.ones(self.unit_count), len(self.table.strata))
        sizes = np.maximum(members.sum(axis=1), 1)[:, None]
        chances = (members @ self._chances)[:, None] / sizes
        return members, sizes, 1 / np.where(chances > 0, chances, 1)


def _adder(groups: np.ndarray, factors: np.ndarray, count: int) -> sparse.csc_array:
    """The matrix that sums rows by group, each times its factor."""
    return sparse.csc_array((factors, groups, np.arange(len(groups) + 1)), (count, len(groups)))
