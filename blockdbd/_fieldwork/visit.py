"""One visit to a sample: which plots a field sheet covers, and what became of each."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from blockdbd._errors import BlockdbdError, counted, listing
from blockdbd._fieldwork import reserves
from blockdbd._fieldwork.apps import Export, read_export
from blockdbd._fieldwork.drawn import Drawn
from blockdbd._fieldwork.sheet import FieldSheet, plots_that_are
from blockdbd._fieldwork.status import Status, StatusColumns


class Visit:
    def __init__(
        self,
        drawn: Drawn,
        sheet: FieldSheet,
        variables: Sequence[str],
        columns: StatusColumns,
        panels: Sequence[int] | None,
    ) -> None:
        every, drawn = drawn, drawn.inside
        self.sheet, self._drawn, export = sheet, drawn, read_export(sheet)
        #: Sentences on the rows that were not simply used, and on what may be wrong in it.
        self.notes, self.cautions = export.notes, export.cautions
        ids = np.array(sheet.ids_among(every.keys.tolist()), object)
        plot_of = pd.Index(drawn.keys).get_indexer(ids)
        self.panels = self._choose_panels(plot_of[plot_of >= 0], panels)
        #: What became of each of the sheet's rows, and of each drawn plot.
        self.row_status, is_doubtful = self._read_rows(plot_of, export, variables, columns)
        is_spare = export.is_void | export.is_pending | (self.row_status == Status.UNUSED)
        is_spare |= self._beyond_the_frame(ids, every, variables)
        points = np.full(len(sheet), "") if export.points is None else export.points.astype(str)
        self._require_match(ids, plot_of, points, is_spare)
        kept = self._rows_that_count(plot_of, points, is_spare)
        self.status = np.full(len(drawn.keys), Status.UNUSED)
        np.maximum.at(self.status, plot_of[kept], self.row_status[kept])
        #: The rows that count, plot by plot: how many each plot has, and where they begin.
        self.rows, self.counts = kept, np.bincount(plot_of[kept], minlength=len(drawn.keys))
        self.starts = np.cumsum(self.counts) - self.counts
        reserves.require_whole_tracts(drawn, sheet, self.status)
        if (self.counts > 1).any():
            several = counted(int(np.sum(self.counts > 1)), "plot")
            self.notes.append(f"In the {sheet.title}, {several} got the mean of several rows.")
        if len(self.panels) < drawn.panel_count:
            firsts = np.where(self.counts, np.append(kept, -1)[self.starts], -1)
            served = reserves.panels_served(drawn, sheet, firsts, self.status, self.cautions)
            self.status[~np.isin(served, [0, *self.panels])] = Status.UNUSED
        doubtful = np.isin(np.arange(len(drawn.keys)), plot_of[is_doubtful])
        self.cautions += reserves.doubts_of_unused(drawn, self.status, doubtful)
        is_counted = np.isin(np.arange(len(sheet)), kept) & (self.status[plot_of] > Status.UNUSED)
        self.cautions += columns.doubts(is_counted & (self.row_status == Status.MEASURED))

    def _beyond_the_frame(
        self, ids: np.ndarray, every: Drawn, variables: Sequence[str]
    ) -> np.ndarray:
        """Mark the rows of plots that a tract has outside the frame. They need none."""
        is_beyond = pd.Index(ids).isin(every.keys[~every.in_frame])
        if is_beyond.any():
            cells = (pd.Series(self.sheet.text(name)).fillna("0") != "0" for name in variables)
            if len(filled := self.sheet.plots_at(is_beyond & np.any(list(cells), axis=0))):
                self.notes.append(
                    f"In the {self.sheet.title}, {plots_that_are(filled, 'outside the frame')}. "
                    "Their values are not used."
                )
        return is_beyond

    def _choose_panels(self, listed: np.ndarray, asked: Sequence[int] | None) -> list[int]:
        """By default, those that the sheet has."""
        drawn, listed = self._drawn, np.unique(listed)
        sizes = np.bincount(drawn.panel, minlength=drawn.panel_count + 1)
        counts = np.bincount(drawn.panel[listed], minlength=len(sizes))
        held = [panel for panel in range(1, len(sizes)) if counts[panel]]
        mostly = [panel for panel in held if 2 * counts[panel] > sizes[panel]]
        chosen = set(asked or held or [1])
        stray = set(held) - set(mostly) - (chosen if asked else set())
        if mostly and len(strays := listed[np.isin(drawn.panel[listed], list(stray))]):
            names = ["", *drawn.panel_names]
            named = [f"{drawn.keys[plot]} (panel {names[drawn.panel[plot]]})" for plot in strays]
            fault = f"In the {self.sheet.title}, {plots_that_are(named, 'from another panel')}."
            if asked is None:
                raise BlockdbdError(
                    f"{fault} Correct or remove those rows, add the rest of their panel, or give "
                    f"`--panel {','.join(names[each] for each in mostly)}` to leave them out."
                )
            self.cautions.append(f"{fault} They are left out.")
        return sorted(chosen)

    def _require_match(
        self, ids: np.ndarray, plot_of: np.ndarray, points: np.ndarray, is_spare: np.ndarray
    ) -> None:
        drawn, panels = self._drawn, self.panels
        is_absent = np.isin(drawn.panel, panels) & ~np.isin(np.arange(len(drawn.keys)), plot_of)
        live = pd.DataFrame({"id": ids, "point": points})[~is_spare]
        faults = {
            "missing from the sheet": drawn.keys[is_absent].tolist(),
            "unknown in this sample": list(dict.fromkeys(ids[(plot_of < 0) & ~is_spare])),
            "repeated": list(dict.fromkeys(live.id[live.duplicated()])),
        }
        if found := [plots_that_are(plots, fault) for fault, plots in faults.items() if plots]:
            names = listing(drawn.panel_names[panel - 1] for panel in panels)
            scope = f" of {counted(len(panels), 'panel')} ({names})"
            raise BlockdbdError(
                f"The {self.sheet.title} does not match the sample. {'. '.join(found)}. Give each "
                f"plot{scope * (drawn.panel_count > 1)} exactly one row, or number its points in a "
                "column named point. If one was not measured, say so in a column named status."
                + " If the sheet holds several years, name their column with --year."
                * bool(faults["repeated"] and self.sheet.years is None)
            )

    def _read_rows(
        self, plot_of: np.ndarray, export: Export, variables: Sequence[str], columns: StatusColumns
    ) -> tuple[np.ndarray, np.ndarray]:
        """Also mark the blank reserves that may have been used all the same."""
        drawn, sheet, is_unusable = self._drawn, self.sheet, export.is_void | export.is_pending
        is_reserve = (plot_of >= 0) & (drawn.reserve[plot_of] > 0)
        is_due = (plot_of >= 0) & np.isin(drawn.panel[plot_of], self.panels)
        is_blank = is_reserve & ~sheet.is_filled(variables if is_reserve.any() else ())
        stated = columns.read((is_due | is_reserve) & ~is_unusable, is_blank, self.cautions)
        if (skipped := is_due & (stated == Status.UNUSED)).any():
            raise BlockdbdError(
                f"{plots_that_are(sheet.plots_at(skipped), 'marked unused')}. "
                "Only a reserve can be. Mark them as not reached."
            )
        is_blank &= (stated == Status.UNSTATED) & ~is_unusable
        is_doubtful = is_blank
        if is_blank.any():
            is_doubtful = reserves.check_blank_reserves(
                drawn, sheet, plot_of, is_blank, columns.columns
            )
        status = np.minimum(stated, Status.MEASURED)
        status[is_unusable & (status == Status.MEASURED)] = Status.NOT_REACHED
        status[is_blank | (is_reserve & export.is_pending & (stated >= Status.MEASURED))] = (
            Status.UNUSED
        )
        return status, is_doubtful

    def _rows_that_count(
        self, plot_of: np.ndarray, points: np.ndarray, is_spare: np.ndarray
    ) -> np.ndarray:
        """Give all the rows of a plot that were reached, or else the one that tells most."""
        is_reached = ~is_spare & (self.row_status > Status.NOT_REACHED)
        order = np.lexsort([points, -self.row_status * ~is_reached, ~is_reached, plot_of])
        order = order[plot_of[order] >= 0]
        return order[is_reached[order] | (np.diff(plot_of[order], prepend=-1) > 0)]
