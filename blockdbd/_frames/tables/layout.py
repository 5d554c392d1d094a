"""Finding the table among what people put around it: titles, notes and totals."""

import re
from collections.abc import Sequence

from blockdbd._errors import BlockdbdError
from blockdbd._frames.names import require_distinct

_NUMBER = re.compile(r"[+-]?[\d.,]*\d([eE][+-]?\d+)?")
_SUMMARY = re.compile(r"(grand )?(totals?|totalt|sum|summa|summe|mean|average|gesamt)\W*", re.I)
_MOST_TITLE_ROWS = 60

Row = Sequence[str]


def find_header(rows: Sequence[Row], label: str) -> int:
    """Give the index of the row that names the columns. Cells must be trimmed."""
    used = {column for row in rows for column, cell in enumerate(row) if cell}
    wide = [
        index
        for index, row in enumerate(rows[:_MOST_TITLE_ROWS])
        if 2 * _filled(row) > len(used) or (len(used) == 2 == len(row) and not row[0] and row[1])
    ]
    if not wide:
        raise BlockdbdError(f"{label} has no header. Name the columns in its first row.")
    header = wide[0]
    for later in wide[1:]:
        if _numbers(rows[later]) or not any(map(_numbers, rows[later:])):
            break
        # Notes can be as wide as a narrow table, but they are ragged, or stand apart from it.
        is_ragged = _filled(rows[header][1:]) < _filled(rows[later][1:])
        stands_apart = not all(map(_filled, rows[header:later]))
        if is_ragged or stands_apart or rows[header][0].endswith(":"):
            header = later
    if is_all_numbers(rows[header]):
        raise BlockdbdError(
            f"{label} has no header: it begins with the numbers {', '.join(rows[header][:4])}. "
            "Name the columns in its first row."
        )
    return header


def is_all_numbers(row: Row) -> bool:
    """The numbers 0, 1, 2, ... do not count, as pandas gives them to columns with no names."""
    cells = [cell for cell in row if cell]
    return _numbers(row) == len(cells) and cells != [str(number) for number in range(len(cells))]


def named_columns(header: Row, label: str) -> dict[str, int]:
    """A column with no heading holds row labels from R or pandas, or follows a last delimiter."""
    named = [(" ".join(name.split()), column) for column, name in enumerate(header) if name]
    require_distinct((name for name, _ in named), label)
    return dict(named)


def refuse_summary(last_row: Sequence[str | None], label: str) -> None:
    first = next((cell.strip() for cell in last_row if cell and cell.strip()), "")
    if _SUMMARY.fullmatch(first):
        raise BlockdbdError(
            f"The last row of {label} begins with {first!r}, so it looks like a summary and not "
            "a unit. Delete it, or rename it if it is a unit."
        )


def _filled(row: Row) -> int:
    return sum(map(bool, row))


def _numbers(row: Row) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in row)
