"""One sheet of many years, cut into a sheet for each year and one for the latest cycle."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from blockdbd._errors import BlockdbdError, listing
from blockdbd._fieldwork.campaign import Campaign
from blockdbd._fieldwork.dates import read_dates
from blockdbd._fieldwork.sheet import FieldSheet, plots_that_are
from blockdbd._frames.variables.names import natural_order

_MOST_YEARS = 200


def by_year(
    campaigns: Sequence[Campaign], column: str, *, of_change: bool
) -> dict[str, list[Campaign]]:
    """The last is the moving average, if the latest cycle has several years."""
    calendars = [_Calendar(campaign, column, of_change) for campaign in campaigns]
    years = sorted({y for each in calendars for _, y in each.visits}, key=natural_order)
    if not years:
        raise BlockdbdError(
            f"By {column!r}, no plot was visited in two years, so there is no change. Give the "
            "earlier visit's sheet with --since, or its rows in this one."
        )
    periods = {
        year: [
            each.of({panel: year for panel, own in each.visits if own == year})
            for each in calendars
            if any(own == year for _, own in each.visits)
        ]
        for year in years
    }
    cycle = sorted({y for each in calendars for y in dict(each.visits).values()}, key=natural_order)
    if len(cycle) > 1:
        latest = [each.of(dict(each.visits)) for each in calendars if each.visits]
        periods[f"{cycle[0]}-{cycle[-1]}"] = latest
    return periods


class _Calendar:
    """When each panel of one sample was visited."""

    def __init__(self, campaign: Campaign, column: str, of_change: bool) -> None:
        self._campaign, (sheet,), drawn = campaign, campaign.sheets, campaign.drawn
        self._ids = np.array(sheet.ids_among(drawn.keys.tolist()), object)
        plot = pd.Index(drawn.keys).get_indexer(self._ids)
        #: For each row. It is 0 for a reserve or an unknown plot, which go with any panel.
        self._panel = np.where(plot >= 0, drawn.panel[plot], 0)
        needs_year = (plot < 0) | ((self._panel > 0) & drawn.in_frame[plot])
        self._year, self._notes = _years(sheet, column, needs_year), list[str]()
        for trees in campaign.trees:
            self._visit_of_tree = self._visits_of(trees, column)
        rows = pd.DataFrame({"panel": self._panel, "year": self._year, "id": self._ids})
        counts = rows[(self._panel > 0) & needs_year].groupby(["panel", "year"]).id.nunique()
        first = drawn.first or drawn
        sizes = np.bincount(first.panel, first.in_frame)
        usual = {
            (panel, year) for (panel, year), count in counts.items() if 2 * count > sizes[panel]
        }
        few = [visit for visit in counts.index if visit not in usual]
        every = sorted([*usual, *self._strays(few, usual)], key=lambda v: natural_order(v[1]))
        self._before, last = dict[tuple[int, str], str](), dict[int, str]()
        for panel, year in every:
            if of_change and panel in last:
                self._before[panel, year] = last[panel]
            last[panel] = year
        #: Pairs of a panel and a year, oldest first.
        self.visits = [
            visit
            for visit in every
            if visit[0] in (campaign.panels or visit) and (visit in self._before or not of_change)
        ]

    def of(self, years: Mapping[int, str]) -> Campaign:
        """Give these panels' visits in these years, and for change the visits before."""
        visits = [years]
        if self._before:
            visits.append({panel: self._before[panel, year] for panel, year in years.items()})
        (whole,), sheets, trees = self._campaign.sheets, [], []
        for each in visits:
            is_kept, names = self._rows_of(each), listing(sorted(set(each.values())))
            sheets.append(whole.take(is_kept, f"{whole.title} for {names}", self._year))
            for own in self._campaign.trees:
                trees.append(own.take(is_kept[self._visit_of_tree], f"{own.title} for {names}"))
        panels = sorted(years) if "panels" in self._campaign.drawn.options else None
        return replace(
            self._campaign, sheets=sheets, panels=panels, notes=tuple(self._notes), trees=trees
        )

    def _visits_of(self, trees: FieldSheet, column: str) -> np.ndarray:
        """Give the row of the field sheet to which each tree belongs."""
        ids = trees.distinct_among(self._campaign.drawn.keys.tolist())[trees.id_places]
        years = _years(trees, column, np.ones(len(trees), bool))
        rows = pd.Series(np.arange(len(self._ids))).groupby([self._ids, self._year]).first()
        places = rows.index.get_indexer(pd.MultiIndex.from_arrays([ids, years]))
        if (is_stray := places < 0).any():
            strays = pd.unique(ids[is_stray] + " in " + years[is_stray])
            raise BlockdbdError(
                f"The {trees.title} has trees from visits that the field sheet lacks: "
                f"{listing(strays)}. Correct their ids or their {column}."
            )
        return rows.to_numpy()[places]

    def _rows_of(self, years: Mapping[int, str]) -> np.ndarray:
        names = sorted(set(years.values()), key=natural_order)
        wanted = np.array([years.get(panel) for panel in range(self._panel.max() + 1)], object)
        is_kept = wanted[self._panel] == self._year
        rank = pd.Index(names).get_indexer(self._year)
        is_last = pd.Series(rank).groupby(self._ids).transform("max").to_numpy() == rank
        return is_kept | ((self._panel == 0) & (rank >= 0) & is_last)

    def _strays(
        self, few: Sequence[tuple[int, str]], usual: set[tuple[int, str]]
    ) -> Iterator[tuple[int, str]]:
        """Count plots that were a year early or late with their panel. Give what is left over."""
        for panel, year in few:
            rows = (self._panel == panel) & (self._year == year)
            near = [str(int(year) + step) for step in (-1, 1)] if year.isdecimal() else []
            for other in (each for each in near if (panel, each) in usual):
                if not pd.Index(self._ids[rows]).isin(self._ids[self._year == other]).any():
                    self._year[rows] = other
                    plots = plots_that_are(pd.unique(self._ids[rows]), f"from {year}")
                    self._notes.append(f"{plots}. They count in {other}, with their panel.")
                    break
            else:
                yield panel, year


def _years(sheet: FieldSheet, column: str, is_needed: np.ndarray) -> np.ndarray:
    """A date gives its year. Other text, such as 2019/20, names a season."""
    cells = sheet.text(column)
    if len(lacking := sheet.plots_at(pd.isna(cells) & is_needed)):
        raise BlockdbdError(
            f"In the {sheet.title}, {plots_that_are(lacking, f'without a {column!r}')}. Give a "
            "plot that was not reached the year in which it was due, in a column named by --year."
        )
    distinct = {cell: cell for cell in set(cells) - {None}}
    # The order of day and month does not matter here.
    years = {cell: re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", cell) for cell in distinct}
    if all(len(found) == 1 and len(re.findall(r"\d+", cell)) > 2 for cell, found in years.items()):
        distinct = {cell: found[0] for cell, found in years.items()}
    elif not all(re.fullmatch(r"\d{4}[/-]\d\d(\d\d)?", cell) for cell in distinct):
        with suppress(BlockdbdError):
            distinct = {cell: str(day.year) for cell, day in read_dates(distinct, column).items()}
    if len(set(distinct.values())) > _MOST_YEARS:
        raise BlockdbdError(
            f"{column!r} has more than {_MOST_YEARS} different values, which is the limit. Name "
            "a column of years, or of dates such as 2024-06-30."
        )
    return np.array([distinct.get(cell, "") for cell in cells], object)
