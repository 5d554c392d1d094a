"""The domains that `--by` asks for, and the plots that each holds at each visit."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from blockdbd._errors import counted
from blockdbd._fieldwork.classes import with_legend
from blockdbd._fieldwork.measured import Measured
from blockdbd._fieldwork.measurements import Measurements
from blockdbd._fieldwork.plausibility import odd_classes
from blockdbd._fieldwork.regions import regions_named
from blockdbd._frames.variables.classes import check_class_count
from blockdbd._frames.variables.names import natural_order

WHOLE = "all"
MOST_DOMAINS = 10_000
#: Pairs of a column and its class. The whole has none.
Key = tuple[tuple[str, str], ...]


class Domains:
    def __init__(
        self,
        work: Measurements,
        groupings: Sequence[tuple[str, ...]],
        fixed: str | None,
        legends: Mapping[str, Mapping[str, str]],
    ) -> None:
        """Each grouping names columns to cross. The `fixed` visit's domains hold for both."""
        self._work, self.notes = work, list[str]()
        self.keys: list[Key] = [()]
        #: For each domain, its rows of the plot table at each visit.
        self.plots = [[np.arange(len(work.table))] * len(work.visits)]
        self._labels = {
            name: [with_legend(each, legends.get(name, {})) for each in self._column(name, fixed)]
            for name in dict.fromkeys(name for columns in groupings for name in columns)
        }
        for name, visits in self._labels.items():
            if not regions_named(name):
                work.cautions += odd_classes(name, set().union(*visits) - {None})
        for columns in filter(None, dict.fromkeys(groupings)):
            self._add(columns, is_margin=columns != groupings[0])

    def _add(self, columns: tuple[str, ...], *, is_margin: bool) -> None:
        work, by, members = self._work, ", ".join(columns), []
        for visit in work.visits:
            members.append(rows_by_class([self._labels[name][visit] for name in columns]))
            is_blank = np.any([pd.isna(self._labels[name][visit]) for name in columns], axis=0)
            blank = work.plot_count(np.flatnonzero(is_blank & work.is_measured(visit)))
            if blank and not is_margin:
                self.notes.append(
                    f"In the {work.sheet(visit).title}, {by} is blank on {counted(blank, 'plot')}. "
                    "They count in the whole, and in no domain."
                )
        found = in_order({labels for each in members for labels in each})
        check_class_count(by, len(found), MOST_DOMAINS)
        for labels in found:
            self.keys.append(tuple(zip(columns, labels, strict=True)))
            self.plots.append([each.get(labels, np.empty(0, int)) for each in members])

    def _column(self, name: str, fixed: str | None) -> list[np.ndarray]:
        """Give it at each visit."""
        work = self._work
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
                self.notes.append(
                    f"{name} changed on {counted(moved, 'plot')}. Each visit counts a plot in its "
                    "domain at that time. --fixed-domain keeps it in one."
                )
            return list(known.values())
        first, *others = reversed(known) if fixed == "earlier" else known
        labels = known[first]
        for other in others:  # A plot that was outside the population has no domain at that visit.
            labels = np.where(work.is_measured(first), labels, known[other])
        if len(known) < len(found):
            title = work.sheet(first).title
            self.notes.append(f"Only the {title} has {name}, so it holds for both visits.")
        return [labels] * len(found)


def rows_by_class(columns: Sequence[np.ndarray]) -> dict[tuple[str, ...], np.ndarray]:
    """Cross some columns of labels. A row with None in any is in no class."""
    rows = np.flatnonzero(np.all([pd.notna(each) for each in columns], axis=0))
    groups = pd.Series(rows).groupby([each[rows] for each in columns]).indices
    return {key if isinstance(key, tuple) else (key,): rows[own] for key, own in groups.items()}


def in_order(crossed: Iterable[tuple[str, ...]]) -> list[tuple[str, ...]]:
    return sorted(crossed, key=lambda labels: list(map(natural_order, labels)))


def domain_name(key: Key, columns: Sequence[str]) -> str:
    """Its classes in the order of the columns.

    >>> domain_name((("owner", "state"), ("species", "oak")), ["species", "owner"])
    'oak / state'
    """
    classes = dict(key)
    name = " / ".join(classes[each] for each in columns if each in classes)
    return f"{', '.join(columns)}={name}" if name == WHOLE else name or WHOLE


def _own_labels(work: Measured, visit: int, name: str) -> np.ndarray | None:
    """From the sheet, or else the design or a file of polygons."""
    sheet = work.visits[visit].sheet
    if not sheet.find(name) and (labels := work.design_labels(visit, name)) is not None:
        return labels
    column = sheet.find_in_groups(name)
    return None if column is None else work.labels(visit, column, may_be_blank=True)


def _moved(work: Measurements, latest: np.ndarray, earlier: np.ndarray) -> int:
    is_inside = np.all([work.is_measured(visit) for visit in work.visits], axis=0)
    return work.plot_count(np.flatnonzero(is_inside & (latest != earlier)))
