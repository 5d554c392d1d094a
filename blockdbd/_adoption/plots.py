"""The user's file of plots, read and checked."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from blockdbd._errors import WARNING, BlockdbdError, listing
from blockdbd._fieldwork.keys import key_within
from blockdbd._fieldwork.sheet import plots_that_are
from blockdbd._frames.opening import open_points
from blockdbd._frames.variables.names import find, natural_order, require
from blockdbd._frames.variables.selection import Selection

MOST_PLOTS = 2_000_000
_MOST_PANELS = 1000
_IDS = ("plot_id", "unit_id", "siteID", "plot", "id", "fid")
_WEIGHTS = ("weight", "wgt", "design_weight", "inclusion_probability", "pi", "ip")


@dataclass(frozen=True)
class PlotOptions:
    """The names are those of `adopt_sample`'s arguments. All are columns of the plots' file."""

    id: str | None = None
    weight: str | None = None
    probability: str | None = None
    stratify_by: str | None = None
    tract_id: str | None = None
    panel: str | None = None


class PlotList:
    """Its arrays have a row for each of the file's."""

    def __init__(self, source: Any, options: PlotOptions, reading: Selection) -> None:
        if options.weight and options.probability:
            raise BlockdbdError("Give --weight or --probability, not both.")
        self.sheet, self.coordinates, self.crs = open_points(source, reading)
        self.label, self.notices = self.sheet.label, list(self.sheet.notices)
        if not 0 < len(self.sheet) <= MOST_PLOTS:
            raise BlockdbdError(
                f"{self.label} has {len(self.sheet):,} plots. Give from 1 to {MOST_PLOTS:,}."
            )
        self.columns = columns = self._columns(options)
        self.ids = np.arange(len(self.sheet)).astype(str).astype(object)
        if columns.id:
            self.ids = self._filled(columns.id)
        self.tracts = self._filled(columns.tract_id) if columns.tract_id else self.ids
        #: Whether an id names a plot only together with its tract's.
        self.ids_need_tracts = bool(columns.tract_id and pd.Index(self.ids).has_duplicates)
        if self.ids_need_tracts:
            self.ids = np.array(list(map(key_within, self.tracts, self.ids)), object)
        if len(twice := pd.unique(self.ids[pd.Index(self.ids).duplicated()])):
            raise BlockdbdError(
                f"In {self.label}, {plots_that_are(twice, 'repeated')}. Give each plot one row, or "
                "name another column with --id."
            )
        self.unit = pd.factorize(self.tracts)[0]
        self.is_reserve = self.same_in_tract(self._reserves(), "the reserves")
        #: The file may say which plots of a tract lie outside the frame.
        self.may_be_inside = ~self._says("in_frame", "false|0")
        self.strata = self._filled(columns.stratify_by) if columns.stratify_by else None
        self.panel, self.panel_names = self._panels()

    def numbers(self, name: str, needed: np.ndarray | bool = True) -> np.ndarray:
        values = self.sheet.numbers(name)
        self.refuse(needed & ~np.isfinite(values), f"without a value of {name!r}", "Fill it in.")
        return values

    def points(self) -> tuple[np.ndarray, np.ndarray]:
        assert self.coordinates is not None
        x, y = map(self.numbers, self.coordinates)
        return x, y

    def refuse(self, is_faulty: np.ndarray, state: str, cure: str) -> None:
        if is_faulty.any():
            plots = plots_that_are(self.ids[is_faulty], state)
            raise BlockdbdError(f"In {self.label}, {plots}. {cure}")

    def same_in_tract(self, values: np.ndarray, what: str) -> np.ndarray:
        firsts = np.unique(self.unit, return_index=True)[1]
        if len(mixed := pd.unique(self.tracts[values != values[firsts][self.unit]])):
            raise BlockdbdError(
                f"In {self.label}, the plots of tract {listing(mixed)} differ in {what}. A tract "
                "is drawn as one, so give all its plots the same."
            )
        return values

    def digest(self) -> str:
        """It changes with anything in the file."""
        cells = (self.sheet.codes(n) for n in self.sheet.names if not self.sheet.shares_heading(n))
        parts = (codes.tobytes() + repr(labels.tolist()).encode() for codes, labels in cells)
        return hashlib.sha256(b"".join(hashlib.sha256(each).digest() for each in parts)).hexdigest()

    def _columns(self, asked: PlotOptions) -> PlotOptions:
        names, given = self.sheet.names, {k: v for k, v in vars(asked).items() if v is not None}
        if "stratify_by" in given and not find(str(asked.stratify_by), names):
            del given["stratify_by"]  # It may be the population's.
        found = {option: require(name, names, self.label) for option, name in given.items()}
        has_weights = bool(asked.weight or asked.probability)
        usual: dict[str, str | None] = {
            "id": next(
                (n for n in map(self.sheet.find, _IDS) if n and n not in found.values()), None
            ),
            "panel": self.sheet.find("panel"),
        }
        if all(map(self.sheet.find, ("siteID", "siteuse", "wgt"))):  # As spsurvey writes them.
            usual["weight"] = None if has_weights else self.sheet.find("wgt")
            usual["stratify_by"] = None if asked.stratify_by else self.sheet.find("stratum")
        elif not has_weights and (
            likely := next(filter(None, map(self.sheet.find, _WEIGHTS)), None)
        ):
            self.notices.append(
                f"{WARNING}The column {likely!r} is not used. If it holds the design's weights or "
                "probabilities, name it with --weight or --probability."
            )
        taken = {option: name for option, name in usual.items() if name and option not in found}
        self.notices += _on_defaults(taken, "id" in found)
        return PlotOptions(**found, **taken)

    def _filled(self, name: str, needed: np.ndarray | bool = True) -> np.ndarray:
        text = self.sheet.text(name)
        if len(rows := np.flatnonzero(text.isna().to_numpy() & needed)):
            raise BlockdbdError(
                f"{self.label} has no {name} in data row {listing(rows + 1)}. Fill it in."
            )
        return text.fillna("").to_numpy(object)

    def _says(self, name: str, words: str) -> np.ndarray:
        if not (column := self.sheet.find(name)):
            return np.zeros(len(self.sheet), bool)
        return self.sheet.text(column).str.fullmatch(words, case=False, na=False).to_numpy(bool)

    def _reserves(self) -> np.ndarray:
        """spsurvey's replacement sites, or the reserves in one of our own lists."""
        is_ours = self.sheet.find("inclusion_probability") is not None
        return self._says("siteuse", r"over|near.*") | (
            self._says("reserve", r"[1-9]\d*") & is_ours
        )

    def _panels(self) -> tuple[np.ndarray, list[str]]:
        if self.columns.panel is None:
            return (~self.is_reserve).astype(int), ["1"]
        labels = self._filled(self.columns.panel, ~self.is_reserve)
        names = sorted(set(labels[~self.is_reserve]), key=natural_order)
        if len(names) > _MOST_PANELS:
            raise BlockdbdError(
                f"{self.columns.panel!r} has {len(names):,} panels. The limit is {_MOST_PANELS:,}."
            )
        panels = (pd.Index(names).get_indexer(labels) + 1) * ~self.is_reserve
        return self.same_in_tract(panels, "their panel"), names


def _on_defaults(taken: Mapping[str, str], has_id: bool) -> list[str]:
    meanings = {"id": "ids", "panel": "panels", "weight": "weights", "stratify_by": "strata"}
    uses = listing(f"{name} for the {meanings[option]}" for option, name in taken.items())
    notices = [f"Columns used by their names: {uses}."] * bool(taken)
    if not (has_id or "id" in taken):
        notices.append("Each plot goes by its row's number, from 0. If they have ids, give --id.")
    return notices


def are_integers(ids: np.ndarray) -> bool:
    return all(re.fullmatch(r"0|-?[1-9]\d{0,17}", each) for each in ids.tolist())
