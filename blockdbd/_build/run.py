"""A build, from top to bottom: claim a store, run each stage's missing tasks, and clear up."""

import logging
import secrets
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from blockdbd._build.job import DEFAULTS, Job
from blockdbd._build.plan import Plan, merged
from blockdbd._build.results import Optimised, Scanned, Stratified
from blockdbd._build.runners.progress import Bars
from blockdbd._build.runners.tasks import Runner, run_stage, try_sketch
from blockdbd._build.stages.finish import gather_catalog, sequences
from blockdbd._build.stages.order import STAGES
from blockdbd._frames.interface.frame import Frame
from blockdbd._store.catalog import Catalog
from blockdbd._store.format import open_place
from blockdbd._store.lifecycle import Wanted, begin_build, ending_build
from blockdbd._store.rows import Rows
from blockdbd._store.staging import LostWorkError, Staging, stake_claim
from blockdbd._store.storage import LocalStorage, MemoryStorage, Place, Storage

_log = logging.getLogger("blockdbd")
_MOST_REPAIRS = 5


def claim_store(job: Job, place: Place, *, overwrite: bool) -> Plan | None:
    """Start a build in the store, or resume its own. None: it already holds this design."""
    request = job.request(job.frame.fingerprint())
    wanted = Wanted(request, DEFAULTS, any_seed=not job.seed_was_given)
    begun = begin_build(place, wanted, overwrite=overwrite)
    return begun and job.plan(begun[0], request | {"seed": begun[1]})


def build_in_store(job: Job, place: Place, runner: Runner, bars: Bars, *, overwrite: bool) -> None:
    def build(plan: Plan) -> None:
        resumed = any(plan.staging.finished(each.stage) for each in (Scanned, Stratified))
        _log.info("%s with seed %d.", "Resuming" if resumed else "Building", plan.settings.seed)
        _run_stages(plan, job.frame, list(STAGES), runner, bars)

    in_store(job, place, build, overwrite=overwrite)


def build_in_memory(job: Job, runner: Runner, bars: Bars) -> tuple[Catalog, Rows]:
    with in_scratch(job, runner) as plan:
        _run_stages(plan, job.frame, [*list(STAGES)[:-1], merged(Optimised)], runner, bars)
        return gather_catalog(plan), Rows.join(list(sequences(plan)))


def in_store(job: Job, place: Place, work: Callable[[Plan], None], *, overwrite: bool) -> None:
    plan = claim_store(job, place, overwrite=overwrite)
    if plan is None:
        _log.info("The store already holds this design. --overwrite builds it afresh.")
        return
    for repairs_left in reversed(range(_MOST_REPAIRS + 1)):
        try:
            with ending_build(place, plan.staging, plan.provenance.request, finishes=True):
                work(plan)
            return
        except LostWorkError:
            if not repairs_left:
                raise
            _log.info("A staged file is missing or damaged, so its task runs again.")


@contextmanager
def in_scratch(job: Job, runner: Runner, shared: str | None = None) -> Iterator[Plan]:
    """`shared` is a folder or URL that workers on other machines can see."""
    with _scratch_storage(runner, shared) as storage:
        claim = stake_claim(storage, {}, take_over=False)
        yield job.plan(Staging(storage, claim.build), job.request(None))


def _run_stages(plan: Plan, frame: Frame, stages: list[str], runner: Runner, bars: Bars) -> None:
    runner.prepare(plan)
    try_sketch(plan, frame, runner, bars)
    for stage in stages:
        run_stage(plan, frame, stage, runner, bars)


@contextmanager
def _scratch_storage(runner: Runner, shared: str | None) -> Iterator[Storage]:
    if runner.shares_memory:
        yield MemoryStorage()
    elif shared:
        name = f"scratch-{secrets.token_hex(8)}"
        try:
            yield open_place(f"{shared}/{name}")
        finally:
            open_place(shared).remove(name)
    else:
        with tempfile.TemporaryDirectory(prefix="blockdbd-", ignore_cleanup_errors=True) as folder:
            yield LocalStorage(folder)
