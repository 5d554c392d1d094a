"""The domains that `--by` asks for, and the plots that each holds at each visit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from blockdbd._errors import counted
from blockdbd._fieldwork.classes import with_legend
from blockdbd._fieldwork.measured import Measured
from blockdbd._fieldwork.measurements import Measurements
from blockdbd._fieldwork.plausibility import odd_classes
from blockdbd._frames.variables.classes import MOST_CLASSES, check_class_count
from blockdbd._frames.variables.names import natural_order

WHOLE = "all"


@dataclass(frozen=True)
class Domains:
    #: The whole comes first.
    names: list[str]
    #: For each domain, its rows of the plot table at each visit.
    plots: list[list[np.ndarray]]
    notes: list[str]


def find_domains(
    work: Measurements,
    columns: Sequence[str],
    fixed: str | None,
    legends: Mapping[str, Mapping[str, str]],
) -> Domains:
    """Several columns are crossed. `fixed` names the visit whose domains hold for both."""
    names, plots = [WHOLE], [[np.arange(len(work.table))] * len(work.visits)]
    notes: list[str] = []
    if not columns:
        return Domains(names, plots, notes)
    by_column = [
        [with_legend(each, legends.get(name, {})) for each in _labels(work, name, fixed, notes)]
        for name in columns
    ]
    by, members = ", ".join(columns), []
    for visit, *parts in zip(work.visits, *by_column, strict=True):
        rows = zip(*parts, strict=True)
        labels = np.array([None if None in each else " / ".join(each) for each in rows], object)
        members.append(pd.Series(labels).groupby(labels).indices)
        if blank := work.plot_count(np.flatnonzero(pd.isna(labels) & work.is_measured(visit))):
            notes.append(
                f"In the {work.sheet(visit).title}, {by} is blank on {counted(blank, 'plot')}. "
                "They count in the whole, and in no domain."
            )
    found = {label for each in members for label in each}
    check_class_count(by, len(found), MOST_CLASSES)
    for name, visits in zip(columns, by_column, strict=True):
        work.cautions += odd_classes(name, {label for each in visits for label in each} - {None})
    for label in sorted(found, key=natural_order):
        names.append(f"{by}={label}" if label == WHOLE else label)
        plots.append([each.get(label, np.empty(0, int)) for each in members])
    return Domains(names, plots, notes)


def _labels(work: Measurements, name: str, fixed: str | None, notes: list[str]) -> list[np.ndarray]:
    """Give one column at each visit."""
    found = [[_own_labels(part, visit, name) for part in work.parts] for visit in work.visits]
    known = {
        visit: np.concatenate(held)
        for visit, parts in enumerate(found)
        if len(held := [each for each in parts if each is not None]) == len(parts)
    }
    if not known:
        for part, labels in zip(work.parts, found[0], strict=True):
            if labels is None:
                part.visits[0].sheet.require(name)
    if len(known) == len(found) and not fixed:
        if len(found) > 1 and (moved := _moved(work, *known.values())):
            notes.append(
                f"{name} changed on {counted(moved, 'plot')}. Each visit counts a plot in its "
                "domain at that time. --fixed-domain keeps it in one."
            )
        return list(known.values())
    first, *others = reversed(known) if fixed == "earlier" else known
    labels = known[first]
    for other in others:  # A plot that was outside the population has no domain at that visit.
        labels = np.where(work.is_measured(first), labels, known[other])
    if len(known) < len(found):
        notes.append(f"Only the {work.sheet(first).title} has {name}, so it holds for both visits.")
    return [labels] * len(found)


def _own_labels(work: Measured, visit: int, name: str) -> np.ndarray | None:
    """From the sheet or else the design."""
    sheet = work.visits[visit].sheet
    if not sheet.find(name) and (labels := work.design_labels(visit, name)) is not None:
        return labels
    column = sheet.find_in_groups(name)
    return None if column is None else work.labels(visit, column, may_be_blank=True)


def _moved(work: Measurements, latest: np.ndarray, earlier: np.ndarray) -> int:
    is_inside = np.all([work.is_measured(visit) for visit in work.visits], axis=0)
    return work.plot_count(np.flatnonzero(is_inside & (latest != earlier)))
