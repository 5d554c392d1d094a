"""Join a field sheet to a sample by `unit_id`."""

from collections import Counter
from typing import Any

import numpy as np

from blockdbd._errors import BlockdbdError, counted, listing
from blockdbd._frames import open_sheet

_MOST_LISTED = 25


class FieldSheet:
    def __init__(self, source: Any) -> None:
        self._sheet = open_sheet(source)
        ids = self._sheet.text("unit_id")
        if ids.isna().any():
            rows = listing(np.flatnonzero(ids.isna()) + 1)
            raise BlockdbdError(f"The field sheet has no unit_id in data row {rows}. Fill it in.")
        self.ids: list[str] = ids.tolist()

    def rows_for(self, unit_ids: np.ndarray) -> np.ndarray:
        """Give each plot's row in the sheet. Every plot must stand there once, and no other."""
        wanted = [str(unit_id) for unit_id in unit_ids.tolist()]
        known, counts = set(wanted), Counter(self.ids)
        faults = {
            "missing from the sheet": [unit_id for unit_id in wanted if unit_id not in counts],
            "unknown in this sample": [unit_id for unit_id in counts if unit_id not in known],
            "repeated": [unit_id for unit_id, count in counts.items() if count > 1],
        }
        found = [f"{_plots(ids)} {fault}: {_listed(ids)}" for fault, ids in faults.items() if ids]
        if found:
            raise BlockdbdError(
                f"The field sheet does not match the sample. {'. '.join(found)}. "
                "Give each drawn plot exactly one row."
            )
        row_of = {unit_id: row for row, unit_id in enumerate(self.ids)}
        return np.array([row_of[unit_id] for unit_id in wanted])

    def numbers(self, name: str, rows: np.ndarray) -> np.ndarray:
        values = self._sheet.numbers(name)[rows]
        if empty := [self.ids[row] for row in rows[~np.isfinite(values)]]:
            raise BlockdbdError(
                f"{_plots(empty)} without a value of {name!r}: {_listed(empty)}. "
                "Fill each in; an empty cell is never read as zero."
            )
        return values


def _plots(ids: list[str]) -> str:
    return f"{counted(len(ids), 'plot')} {'is' if len(ids) == 1 else 'are'}"


def _listed(ids: list[str]) -> str:
    return listing(ids, _MOST_LISTED)
