"""Telling from a text file's first lines where its table begins, and what separates the cells."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass

from blockdbd._errors import BlockdbdError
from blockdbd._frames.tables.layout import find_header, is_all_numbers, named_columns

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
    #: The text before the first data row, and the line on which the header ends.
    preamble: str
    header_line: int


def find_dialect(head: str, label: str) -> Dialect:
    """`head` must end with a whole line."""
    declared = _DECLARED.match(head)
    parsed = {each: _rows(head, each) for each in (declared[1] if declared else _DELIMITERS)}
    agreement = {each: _usual_width(rows) for each, (rows, _) in parsed.items()}
    splitting = [each for each, (width, _) in agreement.items() if width > 1]
    delimiter = max(splitting or parsed, key=lambda each: agreement[each][1])
    rows = [row for row in parsed[delimiter][0] if any(row)]
    if not rows:
        raise BlockdbdError(f"{label} is empty. Give a file with a header and rows.")
    if delimiter == "," and len(rows) > 1 and len(rows[0]) == 1 and is_all_numbers(rows[1]):
        delimiter = "\t"  # One column, with decimal commas.
        parsed[delimiter], agreement[delimiter] = _rows(head, delimiter), (1, 0)
    rows, line_numbers = parsed[delimiter]
    width = agreement[delimiter][0]
    # A title that is not padded to the table's width can still hold a delimiter or two.
    is_title = [len(row) < width - 1 or (len(row) > width + 1 and any(row[width:])) for row in rows]
    header = find_header(
        [[] if skip else row for row, skip in zip(rows, is_title, strict=True)], label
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
    lines = io.StringIO(head, newline="").readlines()[: line_numbers[header]]
    return Dialect(delimiter, width, named_columns(rows[header], label), "".join(lines), len(lines))


def _rows(head: str, delimiter: str) -> tuple[list[list[str]], list[int]]:
    """Give the first rows, with comments as blank ones, and the line on which each ends."""
    reader = csv.reader(io.StringIO(head, newline=""), delimiter=delimiter, skipinitialspace=True)
    rows, line_numbers = [], []
    try:
        for row in reader:
            is_remark = bool(row) and (row[0].startswith("# ") or row[0].lower().startswith("sep="))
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
