"""A sheet with a row for each tree, summed into plots."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from blockdbd._errors import BlockdbdError, counted, listing
from blockdbd._fieldwork.drawn import Drawn
from blockdbd._fieldwork.plausibility import odd_numbers
from blockdbd._fieldwork.question import Question
from blockdbd._fieldwork.sheet import FieldSheet, plots_that_are
from blockdbd._fieldwork.status import Status
from blockdbd._fieldwork.visit import Visit

#: In --y or --per, this counts the rows.
COUNT = "trees"


class Trees:
    """One visit's. Its arrays have a row for each tree that counts."""

    def __init__(
        self, sheet: FieldSheet, every: Drawn, visit: Visit, question: Question, is_part: bool
    ) -> None:
        """If only a part of the sample is asked for, the trees of the rest are passed over."""
        drawn, self._question, self._visit = every.inside, question, visit
        ids = sheet.distinct_among(every.keys.tolist())
        is_listed = np.bincount(sheet.id_places, minlength=len(ids)) > 0
        plot = pd.Index(drawn.keys).get_indexer(ids)
        is_beyond = pd.Index(ids).isin(every.keys[~every.in_frame])
        status = np.where(plot >= 0, visit.status[plot], Status.UNUSED)
        is_spared = is_part & (status == Status.UNUSED) & ~np.isin(drawn.panel[plot], visit.panels)
        faults = {
            "unknown in this sample": (plot < 0) & ~is_beyond,
            f"not measured, by the {visit.sheet.title}": (
                (plot >= 0) & (status != Status.MEASURED) & ~is_spared
            ),
        }
        if found := [
            plots_that_are(ids[marked & is_listed], fault)
            for fault, marked in faults.items()
            if (marked & is_listed).any()
        ]:
            raise BlockdbdError(
                f"The {sheet.title} has trees on plots that cannot have any. {'. '.join(found)}. "
                "Correct their ids, or give those plots the status measured."
            )
        if (is_beyond & is_listed).any():
            beyond = plots_that_are(ids[is_beyond & is_listed], "outside the frame")
            visit.notes.append(f"In the {sheet.title}, {beyond}. Their trees are not used.")
        self.sheet = sheet.take((status == Status.MEASURED)[sheet.id_places])
        #: Each tree's place in the draw.
        self.plot = plot[self.sheet.id_places]
        bare = np.count_nonzero(visit.status == Status.MEASURED) - np.count_nonzero(
            is_listed & (status == Status.MEASURED)
        )
        self.notices = [
            f"The {sheet.title} gives {counted(len(self.plot), 'row')}. With no tree, and so 0: "
            f"{counted(bare, 'measured plot')}."
        ]

    def amounts(self, name: str) -> np.ndarray:
        """What each tree adds to its plot."""
        if name == COUNT and not self.sheet.find(name):
            return self._factors * self._are_trees()
        if self.sheet.holds_words(name):
            raise BlockdbdError(
                f"{name!r} holds classes of trees. To count the trees in each, give "
                f"`--y {COUNT} --by {name}`."
            )
        return self._factors * self._numbers(name)

    def classes(
        self, columns: Sequence[str], legends: Mapping[str, Mapping[str, str]]
    ) -> tuple[np.ndarray, list[tuple[str, ...]]]:
        """Give each tree's place among the crossed classes, or -1 if any of them is blank."""
        places = np.zeros(len(self.plot), np.int64)
        crossed: list[tuple[str, ...]] = [()]
        for name in columns:
            own, texts = self.sheet.classes(name)
            places, pairs = pd.factorize(places * len(texts) + own)
            named = [legends.get(name, {}).get(text, text) for text in texts.tolist()]
            crossed = [(*crossed[pair // len(named)], named[pair % len(named)]) for pair in pairs]
        is_blank = np.array([None in each for each in crossed], bool)
        return np.where(is_blank[places], -1, places), list(crossed)

    @cached_property
    def _factors(self) -> np.ndarray:
        name = self._question.expand
        if name is None:
            return np.ones(len(self.plot))
        if ((factors := self._numbers(name)) < 0).any():
            plots = listing(self.sheet.plots_at(factors < 0))
            raise BlockdbdError(
                f"{name!r} is below 0 for trees on the plots {plots}. Correct that."
            )
        return factors

    def _numbers(self, name: str) -> np.ndarray:
        values = self.sheet.numbers_or_nan(name)
        is_empty = ~np.isfinite(values)
        fault = f"In the {self.sheet.title}, {name!r} is empty in {counted(is_empty.sum(), 'row')}"
        if is_empty.any() and not self._question.empty_as_zero:
            raise BlockdbdError(
                f"{fault}, on the plots {listing(self.sheet.plots_at(is_empty))}. Fill them in. "
                "If they add nothing, as saplings add no timber, give --empty-as-zero."
            )
        self.notices += [f"{fault}. They add 0."] * bool(is_empty.any())
        rows = np.flatnonzero(~is_empty)
        self._visit.cautions += odd_numbers(self.sheet, name, rows, values[rows])
        return np.where(is_empty, 0, values)

    def _are_trees(self) -> np.ndarray:
        """A plot with no tree is often listed by a row that holds nothing but its id."""
        is_blank = np.bincount(self.plot)[self.plot] == 1
        question = self._question
        own = {*self.sheet.keys, *filter(None, [self.sheet.find(question.year_column or "")])}
        for name in filter(self.sheet.is_readable, self.sheet.names):
            if name not in own and is_blank.any():
                places, texts = self.sheet.classes(name)
                is_blank &= pd.isna(texts)[places]
        return ~is_blank | (set(self.sheet.names) <= own)
