"""Join a field sheet to a sample by `unit_id`."""

import re
import warnings
from collections import Counter
from typing import Any

import numpy as np

from blockdbd._errors import BlockdbdError, BlockdbdWarning, counted, listing
from blockdbd._frames import open_sheet
from blockdbd._frames.selection import Selection
from blockdbd._survey.formats import as_spreadsheet_text

_MOST_LISTED = 25
_MISSING_CODES = (-999, -9999, -99999)
_ZERO_DECIMALS = re.compile(r"(?<=\d)[.,]0{1,2}$")


class FieldSheet:
    def __init__(self, source: Any, **reading: str | None) -> None:
        self._sheet = open_sheet(source, Selection.from_options({"id": "unit_id", **reading}))
        # Collect Earth Online gives back the columns that it was sent with this prefix.
        ids = self._sheet.text(self._sheet.find("pl_unit_id") or "unit_id")
        if ids.isna().any():
            rows = listing(np.flatnonzero(ids.isna()) + 1)
            raise BlockdbdError(f"The field sheet has no unit_id in data row {rows}. Fill it in.")
        self.ids: list[str] = ids.tolist()

    def ids_among(self, wanted: list[str]) -> list[str]:
        """Give the sheet's ids, mended where a spreadsheet changed one in a way that is plain."""
        originals: dict[str, list[str]] = {}
        for unit_id in wanted:
            stripped = (unit_id.lstrip("0") or "0") if unit_id.isdecimal() else unit_id
            for form in {as_spreadsheet_text(unit_id), stripped} - {unit_id}:
                originals.setdefault(form, []).append(unit_id)
        known = set(wanted)
        mended = {form: ids[0] for form, ids in originals.items() if len(ids) == 1}
        for each in set(self.ids) - known:
            if (whole := _ZERO_DECIMALS.sub("", each)) in known:
                mended[each] = whole
        return [each if each in known else mended.get(each, each) for each in self.ids]

    def rows_for(self, unit_ids: np.ndarray) -> np.ndarray:
        """Give each plot's row in the sheet. Every plot must stand there once, and no other."""
        wanted = [str(unit_id) for unit_id in unit_ids.tolist()]
        ids = self.ids_among(wanted)
        known, counts = set(wanted), Counter(ids)
        faults = {
            "missing from the sheet": [unit_id for unit_id in wanted if unit_id not in counts],
            "unknown in this sample": [unit_id for unit_id in counts if unit_id not in known],
            "repeated": [unit_id for unit_id, count in counts.items() if count > 1],
        }
        found = [f"{_plots(at)} {fault}: {_listed(at)}" for fault, at in faults.items() if at]
        if found:
            raise BlockdbdError(
                f"The field sheet does not match the sample. {'. '.join(found)}. "
                "Give each drawn plot exactly one row."
            )
        row_of = {unit_id: row for row, unit_id in enumerate(ids)}
        return np.array([row_of[unit_id] for unit_id in wanted])

    def numbers(self, name: str, rows: np.ndarray) -> np.ndarray:
        values = self._sheet.numbers(name)[rows]
        if empty := [self.ids[row] for row in rows[~np.isfinite(values)]]:
            raise BlockdbdError(
                f"{_plots(empty)} without a value of {name!r}: {_listed(empty)}. "
                "Fill each in; an empty cell is never read as zero."
            )
        if coded := [self.ids[row] for row in rows[np.isin(values, _MISSING_CODES)]]:
            warnings.warn(
                f"{name!r} is {values[np.isin(values, _MISSING_CODES)][0]:g} or the like for "
                f"{counted(len(coded), 'plot')}: {_listed(coded)}. That is counted as measured. "
                "If it stands for a missing value, the estimate is wrong: fill it in.",
                BlockdbdWarning,
                stacklevel=2,
            )
        return values


def _plots(ids: list[str]) -> str:
    return f"{counted(len(ids), 'plot')} {'is' if len(ids) == 1 else 'are'}"


def _listed(ids: list[str]) -> str:
    return listing(ids, _MOST_LISTED)
