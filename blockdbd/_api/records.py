"""A stored design together with the draws that the command has recorded in it."""

import os
import shlex
import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from blockdbd._api.design import Design
from blockdbd._api.sample import Sample
from blockdbd._errors import BlockdbdError, BlockdbdWarning, listing
from blockdbd._fieldwork.adopted import Adopted
from blockdbd._fieldwork.drawn import Drawn, draw
from blockdbd._fieldwork.keys import KeyRule
from blockdbd._fieldwork.more import checked_more, enlarged, more_flags
from blockdbd._fieldwork.question import Question
from blockdbd._locations import Location
from blockdbd._output.files import choose_format
from blockdbd._store.format import open_place
from blockdbd._store.reader import StoredDesign
from blockdbd._store.records import record_draw, recorded_draws

if TYPE_CHECKING:
    from blockdbd._fieldwork.results import Answer
    from blockdbd._fieldwork.sheet import FieldSheet

_DRAW_OPTIONS = "seed", "panels", "reserves"


class RecordedDesign:
    def __init__(self, store: Location) -> None:
        self.stored = StoredDesign(open_place(store))
        self.design = Design(self.stored.catalog, self.stored)
        is_adopted = self.stored.catalog.adopted is not None
        self.adopted = Adopted.of(self.stored.catalog, self.stored) if is_adopted else None

    def sample(self, drawn: Drawn) -> Sample:
        return Sample(drawn, self.stored)

    def record(self, sample: Sample) -> None:
        try:
            record_draw(self.stored.place, self.stored.checksum, sample._drawn.options)
        except BlockdbdError as error:
            # An archived design is read-only, and its samples are as good as any.
            warnings.warn(
                f"The draw is not recorded in the store ({error.__cause__}). "
                f"Give {_as_flags(sample._drawn.options)} to `blockdbd estimate`.",
                BlockdbdWarning,
                stacklevel=2,
            )

    def read_sheet(
        self, source: Any, question: Question, *, is_joined: bool = False
    ) -> "FieldSheet":
        from blockdbd._fieldwork.sheet import FieldSheet  # It brings in the readers.

        rule = replace(KeyRule.of(self.stored.catalog), may_differ=is_joined)
        return FieldSheet(source, question, rule)

    def other_list_at(self, path: str, new: Drawn, written: np.ndarray) -> str | None:
        """If a file holds a list of other plots, say how to get that back."""
        form = choose_format(path, plots=True)
        if not os.path.isfile(path):
            return None
        try:
            sheet = self.read_sheet(form.read(Path(path)), Question())
        except BlockdbdError:
            return None

        def is_listed(drawn: Drawn, rows: np.ndarray | slice = slice(None)) -> bool:
            panels = sheet.panels(np.arange(len(sheet)))
            keys = drawn.keys[rows].tolist()
            split = dict(zip(keys, drawn.panel[rows] * ("panels" in drawn.options), strict=True))
            return dict(zip(sheet.ids_among(keys), panels, strict=True)) == split

        if is_listed(new, written):
            return None
        for options in reversed(self.draws()):
            if is_listed(self.redraw(options)):
                store, file = map(shlex.quote, (self.stored.place.location, path))
                return f"To bring it back: blockdbd draw {store} {_as_flags(options)} -o {file}"
        return "It is not recorded in this store. To bring it back, repeat the draw that made it."

    def other_seeds(self, seed: int) -> list[int]:
        return list(dict.fromkeys(each["seed"] for each in self.draws() if each["seed"] != seed))

    def draws(self) -> list[dict[str, Any]]:
        records = recorded_draws(self.stored.place, self.stored.checksum)
        return [record["options"] | {"drawn": record["drawn"]} for record in records]

    def redraw(self, options: dict[str, Any]) -> Drawn:
        arguments = map(options.get, _DRAW_OPTIONS)
        drawn = draw(self.stored.catalog, self.stored, *arguments)
        return enlarged(drawn, options["more"]) if options.get("more") else drawn

    def as_recorded(self, given: dict[str, Any]) -> dict[str, Any]:
        """Complete the options of a draw with those that were recorded for it."""
        if self.adopted:
            return given
        records = [each for each in self.draws() if given["seed"] in (None, each["seed"])]
        if len(seeds := {each["seed"] for each in records}) != 1 and given["seed"] is None:
            known = f"draws with the seeds {listing(sorted(seeds))}" if seeds else "no draw"
            raise BlockdbdError(
                f"--{'more' if given['more'] else 'panel'} is for an earlier draw, and the store "
                f"has recorded {known}. Give the --seed of the one that is in use."
            )
        splits = sorted({each["panels"] for each in records if "panels" in each})
        if splits and given["panels"] not in splits and (given["panels"] or len(splits) > 1):
            raise BlockdbdError(
                f"This draw was recorded with {listing(splits)} panels, and its plots must keep "
                "theirs. Give the number that is in use with --panels."
            )
        issued = max([given["reserves"] or 0, *(each.get("reserves", 0) for each in records)])
        panels = given["panels"] or next(iter(splits), None)
        # A panel's list has the plots that were added, too.
        added = [each["more"] for each in records if "more" in each]
        if given["more"] is None and added:
            given = given | {"more": more_flags(max(added, key=lambda more: sum(more.values())))}
        return given | {
            "seed": min(seeds, default=given["seed"]),
            "panels": panels,
            "reserves": issued or None,
        }

    def check_enlargement(self, new: Drawn) -> bool:
        """Refuse one that drops plots of an earlier one. Tell whether it was made before."""
        seed, more = new.options["seed"], new.options["more"]
        earlier = [each for each in self.draws() if each["seed"] == seed and "more" in each]
        is_repeat = any(each["more"] == more for each in earlier)
        for each in earlier:
            is_smaller = any(more.get(name, 0) < count for name, count in each["more"].items())
            if is_smaller and not is_repeat:
                summed = checked_more(new.catalog, more_flags(each["more"]) + more_flags(more))
                raise BlockdbdError(
                    f"This draw was already enlarged with {_as_flags({'more': each['more']})}, and "
                    "--more counts from the first draw. To add these as well, give "
                    f"{_as_flags({'more': summed})}."
                )
            if not is_smaller and not np.isin(self.redraw(each).keys, new.keys).all():
                raise BlockdbdError(
                    "So many reserves would change the plots that were added before. Give "
                    f"{_as_flags(each)}, with a larger --more if need be."
                )
        return is_repeat

    def candidates(self, given: dict[str, Any]) -> list[dict[str, Any]]:
        """The recorded draws that agree with what was given, newest first."""
        stated = {name: value for name, value in given.items() if value not in (None, ())}
        if "more" in stated:
            stated["more"] = checked_more(self.stored.catalog, stated["more"])
        agreeing = [each for each in reversed(self.draws()) if each | stated == each]
        return agreeing or ([stated] if "seed" in stated else [])

    def drawn_for(
        self, sheet: "FieldSheet", given: dict[str, Any], *, by_panel: bool = False
    ) -> Drawn:
        """Find the draw that the sheet fits, or else the one that it is most like.

        With `by_panel`, it matters how the draw was split, and not only which plots it has.
        """
        if self.adopted:
            return self.newest(given)
        fits: list[tuple[tuple[int, int], Drawn]] = []
        for drawn in map(self.redraw, self.candidates(given)):
            ids = drawn.keys
            listed = set(sheet.distinct_among(ids.tolist()))
            found = np.array([unit_id in listed for unit_id in ids.tolist()])
            due = np.isin(drawn.panel, drawn.panel[found]) & (drawn.reserve == 0) & drawn.in_frame
            # A sheet of trees lacks the plots that have none, so a stranger is the worse fault.
            faults = len(listed) - found.sum(), (due & ~found).sum()
            if 2 * found.sum() >= max(1, min(len(listed), len(ids))) or given["seed"] is not None:
                fits.append((faults, drawn))
                if not (any(faults) or by_panel):
                    break
        if not fits:
            raise BlockdbdError(
                f"The field sheet's unit_ids ({listing(sheet.distinct_ids, 3) or 'none'}) are not "
                f"those of a draw recorded in the store{_with_flags(given)}. Its draws are: "
                f"{listing(map(_as_flags, self.draws())) or 'none'}. "
                "Check the sheet and the store, or give the draw's seed with --seed."
            )
        fewest = min(faults for faults, _ in fits)
        best = [drawn for faults, drawn in fits if faults == fewest]
        return _with_the_right_panels(best, sheet) if by_panel else best[0]

    def newest(self, given: dict[str, Any]) -> Drawn:
        """The newest draw that agrees with what was given, or else a trial one."""
        if self.adopted is None:
            return self.redraw(
                next(iter(self.candidates(given) or self.candidates(given | {"seed": 0})))
            )
        if _as_flags(given):
            raise BlockdbdError(
                f"These plots were adopted, not drawn. Leave out {_as_flags(given)}."
            )
        return self.adopted

    def is_recorded(self, drawn: Drawn) -> bool:
        return drawn is self.adopted or _as_flags(drawn.options) in map(_as_flags, self.draws())

    def write_report(
        self, path: Location, drawn: Drawn, results: "Answer | None", *, overwrite: bool
    ) -> None:
        from blockdbd._output.report.page import write_report

        write_report(
            path,
            drawn,
            results,
            overwrite=overwrite,
            name=os.path.basename(self.stored.place.location),
            checksum=self.stored.checksum,
            draws=self.draw_lines(),
            is_trial=not self.is_recorded(drawn),
        )

    def draw_lines(self) -> list[str]:
        return [f"{_as_flags(each)} at {each['drawn']}" for each in self.draws()]

    def description(self) -> dict[str, Any]:
        """What `blockdbd info --json` prints."""
        design, catalog = self.design, self.stored.catalog
        provenance, grid, tract = catalog.provenance, catalog.schema.grid, catalog.schema.tract
        return {
            "format_version": self.stored.version,
            "population_size": design.population_size,
            "frame_size": catalog.frame_size,
            "tract": tract and tract.offsets,
            "proportional_to": catalog.schema.size,
            "hectares": provenance.hectares,
            "unit_hectares": provenance.hectares and provenance.hectares / catalog.frame_size,
            "pixel_size": grid and grid.pixel_size,
            "sample_size": design.sample_size,
            "adopted": catalog.adopted is not None,
            "seed": None if catalog.adopted else design.seed,
            "method": None if catalog.adopted else provenance.request["method"],
            "aux": design.aux,
            "sources": provenance.sources,
            "excluded": max(provenance.examined - catalog.frame_size, 0),
            "missing": provenance.missing,
            "notices": provenance.notices,
            "versions": provenance.versions,
            "checksum": self.stored.checksum,
            "strata": design.strata.to_dict("records"),
            "draws": self.draws(),
        }


