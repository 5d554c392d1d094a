"""The plots that an estimate rests on, with their weights and their values."""

import warnings
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from blockdbd._errors import BlockdbdError, BlockdbdWarning, counted, listing
from blockdbd._estimation.survey import Survey
from blockdbd._estimation.weighting import Response
from blockdbd._frames.names import find
from blockdbd._survey.drawn import Drawn
from blockdbd._survey.field import plots_that_are
from blockdbd._survey.units import shown_name, units_table
from blockdbd._survey.visit import Status, Visit


class Fieldwork:
    """A plot counts as reached if it was measured, or found to be outside, at every visit."""

    def __init__(self, drawn: Drawn, visits: Sequence[Visit], variance: str) -> None:
        self.drawn, self.visits, self.panels = drawn, visits, visits[0].panels
        self._status = np.min([visit.status for visit in visits], axis=0)
        self.plots = np.flatnonzero(self._status >= Status.OUTSIDE)
        if not all((visit.status[self.plots] == Status.MEASURED).any() for visit in visits):
            raise BlockdbdError("No plot was measured. Check the status column of the field sheet.")
        strata, stratum = drawn.catalog.strata, drawn.stratum[self.plots]
        counts, masses, absence = drawn.masses(self.panels)
        reached, reserves = (
            np.bincount(each, minlength=len(counts))
            for each in (stratum, stratum[drawn.reserve[self.plots] > 0])
        )
        self._response = Response(
            masses, absence, counts, reached, reserves, strata.centre, strata.user_stratum
        )
        points = drawn.catalog.scaling.by_unit(drawn.rows.columns)[self.plots]
        self.survey = Survey(self._response, stratum, points, variance)

    def is_measured(self, visit: Visit) -> np.ndarray:
        return visit.status[self.plots] == Status.MEASURED

    def numbers(self, visit: Visit, name: str) -> np.ndarray:
        """A measured column; 0 for a plot outside the target population."""
        values, measured = np.zeros(len(self.plots)), self.is_measured(visit)
        values[measured] = visit.sheet.numbers(name, visit.rows[self.plots[measured]])
        return values

    def labels(self, visit: Visit, name: str, *, or_from_design: bool = False) -> np.ndarray:
        """A column as text, from the sheet or else the design; None for a plot outside."""
        labels, measured = np.full(len(self.plots), None), self.is_measured(visit)
        if or_from_design and (column := self._design_column(visit, name)) is not None:
            labels[measured] = [
                f"{v:.15g}" if isinstance(v, float) else str(v) for v in column[measured].tolist()
            ]
        else:
            labels[measured] = visit.sheet.labels(name, visit.rows[self.plots[measured]])
        return labels

    def hectares(self, area: str | float | None) -> np.ndarray | None:
        """Each plot's unit's area: as given, or from a column, or its pixel's."""
        visit = self.visits[0]
        if area is None:
            is_pixels = self.drawn.catalog.schema.grid and "area_ha" in self._units
            return self._units.area_ha.to_numpy()[self.plots] if is_pixels else None
        if isinstance(area, str):
            values = self._design_column(visit, area)
            if values is None:
                values = visit.sheet.numbers(area, visit.rows[self.plots])
        else:
            values = np.full(len(self.plots), area)
        if values.dtype.kind not in "iuf" or not (np.isfinite(values) & (values > 0)).all():
            raise BlockdbdError(f"--area must give hectares above 0, and {area!r} does not.")
        return values.astype(np.float64)

    def adjustments(self) -> Iterator[str]:
        """Say how many plots each status affected."""
        response, status = self._response, self._status
        if lost := int(np.sum(status == Status.NOT_REACHED)):
            strata = len(np.unique(self.drawn.stratum[status == Status.NOT_REACHED]))
            yield (
                f"Not reached: {counted(lost, 'plot')} in {counted(strata, 'stratum', 'strata')}. "
                "The other plots there take their weight, which assumes that they are alike."
            )
        if outside := int(np.sum(status == Status.OUTSIDE)):
            yield (
                f"Outside the target population: {counted(outside, 'plot')}. They add nothing to "
                "totals, and are left out of means."
            )
        if response.reserves.any():
            yield f"Reserves used: {response.reserves.sum():,}."

    def warn(self) -> None:
        for caution in self._cautions():
            warnings.warn(caution, BlockdbdWarning, stacklevel=4)

    def _cautions(self) -> Iterator[str]:
        response, weighting, drawn = self._response, self.survey.weighting, self.drawn
        moved = weighting.hosts != np.arange(len(weighting.hosts))
        for plots, effect in ((0, "take their weight"), (1, "help to estimate their variance")):
            merged = np.flatnonzero(moved & (response.reached == plots) & (weighting.unseen > 0))
            if len(merged):
                pairs = listing(f"{each} with {weighting.hosts[each]}" for each in merged)
                yield (
                    f"Strata left with {('no plot', 'one plot')[plots]} are merged with their "
                    f"nearest, whose plots {effect}: {pairs}."
                )
        if len(self.plots) == 1 and not self.survey.is_census:
            yield "One plot tells nothing of the variance, so it is reported as unknown."
        is_tried = self._status > Status.UNUSED
        jumped = (drawn.reserve > 1) & is_tried & ~np.roll(is_tried, 1)
        if jumped.any() and drawn.panel_count == 1:
            ids = self._units.unit_id[jumped].tolist()
            yield f"{plots_that_are(ids, 'reserves used out of order')}. Choosing can cause bias."

    @cached_property
    def _units(self) -> pd.DataFrame:
        return units_table(self.drawn)

    def _design_column(self, visit: Visit, name: str) -> np.ndarray | None:
        """A column of the drawn sample, unless the sheet has one of that name."""
        schema = self.drawn.catalog.schema
        if visit.sheet.has(name):
            return None
        found = find(name, list(self._units.columns))
        if found is None and (own := find(name, schema.names)):
            found = shown_name(schema, own)
        return None if found is None else self._units[found].to_numpy()[self.plots]
