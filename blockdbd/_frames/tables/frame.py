"""A table as a population: which columns are read, and which rows are units."""

import copy
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyproj
from dask.delayed import Delayed, delayed

from blockdbd._errors import BlockdbdError, listing
from blockdbd._frames.interface import patches
from blockdbd._frames.interface.frame import Block, Frame, Partition, Sketch
from blockdbd._frames.interface.ledger import Classes
from blockdbd._frames.tables import cells
from blockdbd._frames.tables.profile import Batch, Profile, not_a_number
from blockdbd._frames.tables.table import Piece, Table
from blockdbd._frames.variables.classes import encode_text, named_codes
from blockdbd._frames.variables.names import find, require
from blockdbd._frames.variables.roles import Roles, check_variable_count
from blockdbd._frames.variables.selection import Selection
from blockdbd._schema import Column, Schema

_NORTH = {"lat", "latitude", "decimallatitude", "latitud", "breite", "north", "northing"}
_EAST = {
    "lon",
    "long",
    "lng",
    "longitude",
    "decimallongitude",
    "longitud",
    "laenge",
    "east",
    "easting",
}


@dataclass(frozen=True)
class TablePartition:
    piece: Piece
    first_row: int
    schema: Schema
    integer_ids: bool
    #: The columns whose classes are text, and the values that mean "missing" in each column.
    text_columns: frozenset[str]
    nodata: dict[str, tuple[float, ...]]
    #: The columns in which NA and the like are classes.
    literal_columns: frozenset[str]
    strata: tuple[str, ...]

    def blocks(self) -> Iterator[Block]:
        first_row = self.first_row
        for batch in self.piece.batches():
            yield self._block(batch, first_row)
            first_row += batch.row_count

    def _block(self, batch: Batch, first_row: int) -> Block:
        columns, missing, valid = {}, {}, None
        labels: dict[str, dict[int, str]] = {}
        offered = []
        for column in self.schema.columns:
            columns[column.name], usable = self._read(batch, column, labels)
            if column.name in self.strata:
                offered.append(partial(_classes, column.name, columns[column.name], usable, labels))
            if usable is not None:
                missing[column.name] = batch.row_count - int(np.count_nonzero(usable))
                valid = usable if valid is None else valid & usable
        ids = self._ids(batch, valid)
        if valid is None:
            units = np.arange(first_row, first_row + batch.row_count, dtype=np.int64)
            return Block(
                units, columns, batch.row_count, ids=ids, labels=labels, offered=tuple(offered)
            )
        rows = np.flatnonzero(valid)
        columns = {name: values.take(rows) for name, values in columns.items()}
        return Block(
            rows + first_row, columns, batch.row_count, missing, ids, labels, offered=tuple(offered)
        )

    def _read(
        self, batch: Batch, column: Column, labels: dict[str, dict[int, str]]
    ) -> tuple[np.ndarray, np.ndarray | None]:
        name, nodata = column.name, self.nodata[column.name]
        if name in self.text_columns:
            text = cells.to_text(batch.columns[name])
            if name not in self.literal_columns:
                text = cells.without_not_available(text)
            text = cells.without_not_available(text, ("", *(f"{each:.16g}" for each in nodata)))
            codes, labels[name] = encode_text(name, text)
            return codes, codes != 0 if text.null_count else None
        values, usable = cells.to_numpy(batch.numbers(name), column.dtype)
        for each in nodata:
            usable = values != each if usable is None else usable & (values != each)
        return values, usable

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


def _classes(
    name: str, values: np.ndarray, usable: np.ndarray | None, labels: dict[str, dict[int, str]]
) -> Classes:
    if name in labels:
        return {name: {float(code): text for code, text in labels[name].items()}}
    return {name: named_codes(values if usable is None else values[usable])}


