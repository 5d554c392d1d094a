"""blockdbd batch"""

import os
from typing import Any

import click

from blockdbd._cli.help import GroupedCommand
from blockdbd._cli.options import (
    OrderedGroup,
    on_terminal,
    population_options,
    sample_size_option,
    shape_options,
    store_options,
    workers_option,
)
from blockdbd._errors import counted

_STAGES = ["scan", "stratify", "assign", "allocate", "optimise", "finish"]
_COMPLETE = "The design is complete."


@click.group(cls=OrderedGroup, short_help="Build a design as array jobs in a queue.")
def batch() -> None:
    """Build a design on nodes that share storage but cannot talk to each other.

    Plan once, then run each stage after the one before it has ended. scan, assign and optimise
    can be arrays of any size. The design is the one that `blockdbd design` gives.

    \b
      blockdbd batch plan forest.vrt -n 10000 --seed 1 -o forest.zarr
      blockdbd batch run forest.zarr scan
    """


@batch.command(cls=GroupedCommand, short_help="Claim a store, and record what to build.")
@sample_size_option
@population_options
@store_options
@shape_options
def plan(source: tuple[str, ...], store: str, overwrite: bool, **options: Any) -> None:
    """Record in STORE what to build. This takes the options of `blockdbd design`."""
    from blockdbd._build.job import Job
    from blockdbd._build.run import claim_store
    from blockdbd._build.runners.array_jobs import save_plan
    from blockdbd._build.runners.progress import progress_bars
    from blockdbd._store.format import open_place

    place = open_place(store)
    job = Job.open(list(source), **options)
    planned = claim_store(job, place, overwrite=overwrite)
    if planned is None:
        click.echo(_COMPLETE)
        return
    with progress_bars(on_terminal()) as bars:
        save_plan(planned, place, job.frame, bars)
    click.echo(
        f"Planned {counted(planned.partition_count, 'partition')} with seed "
        f"{planned.settings.seed}. Next, run these stages in order: {', '.join(_STAGES)}."
    )


@batch.command(cls=GroupedCommand, short_help="Run one job's share of a stage.")
@click.argument("store")
@click.argument("stage", type=click.Choice(_STAGES))
@click.argument("source", metavar="[INPUT]...", nargs=-1)
@click.option(
    "--index",
    type=click.IntRange(min=0),
    metavar="I",
    help="This job's place in the array. [default: from SLURM, AWS Batch or Kubernetes]",
)
@click.option(
    "--size",
    type=click.IntRange(min=1),
    metavar="K",
    envvar="BLOCKDBD_ARRAY_SIZE",
    help="The jobs in the array. [default: BLOCKDBD_ARRAY_SIZE, or from SLURM]",
)
@workers_option
def run(
    store: str,
    stage: str,
    source: tuple[str, ...],
    index: int | None,
    size: int | None,
    workers: int | None,
) -> None:
    """Run the missing tasks of a stage whose number is I modulo K. With no index, run them all.

    Give INPUT again only if it is a signed URL, which the store does not keep.
    """
    from blockdbd._build.runners.array_jobs import Element, load_plan, run_element
    from blockdbd._build.runners.progress import progress_bars
    from blockdbd._build.runners.threads import Threads
    from blockdbd._store.format import open_place

    element, place = Element.find(index, size, os.environ), open_place(store)
    planned = load_plan(place)
    if planned is None:
        click.echo(_COMPLETE)
        return
    with progress_bars(on_terminal()) as bars:
        count = run_element(planned, place, stage, element, source, Threads(workers), bars)
    click.echo(f"{stage}: job {element.index} of {element.size} ran {counted(count, 'task')}.")


@batch.command(cls=GroupedCommand, short_help="List what is done and what is missing.")
@click.argument("store")
def status(store: str) -> None:
    """List the tasks that each stage of the build in STORE still lacks."""
    from blockdbd._build.runners.array_jobs import load_plan, stage_reports
    from blockdbd._store.format import open_place

    planned = load_plan(open_place(store))
    if planned is None:
        click.echo(_COMPLETE)
        return
    for stage, report in stage_reports(planned).items():
        click.echo(f"{stage:<10}{report or 'is done'}")
