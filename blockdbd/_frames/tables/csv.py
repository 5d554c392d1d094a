"""Delimited text, streamed as strings so that no type is guessed from the first rows."""

import codecs
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from csv import Error as CsvError
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from blockdbd._errors import BlockdbdError
from blockdbd._frames.sources import files
from blockdbd._frames.tables.dialect import Dialect, find_dialect
from blockdbd._frames.tables.encoding import find_encoding
from blockdbd._frames.tables.footer import TAIL_ROWS, find_notes, is_note, note_notice
from blockdbd._frames.tables.layout import names_asked_for
from blockdbd._frames.tables.numerals import Numerals, find_numerals
from blockdbd._frames.tables.profile import Batch
from blockdbd._frames.tables.records import SPACE, Records, is_blank
from blockdbd._frames.variables.selection import Selection
from blockdbd._locations import redact

# Arrow reads some tens of these ahead.
_BATCH_BYTES = 2**21
_HEAD_BYTES = 2**20
_FAULTS = (pa.ArrowException, UnicodeError, CsvError)
_BYTE_ORDER_MARK = "\ufeff"


class _UnevenRowError(Exception):
    """Arrow can only skip such a row, or stop at it."""


class Span(NamedTuple):
    """Some whole lines of a file in UTF-8, by their bytes."""

    start: int
    end: int
    is_last: bool


@dataclass(frozen=True)
class CsvFile:
    """One file, how it is written, and the columns to read from it."""

    location: str
    encoding: str
    dialect: Dialect
    #: The bytes before the first data row, once the text is UTF-8.
    skipped_bytes: int
    numerals: dict[str, Numerals]
    names: tuple[str, ...]
    #: The part to read, if not all, and the number of its first row.
    span: Span | None = None
    first_row: int = 0

    def only(self, names: Sequence[str]) -> "CsvFile":
        return replace(self, names=tuple(names))

    def batches(self) -> Iterator[Batch]:
        row, label = self.first_row, redact(self.location)
        has_end = self.span is None or self.span.is_last
        for rows, notices in self._without_notes() if has_end else self._plain_rows():
            filled = _without_blank_rows(rows)
            columns = {name: filled.column(self.dialect.columns[name]) for name in self.names}
            blank_rows = len(rows) - len(filled)
            batch = Batch(columns, len(filled), label, row, self.numerals, blank_rows, notices)
            self._refuse_swallowed_rows(filled, batch)
            yield batch
            row += len(filled)

    def _plain_rows(self) -> Iterator[tuple[pa.RecordBatch, tuple[str, ...]]]:
        """A file is cut into spans only if all but the last have one row on each line."""
        label, is_plain = redact(self.location), True
        records = Records(label, self.dialect.delimiter, self.dialect.width)
        for rows in self._all_columns(records):
            if not (is_plain := not any(map(_has_line_break, rows.columns))):
                break
            yield rows, ()
        if records.notices or records.notes or not is_plain:
            raise BlockdbdError(f"{label} changed while it was being read. Run again.")

    def _without_notes(self) -> Iterator[tuple[pa.RecordBatch, tuple[str, ...]]]:
        """Keep the last batches in hand, so that the file's last rows can be judged together."""
        held, counts, label = list[pa.RecordBatch](), list[int](), redact(self.location)
        records = Records(label, self.dialect.delimiter, self.dialect.width)
        for rows in self._all_columns(records):
            held.append(rows)
            counts.append(len(_without_blank_rows(rows)))
            while sum(counts[1:]) >= TAIL_ROWS:
                del counts[0]
                yield held.pop(0), ()
        if not any(map(len, held)):
            return
        (last,) = pa.Table.from_batches(held).combine_chunks().to_batches()
        # Spreadsheets can pad a file with any number of blank rows.
        start = max(sum(counts) - TAIL_ROWS, 0)
        columns = [cells[start:].fill_null("").to_pylist() for cells in last.columns]
        tail = [[cell.strip() for cell in row] for row in zip(*columns, strict=True)]
        found = find_notes(tail, label)
        notes = [note_notice(note, label) for note in records.notes + [tail[at][0] for at in found]]
        yield last[: start + min(found, default=len(tail))], (*records.notices, *notes)

    def _all_columns(self, records: Records) -> Iterator[pa.RecordBatch]:
        """Arrow reads for as long as the rows are even. The slower `records` reads the rest."""
        row_count = 0
        if self.dialect.delimiter != SPACE:
            with self._body() as text, suppress(_UnevenRowError):
                for rows in self._even_rows(text, records.notes):
                    row_count += len(rows)
                    yield rows
                return
        records.notes.clear()
        with self._body() as text:
            yield from records.batches(text, row_count)

    @contextmanager
    def _body(self) -> Iterator[pa.NativeFile]:
        with files.reading(self.location, *_FAULTS), files.open_text(self.location) as stream:
            if self.span:
                yield stream.get_stream(self.span.start, self.span.end - self.span.start)
                return
            text = pa.transcoding_input_stream(stream, self.encoding, "utf-8")
            # Arrow's own skip_rows fails on a header that no line break follows.
            text.read(self.skipped_bytes)
            yield text

    def _even_rows(self, text: pa.NativeFile, notes: list[str]) -> Iterator[pa.RecordBatch]:
        places = [str(place) for place in range(self.dialect.width)]
        uneven: list[Any] = []

        def judge(row: Any) -> str:
            if is_note(row.text):
                notes.append(row.text)
            elif not is_blank(row.text, self.dialect.delimiter):
                uneven.append(row)
                return "error"
            return "skip"

        try:
            yield from csv.open_csv(
                text,
                csv.ReadOptions(use_threads=False, block_size=_BATCH_BYTES, column_names=places),
                csv.ParseOptions(
                    delimiter=self.dialect.delimiter,
                    # Looking for them is slow, and `_plain_rows` refuses any.
                    newlines_in_values=self.span is None or self.span.is_last,
                    invalid_row_handler=judge,
                ),
                csv.ConvertOptions(
                    column_types=dict.fromkeys(places, pa.string()),
                    null_values=[""],
                    strings_can_be_null=True,
                ),
            )
        except pa.ArrowInvalid as error:
            if uneven:
                raise _UnevenRowError from error
            if "Empty CSV file" not in str(error):
                raise

    def _refuse_swallowed_rows(self, rows: pa.RecordBatch, batch: Batch) -> None:
        """A quote that is not closed makes one cell of the rows after it."""
        mark, more = re.escape(self.dialect.delimiter), self.dialect.width - 1
        for cells in rows.columns:
            if _has_line_break(cells):
                whole_row = rf"\n[^\n{mark}]*({mark}[^\n{mark}]*){{{min(more, 999)}}}(\n|$)"
                found = pc.and_(
                    pc.match_substring_regex(cells, whole_row),
                    pc.match_substring_regex(cells, rf"\n(.*{mark})?[+-]?[\d.,]+({mark}|\r?\n|$)"),
                )
                if found.true_count:
                    raise BlockdbdError(
                        f"A quote opens in {batch.place(pc.index(found, True).as_py())} and takes "
                        "in the rows after it. Close or remove it."
                    )


