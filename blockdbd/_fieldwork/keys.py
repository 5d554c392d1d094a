"""The columns by which a sheet names a sample's plots."""

from dataclasses import dataclass
from typing import Self

from blockdbd._store.catalog import Catalog


@dataclass(frozen=True)
class KeyRule:
    #: Whether a plot may go by its tract's `unit_id` and its own number.
    numbers_plots: bool = False
    #: For adopted plots: their file's column of ids, and that of tracts if the ids need it.
    own: str | None = None
    within: str | None = None
    #: Whether the column that the user names may be another sample's.
    may_differ: bool = False

    @classmethod
    def of(cls, catalog: Catalog) -> Self:
        if not catalog.adopted:
            return cls(numbers_plots=bool(catalog.schema.tract))
        request = catalog.provenance.request
        return cls(own=request["plot_id"], within=request["ids_within"])


def key_within(tract: str | None, plot: str | None) -> str:
    return f"{tract}/{plot}"
