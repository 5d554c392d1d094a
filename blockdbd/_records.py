"""A stored design together with the draws that the command has recorded in it."""

import math
import os
import warnings
from typing import Any

import numpy as np

from blockdbd._design import Design
from blockdbd._errors import BlockdbdError, BlockdbdWarning, listing
from blockdbd._locations import Location
from blockdbd._sample import Sample
from blockdbd._store.draws import record_draw, recorded_draws
from blockdbd._store.format import open_place
from blockdbd._store.reader import StoredDesign
from blockdbd._survey.drawn import Drawn, draw
from blockdbd._survey.field import FieldSheet
from blockdbd._survey.units import unit_ids


class RecordedDesign:
    def __init__(self, store: Location) -> None:
        self.stored = StoredDesign(open_place(store))
        self.design = Design(self.stored.catalog, self.stored)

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

    def draws(self) -> list[dict[str, Any]]:
        records = recorded_draws(self.stored.place, self.stored.checksum)
        return [record["options"] | {"drawn": record["drawn"]} for record in records]

    def redraw(self, options: dict[str, Any]) -> Drawn:
        arguments = map(options.get, ("seed", "panels", "reserves"))
        return draw(self.stored.catalog, self.stored, *arguments)

    def candidates(self, given: dict[str, int | None]) -> list[dict[str, Any]]:
        """The recorded draws that agree with what was given, newest first."""
        stated = {name: value for name, value in given.items() if value is not None}
        agreeing = [each for each in reversed(self.draws()) if stated.items() <= each.items()]
        return agreeing or ([stated] if "seed" in stated else [])

    def drawn_for(self, sheet: FieldSheet, given: dict[str, int | None]) -> Drawn:
        """Find the draw that the sheet fits, or else the one that it is most like."""
        best, fewest_faults = None, math.inf
        for drawn in map(self.redraw, self.candidates(given)):
            ids = unit_ids(drawn.rows).astype(str)
            listed = set(sheet.ids_among(ids.tolist()))
            found = np.array([unit_id in listed for unit_id in ids.tolist()])
            due = np.isin(drawn.panel, drawn.panel[found]) & (drawn.reserve == 0)
            faults = len(listed) - found.sum() + (due & ~found).sum()
            is_like = 2 * found.sum() >= max(1, min(len(listed), len(ids)))
            if faults < fewest_faults and (is_like or given["seed"] is not None):
                best, fewest_faults = drawn, faults
            if best and not fewest_faults:
                break
        if best is None:
            seeds = listing(dict.fromkeys(each["seed"] for each in self.draws()))
            raise BlockdbdError(
                f"The field sheet's unit_ids ({listing(sheet.ids, 3) or 'none'}) are not those of "
                f"a draw recorded in the store (seeds: {seeds or 'none'}). "
                "Check the sheet and the store, or give the draw's seed with --seed."
            )
        return best

    def write_report(
        self,
        path: Location,
        estimates: Location | None,
        given: dict[str, int | None],
        *,
        overwrite: bool,
    ) -> Drawn:
        """Show the newest draw that agrees with what was given, or else a trial one."""
        from blockdbd._report.page import read_estimates, write_report

        options = next(iter(self.candidates(given)), given | {"seed": 0})
        drawn = self.redraw(options)
        write_report(
            path,
            drawn,
            None if estimates is None else read_estimates(estimates),
            overwrite=overwrite,
            name=os.path.basename(self.stored.place.location),
            checksum=self.stored.checksum,
            draws=self.draw_lines(),
            is_trial="drawn" not in options,
        )
        return drawn

    def draw_lines(self) -> list[str]:
        return [f"{_as_flags(each)} at {each['drawn']}" for each in self.draws()]

    def description(self) -> dict[str, Any]:
        """What `blockdbd info --json` prints."""
        design, provenance = self.design, self.stored.catalog.provenance
        return {
            "format_version": self.stored.version,
            "population_size": design.population_size,
            "sample_size": design.sample_size,
            "seed": design.seed,
            "method": provenance["request"]["method"],
            "aux": design.aux,
            "sources": provenance["sources"],
            "excluded": provenance["examined"] - design.population_size,
            "missing": provenance["missing"],
            "notices": provenance["notices"],
            "versions": provenance["versions"],
            "checksum": self.stored.checksum,
            "strata": design.strata.to_dict("records"),
            "draws": self.draws(),
        }


def _as_flags(options: dict[str, Any]) -> str:
    return " ".join(f"--{name} {value}" for name, value in options.items() if name != "drawn")
