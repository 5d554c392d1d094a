"""What is known of the whole population: sizes and sums, in classes."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from blockdbd._errors import BlockdbdError
from blockdbd._fieldwork.measured import Measured
from blockdbd._fieldwork.units import as_text
from blockdbd._frames.variables.classes import uncrossed
from blockdbd._frames.variables.names import find
from blockdbd._schema import Schema
from blockdbd._store.catalog import Catalog, Totals

#: The column that counts units. No variable can have this name, as terms are split at commas.
SIZE = ",units"


@dataclass(frozen=True)
class Term:
    """A number, or a count of units, in each class of some crossed variables."""

    classes: tuple[str, ...] = ()
    number: str = SIZE

    @property
    def names(self) -> tuple[str, ...]:
        return *self.classes, *[self.number] * (self.number != SIZE)

    def __str__(self) -> str:
        return ":".join(self.names)


@dataclass(frozen=True)
class Known:
    #: Where it comes from, for a sentence.
    origin: str
    #: Each has a row for each cell: columns of labels, `SIZE`, and sums.
    tables: Sequence[pd.DataFrame]
    #: Gives one variable on a sample's plots: NaN or None where the totals do not reach.
    at_plots: Callable[[Measured, str, bool], np.ndarray]
    #: The whole frame's units, of which the tables may cover only a part. None: as the weights say.
    size: float | None
    #: If not, the classes have means alone, as though each had one unit.
    has_sizes: bool = True
    cautions: Sequence[str] = field(default_factory=tuple)

    @property
    def names(self) -> list[str]:
        return list({name: 0 for table in self.tables for name in table.columns if name != SIZE})

    def holds_classes(self, name: str) -> bool:
        return any(name in table and table[name].dtype == object for table in self.tables)

    def table(self, classes: Collection[str], number: str = SIZE) -> pd.DataFrame | None:
        """The first that has these."""
        for table in self.tables:
            kinds = {name: dtype == np.dtype(object) for name, dtype in table.dtypes.items()}
            if all(map(kinds.get, classes)) and kinds.get(number) is False:
                return table
        return None


def known_in_store(catalog: Catalog) -> Known | None:
    if catalog.totals is None:
        return None
    schema = catalog.schema.of_plots

    def at_plots(part: Measured, name: str, as_classes: bool) -> np.ndarray:
        own, columns = part.drawn.catalog, part.drawn.rows.columns
        if (found := find(name, columns)) is None:
            return np.full(len(part.plots), None)
        if own is not catalog and own.totals and _whole(own, found) != _whole(catalog, name):
            raise BlockdbdError(
                f"The joined samples have {name} from different maps. Name the one to use with "
                "--population."
            )
        values = columns[found][part.plots]
        return as_text(values, own.labels.get(found)) if as_classes else values.astype(float)

    tables = totals_tables(schema, catalog.labels, catalog.totals)
    return Known("the store", tables, at_plots, catalog.frame_size)


def _whole(catalog: Catalog, name: str) -> object:
    """A variable's total to ten digits, or the size of each of its classes."""
    assert catalog.totals is not None
    for table in totals_tables(catalog.schema.of_plots, catalog.labels, catalog.totals):
        if name in table:
            is_classes = table[name].dtype == object
            return (
                dict(table.groupby(name)[SIZE].sum()) if is_classes else f"{table[name].sum():.10g}"
            )
    return None


def totals_tables(
    schema: Schema, labels: Mapping[str, Mapping[int, str]], totals: Totals
) -> list[pd.DataFrame]:
    groups = pd.DataFrame(index=range(len(totals.size)))
    # Adopted plots may have strata of their own, which the population lacks.
    if (by := schema.stratify_by) and not np.isnan(totals.code).any():
        names = as_text(totals.code, labels.get(by)).tolist()
        parts = list(map(uncrossed, names)) if schema.crossed else names
        groups = pd.DataFrame(parts, columns=list(schema.crossed or [by]), dtype=object)
    columns = zip(schema.columns, totals.total.T, strict=False)
    sums = {column.name: own for column, own in columns if not column.categorical}
    tables = [groups.assign(**{SIZE: totals.size.astype(float)}, **sums)]
    for place in np.unique(totals.class_column).tolist():
        name, rows = schema.names[place], totals.class_column == place
        table = groups.iloc[totals.class_group[rows]].reset_index(drop=True)
        table[name] = pd.Series(as_text(totals.class_code[rows], labels.get(name)), dtype=object)
        tables.append(table.assign(**{SIZE: totals.class_count[rows].astype(float)}))
    return tables
