"""One visit to a sample: which plots a field sheet covers, and what became of each."""

import re
from collections import Counter
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from blockdbd._checks import whole_number
from blockdbd._errors import BlockdbdError, counted, listing
from blockdbd._survey.drawn import Drawn
from blockdbd._survey.field import FieldSheet, plots_that_are
from blockdbd._survey.units import unit_ids


class Status(IntEnum):
    #: In another panel, or a reserve that was not needed.
    UNUSED = 0
    NOT_REACHED = 1
    OUTSIDE = 2
    MEASURED = 3


_STATUS_WORDS = {
    Status.MEASURED: "measured|ok",
    Status.NOT_REACHED: "not ?reached|inaccessible|non ?response",
    Status.OUTSIDE: "outside( the)?( target)?( population)?|out of scope|non ?target",
    Status.UNUSED: "unused|not used",
}


class Visit:
    """Its arrays have a row for each drawn plot, reserves included."""

    def __init__(
        self,
        drawn: Drawn,
        sheet: FieldSheet,
        variables: Sequence[str],
        status: str | None,
        panels: Sequence[int] | None,
    ) -> None:
        self.sheet = sheet
        self._ids = np.array([str(each) for each in unit_ids(drawn.rows).tolist()], object)
        self.rows, self.panels = _join(drawn, self._ids, sheet, panels)
        is_reserve = drawn.reserve > 0
        listed = (self.rows >= 0) & (is_reserve | np.isin(drawn.panel, self.panels))
        self.status = np.where(listed, Status.MEASURED, Status.UNUSED)
        if (listed & is_reserve).any():
            has_value = np.any([sheet.is_filled(name) for name in variables], axis=0)
            self.status[is_reserve & ~has_value[self.rows]] = Status.UNUSED
        if column := sheet.status_column(status):
            self._read_statuses(sheet.text(column)[self.rows], listed, column)
            if (skipped := listed & ~is_reserve & (self.status == Status.UNUSED)).any():
                raise BlockdbdError(
                    f"{plots_that_are(self._ids[skipped], 'marked unused')}. "
                    "Only a reserve can be. Mark them as not reached."
                )

    def _read_statuses(self, words: np.ndarray, listed: np.ndarray, column: str) -> None:
        for word in set(words[listed]) - {None}:
            plain = re.sub(r"[\s_-]+", " ", word.casefold())
            status = next(
                (s for s, form in _STATUS_WORDS.items() if re.fullmatch(form, plain)), None
            )
            if status is None:
                raise BlockdbdError(
                    f"The column {column!r} holds {word!r}. A status is measured, not reached, "
                    "outside, or for a reserve unused. If the column means something else, give "
                    "--status none."
                )
            self.status[listed & (words == word)] = status


def _join(
    drawn: Drawn, wanted: np.ndarray, sheet: FieldSheet, panels: Sequence[int] | None
) -> tuple[np.ndarray, list[int]]:
    """Give each plot's row in the sheet or -1, and the panels: by default those that it has."""
    ids = sheet.ids_among(wanted.tolist())
    row_of, known = {unit_id: row for row, unit_id in enumerate(ids)}, set(wanted)
    rows = np.array([row_of.get(unit_id, -1) for unit_id in wanted])
    if panels is None:
        panels = drawn.panel[(rows >= 0) & (drawn.panel > 0)].tolist() or [1]
    panels = sorted({whole_number("--panel", each, 1, drawn.panel_count) for each in set(panels)})
    faults = {
        "missing from the sheet": wanted[(rows < 0) & np.isin(drawn.panel, panels)].tolist(),
        "unknown in this sample": [unit_id for unit_id in row_of if unit_id not in known],
        "repeated": [unit_id for unit_id, count in Counter(ids).items() if count > 1],
    }
    if found := [plots_that_are(plots, fault) for fault, plots in faults.items() if plots]:
        scope = f" of {counted(len(panels), 'panel')} ({listing(panels)})" * (drawn.panel_count > 1)
        raise BlockdbdError(
            f"The field sheet does not match the sample. {'. '.join(found)}. Give each plot{scope} "
            "exactly one row. If one was not measured, say so in a column named status."
        )
    return rows, panels
