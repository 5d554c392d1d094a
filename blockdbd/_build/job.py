"""A population, and the design that is wanted of it."""

from collections.abc import Mapping
from dataclasses import MISSING, asdict, dataclass, field, fields, replace
from importlib.metadata import version
from typing import Any, Self

from blockdbd._build.allocation_option import checked_allocation, is_table
from blockdbd._build.parts.finder import Sought
from blockdbd._build.plan import Plan
from blockdbd._build.settings import Settings
from blockdbd._frames.interface.frame import Frame
from blockdbd._frames.interface.ledger import Ledger
from blockdbd._frames.opening import open_population
from blockdbd._frames.variables.selection import Selection
from blockdbd._store.catalog import Provenance, Request
from blockdbd._store.staging import Staging

#: What each option is when the user leaves it out.
DEFAULTS: Request = {
    each.name: each.default
    for each in (*fields(Settings), *fields(Selection))
    if each.default is not MISSING
}


@dataclass(frozen=True)
class Job:
    frame: Frame
    selection: Selection
    settings: Settings
    seed_was_given: bool
    ledger: Ledger
    sought: Sought | None = None
    #: For plots that are adopted: what else sets the result.
    adoption: Request = field(default_factory=dict)

    @classmethod
    def open(cls, source: Any, **options: Any) -> Self:
        """Check the options that shape a design, then open the source."""
        _refuse_unknown(options)
        selection, allocation = Selection.from_options(options), options.get("allocation")
        # A table of sizes waits for the frame, which tells the columns that name a stratum.
        waiting = {"allocation": "equal"} if is_table(allocation) else {}
        settings = Settings.from_options(options | waiting | {"stratify_by": selection.stratify_by})
        if settings.neyman_variable:
            selection = replace(selection, carried=(*selection.carried, settings.neyman_variable))
        frame, selection = open_population(source, selection, settings.n)
        if waiting:
            table = checked_allocation(allocation, settings.n, frame.schema.crossed)
            settings = replace(settings, allocation=table)
        settings.weights_by_name(frame.schema)  # These two refuse before any reading.
        settings.neyman_column(frame.schema.of_plots)
        return cls(frame, selection, settings, options.get("seed") is not None, frame.ledger())

    def request(self, fingerprint: str | None) -> Request:
        return {
            **asdict(self.settings),
            **self.selection.to_json(),
            **self.adoption,
            "source": fingerprint,
            "version": version("blockdbd"),
        }

    def plan(self, staging: Staging, request: Request) -> Plan:
        frame, settings = self.frame, replace(self.settings, seed=request["seed"])
        provenance = Provenance(request, frame.sources, frame.notices)
        shape = frame.schema, frame.partition_count
        return Plan(staging, settings, *shape, provenance, self.ledger, sought=self.sought)


def _refuse_unknown(options: Mapping[str, Any]) -> None:
    """An option that neither class knows would be dropped without a word."""
    if unknown := options.keys() - {each.name for each in (*fields(Settings), *fields(Selection))}:
        raise TypeError(f"A design has no options {sorted(unknown)}.")
