"""All the plots that an estimate rests on: those of one sample, or of several that are joined."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from blockdbd._errors import listing
from blockdbd._estimation.calibration import Calibration
from blockdbd._estimation.plots import PlotTable
from blockdbd._estimation.variance import Variance
from blockdbd._fieldwork.joining import effective_size
from blockdbd._fieldwork.measured import Measured
from blockdbd._fieldwork.sheet import FieldSheet
from blockdbd._store.catalog import Catalog


class Measurements:
    """Its columns have a row for each row of the table. Visit 0 is the latest."""

    def __init__(self, parts: Sequence[Measured], shares: Sequence[float] | None = None) -> None:
        self.parts, self.visits = parts, range(len(parts[0].visits))
        if shares is None:
            is_joined = len(parts) > 1
            shares = [effective_size(each.drawn, each.panels) if is_joined else 1 for each in parts]
        self.shares = np.divide(shares, np.sum(shares))
        self.table = PlotTable.joined([part.table for part in parts], self.shares)
        #: Sentences on what may be wrong, beside those of the parts.
        self.cautions: list[str] = []

    @property
    def noun(self) -> str:
        return "tract" if any(part.drawn.noun == "tract" for part in self.parts) else "plot"

    @property
    def catalog(self) -> Catalog:
        """The first that knows the frame, if any does."""
        return max((part.drawn.catalog for part in self.parts), key=lambda each: each.knows_frame)

    def variance(self, method: str | None, calibration: Calibration | None = None) -> Variance:
        """By default, adopted plots are not taken to be spread evenly: nothing says they are."""
        tables = [part.with_units_off_the_frame for part in self.parts]
        adopted = [rank for rank, part in enumerate(self.parts) if part.drawn.catalog.adopted]
        for rank in adopted if method is None else ():
            strata = replace(
                tables[rank].strata, is_spread=np.zeros(len(tables[rank].strata), bool)
            )
            tables[rank] = replace(tables[rank], strata=strata)
        rows = [np.arange(len(t)) >= len(p.table) for t, p in zip(tables, self.parts, strict=True)]
        order = np.argsort(np.concatenate(rows), kind="stable")
        usual = "stratified" if len(adopted) == len(tables) else "local"
        table = PlotTable.joined(tables, self.shares).take(order)
        variance = Variance(table, method or usual, len(self.table), calibration)
        if adopted and not method and usual == "local":
            variance.description += ", and the classical one for the adopted plots"
        if method not in (None, "stratified"):
            self.cautions += (
                f"This variance takes the adopted plots to be spread evenly over {listing(aux)}. "
                "If they were not drawn so, it is far too low. For a grid, adopt them with "
                "--aux naming the coordinates alone."
                for schema in (self.parts[rank].drawn.catalog.schema for rank in adopted)
                if set(aux := schema.aux) != set(schema.coordinates or ())
            )
        return variance

    def sheet(self, visit: int) -> FieldSheet:
        return self.parts[0].visits[visit].sheet

    def column(self, of_part: Callable[[Measured], np.ndarray]) -> np.ndarray:
        return np.concatenate([of_part(part) for part in self.parts])

    def is_measured(self, visit: int) -> np.ndarray:
        return self._is_measured[visit]

    def plot_count(self, rows: np.ndarray) -> int:
        """`rows` must be ascending."""
        return int(np.count_nonzero(np.diff(self._plots[rows], prepend=-1)))

    def numbers(self, visit: int, name: str) -> np.ndarray:
        return self.column(lambda part: part.numbers(visit, name))

    def hectares(self, area: str | float | None) -> np.ndarray | None:
        found = [each for part in self.parts if (each := part.hectares(area)) is not None]
        return np.concatenate(found) if len(found) == len(self.parts) else None

    @cached_property
    def _is_measured(self) -> list[np.ndarray]:
        return [np.concatenate([p.is_measured(visit) for p in self.parts]) for visit in self.visits]

    @cached_property
    def _plots(self) -> np.ndarray:
        return np.cumsum(self.column(lambda part: np.diff(part.plots, prepend=-1) > 0))
