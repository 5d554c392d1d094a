"""The arrays of each version of the store. The writer and the reader both go by this.

A released version never changes. A new one lists its own arrays, and any field of the catalog that
an older one lacks takes its default.
"""

from dataclasses import dataclass

import numpy as np

from blockdbd._schema import Schema

CHECKSUMS = "chunk_checksum"
_POSITION = "position"


@dataclass(frozen=True)
class Array:
    name: str
    dimensions: tuple[str, ...]
    #: The types that it may have. The first is for values that are of none of them.
    types: tuple[str, ...]
    #: The attribute that holds it in memory: of the `Rows` for a sequence, else of the `Catalog`.
    #: Only the checksums have none, and go by their name.
    home: str
    #: The field of the schema without which it is absent.
    needs: str | None = None

    @property
    def is_sequence(self) -> bool:
        """Whether it holds the sequences end to end. All others are read whole on opening."""
        return self.dimensions[0] == _POSITION

    def held_by(self, catalog: object) -> object:
        """None if the catalog lacks that part. The array is then absent."""
        for name in self.home.split("."):
            catalog = None if catalog is None else getattr(catalog, name)
        return catalog

    def stored(self, values: object) -> np.ndarray:
        array = np.asarray(values)
        if array.dtype.kind in "OTU" and "string" in self.types:
            return array.astype(object)
        return array.astype(self.types[0], copy=False)


@dataclass(frozen=True)
class Format:
    version: int
    arrays: tuple[Array, ...]

    def sequences(self, schema: Schema) -> list[Array]:
        """In the order of their checksums."""
        return [
            a for a in self.arrays if a.is_sequence and (not a.needs or getattr(schema, a.needs))
        ]

    @property
    def small(self) -> list[Array]:
        return [array for array in self.arrays if not array.is_sequence]


def _by_stratum(name: str, dtype: str, *others: str) -> Array:
    return Array(name, ("stratum", *others), (dtype,), f"strata.{name}")


def _by_adopted_plot(name: str, dtype: str) -> Array:
    return Array(f"adopted_{name}", ("adopted_plot",), (dtype,), f"adopted.{name}")


_FORMAT_1 = Format(
    1,
    (
        Array("unit", (_POSITION,), ("int64",), "units"),
        Array("unit_values", (_POSITION, "column"), ("float64",), "columns"),
        Array("unit_id", (_POSITION,), ("int64", "string"), "ids", "id_column"),
        _by_stratum("population_size", "int64"),
        _by_stratum("sample_size", "int64"),
        _by_stratum("pool_size", "int64"),
        _by_stratum("sequence_length", "int64"),
        _by_stratum("step", "int64"),
        _by_stratum("user_stratum", "float64"),
        _by_stratum("centre", "float64", "axis"),
        _by_stratum("curve_steps", "int64", "checkpoint"),
        _by_stratum("curve_distance", "float64", "checkpoint"),
        Array("branch_node", ("branch",), ("int64",), "tree.node"),
        Array("branch_centre", ("branch", "axis"), ("float32",), "tree.centre"),
        Array("branch_target", ("branch",), ("int64",), "tree.target"),
        Array(CHECKSUMS, ("chunk", "sequence_array"), ("uint32",), CHECKSUMS),
        Array("column", ("column",), ("string",), "schema.names"),
    ),
)

_FORMAT_2 = Format(
    2,
    (
        *_FORMAT_1.arrays,
        Array("plot_values", (_POSITION, "plot", "plot_column"), ("float64",), "plots", "tract"),
        _by_stratum("size_total", "float64"),
        _by_stratum("certain_size", "float64"),
        Array("frame_class", ("group",), ("float64",), "totals.code"),
        Array("frame_size", ("group",), ("int64",), "totals.size"),
        Array("frame_total", ("group", "frame_column"), ("float64",), "totals.total"),
        Array("class_group", ("class",), ("int64",), "totals.class_group"),
        Array("class_column", ("class",), ("int64",), "totals.class_column"),
        Array("class_code", ("class",), ("float64",), "totals.class_code"),
        Array("class_count", ("class",), ("int64",), "totals.class_count"),
        _by_adopted_plot("unit", "int64"),
        _by_adopted_plot("unit_name", "string"),
        _by_adopted_plot("stratum", "int64"),
        _by_adopted_plot("weight", "float64"),
        _by_adopted_plot("probability", "float64"),
        _by_adopted_plot("panel", "int64"),
        _by_adopted_plot("reserve", "int64"),
        _by_adopted_plot("in_frame", "uint8"),
        Array("panel_name", ("panel",), ("string",), "adopted.panel_name"),
        Array("pilot_values", ("pilot", "column"), ("float64",), "adopted.pilot"),
    ),
)

FORMATS = {each.version: each for each in (_FORMAT_1, _FORMAT_2)}
#: The one that is written.
CURRENT = FORMATS[max(FORMATS)]
