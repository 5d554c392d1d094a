"""Picking some known plots out of a population as it streams by."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from blockdbd._build.parts.pilot import Pilot
from blockdbd._core.runs import Runs
from blockdbd._schema import Schema
from blockdbd._store.rows import Rows

#: The nearest rows that are kept for a point, enough to tell how far apart the rows lie.
_NEIGHBOURS = 5
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Sought:
    """Plots, known by one of these. Each has a row for each plot."""

    #: The number of a pixel or row; -1 off the grid.
    units: np.ndarray | None = None
    ids: pa.Array | None = None
    #: x and y, in a table whose rows have coordinates.
    points: np.ndarray | None = None

    def places_in(self, found: Rows | None, schema: Schema) -> np.ndarray:
        """Give each plot's row among those that were found, or -1."""
        known = next(each for each in (self.units, self.ids, self.points) if each is not None)
        if found is None:
            return np.full(len(known), -1)
        if self.points is not None:
            return _in_cell_of(self.points, _coordinates(found, schema))
        if self.ids is None:
            places = pc.index_in(pa.array(self.units), pa.array(found.units))
        else:
            assert found.ids is not None
            places = pc.index_in(_as_type_of(self.ids, found.ids), found.ids)
        return places.fill_null(-1).to_numpy()


class Finder(Pilot):
    """Keeps the units that are sought, in place of those with the smallest hashes."""

    def __init__(self, sought: Sought, schema: Schema) -> None:
        super().__init__(0, 0)
        self._sought, self._schema = sought, schema
        # Each task does this, and np.unique is many times slower.
        self._units = None if sought.units is None else Runs.of(np.sort(sought.units)).values

    def offer(self, rows: Rows) -> None:
        if len(rows) and len(chosen := self._chosen(rows)):
            self._held.append(rows.take(chosen))
        if self._sought.points is not None and len(self._held) > 1:
            joined = Rows.join(self._held).in_unit_order()
            self._held = [joined.take(self._chosen(joined))]

    def rows(self) -> Rows | None:
        return Rows.join(self._held).in_unit_order() if self._held else None

    def _chosen(self, rows: Rows) -> np.ndarray:
        if self._sought.points is not None:
            from scipy.spatial import KDTree

            tree = KDTree(_coordinates(rows, self._schema), balanced_tree=False)
            return np.unique(tree.query(self._sought.points, min(_NEIGHBOURS, len(rows)))[1])
        if self._units is None:
            assert self._sought.ids is not None and rows.ids is not None  # noqa: PT018
            is_sought = pc.is_in(rows.ids, _as_type_of(self._sought.ids, rows.ids))
            return np.flatnonzero(is_sought.to_numpy(zero_copy_only=False))
        if (rows.units[1:] < rows.units[:-1]).any():
            return np.flatnonzero(np.isin(rows.units, self._units))
        near = self._units[slice(*np.searchsorted(self._units, rows.units[[0, -1]] + [0, 1]))]
        places = np.searchsorted(rows.units, near)
        return places[rows.units[places] == near]


def _as_type_of(texts: pa.Array, like: pa.Array) -> pa.Array:
    if not pa.types.is_integer(like.type):
        return texts.cast(like.type)
    is_number = pc.match_substring_regex(texts, r"^-?\d{1,18}$")
    return pc.if_else(is_number, texts, None).cast(like.type)


def _coordinates(rows: Rows, schema: Schema) -> np.ndarray:
    return np.column_stack([rows.columns[name] for name in schema.coordinates or ()]).astype(float)


def _in_cell_of(points: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """A row stands for a square that reaches halfway to its nearest neighbour."""
    from scipy.spatial import KDTree

    nearest = KDTree(rows).query(points)[1]
    spacings = KDTree(np.unique(rows, axis=0)).query(rows[nearest], 2)[0][:, 1]
    is_inside = np.abs(points - rows[nearest]).max(axis=1) <= spacings * (0.5 + _ROUNDING)
    return np.where(is_inside, nearest, -1)
