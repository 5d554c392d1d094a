"""A stored design together with the draws that the command has recorded in it."""

import warnings
from typing import Any

from blockdbd._design import Design
from blockdbd._errors import BlockdbdError, BlockdbdWarning, listing
from blockdbd._locations import Location
from blockdbd._sample import Sample
from blockdbd._store.draws import record_draw, recorded_draws
from blockdbd._store.format import open_place
from blockdbd._store.reader import StoredDesign
from blockdbd._survey.field import FieldSheet


class RecordedDesign:
    def __init__(self, store: Location) -> None:
        self.stored = StoredDesign(open_place(store))
        self.design = Design(self.stored.catalog, self.stored)

    def record(self, sample: Sample) -> None:
        try:
            record_draw(self.stored.place, self.stored.checksum, {"seed": sample.seed})
        except BlockdbdError as error:
            # An archived design is read-only, and its samples are as good as any.
            warnings.warn(
                f"The draw is not recorded in the store ({error.__cause__}). "
                f"Give --seed {sample.seed} to `blockdbd estimate`.",
                BlockdbdWarning,
                stacklevel=2,
            )

    def draws(self) -> list[dict[str, Any]]:
        records = recorded_draws(self.stored.place, self.stored.checksum)
        return [record["options"] | {"drawn": record["drawn"]} for record in records]

    def sample_for(self, sheet: FieldSheet, seed: int | None) -> Sample:
        """Draw with `seed`, or find the recorded draw that is most like the sheet."""
        if seed is not None:
            return self.design.draw(seed)
        listed, seeds = set(sheet.ids), [draw["seed"] for draw in self.draws()]
        best, most_shared = None, 0
        for recorded_seed in reversed(seeds):
            sample = self.design.draw(recorded_seed)
            drawn = sample.units.unit_id.astype(str).tolist()
            shared = len(set(sheet.ids_among(drawn)) & set(drawn))
            if shared == len(listed):
                return sample
            if shared > most_shared:
                best, most_shared = sample, shared
        if best is None or 2 * most_shared < min(len(listed), len(best)):
            raise BlockdbdError(
                f"The field sheet's unit_ids ({listing(sheet.ids, 3) or 'none'}) are not those of "
                f"a draw recorded in the store (seeds: {listing(seeds) or 'none'}). "
                "Check the sheet and the store, or give the draw's seed with --seed."
            )
        return best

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
