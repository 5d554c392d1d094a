"""What the user should know of an estimate, in sentences."""

import warnings
from collections.abc import Collection, Iterable, Iterator

import numpy as np
import pandas as pd

from blockdbd._errors import BlockdbdWarning, counted, listing
from blockdbd._estimation import statistics
from blockdbd._estimation.intervals import Unseen
from blockdbd._estimation.variance import Variance
from blockdbd._fieldwork.measured import Measured
from blockdbd._fieldwork.measurements import Measurements
from blockdbd._fieldwork.sheet import plots_that_are
from blockdbd._fieldwork.status import Status
from blockdbd._fieldwork.units import stratum_names

_FEW_PLOTS = 10
#: The parts of the plots that are lost, and that hold nothing, from which a bias is likely.
_MANY_LOST, _MANY_BARE = 0.02, 0.1
MODEL_BASED, FEW_PLOTS = "model-based", "few plots"


def warn(cautions: Iterable[str]) -> None:
    for caution in cautions:
        warnings.warn(caution, BlockdbdWarning, stacklevel=4)


def adjustments(work: Measured) -> Iterator[str]:
    """Say how many plots each status affected."""
    if lost := int(np.sum(work.status == Status.NOT_REACHED)):
        strata = len(np.unique(work.drawn.stratum[work.status == Status.NOT_REACHED]))
        alike = f" of the same {work.response_classes}" * bool(work.response_classes)
        yield (
            f"Not reached: {counted(lost, 'plot')} in {counted(strata, 'stratum', 'strata')}. "
            f"Other plots{alike} take their "
            "weight, which assumes that they are alike."
        )
    is_outside = np.array([visit.status == Status.OUTSIDE for visit in work.visits])
    is_outside &= work.status == Status.OUTSIDE
    if outside := int(is_outside.all(axis=0).sum()):
        yield (
            f"Outside the target population: {counted(outside, 'plot')}. They add nothing to "
            "totals, and are left out of means."
        )
    if moved := int((is_outside.any(axis=0) & ~is_outside.all(axis=0)).sum()):
        yield (
            f"Outside the target population at one visit only: {counted(moved, 'plot')}. They "
            "count at the other, so the change includes what entered or left with them."
        )
    if work.response.reserves.any():
        yield f"Reserves used: {work.response.reserves.sum():,}."


def of_fieldwork(work: Measurements, variance: Variance) -> Iterator[str]:
    first = 0
    for part in work.parts:
        count = len(part.table.strata)
        yield from (caution for visit in part.visits for caution in visit.cautions)
        yield from part.cautions
        yield from _of_merged_strata(part, variance.lenders[first : first + count] - first)
        yield from _of_reserves(part)
        first += count
    yield from work.cautions
    if variance.unit_count == 1 and not variance.is_census:
        yield f"One {work.noun} tells nothing of the variance, so it is reported as unknown."


def of_losses(work: Measurements, is_bare: np.ndarray) -> Iterator[str]:
    """`is_bare` marks the plots that hold nothing of what is estimated."""
    lost = sum(np.count_nonzero(part.status == Status.NOT_REACHED) for part in work.parts)
    reached = work.plot_count(np.arange(len(work.table)))
    bare = work.plot_count(np.flatnonzero(is_bare | ~work.is_measured(0)))
    is_likely = lost >= _MANY_LOST * reached and bare >= _MANY_BARE * reached
    if is_likely and not work.parts[0].response_classes:
        yield (
            f"The weight of the lost plots also goes to {counted(bare, 'plot')} with nothing to "
            "measure. If those were settled in the office, and so could not be lost, totals are "
            "too low. Name a column that tells the two kinds apart with --response-classes."
        )


def flags(units: pd.Series) -> np.ndarray:
    return np.select([units == 0, units < _FEW_PLOTS], [MODEL_BASED, FEW_PLOTS], "")


def of_small_areas(table: pd.DataFrame, noun: str) -> Iterator[str]:
    cautions = {
        FEW_PLOTS: f"Areas with fewer than {_FEW_PLOTS} {noun}s have unreliable errors",
        MODEL_BASED: f"Areas with no {noun} get the model's prediction alone. It may be biased, "
        "and its error is unknown",
    }
    for flag, caution in cautions.items():
        if names := listing(table.domain[table.flag == flag].unique()):
            yield f"{caution}: {names}."