class TableFrame(Frame):
    def __init__(self, table: Table, selection: Selection, area_column: str | None = None) -> None:
        if selection.cell_size:
            raise BlockdbdError(
                f"--cell-size is for rasters and polygons, and {table.label} is a table, whose "
                "units are its rows. Leave it out."
            )
        id_column = (
            None if selection.id is None else require(selection.id, table.types, table.label)
        )
        roles = Roles.find(selection, table.types, table.label, "column")
        coordinates = find_coordinates(table, selection)
        unused = table.index_columns | {id_column}
        own_id = None if roles.aux or id_column else find("unit_id", table.types)
        candidates = roles.aux or [name for name in table.types if name not in {*unused, own_id}]
        check_variable_count(len(candidates))
        undecided = roles.columns(candidates, coordinates or ())
        profile = _survey(table, [n for n in undecided if not roles.is_categorical(n)], id_column)
        self.notices = table.notices
        if coordinates and is_north_first(*coordinates):
            coordinates = coordinates[1], coordinates[0]
            self.notices += ("By their names, {} runs east and {} north.".format(*coordinates),)
        if own_id:
            self.notices += (
                f"The column {own_id} is no auxiliary, and the rows are numbered from 0. "
                f"To name the units by it, give `--id {own_id}`.",
            )
        if roles.aux is None:
            candidates, notices = _default_aux(table, candidates, roles, profile)
            self.notices += notices
        aux = roles.auxiliaries(candidates)
        columns, text_columns = [], set()
        for name in roles.columns(aux, coordinates or ()):
            dtype = _dtype(table, name, profile)
            if dtype is None:
                _require_classes(table, name, name in (coordinates or ()), roles)
                text_columns.add(name)
            columns.append(Column(name, dtype or "int64", not dtype or roles.is_categorical(name)))
        crs = selection.crs and pyproj.CRS(selection.crs).to_wkt()

        self.schema = Schema(
            tuple(columns),
            tuple(aux),
            id_column,
            coordinates,
            crs,
            None,
            roles.stratify_by,
            (),
            area_column,
        )
        self.sources = table.sources
        self._table = table
        named = [name for name, value in selection.nodata if name and value is None]
        literal = frozenset(require(name, table.types, table.label) for name in named)
        self._as_partition = partial(
            TablePartition,
            schema=self.schema,
            integer_ids=profile.integer_ids and id_column not in literal,
            literal_columns=literal,
            strata=tuple(roles.strata),
            text_columns=frozenset(text_columns),
            nodata={name: selection.nodata_of(name)[1] for name in self.schema.names},
        )
        self._read = list(dict.fromkeys([*self.schema.names, *filter(None, [id_column])]))
        table.require_unshared(self._read)
        self._pieces = table.split(self._read, selection.partition_size)
        self.partition_count = len(self._pieces)

    def partition(self, index: int) -> Partition | Delayed:
        first_row, piece = self._pieces[index]
        if isinstance(piece, Delayed):
            return delayed(self._as_partition)(piece, first_row)
        return self._as_partition(piece, first_row)

    def sketch(self, patch_count: int, rng: np.random.Generator) -> Sketch | None:
        stored = self._table.stored_pieces(self._read)
        starts = np.cumsum([0, *(count for _, count in stored)]).tolist()
        parts = patches.choose_patches(len(stored), patches.FEWEST_OF_A_TABLE, rng)
        if not parts or starts[-1] < patches.FEWEST_ROWS:
            return None
        frame, chosen = copy.copy(self), np.sort(np.concatenate(parts)).tolist()
        frame._pieces = [(starts[at], stored[at][0]) for at in chosen]
        frame.partition_count = len(chosen)
        return Sketch(frame, sum(stored[at][1] for at in chosen) / starts[-1])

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


def find_coordinates(table: Table, selection: Selection) -> tuple[str, str] | None:
    if selection.coordinates is None:
        if selection.crs:
            raise BlockdbdError(
                "--crs on a table needs its coordinate columns: `--coordinates X,Y`."
            )
        return None
    x, y = (require(name, table.types, table.label) for name in selection.coordinates)
    return x, y


def is_north_first(first: str, second: str) -> bool:
    """X and Y do not tell, as in many national grids X runs north.

    >>> is_north_first("decimalLatitude", "LONG_DD"), is_north_first("plateau", "y")
    (True, False)
    """

    def runs(name: str) -> tuple[bool, bool]:
        words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)
        folded = {word.lower() for word in words}
        return bool(folded & _NORTH), bool(folded & _EAST)

    return (runs(first), runs(second)) == ((True, False), (False, True))


def _is_words(stored: pa.DataType) -> bool:
    return cells.is_text(stored) or pa.types.is_dictionary(stored)


def _require_classes(table: Table, name: str, is_coordinate: bool, roles: Roles) -> None:
    """Text is taken as classes unasked. Dates and the like are not."""
    if is_coordinate:
        raise BlockdbdError(f"The coordinate {name!r} must hold numbers, such as decimal degrees.")
    if not (_is_words(table.types[name]) or roles.is_categorical(name)):
        raise BlockdbdError(
            f"Column {name!r} holds values of type {table.types[name]}. Recode it as numbers, "
            "name it in --categorical, or leave it out."
        )


def _default_aux(
    table: Table, names: list[str], roles: Roles, profile: Profile
) -> tuple[list[str], tuple[str, ...]]:
    """Choose every column of numbers, or else every one of text, and say which others there are."""

    def is_blank(name: str) -> bool:
        tally = profile.tallies.get(name)
        is_unfilled = tally and profile.row_count > 0 and not (tally.numbers or tally.words)
        return bool(is_unfilled) or pa.types.is_null(table.types[name])

    filled = [name for name in names if not is_blank(name) and name not in roles.strata]
    chosen = [n for n in filled if n in roles.categorical or _dtype(table, n, profile)]
    chosen = chosen or [name for name in filled if _is_words(table.types[name])]
    if not (chosen or roles.strata):
        raise BlockdbdError(
            f"There is no column to balance on in {table.label}, whose columns are: "
            f"{listing(table.types) or 'none'}. Add an auxiliary variable."
        )
    others = [name for name in names if name not in chosen and name not in roles.strata]
    notice = f"Left out as not numeric: {listing(others)}."
    return chosen or roles.strata, (notice,) if others else ()
