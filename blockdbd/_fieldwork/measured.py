"""The plots of one sample that were reached, with their weights and their values."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from blockdbd._errors import BlockdbdError, listing
from blockdbd._estimation.adjustments import for_panels, for_response
from blockdbd._estimation.plots import PlotTable
from blockdbd._fieldwork.dates import DAYS_A_YEAR, read_dates
from blockdbd._fieldwork.drawn import Drawn
from blockdbd._fieldwork.plausibility import odd_numbers
from blockdbd._fieldwork.regions import regions_named, regions_of_plots
from blockdbd._fieldwork.sheet import plots_that_are
from blockdbd._fieldwork.status import Status
from blockdbd._fieldwork.trees import Trees
from blockdbd._fieldwork.units import shown_name, units_table
from blockdbd._fieldwork.visit import Visit
from blockdbd._frames.variables.classes import check_class_count
from blockdbd._frames.variables.names import find

#: A part of the usual interval between visits.
_BRIEF = 0.2
_MOST_RESPONSE_CLASSES = 100


class Measured:
    """A plot counts as reached if it was measured, or found to be outside, at every visit.

    Its columns have a row for each row of its table: a plot, or one of its points. A visit is
    given by its place, with 0 for the latest.
    """

    def __init__(
        self,
        every: Drawn,
        visits: Sequence[Visit],
        trees: Sequence[Trees] = (),
        response_classes: str | None = None,
    ) -> None:
        self.trees, self.response_classes = trees, response_classes
        self._every, drawn = every, every.inside
        self.drawn, self.visits, self.panels = drawn, visits, visits[0].panels
        self.status = np.min([visit.status for visit in visits], axis=0)
        is_reached = self.status >= Status.OUTSIDE
        if not all((visit.status[is_reached] == Status.MEASURED).any() for visit in visits):
            raise BlockdbdError("No plot was measured. Check the status column of the field sheet.")
        table = for_panels(drawn.table, self.panels, drawn.panel_count)
        is_due = np.isin(drawn.panel, self.panels)
        classes = self._classes(response_classes, is_due, is_reached) if response_classes else None
        self.response = for_response(table, is_due, is_reached, classes)
        reached = np.flatnonzero(is_reached)
        place, shares, ranks = _parts([visit.counts[reached] for visit in visits])
        #: Each row's place in the draw.
        self.plots = reached[place]
        self._rows = [
            visit.rows[visit.starts[self.plots] + rank]
            for visit, rank in zip(visits, ranks, strict=True)
        ]
        table = self.response.table.take(place)
        self.table = replace(table, weight=table.weight * shares)
        #: Sentences on what may be wrong, beside those of the visits.
        self.cautions: list[str] = []

    @property
    def with_units_off_the_frame(self) -> PlotTable:
        if (off := self._every.units_off_the_frame) is None:
            return self.table
        off = off.take(np.flatnonzero(np.isin(off.panel, self.panels)))
        share = len(self.panels) / self.drawn.panel_count
        return self.table.followed_by(replace(off, probability=off.probability * share))

    def is_measured(self, visit: int) -> np.ndarray:
        return self.visits[visit].row_status[self._rows[visit]] == Status.MEASURED

    def numbers(self, visit: int, name: str) -> np.ndarray:
        """A measured column; 0 for a plot outside the target population."""
        values, measured = np.zeros(len(self.plots)), self.is_measured(visit)
        rows, sheet = self._rows[visit][measured], self.visits[visit].sheet
        values[measured] = found = sheet.numbers(name, rows)
        self.cautions += odd_numbers(sheet, name, rows, found)
        return values

    def labels(self, visit: int, name: str, *, may_be_blank: bool = False) -> np.ndarray:
        """A column of the sheet as text; None for a plot outside."""
        labels, measured = np.full(len(self.plots), None), self.is_measured(visit)
        rows, sheet = self._rows[visit][measured], self.visits[visit].sheet
        labels[measured] = sheet.text(name)[rows] if may_be_blank else sheet.labels(name, rows)
        return labels

    def design_labels(self, visit: int, name: str) -> np.ndarray | None:
        """The same from the drawn sample, or None if it has no such column."""
        if (column := self._design_column(name)) is None:
            return None
        return np.where(self.is_measured(visit), as_labels(column[self.plots]), np.array(None))

    def has_column(self, name: str) -> bool:
        return bool(self.visits[0].sheet.find(name)) or self._design_column(name) is not None

    def frame_labels(self, name: str) -> np.ndarray:
        """A column of the latest sheet, or else of the design, for the plots outside too."""
        sheet = self.visits[0].sheet
        if sheet.find(name) or (column := self._design_column(name)) is None:
            return sheet.labels(name, self._rows[0], "give it its class all the same")
        return as_labels(column[self.plots])

    def frame_numbers(self, name: str) -> np.ndarray:
        sheet = self.visits[0].sheet
        column = None if sheet.find(name) else self._design_column(name)
        if column is None or column.dtype == object:
            return sheet.numbers(name, self._rows[0])
        return column[self.plots].astype(float)

    def years_between(self, name: str) -> np.ndarray:
        """Each plot's own interval, by a column of dates at both visits."""
        is_needed = self.is_measured(0) | self.is_measured(1)
        cells = [
            visit.sheet.labels(name, rows[is_needed], "give the date of the visit")
            for visit, rows in zip(self.visits, self._rows, strict=True)
        ]
        days = []
        for own in cells:  # Each sheet may have its own way of writing.
            dates = read_dates(dict.fromkeys(own), name)
            days.append(np.array([dates[cell].toordinal() for cell in own]))
        years = np.ones(len(self.plots))
        years[is_needed] = (days[0] - days[1]) / DAYS_A_YEAR
        if all(len(cell) == 4 and cell.isdecimal() for own in cells for cell in set(own)):
            years = np.round(years)
        if len(faulty := pd.unique(self.drawn.keys[self.plots[years <= 0]])):
            raise BlockdbdError(
                f"By {name!r}, {plots_that_are(faulty, 'visited no later than the time before')}. "
                "Correct those dates."
            )
        if len(brief := pd.unique(self.drawn.keys[self.plots[years < _BRIEF * np.median(years)]])):
            self.cautions.append(
                f"{plots_that_are(brief, 'visited again far sooner than the rest')}. Their change "
                "a year is uncertain, and may rest on a wrong date."
            )
        return years

    def hectares(self, area: str | float | None) -> np.ndarray | None:
        """Each plot's unit's area: as given, or from a column, or its pixel's or polygon's."""
        schema = self.drawn.catalog.schema
        if area is None and schema.area_column:
            return self.units[shown_name(schema, schema.area_column)].to_numpy()[self.plots]
        if area is None:
            is_pixels = schema.grid and "area_ha" in self.units
            return self.units.area_ha.to_numpy()[self.plots] if is_pixels else None
        if isinstance(area, str):
            values = self.frame_numbers(area)
        else:
            values = np.full(len(self.plots), area)
        if values.dtype.kind not in "iuf" or not (np.isfinite(values) & (values > 0)).all():
            raise BlockdbdError(f"--area must give hectares above 0, and {area!r} does not.")
        return values.astype(np.float64)

    @cached_property
    def units(self) -> pd.DataFrame:
        return units_table(self.drawn)

    def _design_column(self, name: str) -> np.ndarray | None:
        """A value for each plot of the draw."""
        if overlay := regions_named(name):
            return regions_of_plots(overlay, self.drawn)
        schema, found = self.drawn.catalog.schema, find(name, list(self.units.columns))
        if found is None and (own := find(name, schema.of_plots.names)):
            found = shown_name(schema, own)
        return None if found is None else self.units[found].to_numpy()

    def _classes(self, name: str, is_due: np.ndarray, is_reached: np.ndarray) -> np.ndarray:
        """Number the classes inside which the weight of a lost plot is shared."""
        visit, keys = self.visits[0], self.drawn.keys
        if visit.sheet.find(name) or (column := self._design_column(name)) is None:
            rows = np.append(visit.rows, 0)[visit.starts]
            labels = np.where(visit.counts > 0, visit.sheet.text(name)[rows], np.array(None))
        else:
            labels = as_labels(column)
        is_blank = pd.isna(labels) & (is_due | is_reached) & (self.status != Status.OUTSIDE)
        if is_blank.any():
            raise BlockdbdError(
                f"{plots_that_are(keys[is_blank], f'without a {name!r}')}. Give every plot its "
                "response class, also one that was not reached."
            )
        classes, names = pd.factorize(labels)
        check_class_count(name, len(names), _MOST_RESPONSE_CLASSES)
        if len(lost := np.setdiff1d(classes[is_due], classes[is_reached])):
            raise BlockdbdError(
                f"No plot was reached where {name} is {listing(names[lost])}, so none can stand "
                "for those. Merge that class with a like one."
            )
        return classes + 1


