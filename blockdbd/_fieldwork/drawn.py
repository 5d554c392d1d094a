"""A draw: the windows, and any panels and reserves."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd

from blockdbd._checks import whole_number
from blockdbd._core.seeds import checked_seed
from blockdbd._core.windows import draw_starts, reserve_positions, window_positions
from blockdbd._errors import BlockdbdError, BlockdbdWarning, counted, listing
from blockdbd._estimation.plots import PlotTable, StratumTable
from blockdbd._fieldwork.keys import KeyRule
from blockdbd._fieldwork.tracts import plot_ids, plot_rows
from blockdbd._store.catalog import Catalog
from blockdbd._store.rows import Rows

_MOST_PANELS = 1000


class Sequences(Protocol):
    def take(self, positions: np.ndarray) -> Rows: ...


@dataclass(frozen=True)
class Units:
    """The arrays have a row for each unit that was drawn: the sample by stratum, then reserves."""

    rows: Rows
    stratum: np.ndarray
    #: From 1; 0 for a reserve, which any panel may use.
    panel: np.ndarray
    #: 0 for the sample itself; else the order of use inside the stratum, from 1.
    reserve: np.ndarray
    #: Its place in the sequences, and whether it came with an enlargement.
    position: np.ndarray
    is_added: np.ndarray

    @property
    def ids(self) -> np.ndarray:
        ids = self.rows.ids
        return self.rows.units if ids is None else ids.to_numpy(zero_copy_only=False)


@dataclass(frozen=True)
class Drawn:
    """Its arrays have a row for each plot, unit by unit."""

    catalog: Catalog
    sequences: Sequences
    #: The arguments that draw it again: `seed`, and `panels`, `reserves` and `more` if given.
    options: dict[str, Any]
    units: Units
    #: Each plot's place among the units, and in its tract from 0.
    unit: np.ndarray
    rank: np.ndarray
    #: The draw that this one enlarges.
    first: "Drawn | None" = None

    @staticmethod
    def of_units(
        catalog: Catalog, sequences: Sequences, options: dict[str, Any], units: Units
    ) -> "Drawn":
        each = catalog.schema.plots_a_unit
        unit, rank = np.divmod(np.arange(len(units.rows) * each), each)
        return Drawn(catalog, sequences, options, units, unit, rank)

    @property
    def noun(self) -> str:
        return self.catalog.noun

    @property
    def key_rule(self) -> KeyRule:
        return KeyRule.of(self.catalog)

    @property
    def panel_names(self) -> list[str]:
        return [str(panel + 1) for panel in range(self.panel_count)]

    def panel_numbers(self, asked: Sequence[Any]) -> list[int]:
        return [whole_number("--panel", _as_number(each), 1, self.panel_count) for each in asked]

    def of_panels(self, asked: Any) -> np.ndarray:
        """Mark the plots of some panels, and the reserves, which any panel may use."""
        if asked is None:
            return np.ones(len(self.unit), bool)
        if "panels" not in self.options:
            raise BlockdbdError(
                "This draw has no panels. Leave out --panel, or draw with --panels."
            )
        return np.isin(self.panel, [0, *self.panel_numbers(np.ravel(asked).tolist())])

    @property
    def origin(self) -> str:
        added = int(self.units.is_added.sum())
        return f"the draw with seed {self.options['seed']}" + f", enlarged by {added:,}" * bool(
            added
        )

    @property
    def panel_count(self) -> int:
        return self.options.get("panels", 1)

    @property
    def description(self) -> str:
        reserves, tract = int(np.count_nonzero(self.units.reserve)), self.catalog.schema.tract
        text = counted(len(self.units.rows) - reserves, self.noun)
        text += f" of {counted(len(tract.offsets), 'plot')}" if tract else ""
        text += f" in {self.panel_count:,} panels" * (self.panel_count > 1)
        text += f" and {counted(reserves, 'reserve')}" * (reserves > 0)
        added = int(self.units.is_added.sum())
        text += f", {added:,} of the {self.noun}s added later" * bool(added)
        return f"{text}, with seed {self.options['seed']}"

    @cached_property
    def stratum(self) -> np.ndarray:
        return self.units.stratum[self.unit]

    @cached_property
    def panel(self) -> np.ndarray:
        return self.units.panel[self.unit]

    @cached_property
    def reserve(self) -> np.ndarray:
        return self.units.reserve[self.unit]

    @cached_property
    def in_frame(self) -> np.ndarray:
        plots = self.units.rows.plots
        return (
            np.ones(len(self.unit), bool) if plots is None else plots[self.unit, self.rank, 0] > 0
        )

    @cached_property
    def rows(self) -> Rows:
        """The plots' own values and coordinates."""
        return plot_rows(self.catalog.schema, self.units.rows, self.unit, self.rank)

    @cached_property
    def probability(self) -> np.ndarray:
        """For a reserve too, as if it had been in the window. So with `weight`."""
        parts, wholes = self._chances
        return (parts / wholes)[self.unit]

    @cached_property
    def weight(self) -> np.ndarray:
        parts, wholes = self._chances
        return (wholes / parts)[self.unit] / self.catalog.schema.plots_a_unit * self.in_frame

    @cached_property
    def _chances(self) -> tuple[np.ndarray, np.ndarray]:
        units = self.units
        sizes = np.bincount(units.stratum[units.reserve == 0])
        return self.catalog.chances(units.rows, units.stratum, sizes)

    @cached_property
    def ids(self) -> np.ndarray:
        ids = self.units.ids[self.unit]
        return plot_ids(ids, self.rank + 1) if self.catalog.schema.tract else ids

    @cached_property
    def keys(self) -> np.ndarray:
        """What a field sheet calls each plot, as text."""
        return np.array([str(each) for each in self.ids.tolist()], object)

    @cached_property
    def position(self) -> np.ndarray:
        return self.catalog.scaling.by_unit(self.units.rows.columns)[self.unit]

    @cached_property
    def table(self) -> PlotTable:
        strata = self.catalog.strata
        return PlotTable(
            plot=self.keys,
            unit=self.unit,
            stratum=self.stratum,
            probability=self.probability,
            weight=self.weight,
            panel=self.panel,
            reserve=self.reserve,
            position=self.position,
            strata=StratumTable.as_drawn(strata.user_stratum, strata.centre),
        )

    @property
    def units_off_the_frame(self) -> PlotTable | None:
        """Those that count as 0 in the variance. A draw has none."""
        return None

    @cached_property
    def inside(self) -> "Drawn":
        """Without the plots outside the frame. Every unit keeps at least one."""
        if self.in_frame.all():
            return self
        return replace(self, unit=self.unit[self.in_frame], rank=self.rank[self.in_frame])


