"""Deciding from all of a column's cells what it holds, where its stored type does not say."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import pyarrow as pa

from blockdbd._errors import BlockdbdError
from blockdbd._frames.tables import cells
from blockdbd._frames.tables.numerals import Numerals, has_two_readings


@dataclass(frozen=True)
class Batch:
    """Consecutive rows of a table, as they are stored."""

    columns: dict[str, pa.Array]
    row_count: int
    #: The file or object that holds them, and the number there of the first, from 0.
    source: str
    row_in_source: int
    #: For the columns that may not be written with plain decimal points.
    numerals: dict[str, Numerals] = field(default_factory=dict)
    #: How many blank rows among these were dropped.
    blank_rows: int = 0
    #: Sentences for the summary, on other rows that were dropped.
    notices: tuple[str, ...] = ()

    def place(self, row: int) -> str:
        return f"data row {self.row_in_source + row + 1} of {self.source}"

    def word(self, name: str, words: pa.Array) -> str:
        """Say which is the first cell of a column that holds a word, and where."""
        row = cells.first_true(words)
        cell = self.columns[name][row].as_py()
        doubt = ", which may be a fraction or thousands" * has_two_readings(str(cell))
        return f"{cell!r} in {self.place(row)}{doubt}"

    def parse(self, name: str) -> tuple[pa.Array, pa.Array | None]:
        column = self.columns[name]
        text = column if cells.is_text(column.type) else cells.to_text(column)
        return cells.parse(text, self.numerals.get(name, Numerals()))

    def numbers(self, name: str) -> pa.Array:
        """Give a column in a numeric type, refusing any word in it."""
        column = self.columns[name]
        if cells.numeric_dtype(column.type):
            return column
        numbers, words = self.parse(name)
        if words is not None:
            raise not_a_number(name, self.word(name, words))
        return numbers


def not_a_number(name: str, word: str) -> BlockdbdError:
    return BlockdbdError(
        f"Column {name!r} should hold numbers but has {word}. "
        "Correct that cell, or empty it if the value is missing. Give --decimal if the decimal "
        "mark is in doubt, or --categorical if the column holds classes. In a population, a "
        "column that names the units goes in --id, or is left out of --aux."
    )


@dataclass
class Tally:
    """What the cells of one column of text have held so far."""

    numbers: int = 0
    words: int = 0
    first_word: str | None = None
    #: Whether every number is an integer that int64 holds.
    integral: bool = True

    @property
    def mostly_words(self) -> bool:
        return self.words > self.numbers

    def add(self, batch: Batch, name: str) -> None:
        column = batch.columns[name]
        if cells.are_short_integers(column):  # Far quicker to tell than to parse.
            self.numbers += len(column) - column.null_count
            return
        numbers, words = batch.parse(name)
        self.numbers += len(numbers) - numbers.null_count
        if words is not None:
            near = cells.count_near_numbers(batch.columns[name].filter(words))
            self.numbers += near
            self.words += words.true_count - near
            self.first_word = self.first_word or batch.word(name, words)
        self.integral = self.integral and cells.try_cast(numbers, pa.int64()) is not None


@dataclass
class Profile:
    """The findings of a pass over some rows."""

    tallies: dict[str, Tally] = field(default_factory=dict)
    #: The id column, where its cells decide whether ids are integers or text.
    id_column: str | None = None
    integer_ids: bool = True
    row_count: int = 0

    @classmethod
    def blank(cls, names: Iterable[str], id_column: str | None) -> "Profile":
        return cls({name: Tally() for name in names}, id_column)

    @property
    def names(self) -> list[str]:
        """The columns that the pass must read."""
        ids = [] if self.id_column is None else [self.id_column]
        return list(dict.fromkeys([*self.tallies, *ids]))

    @property
    def all_text(self) -> bool:
        """Whether everything asked about has shown itself to be text."""
        ids_are_text = self.id_column is None or not self.integer_ids
        return ids_are_text and all(tally.mostly_words for tally in self.tallies.values())

    def add(self, batch: Batch) -> None:
        self.row_count += batch.row_count
        for name, tally in self.tallies.items():
            tally.add(batch, name)
        if self.id_column is not None and self.integer_ids:
            self.integer_ids = cells.to_plain_integers(batch.columns[self.id_column]) is not None

    def merge(self, later: "Profile") -> None:
        self.row_count += later.row_count
        self.integer_ids &= later.integer_ids
        for name, tally in self.tallies.items():
            other = later.tallies[name]
            tally.numbers += other.numbers
            tally.words += other.words
            tally.first_word = tally.first_word or other.first_word
            tally.integral &= other.integral
