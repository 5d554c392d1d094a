"""A field sheet: its plots' ids, and its columns for the plots that were measured."""

import copy
import re
from collections.abc import Callable, Collection, Iterable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from blockdbd._checks import Names, name_list
from blockdbd._errors import BlockdbdError, counted, listing
from blockdbd._fieldwork.keys import KeyRule, key_within
from blockdbd._fieldwork.question import Question
from blockdbd._fieldwork.spreadsheets import restored_ids
from blockdbd._fieldwork.tracts import plot_key
from blockdbd._frames import open_sheet
from blockdbd._frames.tables import cells
from blockdbd._frames.variables.names import find, require
from blockdbd._frames.variables.selection import Selection

LATEST, EARLIER = "field sheet", "earlier field sheet"
_MOST_LISTED = 25
#: Collect Earth Online gives back the columns that it was sent with a prefix.
_KEYS = ("pl_unit_id", "unit_id")
_TRACT_KEYS = ("pl_plot_id", "plot_id")
#: ODK and KoboToolbox put a question's groups before its name.
_GROUPS = re.compile(r"^.*\w[-/:](?=\w)")


class FieldSheet:
    def __init__(self, source: Any, question: Question, rule: KeyRule, title: str = LATEST) -> None:
        self.source, self.title = source, title
        reading = {name: getattr(question, name) for name in ("encoding", "decimal", "sheet")}
        selection = Selection.from_options({"id": question.id or rule.own or "unit_id", **reading})
        self._sheet = open_sheet(source, selection)
        self.names, self.notices = self._sheet.names, self._sheet.notices
        #: The rows of the file that it has, and the year of each if it is part of a longer one.
        self._rows = np.arange(len(self._sheet))
        self.years: np.ndarray | None = None
        self._codes, self._numbers = cache(self._sheet.codes), cache(self._sheet.numbers)
        self.key = self._key(question.id, rule)
        #: The columns that name a plot.
        self.keys = [self.key]
        #: Each row's place among the distinct ids.
        self.id_places, ids = self._codes(self.key)
        if len(rows := np.flatnonzero(self.id_places == len(ids) - 1)):
            raise BlockdbdError(
                f"The {title} has no {self.key} in data row {listing(rows + 1)}. Fill it in."
            )
        self.distinct_ids = ids[:-1]
        if rule.numbers_plots and not find(_GROUPS.sub("", self.key), _TRACT_KEYS):
            self._add_plot_numbers()
        if rule.within and self.key == self.find(question.id or rule.own or ""):
            self.id_places, self.distinct_ids = self._pairs(self.require(rule.within), _within)

    def __len__(self) -> int:
        return len(self._rows)

    def take(
        self, is_kept: np.ndarray, title: str | None = None, years: np.ndarray | None = None
    ) -> "FieldSheet":
        part, years = copy.copy(self), self.years if years is None else years
        part._rows, part.id_places = self._rows[is_kept], self.id_places[is_kept]
        part.title, part.years = title or self.title, None if years is None else years[is_kept]
        return part

    @property
    def ids(self) -> list[str]:
        return self.distinct_ids[self.id_places].tolist()

    def ids_among(self, wanted: list[str]) -> list[str]:
        return self.distinct_among(wanted)[self.id_places].tolist()

    def distinct_among(self, wanted: list[str]) -> np.ndarray:
        """The distinct ids, mended where a program has changed one of these."""
        return np.array(restored_ids(self.distinct_ids.tolist(), wanted), object)

    def find(self, name: str) -> str | None:
        """Give a column's real name."""
        return find(name, self.names)

    def find_in_groups(self, name: str) -> str | None:
        """The same, or else the only column that has this name inside a form's group."""
        grouped = [each for each in self.names if find(name, [_GROUPS.sub("", each)])]
        return self.find(name) or (grouped[0] if len(grouped) == 1 else None)

    def require(self, name: str) -> str:
        return self.find_in_groups(name) or require(name, self.names, f"the {self.title}")

    def name_list(self, names: Names, option: str) -> tuple[str, ...]:
        """Split a text at its commas, but not at those inside a column's own name."""
        if isinstance(names, str):
            parts, names = names.split(","), []
            while parts:
                joined = (",".join(parts[:count]) for count in range(len(parts), 1, -1))
                name = next(filter(self.find, joined), parts[0])
                names += [name.strip()] * bool(name.strip())
                del parts[: name.count(",") + 1]
        return name_list(names, option)

    def panels(self, rows: np.ndarray) -> np.ndarray:
        """Give the panels that the sheet states for these rows, and 0 where it states none."""
        column = self.find_in_groups("panel") or self.find("pl_panel")
        words = self.text(column)[rows] if column else [None] * len(rows)
        return np.array([int(each) if each and each.isdecimal() else 0 for each in words], int)

    def written(self, name: str) -> np.ndarray:
        """A column as text, with None only for an empty cell."""
        places, texts = self._codes(self.require(name))
        return texts[places[self._rows]]

    def text(self, name: str) -> np.ndarray:
        """The same, with None for NA and the like too."""
        places, texts = self.classes(name)
        return texts[places]

    def classes(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The same as each row's place among some texts."""
        places, texts = self._codes(self.require(name))
        texts = cells.without_not_available(pa.array(texts, pa.string()))
        return places[self._rows], texts.to_numpy(zero_copy_only=False)

    def is_filled(self, names: Iterable[str]) -> np.ndarray:
        """Mark the rows that have a value in any of these columns."""
        return np.any([np.zeros(len(self)), *(pd.notna(self.text(n)) for n in names)], axis=0)

    def holds_words(self, name: str) -> bool:
        """Tell whether a column is text throughout. A word among numbers is a mistake instead."""
        return self._sheet.holds_words(self.require(name))

    def has_words(self, name: str) -> bool:
        """Tell whether a column may hold any letter. A column of numbers is not made into text."""
        if self._sheet.is_stored_as_numbers(name):
            return False
        texts = pa.array(self._codes(name)[1], pa.string())
        return bool(pc.match_substring_regex(texts, "[a-zA-Z]{2}").true_count)

    def is_readable(self, name: str) -> bool:
        """A column that shares its heading is an error only if it is asked for."""
        return not self._sheet.shares_heading(name)

    def labels(
        self, name: str, rows: np.ndarray, cure: str = "give it a class of its own"
    ) -> np.ndarray:
        labels = self.text(name)[rows]
        self._require_values(name, rows[pd.isna(labels)], cure)
        return labels

    def numbers(self, name: str, rows: np.ndarray) -> np.ndarray:
        values = self.numbers_or_nan(name)[rows]
        self._require_values(name, rows[~np.isfinite(values)], "write 0")
        return values

    def numbers_or_nan(self, name: str) -> np.ndarray:
        return self._numbers(self.require(name))[self._rows]

    def plots_at(self, rows: np.ndarray) -> list[str]:
        return self.distinct_ids[pd.unique(self.id_places[rows])].tolist()

    def _key(self, named: str | None, rule: KeyRule) -> str:
        # Joined samples may each have their own column.
        if named is not None and (self.find_in_groups(named) or not rule.may_differ):
            return self.require(named)
        usual = [*filter(None, [rule.own]), *_TRACT_KEYS * rule.numbers_plots, *_KEYS]
        if found := next(filter(None, map(self.find_in_groups, usual)), None):
            return found
        raise BlockdbdError(
            f"There is no column {rule.own or 'unit_id'!r} in the {self.title}. Name the one that "
            f"holds the plots' ids with --id. Choose from: {listing(self.names, 60)}."
        )

    def _add_plot_numbers(self) -> None:
        """Where the key names a tract, a column of plot numbers completes it."""
        column = self.find("pl_plot") or self.find_in_groups("plot")
        is_tracts = find(_GROUPS.sub("", self.key), _KEYS)
        if column is None or column == self.key:
            if is_tracts:
                raise BlockdbdError(
                    f"The units are tracts, so the {self.title} needs a row for each plot: with "
                    "plot_id, or with unit_id and plot."
                )
            return
        places, ids = self._pairs(column, plot_key)
        # A key of another name may hold the plots' own ids.
        if is_tracts or len(ids) > len(self.distinct_ids):
            self.id_places, self.distinct_ids = places, ids

    def _pairs(
        self, column: str, join: Callable[[str, str | None], str]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Make ids of the key and another column."""
        others, texts = self._codes(column)
        self.keys.append(column)
        places, pairs = pd.factorize(self.id_places.astype(np.int64) * len(texts) + others)
        ids = map(join, self.distinct_ids[pairs // len(texts)], texts[pairs % len(texts)])
        return places, np.array(list(ids), object)

    def _require_values(self, name: str, empty_rows: np.ndarray, cure: str) -> None:
        if len(empty_rows):
            plots = plots_that_are(self.plots_at(empty_rows), f"without a value of {name!r}")
            raise BlockdbdError(
                f"In the {self.title}, {plots}. An empty cell is never read as zero. If a plot "
                f"has nothing to measure, as on land with no forest, {cure}. If it was not "
                "measured, mark it as not reached or outside in a column named status."
            )


def _within(plot: str, tract: str | None) -> str:
    return key_within(tract, plot)


def plots_that_are(ids: Collection[object], state: str) -> str:
    verb = "is" if len(ids) == 1 else "are"
    return f"{counted(len(ids), 'plot')} {verb} {state}: {listing(ids, _MOST_LISTED)}"
