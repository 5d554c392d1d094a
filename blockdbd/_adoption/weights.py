"""The weights and probabilities of adopted plots, and how they compare with the frame."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from blockdbd._adoption.plots import PlotList
from blockdbd._errors import WARNING, BlockdbdError, listing

#: The weights may miss the frame's size by this part of it, and by this many standard errors.
_SLACK, _ERRORS = 0.05, 3
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Strata:
    #: Each plot's, and then for each stratum its name and its size in the frame, if that is known.
    of_plot: np.ndarray
    names: Sequence[str]
    sizes: np.ndarray | None


@dataclass(frozen=True)
class Weights:
    weight: np.ndarray
    probability: np.ndarray
    notices: list[str]


def find_weights(
    plots: PlotList, in_frame: np.ndarray, strata: Strata, frame_size: int | None
) -> Weights:
    columns, counts = plots.columns, in_frame & ~plots.is_reserve
    # Each place lies in as many tracts as a whole tract has plots.
    plots_a_unit, notices = int(np.bincount(plots.unit).max()), []
    if name := columns.weight or columns.probability:
        given = plots.numbers(name, counts)
        plots.refuse(counts & (given <= 0), f"at or below 0 in {name!r}", "Correct that.")
        if columns.probability:
            cure = "Give probabilities, or name a column of weights with --weight."
            plots.refuse(given > 1 + _ROUNDING, f"above 1 in {name!r}", cure)
            given = 1 / np.where(given > 0, given, np.nan) / plots_a_unit
        weight = _for_every_plot(plots, np.where(given > 0, given, np.nan), counts, strata)
    elif strata.sizes is not None:
        weight = (strata.sizes / np.bincount(strata.of_plot[counts]))[strata.of_plot]
        notices.append(
            "No weights were given, so each plot stands for an equal part of "
            f"{'its stratum' if len(strata.names) > 1 else 'the frame'}: N / n. That is right only "
            "if they had equal probabilities there."
        )
    elif len(strata.names) > 1:
        raise BlockdbdError(
            f"The sizes of the strata of {columns.stratify_by} are not known. Give --weight or "
            "--probability, or a --population that has that variable too."
        )
    else:
        notice = "With no weights and no population, all plots count alike. Totals are unknown."
        return Weights(np.ones(len(counts)), np.zeros(len(counts)), [notice])
    largest = np.zeros(plots.unit.max() + 1)
    np.maximum.at(largest, plots.unit, weight)
    probability = 1 / (largest[plots.unit] * plots_a_unit)
    is_relative = (weight == 1).all() and frame_size != counts.sum()
    if columns.weight and (is_relative or probability[counts].max() > 1 + _ROUNDING):
        probability = np.zeros(len(counts))
        notices.append(
            "The weights are all 1, or some are less, so they tell no probabilities. The errors "
            "have no finite-population factor."
        )
    if name and frame_size is not None:
        notices += _against_the_frame(plots, weight * counts, strata, frame_size)
    return Weights(weight, np.minimum(probability, 1), notices)


def _for_every_plot(
    plots: PlotList, given: np.ndarray, counts: np.ndarray, strata: Strata
) -> np.ndarray:
    """A reserve, or a plot outside, may have none. It gets the mean of its stratum."""
    own = strata.of_plot[counts]
    means = np.bincount(own, given[counts]) / np.bincount(own)
    return np.where(np.isnan(given), means[strata.of_plot], given)


def _against_the_frame(
    plots: PlotList, weights: np.ndarray, strata: Strata, frame_size: int
) -> Iterator[str]:
    is_due = np.bincount(plots.unit, ~plots.is_reserve) > 0
    sums = np.bincount(plots.unit, weights)[is_due]
    own = strata.of_plot[np.unique(plots.unit, return_index=True)[1]][is_due]
    totals = np.bincount(own, sums)
    variances = np.bincount(own, (sums - (totals / np.bincount(own))[own]) ** 2)
    if abs(totals.sum() - frame_size) > _SLACK * frame_size + _ERRORS * variances.sum() ** 0.5:
        yield (
            f"{WARNING}The weights sum to {totals.sum():,.6g}, but the frame has {frame_size:,} "
            "units. Totals follow the weights. If those are areas, such as hectares, give values "
            "per that area and leave out --per-hectare. Otherwise check them, and the frame."
        )
    elif strata.sizes is not None:
        is_far = np.abs(totals - strata.sizes) > _SLACK * strata.sizes + _ERRORS * variances**0.5
        if far := listing(
            f"{strata.names[at]} ({totals[at]:,.6g} for {strata.sizes[at]:,})"
            for at in np.flatnonzero(is_far).tolist()
        ):
            yield f"{WARNING}The weights' sum is far from the size of these strata: {far}."
