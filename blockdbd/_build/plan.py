"""What every task of a build is given. It is small, and holds no data."""

import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeVar, cast

from blockdbd._build import sizes
from blockdbd._build.parts.finder import Finder, Sought
from blockdbd._build.parts.pilot import Pilot, SizedPilot
from blockdbd._build.results import StageResult
from blockdbd._build.settings import Settings
from blockdbd._errors import ResumableError
from blockdbd._frames.interface.frame import Block, Frame, Partition
from blockdbd._frames.interface.ledger import Ledger
from blockdbd._schema import Schema
from blockdbd._store.catalog import Provenance
from blockdbd._store.staging import Staging

Result = TypeVar("Result", bound=StageResult)

#: Builds whose tasks in this process are to stop at their next block.
stopped_builds: set[str] = set()

_shared_results: dict[tuple[str, str], StageResult] = {}
_shared_results_lock = threading.Lock()
_MOST_SHARED_RESULTS = 4
_PIXELS_TO_JUDGE_FILL = 8192
_SECONDS_BETWEEN_CLAIM_CHECKS = 2.0


def forget_shared_results() -> None:
    """Each process must, before a build goes on: a result that it holds may be made anew."""
    with _shared_results_lock:
        _shared_results.clear()


def merged(kind: type[StageResult]) -> str:
    """The name of the step that merges such results, and of its folder."""
    return f"{kind.stage}-merged"


@dataclass(frozen=True)
class Plan:
    staging: Staging
    settings: Settings
    schema: Schema
    partition_count: int
    provenance: Provenance
    ledger: Ledger
    #: The part of the source that the partitions hold. It is under 1 only for a sketch.
    share_read: float = 1
    #: A sketch's patches, over the number that it needs.
    surplus: float = 1
    #: Plots to find, where the population is only read and nothing is designed.
    sought: Sought | None = None

    @property
    def merges_partitions(self) -> bool:
        return sizes.group_count(self.partition_count) > 0

    def save(self, result: StageResult, index: int = 0) -> None:
        self.staging.save(result.stage, index, result)

    def load(self, kind: type[Result], index: int = 0) -> Result:
        return self.staging.load(kind.stage, index, kind)

    def group(self, kind: type[Result], count: int, index: int) -> Iterator[Result]:
        """Of a stage's `count` results, those that one task merges."""
        size = sizes.group_size(count)
        return (self.load(kind, part) for part in range(count)[index * size : (index + 1) * size])

    def every(self, kind: type[Result], count: int) -> Iterator[Result]:
        """All of them in order, merged in groups if they are many."""
        groups = sizes.group_count(count)
        folder = merged(kind) if groups else kind.stage
        return (self.staging.load(folder, part, kind) for part in range(groups or count))

    def shared(self, kind: type[Result]) -> Result:
        """The result of a stage that runs once, read once in each process."""
        key = self.staging.build, kind.stage
        with _shared_results_lock:
            if key not in _shared_results:
                _shared_results[key] = self.load(kind)
                if len(_shared_results) > _MOST_SHARED_RESULTS:
                    del _shared_results[next(iter(_shared_results))]
            return cast(Result, _shared_results[key])

    def is_of(self, frame: Frame) -> bool:
        """Tell whether the source is still as it was planned for."""
        fingerprint = self.provenance.request["source"]
        return fingerprint is None or fingerprint == frame.fingerprint()

    def empty_pilots(self) -> dict[str, Pilot]:
        schema, seed, size = self.schema, self.settings.seed, sizes.pilot_size(self.settings)
        if self.sought:
            return self.fill_pilot() | {"sought": Finder(self.sought, schema)}
        pilots = {"units": Pilot(seed, size, schema.stratify_by)}
        if schema.size:
            pilots["sized"] = SizedPilot(seed, size, schema)
        if schema.tract:
            pilots |= self.fill_pilot()
        return pilots

    def fill_pilot(self) -> dict[str, Pilot]:
        """A small one of pixels or rows, by which to judge what looks like fill."""
        of_plots = self.schema.tract is not None
        pilot = Pilot(self.settings.seed, _PIXELS_TO_JUDGE_FILL, is_of_plots=of_plots)
        return {"plots" if of_plots else "units": pilot}

    def blocks(self, partition: Partition) -> Iterator[Block]:
        """Read a partition, for as long as the build is wanted."""
        checked = time.monotonic()
        for block in partition.blocks():
            if self.staging.build in stopped_builds:
                raise ResumableError("The build was stopped.")
            if time.monotonic() - checked > _SECONDS_BETWEEN_CLAIM_CHECKS:
                self.staging.check_claim()
                checked = time.monotonic()
            yield block