def _has_line_break(cells: pa.Array) -> bool:
    return b"\n" in (cells.buffers()[2] or pa.py_buffer(b"")).to_pybytes()


def _without_blank_rows(rows: pa.RecordBatch) -> pa.RecordBatch:
    blank = None
    for cells in rows.columns:
        empty = pc.utf8_is_space(cells).fill_null(True)
        blank = empty if blank is None else pc.and_(blank, empty)
        if not blank.true_count:
            return rows
    return rows.filter(pc.invert(blank))


def inspect(location: str, selection: Selection, notices: list[str]) -> CsvFile:
    label, (encoding, guessed) = redact(location), find_encoding(location, selection.encoding)
    with files.reading(location, *_FAULTS), files.open_text(location) as stream:
        data = stream.read(_HEAD_BYTES)
        head = codecs.getincrementaldecoder(encoding)().decode(data)
    if len(data) == _HEAD_BYTES:
        head = head[: max(head.rfind("\n"), head.rfind("\r")) + 1]
    dialect = find_dialect(head.lstrip(_BYTE_ORDER_MARK), label, names_asked_for(selection))
    marks = head[: len(head) - len(head.lstrip(_BYTE_ORDER_MARK))]
    skipped = len((marks + dialect.preamble).encode())
    file = CsvFile(location, encoding, dialect, skipped, {}, tuple(dialect.columns))
    if selection.decimal:
        numerals = dict.fromkeys(file.names, Numerals(selection.decimal, trusts_groups=True))
    else:
        # A file with commas between its cells all but always has decimal points.
        # So has one with spaces, which a program wrote.
        delimiter = dialect.delimiter.replace(SPACE, ",")
        batches = islice(file.batches(), 1 if delimiter == "," else None)
        numerals = find_numerals((batch.columns for batch in batches), delimiter)
    if guessed:
        notices.append(f"{label} was read as {encoding}. If its text looks wrong, give --encoding.")
    if dialect.header_line > 1:
        notices.append(f"The header of {label} is taken from line {dialect.header_line}.")
    if dialect.has_units_row:
        notices.append(f"The row of units under the header of {label} is skipped.")
    return replace(file, numerals=numerals)
