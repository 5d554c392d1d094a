"""What people put under a table: notes, which are skipped, and totals, which are refused."""

import math
import re
from collections.abc import Sequence

from blockdbd._errors import BlockdbdError
from blockdbd._frames.tables.layout import Row

#: How many of a table's last rows are looked at.
TAIL_ROWS = 500
_NOTE = re.compile(r'"?((data )?sources?|notes?|remarks?|comments?|källa|quelle)\s*:|\*+ ', re.I)
_SUMMARY = re.compile(
    r"(grand )?(totals?( \w+)*|totalt|sum|summa|summe|mean|average|gesamt|median|sd|st\.?d(ev)?)"
    r"\W*(\(.*\))?",
    re.I,
)
#: These follow a total or a mean. Alone, they may be a unit's name.
_STATISTIC = re.compile(
    r"(min(imum)?|max(imum)?|n|count|se|cv|var(iance)?|st\w*\W+dev\w*)\W*", re.I
)


def is_note(line: str) -> bool:
    return bool(_NOTE.match(line))


def note_notice(note: str, label: str) -> str:
    return f"The note {note[:60]!r} in {label} is skipped."


def find_notes(tail: Sequence[Row], label: str) -> list[int]:
    """Give the places of the notes that end a table, and refuse a summary there."""
    filled = [at for at, row in enumerate(tail) if any(row)]
    notes = []
    while filled and is_note(tail[filled[-1]][0]) and not any(tail[filled[-1]][1:]):
        notes.append(filled.pop())
    rows = [tail[at] for at in filled]
    labels = [next(filter(None, row)) for row in rows]
    for row, first in zip(reversed(rows), reversed(labels), strict=True):
        # A label that recurs is a class, as in good, average and poor.
        if _SUMMARY.fullmatch(first) and labels.count(first) == 1:
            raise BlockdbdError(
                f"A row at the end of {label} begins with {first!r}, so it looks like a summary "
                "and not a unit. Delete it, or rename it if it is a unit."
            )
        if not _STATISTIC.fullmatch(first) and (len(row) == 1 or any(row[1:])):
            break
    if len(rows) > 2 and not rows[-1][0] and all(row[0] for row in rows[:-1]):
        stands_apart = filled[-1] - filled[-2] > 1
        if stands_apart or _holds_sums(rows[-1], rows[:-1]):
            raise BlockdbdError(
                f"The last row of {label} ({', '.join(filter(None, rows[-1][:6]))}) has no label, "
                "and looks like a summary and not a unit. Delete it, or fill in its first cell."
            )
    return notes


def _holds_sums(last: Row, rows: Sequence[Row]) -> bool:
    columns = [[_value(row[at]) for row in rows] for at in range(len(last))]
    return any(
        sum(map(bool, values)) > 2 and math.isclose(_value(cell), sum(values), rel_tol=1e-3)
        for cell, values in zip(last, columns, strict=True)
        if _value(cell)
    )


def _value(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return 0
