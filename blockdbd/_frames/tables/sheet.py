"""A small table held whole, such as a field sheet."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from blockdbd._frames.tables import cells
from blockdbd._frames.tables.profile import Tally
from blockdbd._frames.tables.table import Table
from blockdbd._frames.variables.names import find, require

if TYPE_CHECKING:
    import pandas as pd


class Sheet:
    """Columns that can each be asked for as text or as numbers."""

    def __init__(self, table: Table) -> None:
        self.label = table.label
        self.names = table.names
        self._table = table
        self._batches = list(table.whole(self.names))
        if table.notation.has_units_row:
            first = self._batches[0]
            columns = {name: column[1:] for name, column in first.columns.items()}
            self._batches[0] = replace(first, columns=columns, row_count=first.row_count - 1)
        self.notices = table.notices + tuple(n for batch in self._batches for n in batch.notices)

    def __len__(self) -> int:
        return sum(batch.row_count for batch in self._batches)

    def find(self, name: str) -> str | None:
        """Give a column's real name, forgiving letter case and outer spaces."""
        return find(name, self.names)

    def shares_heading(self, name: str) -> bool:
        return name in self._table.shared_headings

    def is_stored_as_numbers(self, name: str) -> bool:
        return cells.numeric_dtype(self._table.types[name]) is not None

    def _require(self, name: str) -> str:
        name = require(name, self.names, self.label)
        self._table.require_unshared([name])
        return name

    def text(self, name: str) -> "pd.Series":
        """Give a column as strings, NA where empty. 12.0 is "12", and "007" stays "007"."""
        import pandas as pd

        codes, labels = self.codes(name)
        return pd.Series(labels[codes], dtype="string", name=self._require(name))

    def codes(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The same as each cell's place among the distinct texts, of which the last is None."""
        name, places, texts = (
            self._require(name),
            [np.empty(0, np.int32)],
            [pa.array([], pa.string())],
        )
        count = 0
        for batch in self._batches:
            column = batch.columns[name]
            if not (cells.is_text(column.type) or pa.types.is_integer(column.type)):
                column = cells.to_text(column)
            own = column.dictionary_encode("encode")
            places.append(own.indices.to_numpy() + count)
            texts.append(cells.to_text(own.dictionary))
            count += len(own.dictionary)
        joined = pa.concat_arrays(texts).dictionary_encode()
        codes = joined.indices.fill_null(len(joined.dictionary)).to_numpy()
        return codes[np.concatenate(places)], np.array(
            [*joined.dictionary.to_pylist(), None], object
        )

    def holds_words(self, name: str) -> bool:
        """Tell whether a column has words, and nothing like a number."""
        name, tally = self._require(name), Tally()
        if not cells.numeric_dtype(self._table.types[name]):
            for batch in self._batches:
                tally.add(batch, name)
        return tally.words > 0 and not tally.numbers

    def numbers(self, name: str) -> np.ndarray:
        """Give a column as float64, NaN where empty."""
        name = self._require(name)
        parts = [np.empty(0)]
        for batch in self._batches:
            numbers = batch.numbers(name)
            values, _ = cells.to_numpy(numbers, "float64")
            parts.append(np.where(numbers.is_null().to_numpy(zero_copy_only=False), np.nan, values))
        return np.concatenate(parts)