def open_sample(store: Location, seed: int | None = None) -> Sample:
    """Open the plots that were adopted into a store, or a draw that the command recorded there.

    Parameters
    ----------
    store : path
        What `adopt_sample`, `blockdbd adopt` or `blockdbd design` wrote.
    seed : int, optional
        Which of the recorded draws. By default the newest.

    Returns
    -------
    Sample

    Examples
    --------
    >>> import pandas as pd
    >>> import blockdbd
    >>> _ = blockdbd.adopt_sample(pd.DataFrame({"w": [10, 10, 20]}), "old.zarr", weight="w")
    >>> blockdbd.open_sample("old.zarr")
    <Sample: 3 adopted plots>
    """
    recorded = RecordedDesign(store)
    if not recorded.is_recorded(drawn := recorded.newest({"seed": seed})):
        raise BlockdbdError(
            f"{recorded.stored.place.location} has no record of such a draw. Draw from it with "
            "`open_design(store).draw(seed)`."
        )
    return recorded.sample(drawn)


def _with_the_right_panels(draws: list[Drawn], sheet: "FieldSheet") -> Drawn:
    """Choose among draws of the same plots that were split in different ways."""

    def agrees(drawn: Drawn) -> bool:
        ids = drawn.keys.tolist()
        panel_of = dict(zip(ids, drawn.panel.tolist(), strict=True))
        stated = zip(sheet.ids_among(ids), sheet.panels(np.arange(len(sheet.ids))), strict=True)
        return all(panel_of.get(each, 0) in (0, panel) for each, panel in stated)

    draws = [drawn for drawn in draws if "panels" in drawn.options] or draws
    draws = list(filter(agrees, draws)) or draws
    if len(counts := sorted({drawn.panel_count for drawn in draws})) > 1:
        raise BlockdbdError(
            f"These plots were drawn with different numbers of panels: {listing(counts)}. "
            "Say which you used, with --panels."
        )
    return draws[0]


def _with_flags(given: dict[str, Any]) -> str:
    return f" with {flags}" if (flags := _as_flags(given)) else ""


def _as_flags(options: dict[str, Any]) -> str:
    names = [name for name in _DRAW_OPTIONS if options.get(name) is not None]
    more = options.get("more") or ()
    more = more_flags(more) if isinstance(more, dict) else more
    flags = [f"--{name} {options[name]}" for name in names]
    return " ".join([*flags, *(f"--more {shlex.quote(each)}" for each in more)])