def _of_merged_strata(work: Measured, lenders: np.ndarray) -> Iterator[str]:
    reached, classes = work.response.reached, work.drawn.catalog.strata.user_stratum
    hosts = np.where(reached == 0, work.response.heirs, lenders)
    moved = (hosts != np.arange(len(hosts))) & (hosts >= 0) & (hosts < len(hosts))
    if not moved.any():
        return
    names = stratum_names(work.drawn.catalog)
    for plots, effect in ((0, "take their weight"), (1, "help to estimate their variance")):
        if len(merged := np.flatnonzero(moved & (reached == plots))):
            pairs = listing(f"{names[each]} with {names[hosts[each]]}" for each in merged)
            yield (
                f"Strata left with {('no', 'one')[plots]} {work.drawn.noun} are merged with their "
                f"nearest, whose plots {effect}: {pairs}."
            )
    if len(crossed := np.flatnonzero(moved & (reached == 0) & (classes != classes[hosts]))):
        yield (
            f"No plot stands for your own stratum in {listing(names[each] for each in crossed)}, "
            "so its weight went to another. Totals for either, and for any domain or class that "
            "follows them, are wrong. Other figures may be biased by more than their error."
        )


def _of_reserves(work: Measured) -> Iterator[str]:
    drawn, response = work.drawn, work.response
    if len(padded := np.flatnonzero(response.reached > response.due)):
        names = stratum_names(drawn.catalog)
        yield (
            "More reserves are counted than plots were not reached, in strata "
            f"{listing(names[each] for each in padded)}. A reserve with any value counts, 0 too. "
            "Leave those that were not needed blank, or mark them unused."
        )
    # Earlier panels may have used the first reserves.
    if work.panels == list(range(1, len(work.panels) + 1)):
        is_tried = np.bincount(drawn.unit, work.status > Status.UNUSED) > 0
        if (jumped := (drawn.units.reserve > 1) & is_tried & ~np.roll(is_tried, 1)).any():
            ids = drawn.units.ids[jumped].tolist()
            yield f"{plots_that_are(ids, 'reserves used out of order')}. Choosing can cause bias."


def of_figures(table: pd.DataFrame, is_change: bool, noun: str) -> Iterator[str]:
    """`table` has the estimates with their `hits`, and each domain's `rank`: 0 for the whole."""
    every = list(table.itertuples())
    small = dict.fromkeys(
        row.domain for row in every if row.witnesses < _FEW_PLOTS and row.rank > 0
    )
    rows = [
        (f"{row.variable} in {row.domain}" if row.rank else row.variable, row)
        for row in every
        if row.statistic != statistics.ERROR_MATRIX.name and row.domain not in small
    ]
    kinds = statistics.TOTAL_OF_HITS, statistics.AREA
    totals = [(name, row) for name, row in rows if row.kind in kinds]
    cautions: dict[str, Collection[str]] = {
        f"Domains with fewer than {_FEW_PLOTS} {noun}s have unreliable errors": small,
        f"Few or no {noun}s {'changed in' if is_change else 'hit'} these classes, so read the "
        "interval and not the estimate": [
            f"{name} ({row.hits or 'none'})" for name, row in totals if row.hits < _FEW_PLOTS
        ],
        "These classes fill every plot of a stratum, so their errors are too low. Their intervals "
        "are widened for that": [name for name, row in totals if row.widened_for == Unseen.MISSES],
        "Some of your strata show no plot of these classes, yet may hold some. Their errors are "
        "too low, and their intervals are widened for that": dict.fromkeys(
            name for name, row in rows if row.widened_for == Unseen.HITS
        ),
        "These ratios are unknown, as the total to divide by is 0": [
            name
            for name, row in rows
            if row.statistic == statistics.RATIO.name and np.isnan(row.estimate)
        ],
    }
    for caution, names in cautions.items():
        if len(names):
            yield f"{caution}: {listing(names)}."
