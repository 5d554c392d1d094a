"""Trial draws from a design, which show its population and the size of its errors."""

from dataclasses import dataclass

import numpy as np

from blockdbd._core.distances import mean_distances, mean_pair_distance
from blockdbd._core.keys import generator
from blockdbd._core.scaling import Scaling
from blockdbd._core.windows import window_positions
from blockdbd._fieldwork.drawn import Sequences
from blockdbd._fieldwork.tracts import plot_rows
from blockdbd._schema import plot_class_names
from blockdbd._store.catalog import Catalog
from blockdbd._store.rows import Rows

_UNITS_IN_ALL = 60_000
_FEWEST_DRAWS, _MOST_DRAWS = 4, 200
_UNITS_FOR_MEAN_DISTANCE = 3000


@dataclass(frozen=True)
class Gain:
    """The design's errors as parts of simple random sampling's."""

    energy: float
    #: The energy at each checkpoint of the annealing.
    curve: np.ndarray
    #: The standard error of each variable's mean.
    errors: dict[str, float]


class Trials:
    """The arrays hold the units of one draw after another."""

    def __init__(self, catalog: Catalog, sequences: Sequences) -> None:
        strata, rng = catalog.strata, generator("trials")
        self.catalog, sizes, lengths = catalog, strata.sample_size, strata.sequence_length
        self.count = int(np.clip(_UNITS_IN_ALL // sizes.sum(), _FEWEST_DRAWS, _MOST_DRAWS))
        starts = rng.integers(lengths // strata.step, size=(self.count, len(sizes))) * strata.step
        self.rows = sequences.take(
            np.concatenate([window_positions(s, sizes, lengths) for s in starts])
        )
        self.stratum = np.tile(np.repeat(np.arange(len(sizes)), sizes), self.count)
        parts, wholes = catalog.chances(self.rows, self.stratum)
        self.weights = wholes / parts
        self.points = catalog.scaling.by_unit(self.rows.columns)

    def plots(self) -> tuple[Rows, np.ndarray]:
        """Give the units' plots that are in the frame, with weights."""
        if self.rows.plots is None:
            return self.rows, self.weights
        unit, rank = np.nonzero(self.rows.plots[:, :, 0])
        return plot_rows(self.catalog.schema, self.rows, unit, rank), self.weights[unit]

    def gain(self) -> Gain | None:
        """None for a census, or where no variable varies.

        With unequal probabilities the samples are unweighted, and the random ones have the same
        probabilities.
        """
        strata, scaling = self.catalog.strata, self.catalog.scaling
        size, population_size = strata.sample_size.sum(), strata.population_size.sum()
        if size == population_size or not np.ptp(self.points, axis=0).any():
            return None
        randomness, shares = (
            1 / size - 1 / population_size,
            strata.population_size / population_size,
        )
        weights = self.weights
        if self.catalog.schema.size:
            weights, shares = np.ones(len(weights)), strata.sample_size / size
            randomness = np.mean(1 - 1 / self.weights) / size
        by_draw = self.points.reshape(self.count, size, -1)
        windows = np.split(by_draw, np.cumsum(strata.sample_size)[:-1], axis=1)
        energy = shares**2 @ [_expected_energy(each) for each in windows]
        variances = shares**2 @ [each.mean(axis=1).var(axis=0, ddof=1) for each in windows]
        centred = self.points - np.average(self.points, axis=0, weights=weights)
        spreads = np.average(centred**2, axis=0, weights=weights) * randomness
        some = generator("pairs").permutation(len(self.points))[:_UNITS_FOR_MEAN_DISTANCE]
        random_energy = mean_pair_distance(self.points[some], weights[some]) * randomness
        to_come = shares**2 @ (strata.curve_distance[:, -1:] - strata.curve_distance)
        scale, errors = random_energy or np.nan, errors_by_variable(scaling, variances, spreads)
        return Gain(energy / scale, (energy + to_come) / scale, errors)


def errors_by_variable(scaling: Scaling, own: np.ndarray, random: np.ndarray) -> dict[str, float]:
    """From the squared errors along each axis."""
    errors, ends = {}, np.cumsum([len(term.centre) for term in scaling.terms])
    for term, end in zip(scaling.terms, ends, strict=True):
        axes, name = slice(end - len(term.centre), end), ", ".join(term.names)
        if term.classes:
            name = term.names[0].removesuffix(plot_class_names("", 1)[0])
        if random[axes].any():
            errors[name] = np.sqrt(own[axes].sum() / random[axes].sum())
    return errors


def _expected_energy(windows: np.ndarray) -> float:
    """Half the energy distance between two independent draws, which needs no O(N^2) term."""
    ones = np.ones(windows.shape[1])
    within = [mean_pair_distance(window, ones) for window in windows]
    others = np.roll(windows, 1, axis=0)
    between = [mean_distances(a, b, ones).mean() for a, b in zip(windows, others, strict=True)]
    return max(0.0, float(np.mean(between) - np.mean(within)))
