"""How well adopted plots mirror their population, in the shape of a design's trials."""

import numpy as np

from blockdbd._core.distances import mean_distances, mean_pair_distance
from blockdbd._fieldwork.drawn import Drawn
from blockdbd._output.report.trials import Gain, Trials, errors_by_variable
from blockdbd._store.rows import Rows

#: The pilot has an error of its own, so it can only judge a sample that is much smaller.
_MOST_JUDGED = 4000


class Coverage(Trials):
    """Its rows are the stored pilot of the population, or without one, the plots."""

    def __init__(self, drawn: Drawn) -> None:
        self.catalog, self._plots, self.count = drawn.catalog, drawn.inside, 0
        schema, plots = drawn.catalog.schema, drawn.catalog.adopted
        self._pilot = plots.pilot if plots else None
        self.rows, self.stratum = self._plots.rows, self._plots.stratum
        self.weights = self._plots.weight
        if self._pilot is not None:
            every = np.arange(len(self._pilot))
            self.rows = Rows.from_arrays({"units": every, "columns": self._pilot}, schema)
            self.weights, self.stratum = np.ones(len(every)), np.full(len(every), -1)
        self.points = self.catalog.scaling.by_unit(self.rows.columns)

    def gain(self) -> Gain | None:
        """These plots' own errors, over those that simple random sampling is expected to have."""
        catalog, is_due = self.catalog, self._plots.reserve == 0
        points = catalog.scaling.by_unit(self._plots.rows.columns)[is_due]
        weights, size = self._plots.weight[is_due], catalog.frame_size
        if self._pilot is None or len(points) >= size or not np.ptp(self.points, axis=0).any():
            return None
        randomness, of_pilot = 1 / len(points) - 1 / size, 1 / len(self.points) - 1 / size
        energy = np.nan
        if len(points) <= _MOST_JUDGED:
            within = mean_pair_distance(self.points, self.weights)
            between = np.average(mean_distances(points, self.points, self.weights), weights=weights)
            energy = (2 * between - within - mean_pair_distance(points, weights)) / within
        squares = (np.average(points, axis=0, weights=weights) - self._true_means()) ** 2
        errors = errors_by_variable(catalog.scaling, squares, self.points.var(axis=0) * randomness)
        return Gain(max(energy - of_pilot, 0) / randomness, np.empty(0), errors)

    def _true_means(self) -> np.ndarray:
        """From the exact totals. A point on a sphere has none, so the pilot's mean serves."""
        catalog, totals, means = self.catalog, self.catalog.totals, self.points.mean(axis=0)
        assert totals is not None
        axis, sums = 0, dict(zip(catalog.schema.names, totals.total.sum(axis=0), strict=False))
        for term in catalog.scaling.terms:
            own = slice(axis, axis := axis + len(term.centre))
            if term.kind == "numbers":
                exact = np.array([sums[name] for name in term.names]) / catalog.frame_size
                means[own] = (exact - term.centre) * term.factor
            elif term.kind == "classes":  # They are centred on their exact shares.
                means[own] = 0
        return means


def trials_for(drawn: Drawn) -> Trials:
    return Coverage(drawn) if drawn.catalog.adopted else Trials(drawn.catalog, drawn.sequences)
