"""A sample together with the sheets that came back from it."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import pandas as pd

from blockdbd._errors import BlockdbdError, counted, flag, listing
from blockdbd._fieldwork.apps import read_export
from blockdbd._fieldwork.cautions import warn
from blockdbd._fieldwork.drawn import Drawn
from blockdbd._fieldwork.keys import KeyRule
from blockdbd._fieldwork.question import Question
from blockdbd._fieldwork.sheet import EARLIER, LATEST, FieldSheet, plots_that_are
from blockdbd._fieldwork.status import Status, StatusColumns

_MOST_TREES = 50_000_000
_TREE_NUMBERS = ("tree", "tree_id", "tree_no", "tree_nr", "tree_number", "stem_id", "stem_no")


@dataclass(frozen=True)
class Campaign:
    drawn: Drawn
    #: The latest visit's, and for change the earlier one's.
    sheets: list[FieldSheet]
    #: The panels to use, by their numbers. None: those that the sheet holds.
    panels: list[int] | None = None
    notes: tuple[str, ...] = ()
    #: One for each of the sheets, or none.
    trees: Sequence[FieldSheet] = ()


def read_campaigns(samples: list[tuple[Drawn, Any]], question: Question) -> list[Campaign]:
    """Each sample comes with its field sheet."""
    earlier, trees, trees_before = (
        _one_for_each(getattr(question, name), flag(name), len(samples))
        for name in ("since", "trees", "trees_since")
    )
    has_panels = ["panels" in drawn.options for drawn, _ in samples]
    if question.panel is not None and not any(has_panels):
        samples[0][0].of_panels(question.panel)  # It refuses.
    campaigns = []
    for place, (drawn, field) in enumerate(samples):
        of = f" of sample {place + 1}" * (len(samples) > 1)
        given = [(field, trees[place], LATEST + of)]
        if earlier[place] is not None or trees_before[place] is not None:
            if is_same_file(field, earlier[place]) or is_same_file(
                trees[place], trees_before[place]
            ):
                raise BlockdbdError(
                    "--since names the field sheet itself. Give the earlier visit's."
                )
            given.append((earlier[place], trees_before[place], EARLIER + of))
        is_chosen = question.panel is not None and has_panels[place]
        panels = drawn.panel_numbers(np.ravel(question.panel).tolist()) if is_chosen else None
        visits = [_visit(plots, own, drawn, question, title) for plots, own, title in given]
        if question.year_column and visits[0][0] is None:
            raise BlockdbdError(
                "A tree sheet alone does not tell when a plot with no trees was visited. For "
                "--year or --per-year, give a field sheet too."
            )
        sheets = [
            _plots_of(own, drawn, panels) if s is None and own is not None else s
            for s, own in visits
        ]
        of_trees = [own for _, own in visits if own is not None]
        campaigns.append(Campaign(drawn, cast(list[FieldSheet], sheets), panels, trees=of_trees))
    if {len(each.trees) for each in campaigns} - {len(campaigns[0].sheets)}:
        if any(each.trees for each in campaigns):
            raise BlockdbdError(
                "Give the trees of every sample and visit, with --trees and --trees-since."
            )
        if question.expand or question.empty_as_zero:
            raise BlockdbdError("--expand and --empty-as-zero are for a tree sheet. Add --trees.")
    return campaigns


def as_first_visited(campaign: Campaign) -> Campaign:
    """A sheet from before a draw was enlarged knows only the first plots, so use those."""
    drawn, (*_, oldest) = campaign.drawn, campaign.sheets
    if drawn.first is None:
        return campaign
    keys = drawn.keys.tolist()
    added = drawn.keys[drawn.units.is_added[drawn.unit]]
    if pd.Index(oldest.ids_among(keys)).isin(added).any():
        return campaign
    sheets = [each.take(~pd.Index(each.ids_among(keys)).isin(added)) for each in campaign.sheets]
    note = (
        f"The {oldest.title} has none of the {counted(len(added), 'added plot')}, so only the "
        "first draw is used."
    )
    trees = [
        each.take(~pd.Index(each.distinct_among(keys)).isin(added)[each.id_places])
        for each in campaign.trees
    ]
    notes = *campaign.notes, note
    return replace(campaign, drawn=drawn.first, sheets=sheets, notes=notes, trees=trees)


def is_same_file(one: object, other: object) -> bool:
    one, other = (each.source if isinstance(each, FieldSheet) else each for each in (one, other))
    paths = [each for each in (one, other) if isinstance(each, str | os.PathLike)]
    return len(paths) == 2 and all(map(os.path.exists, paths)) and os.path.samefile(*paths)


def _visit(
    field: Any, trees: Any, drawn: Drawn, question: Question, title: str
) -> tuple[FieldSheet | None, FieldSheet | None]:
    """Give one visit's sheet of plots, and its sheet of trees. Either may be absent."""
    of_trees = title.replace("field", "tree")
    if trees is not None:
        is_alone = field is None or field is trees or is_same_file(field, trees)
        sheet = None if is_alone else _read(field, drawn, question, title)
        own = _read(trees, drawn, question, of_trees)
        if not 0 < len(own) <= _MOST_TREES:
            raise BlockdbdError(
                f"The {of_trees} has {len(own):,} rows. Give from 1 to {_MOST_TREES:,}."
            )
        return sheet, own
    if field is None:
        raise BlockdbdError("Give a field sheet, or a sheet of trees with --trees.")
    sheet = _read(field, drawn, question, title)
    is_numbered = any(map(sheet.find, _TREE_NUMBERS)) and not question.year_column
    if is_numbered and len(sheet) > len(sheet.distinct_ids) and read_export(sheet).points is None:
        return None, _read(sheet, drawn, question, of_trees)
    return sheet, None


