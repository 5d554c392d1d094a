"""Plots that were drawn elsewhere, in the shape of a draw."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from blockdbd._errors import counted
from blockdbd._estimation.plots import PlotTable
from blockdbd._fieldwork.drawn import Drawn, Sequences, Units
from blockdbd._frames.variables.names import require
from blockdbd._store.catalog import AdoptedPlots, Catalog
from blockdbd._store.rows import Rows


@dataclass(frozen=True, kw_only=True)
class Adopted(Drawn):
    """Its `rank` is each plot's row in these two."""

    plots: AdoptedPlots
    stored: Rows

    @classmethod
    def of(cls, catalog: Catalog, sequences: Sequences) -> "Adopted":
        assert catalog.adopted is not None
        every = np.arange(len(catalog.adopted.unit))
        return cls._of_rows(catalog, sequences.take(every), every)

    @classmethod
    def _of_rows(cls, catalog: Catalog, stored: Rows, rows: np.ndarray) -> "Adopted":
        plots = catalog.adopted
        assert plots is not None
        _, firsts, unit = np.unique(plots.unit[rows], return_index=True, return_inverse=True)
        firsts = rows[firsts]
        named = replace(stored.take(firsts), ids=pa.array(plots.unit_name[firsts].tolist()))
        by_unit = plots.stratum[firsts], plots.panel[firsts], plots.reserve[firsts]
        units = Units(named, *by_unit, firsts, np.zeros(len(firsts), bool))
        options = {"panels": len(plots.panel_name)} if len(plots.panel_name) > 1 else {}
        options |= {"reserves": int(plots.reserve.max())} if plots.reserve.any() else {}
        return cls(catalog, stored, options, units, unit, rows, plots=plots, stored=stored)

    @property
    def panel_names(self) -> list[str]:
        return self.plots.panel_name.tolist()

    def panel_numbers(self, asked: Sequence[Any]) -> list[int]:
        names = self.panel_names
        return [
            names.index(require(str(p), names, "the adopted plots", "panel")) + 1 for p in asked
        ]

    @property
    def origin(self) -> str:
        return "the adopted plots"

    @property
    def description(self) -> str:
        is_due = self.reserve == 0
        text = counted(int(is_due.sum()), "adopted plot")
        if outside := int(np.sum(is_due & ~self.in_frame)):
            text += f" ({outside:,} outside the frame)"
        if self.catalog.has_tracts:
            text += f" on {counted(int(np.sum(self.units.reserve == 0)), 'tract')}"
        text += f" in {self.panel_count:,} panels" * (self.panel_count > 1)
        return text + f" and {counted(int(np.sum(~is_due)), 'reserve')}" * (not is_due.all())

    @cached_property
    def in_frame(self) -> np.ndarray:
        return self.plots.in_frame[self.rank] > 0

    @cached_property
    def rows(self) -> Rows:
        return self.stored.take(self.rank)

    @cached_property
    def probability(self) -> np.ndarray:
        return self.plots.probability[self.rank]

    @cached_property
    def weight(self) -> np.ndarray:
        return self.plots.weight[self.rank] * self.in_frame

    @cached_property
    def ids(self) -> np.ndarray:
        assert self.rows.ids is not None
        return self.rows.ids.to_numpy(zero_copy_only=False)

    @cached_property
    def position(self) -> np.ndarray:
        """A tract's is the mean over its plots in the frame. One with none lies at the centre."""
        points = self.catalog.scaling.by_unit(self.rows.columns) * self.in_frame[:, None]
        sums = np.stack([np.bincount(self.unit, axis) for axis in points.T], axis=1)
        return (sums / np.maximum(np.bincount(self.unit, self.in_frame), 1)[:, None])[self.unit]

    @property
    def units_off_the_frame(self) -> PlotTable | None:
        """Where the weights were given, chance decided how many of the units fell in the frame."""
        request = self.catalog.provenance.request
        if self.plots.in_frame.all() or not (request["weight"] or request["probability"]):
            return None
        is_off = np.bincount(self.plots.unit, self.plots.in_frame)[self.plots.unit] == 0
        rows = np.flatnonzero(is_off & (self.plots.reserve == 0))
        return self._of_rows(self.catalog, self.stored, rows).table if len(rows) else None

    @cached_property
    def inside(self) -> Drawn:
        if self.in_frame.all():
            return self
        return self._of_rows(self.catalog, self.stored, self.rank[self.in_frame])
