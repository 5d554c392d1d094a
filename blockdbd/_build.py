"""From a source and the user's options to a design."""

import logging
from typing import Any, Literal

from blockdbd._checks import Names, name_list, whole_number
from blockdbd._core.keys import checked_seed
from blockdbd._design import Design, open_design
from blockdbd._frames import open_frame
from blockdbd._frames.base import Selection
from blockdbd._locations import Location
from blockdbd._pipeline.progress import progress_bars
from blockdbd._pipeline.run import Job, build_in_memory, complete_build, start_build
from blockdbd._pipeline.schedulers import choose_scheduler
from blockdbd._pipeline.settings import Settings
from blockdbd._store.format import open_place, read_marker

_log = logging.getLogger("blockdbd")


def build_design(
    source: Any,
    n: int,
    store: Location | None = None,
    aux: Names | None = None,
    seed: int | None = None,
    *,
    id: str | None = None,
    n_strata: int | None = None,
    sequence_length: int | Literal["all"] | None = None,
    method: str = "circular",
    iterations: int | None = None,
    temperature: float | None = None,
    cooling: float | None = None,
    partition_size: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Design:
    """Split a population into strata, and order each so that every window mirrors it.

    Parameters
    ----------
    source : path, list of paths, array, DataFrame or xarray object
        The population. It is read by partition, never whole.
    n : int
        The sample size.
    store : path, optional
        Where to write the design. Without it the design is kept in memory.
    aux : list of str, optional
        The columns or bands to balance on. On a raster, `x` and `y` are the coordinates.
        By default every numeric column but the id, or every band and the coordinates.
    seed : int, optional
        One seed gives one design. Without it a seed is generated, and kept as `Design.seed`.
    id : str, optional
        A table's column that names its units. By default rows are numbered from 0.
    n_strata : int, optional
        By default one stratum for about 100 sample units.
    sequence_length : int or "all", optional
        How many units each stratum keeps in its sequence; never fewer than its sample size.
        By default all of up to 10,000, and else 24 to 48 times its sample size.
    method : "circular" or "tactical"
        Whether windows overlap, as in the paper, or are disjoint.
    iterations : int, optional
        The annealing steps in each stratum. By default they follow its size.
    temperature, cooling : float, optional
        The paper's initial temperature and cooling rate. By default they follow the data.
    partition_size : int, optional
        About how many pixels or rows one task reads. It never changes the design.
    workers : int, optional
        How many threads of this machine to use. By default an active `distributed.Client`,
        or else every core.
    scheduler : str, optional
        The address of a Dask scheduler.
    overwrite : bool
        Replace another design in `store`. A path that is not a store is always refused.
    progress : bool
        Show progress bars on standard error.

    Examples
    --------
    >>> import numpy as np
    >>> population = np.random.default_rng(0).random((1000, 3))
    >>> sample = build_design(population, 50, seed=1).draw(seed=7)
    >>> len(sample.units), float(sample.units.weight.sum())
    (50, 1000.0)
    """
    place = None if store is None else open_place(store)
    if place:
        read_marker(place)  # Refuses a foreign path before a large source is opened.
    with choose_scheduler(workers, scheduler) as tasks, progress_bars(progress) as bars:
        job = make_job(
            source,
            n=n,
            aux=aux,
            seed=seed,
            id=id,
            n_strata=n_strata,
            sequence_length=sequence_length,
            method=method,
            iterations=iterations,
            temperature=temperature,
            cooling=cooling,
            partition_size=partition_size,
        )
        if place is None:
            return Design(*build_in_memory(job, tasks, bars))
        if plan := start_build(job, place, overwrite=overwrite):
            resumed = plan.staging.finished("scan")
            _log.info("%s with seed %d.", "Resuming" if resumed else "Building", plan.settings.seed)
            complete_build(plan, job.frame, place, tasks, bars)
        else:
            _log.info("The store already holds this design. --overwrite builds it afresh.")
    return open_design(place.location)


def make_job(
    source: Any,
    *,
    seed: int | None = None,
    aux: Names | None = None,
    id: str | None = None,
    partition_size: int | None = None,
    **settings: Any,
) -> Job:
    """Check the options that shape a design, then open the source."""
    checked = Settings(seed=checked_seed(seed), **settings)
    if partition_size is not None:
        partition_size = whole_number("The partition size", partition_size, 1)
    selection = Selection(
        aux=None if aux is None else name_list(aux, "--aux"), id=id, partition_size=partition_size
    )
    return Job(open_frame(source, selection), selection, checked, seed is not None)
