"""A workbook to publish from: the estimates, and their domains crossed into rows and columns."""

import math
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from blockdbd._errors import BlockdbdError
from blockdbd._fieldwork.domains import WHOLE
from blockdbd._fieldwork.results import Answer
from blockdbd._frames.variables.names import natural_order
from blockdbd._locations import Location
from blockdbd._output.formats import open_workbook

_AUTHOR = "blockdbd"
_FIGURES = {"estimate": "estimate", "se": "se", "se_percent": "se, %"}
_MOST_ROWS, _MOST_COLUMNS = 2**20, 2**14


def write_workbook(answer: Answer, path: Path) -> None:
    with open_workbook(path, answer.estimates) as book:
        book.set_properties({"author": _AUTHOR})
        tables, row = _Tables(book, answer.by), 0
        keys = [name for name in ("year", "variable", "statistic") if name in answer.crossed]
        for title, rows in answer.crossed.groupby(keys, sort=False):
            row = tables.add(row, ", ".join(title), rows) + 1
        notes = book.add_worksheet("Notes")
        notes.set_column(0, 0, 120, book.add_format({"text_wrap": True}))
        warnings = (f"Warning: {each}" for each in answer.cautions)
        notes.write_column(0, 0, [*answer.notes, *warnings])


def is_our_workbook(path: Location) -> bool:
    """A spreadsheet program notes who saved it last."""
    with suppress(OSError, KeyError, zipfile.BadZipFile), zipfile.ZipFile(path) as file:
        return f"lastModifiedBy>{_AUTHOR}<".encode() in file.read("docProps/core.xml")
    return False


class _Tables:
    def __init__(self, book: Any, by: tuple[str, ...]) -> None:
        self._book, self._by, self._sheet = book, by, book.add_worksheet("Tables")
        self._formats: dict[Any, Any] = {}
        self._sheet.set_column(0, 0, 28)
        self._sheet.set_column(1, _MOST_COLUMNS - 1, 13)
        self._sheet.freeze_panes(0, 1)
        self._sheet.activate()

    def add(self, top: int, title: str, rows: pd.DataFrame) -> int:
        """Give the first row that is left free."""
        figures = _FIGURES | ({"flag": "flag"} if "flag" in rows else {})
        down, across = (
            {label: place for place, label in enumerate(_with_margin_last(rows[side]))}
            for side in ("down", "across")
        )
        if top + len(down) + 3 > _MOST_ROWS or len(across) * len(figures) >= _MOST_COLUMNS:
            raise BlockdbdError(
                "The tables do not fit on a worksheet. Name the column with the fewest classes "
                "last in --by, or write .csv."
            )
        self._write(top, 0, title, bold=True, font_size=12)
        self._write(top + 1, 0, self._by[-1] if len(self._by) > 1 else "", align="right", top=1)
        self._write(top + 2, 0, " / ".join(self._by[:-1] or self._by), bold=True, bottom=1)
        for label, place in across.items():
            for step, heading in enumerate(figures.values(), 1 + place * len(figures)):
                is_named = len(across) > 1 and heading == "estimate"
                self._write(top + 1, step, label * is_named, bold=True, align="right", top=1)
                self._write(top + 2, step, heading, align="right", bottom=1)
        for label, place in down.items():
            self._write(top + 3 + place, 0, label, bold=label == WHOLE)
        error = rows.se[rows.se > 0].median()
        decimals = max(0, 1 - math.floor(math.log10(error))) if error > 0 else 2
        for each in rows.to_dict("records"):
            for step, name in enumerate(figures, 1 + across[each["across"]] * len(figures)):
                digits = 1 if name == "se_percent" else decimals
                style = {"num_format": f"#,##0{'.' * bool(digits)}{'0' * digits}"}
                style["font_color"] = "black" if name == "estimate" else "#52616d"
                is_margin = each["down"] == WHOLE or (each["across"] == WHOLE and len(across) > 1)
                self._write(top + 3 + down[each["down"]], step, each[name], bold=is_margin, **style)
        return top + 3 + len(down)

    def _write(self, row: int, column: int, value: Any, **style: Any) -> None:
        if (key := tuple(style.items())) not in self._formats:
            self._formats[key] = self._book.add_format(style)
        if isinstance(value, str):
            self._sheet.write_string(row, column, value, self._formats[key])
        elif math.isfinite(value):
            self._sheet.write_number(row, column, value, self._formats[key])


def _with_margin_last(labels: pd.Series) -> list[str]:
    return sorted(set(labels), key=lambda label: (label == WHOLE, natural_order(label)))
