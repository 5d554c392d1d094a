"""A sample together with the sheets that came back from it."""

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from blockdbd._errors import BlockdbdError, counted
from blockdbd._fieldwork.drawn import Drawn
from blockdbd._fieldwork.question import Question
from blockdbd._fieldwork.sheet import EARLIER, LATEST, FieldSheet


@dataclass(frozen=True)
class Campaign:
    drawn: Drawn
    #: The latest visit's, and for change the earlier one's.
    sheets: list[FieldSheet]
    #: The panels to use, by their numbers. None: those that the sheet holds.
    panels: list[int] | None = None
    notes: tuple[str, ...] = ()


def read_campaigns(samples: list[tuple[Drawn, Any]], question: Question) -> list[Campaign]:
    """Each sample comes with its field sheet."""
    earlier = _one_for_each(question.since, "--since", len(samples))
    has_panels = ["panels" in drawn.options for drawn, _ in samples]
    if question.panel is not None and not any(has_panels):
        samples[0][0].of_panels(question.panel)  # It refuses.
    campaigns = []
    for place, (drawn, field) in enumerate(samples):
        of = f" of sample {place + 1}" * (len(samples) > 1)
        sheets = [_read(field, drawn, question, LATEST + of)]
        if earlier[place] is not None:
            if is_same_file(sheets[0].source, earlier[place]):
                raise BlockdbdError(
                    "--since names the field sheet itself. Give the earlier visit's."
                )
            sheets.append(_read(earlier[place], drawn, question, EARLIER + of))
        is_chosen = question.panel is not None and has_panels[place]
        panels = drawn.panel_numbers(np.ravel(question.panel).tolist()) if is_chosen else None
        campaigns.append(Campaign(drawn, sheets, panels))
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
    return replace(campaign, drawn=drawn.first, sheets=sheets, notes=(*campaign.notes, note))


def is_same_file(one: object, other: object) -> bool:
    paths = [each for each in (one, other) if isinstance(each, str | os.PathLike)]
    return len(paths) == 2 and all(map(os.path.exists, paths)) and os.path.samefile(*paths)


def _read(source: Any, drawn: Drawn, question: Question, title: str) -> FieldSheet:
    if isinstance(source, FieldSheet):
        return source.take(np.ones(len(source), bool), title)
    rule = replace(drawn.key_rule, may_differ=title not in (LATEST, EARLIER))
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