def _as_number(panel: Any) -> Any:
    return int(panel) if isinstance(panel, str) and panel.strip().isdecimal() else panel


def draw(
    catalog: Catalog,
    sequences: Sequences,
    seed: int | None,
    panels: int | None,
    reserves: int | None,
) -> Drawn:
    if catalog.adopted:
        raise BlockdbdError(
            "These plots were adopted, and the store has no sequences to draw from. For new plots, "
            "run `blockdbd design` on the population, and join the two samples with --with."
        )
    strata, options = catalog.strata, {"seed": checked_seed(seed)}
    sizes, size = strata.sample_size, int(strata.sample_size.sum())
    key = f"{catalog.provenance.seed}:{options['seed']}"
    if panels is not None:
        options["panels"] = whole_number("--panels", panels, 1, min(size, _MOST_PANELS))
    if reserves is not None and whole_number("--reserves", reserves, 0):
        options["reserves"] = int(reserves)
    rows, positions, spare_counts = _windows_and_reserves(catalog, sequences, options, key)
    numbers = np.arange(len(sizes))
    stratum = np.concatenate([np.repeat(numbers, sizes), np.repeat(numbers, spare_counts)])
    reserve = np.concatenate([np.zeros(size, int), *(np.arange(n) + 1 for n in spare_counts)])
    panel = (reserve == 0).astype(int)
    if options.get("panels", 1) > 1:
        from blockdbd._core.panels import split_into_panels  # It brings in Numba.

        points = catalog.scaling.by_unit(rows.columns)[:size]
        # With unequal probabilities it is the unweighted sample that is balanced.
        masses = sizes if catalog.schema.size else strata.population_size
        panel[:size] += split_into_panels(points, sizes, masses, options["panels"], f"panels:{key}")
    units = Units(rows, stratum, panel, reserve, positions, np.zeros(len(rows), bool))
    return Drawn.of_units(catalog, sequences, options, units)


def _windows_and_reserves(
    catalog: Catalog, sequences: Sequences, options: dict[str, int], key: str
) -> tuple[Rows, np.ndarray, np.ndarray]:
    """Also give the positions, and count each stratum's reserves. A unit comes only once."""
    strata, wanted = catalog.strata, options.get("reserves", 0)
    sizes, lengths, reach = strata.sample_size, strata.sequence_length, wanted
    starts = draw_starts(catalog.provenance.seed, options["seed"], lengths, strata.step)
    windows = window_positions(starts, sizes, lengths)
    while True:
        spare = reserve_positions(f"reserves:{key}", starts, sizes, lengths, strata.step, reach)
        rows = sequences.take(positions := np.concatenate([windows, *spare]))
        stratum = np.repeat(np.arange(len(sizes)), list(map(len, spare)))
        new = np.flatnonzero(~pd.Index(rows.units).duplicated()[len(windows) :])
        new = new[np.arange(len(new)) - np.searchsorted(stratum[new], stratum[new]) < wanted]
        counts = np.bincount(stratum[new], minlength=len(sizes))
        if ((counts == wanted) | (lengths - sizes <= reach)).all():
            kept = np.append(np.arange(len(windows)), len(windows) + new)
            return rows.take(kept), positions[kept], counts
        reach *= 4


def warn_of_shortfalls(drawn: Drawn) -> None:
    strata, units = drawn.catalog.strata, drawn.units
    spare = np.bincount(units.stratum[units.reserve > 0], minlength=len(strata.step))
    is_optional = ~drawn.catalog.is_certain
    is_sparse = np.bincount(units.stratum[units.reserve == 0]) < drawn.panel_count
    sparse = (
        "have fewer plots than there are panels. A panel's estimates stay unbiased, but are less "
        "precise, and its weights do not sum to the frame's size"
    )
    cautions = {
        "have too few other units for all their reserves": (
            is_optional & (spare < drawn.options.get("reserves", 0))
        ),
        f"{sparse}. --min-per-stratum avoids this": is_sparse & is_optional,
        f"hold the units taken with certainty, and {sparse}": is_sparse & ~is_optional,
    }
    for caution, affected in cautions.items():
        if affected.any():
            message = f"Strata {listing(np.flatnonzero(affected))} {caution}."
            warnings.warn(message, BlockdbdWarning, stacklevel=3)