def as_labels(column: np.ndarray) -> np.ndarray:
    codes, distinct = pd.factorize(column)
    texts = [f"{v:.15g}" if isinstance(v, float) else str(v) for v in distinct.tolist()]
    return np.array([*texts, None], object)[codes]


def _parts(counts: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    """Cut each plot into parts that lie within one point at every visit.

    Gives each part's plot, its share of that plot, and for each visit its point's rank.

    >>> _, shares, ranks = _parts([np.array([2]), np.array([3])])
    >>> (6 * shares).tolist(), [each.tolist() for each in ranks]
    ([2.0, 1.0, 1.0, 2.0], [[0, 0, 1, 1], [0, 1, 1, 2]])
    """
    # The plots lie end to end on a line of whole numbers, on which every point begins at one.
    lengths = np.prod(counts, axis=0)
    starts, edges = np.cumsum(lengths) - lengths, []
    for count in counts:
        steps = np.repeat(lengths // count, count)
        edges.append(np.cumsum(steps) - steps)
    cuts = np.unique(np.concatenate(edges))
    plots = np.searchsorted(starts, cuts, "right") - 1
    shares = np.diff(cuts, append=lengths.sum()) / lengths[plots]
    return plots, shares, [(cuts - starts[plots]) // (lengths // n)[plots] for n in counts]
