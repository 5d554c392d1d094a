"""blockdbd compare"""

from typing import Any

import click

from blockdbd._cli.help import GroupedCommand
from blockdbd._cli.options import (
    on_terminal,
    population_options,
    replace_option,
    sample_size_option,
    shape_options,
)


@click.command(
    cls=GroupedCommand, short_help="Measure blockdbd against other designs, on your population."
)
@sample_size_option
@population_options
@click.option("--y", "y", metavar="COLUMN", help="A variable known for every unit, to estimate.")
@click.option(
    "--draws",
    type=click.IntRange(min=2),
    default=200,
    show_default=True,
    metavar="K",
    help="Samples from each design.",
)
@click.option(
    "--max-units",
    type=click.IntRange(min=2),
    metavar="K",
    help="Compare on a random subset of a larger frame. [default: 4,000 to 200,000, by variables]",
)
@click.option("-o", "--output", metavar="FILE", help="Also write the table to this file.")
@replace_option
@shape_options
def compare(
    source: tuple[str, ...],
    y: str | None,
    draws: int,
    max_units: int | None,
    output: str | None,
    overwrite: bool,
    **options: Any,
) -> None:
    """Simulate simple random sampling, a grid, the local pivotal and cube methods, and blockdbd.

    Lower is better in each of the paper's four measures. With --y, the table adds the error of
    that variable's mean, and the plots that --method saves against each design.

    \b
      blockdbd compare forest.tif --aux x,y,cover --y height -n 500
    """
    from blockdbd._build.job import Job
    from blockdbd._build.runners.progress import progress_bars
    from blockdbd._comparison.contenders import contenders
    from blockdbd._comparison.population import load_population, warn_of_frame
    from blockdbd._comparison.simulation import BATCHES, simulate, with_plots_saved
    from blockdbd._errors import listing
    from blockdbd._output.files import choose_format, write_table
    from blockdbd._output.printing import comparison_text

    if output:
        choose_format(output)
    job = Job.open(list(source), carried=y and [y], **options)
    warn_of_frame(job)
    population = load_population(job, y, max_units)
    size, n, ours = len(population.points), job.settings.n, f"blockdbd {job.settings.method}"
    with progress_bars(on_terminal()) as bars:
        table = simulate(population, contenders(population, job), draws, job.settings.seed, bars)
    if y:
        table = with_plots_saved(table, ours, n, size)
    used = "all" if size == population.full_size else f"a random subset of {size:,} of the"
    click.echo(
        f"n = {n:,} from {used} {population.full_size:,} units, "
        f"balanced on {listing(population.frame.schema.aux)}.\n\n{comparison_text(table)}\n\n"
        f"Lower is better. After ± is one Monte Carlo standard error, from {draws:,} draws with "
        f"seed {job.settings.seed}.\nEach blockdbd design was built {min(BATCHES, draws)} times."
    )
    if y:
        click.echo(
            f"target rmse is the error of the mean of {y}. plots saved is how many more than "
            f"{n:,} a design\nneeds to be as precise as {ours}, if its variance falls as 1/n."
        )
    if output:
        write_table(table.reset_index(), output, overwrite=overwrite)