def _plots_of(trees: FieldSheet, drawn: Drawn, panels: list[int] | None) -> FieldSheet:
    """Stand in for a sheet of plots: all were measured, in the panels that have trees."""
    nothing = np.zeros(len(trees), bool)
    stated = StatusColumns(trees, None, {}, ()).read(nothing, nothing, [])
    if len(lost := trees.plots_at(stated < Status.MEASURED)):
        raise BlockdbdError(
            f"In the {trees.title}, {plots_that_are(lost, 'marked as not measured')}. Say that in "
            "a field sheet with a row for each plot, and give the trees with --trees."
        )
    ids, drawn = trees.distinct_among(drawn.keys.tolist()), drawn.inside
    is_listed, is_added = pd.Index(drawn.keys).isin(ids), drawn.units.is_added[drawn.unit]
    is_due = np.isin(drawn.panel, panels or drawn.panel[is_listed]) & (drawn.reserve == 0)
    is_due &= ~is_added | (is_added & is_listed).any()
    if len(absent := drawn.keys[is_due & ~is_listed]):
        warn(
            [
                f"The {trees.title} has no row for {counted(len(absent), 'plot')}: "
                f"{listing(absent)}. They count as measured, with no trees. If any was not "
                "measured, give a field sheet with each plot's status, and the trees as --trees."
            ]
        )
    plots = pd.DataFrame({"unit_id": drawn.keys[is_due | is_listed], "status": "measured"})
    return FieldSheet(plots, Question(), KeyRule(), trees.title.replace("tree", "field"))


def _read(source: Any, drawn: Drawn, question: Question, title: str) -> FieldSheet:
    if isinstance(source, FieldSheet):
        return source.take(np.ones(len(source), bool), title)
    rule = replace(drawn.key_rule, may_differ=" of sample " in title)
    return FieldSheet(source, question, rule, title)


def _one_for_each(given: Any, option: str, count: int) -> list[Any]:
    if given is None:
        return [None] * count
    sheets = list(given) if isinstance(given, list | tuple) else [given]
    if len(sheets) != count:
        each = " for each of the samples that are joined, in their order" * (count > 1)
        raise BlockdbdError(
            f"{option} is given {counted(len(sheets), 'time')}. Give it once{each}."
        )
    return sheets
