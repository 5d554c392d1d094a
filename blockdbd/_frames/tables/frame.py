"""A table as a population: which columns are read, and which rows are units."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from dask.delayed import Delayed, delayed

from blockdbd._errors import BlockdbdError, listing
from blockdbd._frames.base import Block, Frame, Partition, Selection
from blockdbd._frames.names import require, require_aux
from blockdbd._frames.tables import cells
from blockdbd._frames.tables.profile import Batch, Profile, not_a_number
from blockdbd._frames.tables.table import Piece, Table
from blockdbd._schema import Column, Schema


@dataclass(frozen=True)
class TablePartition:
    piece: Piece
    first_row: int
    schema: Schema
    integer_ids: bool

    def blocks(self) -> Iterator[Block]:
        first_row = self.first_row
        for batch in self.piece.batches():
            yield self._block(batch, first_row)
            first_row += batch.row_count

    def _block(self, batch: Batch, first_row: int) -> Block:
        columns, missing, valid = {}, {}, None
        for column in self.schema.columns:
            columns[column.name], usable = cells.to_numpy(batch.numbers(column.name), column.dtype)
            if usable is not None:
                missing[column.name] = batch.row_count - int(np.count_nonzero(usable))
                valid = usable if valid is None else valid & usable
        ids = self._ids(batch, valid)
        if valid is None:
            units = np.arange(first_row, first_row + batch.row_count, dtype=np.int64)
            return Block(units, columns, batch.row_count, ids=ids)
        rows = np.flatnonzero(valid)
        columns = {name: values.take(rows) for name, values in columns.items()}
        return Block(rows + first_row, columns, batch.row_count, missing, ids)

    def _ids(self, batch: Batch, valid: np.ndarray | None) -> pa.Array | None:
        name = self.schema.id_column
        if name is None:
            return None
        convert = cells.to_plain_integers if self.integer_ids else cells.to_text
        ids = convert(batch.columns[name])
        if ids is None:
            raise BlockdbdError(f"{batch.source} changed while it was being read. Run again.")
        if ids.null_count:
            # A row that is not a unit needs no id.
            lacking = ids.is_null().to_numpy(zero_copy_only=False)
            rows = np.flatnonzero(lacking if valid is None else lacking & valid)
            if rows.size:
                raise BlockdbdError(
                    f"The id column {name!r} is empty in {batch.place(int(rows[0]))}. "
                    "Give every unit an id, or name no id column to have the rows numbered."
                )
        return ids if valid is None else ids.filter(pa.array(valid))


class TableFrame(Frame):
    def __init__(self, table: Table, selection: Selection) -> None:
        id_column = (
            None if selection.id is None else require(selection.id, table.types, table.label)
        )
        if selection.aux is None:
            unused = table.index_columns | {id_column}
            wanted = [name for name in table.types if name not in unused]
        else:
            wanted = require_aux(selection.aux, table.types, table.label)
        profile = _survey(table, wanted, id_column)
        if selection.aux is None:
            columns, self.notices = _numeric_columns(table, wanted, profile)
        else:
            columns = [_named_column(table, name, profile) for name in wanted]
        aux = tuple(column.name for column in columns)

        self.schema = Schema(tuple(columns), aux, id_column)
        self.sources = table.sources
        self._table = table
        self._integer_ids = profile.integer_ids
        self._read = list(aux if id_column is None or id_column in aux else (*aux, id_column))
        self._pieces = table.split(self._read, selection.partition_size)
        self.partition_count = len(self._pieces)

    def partition(self, index: int) -> Partition | Delayed:
        first_row, piece = self._pieces[index]
        if isinstance(piece, Delayed):
            schema = delayed(self.schema, traverse=False)
            return delayed(TablePartition)(piece, first_row, schema, self._integer_ids)
        return TablePartition(piece, first_row, self.schema, self._integer_ids)

    def fingerprint(self) -> str:
        return self._table.fingerprint(self._read)


def _survey(table: Table, wanted: list[str], id_column: str | None) -> Profile:
    if id_column is not None:
        stored = table.types[id_column]
        if pa.types.is_integer(stored) and stored != pa.uint64():
            id_column = None
    profile = Profile.blank(
        [name for name in wanted if cells.is_text(table.types[name])], id_column
    )
    table.survey(profile)
    return profile


def _dtype(table: Table, name: str, profile: Profile) -> str | None:
    """Give the type of a column of numbers, or None for any other."""
    tally = profile.tallies.get(name)
    if tally is None:
        stored = table.types[name]
        return "float64" if pa.types.is_null(stored) else cells.numeric_dtype(stored)
    if tally.mostly_words:
        return None
    if tally.first_word is not None:
        raise not_a_number(name, tally.first_word)
    return "int64" if tally.integral and tally.numbers else "float64"


def _named_column(table: Table, name: str, profile: Profile) -> Column:
    dtype = _dtype(table, name, profile)
    if dtype is not None:
        return Column(name, dtype)
    if name in profile.tallies:
        held = f"text, such as {profile.tallies[name].first_word}"
    elif pa.types.is_dictionary(table.types[name]):
        held = "categories"
    else:
        held = f"values of type {table.types[name]}"
    raise BlockdbdError(
        f"Column {name!r} holds {held}. Auxiliaries must be numbers: recode it, or leave it out."
    )


def _numeric_columns(
    table: Table, names: list[str], profile: Profile
) -> tuple[list[Column], tuple[str, ...]]:
    """Choose every column of numbers, and say which others there were."""
    columns, others = [], []
    for name in names:
        dtype, tally = _dtype(table, name, profile), profile.tallies.get(name)
        is_blank = pa.types.is_null(table.types[name]) or (
            tally is not None and profile.row_count > 0 and not tally.numbers
        )
        if dtype is None or is_blank:
            others.append(name)
        else:
            columns.append(Column(name, dtype))
    if not columns:
        raise BlockdbdError(
            f"There is no column of numbers to balance on in {table.label}, whose columns are: "
            f"{listing(table.types) or 'none'}. Add a numeric auxiliary variable."
        )
    notice = f"Left out as not numeric: {listing(others)}."
    return columns, (notice,) if others else ()
