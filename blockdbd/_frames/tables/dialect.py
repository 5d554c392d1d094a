"""Telling from a text file's first lines where its table begins, and what separates the cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from blockdbd._errors import BlockdbdError
from blockdbd._frames.tables.layout import (
    find_header,
    is_all_numbers,
    last_heading_row,
    named_columns,
)

#: In order of preference, as the cells of a file with semicolons often hold commas.
_DELIMITERS = "\t;|,"
_DECLARED = re.compile(r'"?sep=(.)"?[\r\n]', re.I)
_MOST_ROWS = 300


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    #: The cells in a row, and the place of each named one.
    width: int
    columns: dict[str, int]
    shared_headings: dict[str, str]
    #: The text before the first data row, and the line on which the header ends.
    preamble: str
    header_line: int
    has_units_row: bool


def find_dialect(head: str, label: str, wanted: Sequence[str] = ()) -> Dialect:
    """`head` must end with a whole line. `wanted` are names that the header should hold."""
    try:
        return _find_dialect(head, label, wanted)
    except BlockdbdError:
        # The last line that looks like a comment may be the header, as in "# trees,height".
        comments = re.match(r"(# .*\n)+", head)
        if not comments:
            raise
        dialect = _find_dialect(head, label, wanted, comments[0].count("\n"))
        if dialect.header_line != comments[0].count("\n"):
            raise
        return dialect


def _find_dialect(head: str, label: str, wanted: Sequence[str], no_comment: int = 0) -> Dialect:
    declared = _DECLARED.match(head)
    delimiters = declared[1] if declared else _DELIMITERS
    parsed = {each: _rows(head, each, no_comment) for each in delimiters}
    agreement = {each: _usual_width(rows) for each, (rows, _) in parsed.items()}
    splitting = [each for each, (width, _) in agreement.items() if width > 1]
    delimiter = max(splitting or parsed, key=lambda each: agreement[each][1])
    rows = [row for row in parsed[delimiter][0] if any(row)]
    if not rows:
        raise BlockdbdError(f"{label} is empty. Give a file with a header and rows.")
    if delimiter == "," and len(rows) > 1 and len(rows[0]) == 1 and is_all_numbers(rows[1]):
        delimiter = "\t"  # One column, with decimal commas.
        parsed[delimiter], agreement[delimiter] = _rows(head, delimiter, no_comment), (1, 0)
    rows, line_numbers = parsed[delimiter]
    width = agreement[delimiter][0]
    if width == 1:
        _refuse_spaces([row[0].split() for row in rows if any(row)], label)
    # A title that is not padded to the table's width can still hold a delimiter or two.
    is_title = [len(row) < width - 1 or (len(row) > width + 1 and any(row[width:])) for row in rows]
    header = find_header(
        [[] if skip else row for row, skip in zip(rows, is_title, strict=True)], label, wanted
    )
    following = [row for row in rows[header + 1 :] if len(row) == width]
    if len(rows[header]) != width and (
        any(rows[header][width:]) or any(any(row[len(rows[header]) :]) for row in following)
    ):
        raise BlockdbdError(
            f"Line {line_numbers[header]} of {label}, its header, has {len(rows[header])} cells, "
            f"but most rows have {width}. Name every column, and quote cells that hold "
            f"{delimiter!r}."
        )
    last = last_heading_row(rows, header)
    preamble = "".join(io.StringIO(head, newline="").readlines()[: line_numbers[last]])
    columns, shared = named_columns(rows[header])
    return Dialect(delimiter, width, columns, shared, preamble, line_numbers[header], last > header)


def _refuse_spaces(rows: list[list[str]], label: str) -> None:
    split = [row for row in rows if len(row) > 1 and any(is_all_numbers([cell]) for cell in row)]
    if 2 * len(split) >= len(rows) and any(len(row) > 1 for row in rows[:1]):
        raise BlockdbdError(
            f"The cells of {label} seem to be separated by spaces. Save it with commas, "
            "semicolons or tabs between them."
        )


def _rows(head: str, delimiter: str, no_comment: int) -> tuple[list[list[str]], list[int]]:
    """Give the first rows, with comments as blank ones, and the line on which each ends."""
    reader = csv.reader(io.StringIO(head, newline=""), delimiter=delimiter, skipinitialspace=True)
    rows, line_numbers = [], []
    try:
        for row in reader:
            is_remark = bool(row) and (row[0].startswith("# ") or row[0].lower().startswith("sep="))
            is_remark &= reader.line_num != no_comment
            rows.append([] if is_remark else [cell.strip() for cell in row])
            line_numbers.append(reader.line_num)
            if len(rows) == _MOST_ROWS:
                break
    except csv.Error:  # A quote that never closes. Reading the rows will name it.
        pass
    return rows, line_numbers


def _usual_width(rows: list[list[str]]) -> tuple[int, int]:
    """Give the commonest number of cells, the larger if tied, and how many rows have it."""
    widths = Counter(len(row) for row in rows if any(row))
    return max(widths.items(), key=lambda pair: pair[::-1], default=(0, 0))
