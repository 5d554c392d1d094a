"""blockdbd size"""

import textwrap
from typing import Any

import click

from blockdbd._cli.help import GroupedCommand
from blockdbd._cli.options import (
    list_option,
    on_terminal,
    population_options,
    shape_options,
    workers_option,
)

_WIDTH = 100


@click.command(cls=GroupedCommand, short_help="Find how many plots a target error needs.")
@click.option(
    "--y",
    "y",
    metavar="VARIABLE",
    help="The proxy: it is known for every unit, and predicts what you will measure.",
)
@click.option(
    "--error",
    type=float,
    required=True,
    metavar="E",
    help="The standard error of the total or the mean, over its value: 0.05 for 5%. "
    "A 95% interval reaches about twice as far each way.",
)
@click.option(
    "--r2",
    type=float,
    metavar="R",
    help="The share of the real variable's variance that the proxy explains. [default: 1]",
)
@click.option(
    "--cv",
    type=float,
    metavar="C",
    help="The real variable's standard deviation over its mean. "
    "[default: that of a multiple of the proxy, plus noise]",
)
@list_option(
    "--accuracy",
    metavar="CLASS=U,...",
    help="Plan an assessment of the map --y, from the user's accuracies that you expect. "
    "--error is then the standard error of the overall accuracy.",
)
@population_options
@shape_options
@workers_option
def size(
    source: tuple[str, ...],
    y: str | None,
    error: float,
    r2: float | None,
    cv: float | None,
    accuracy: str | None,
    workers: int | None,
    **options: Any,
) -> None:
    """Find the sample size for blockdbd by trials, beside Cochran's for random sampling.

    Give the options that you will give to `design`.

    \b
      blockdbd size forest.tif --y height --r2 0.7 --error 0.02
      blockdbd size landcover.tif --y landcover --accuracy 0.9,3=0.7 --error 0.01
    """
    from blockdbd._build.runners.progress import progress_bars
    from blockdbd._comparison.sizing.answer import find_sizes
    from blockdbd._output.printing import table_text

    with progress_bars(on_terminal()) as bars:
        answer = find_sizes(list(source), y, error, r2, cv, accuracy, workers, bars, options)
    plots = answer.table.n
    table = {
        "design": list(plots.index),
        f"{answer.noun}s": plots.tolist(),
        "of simple random": [f"{n / max(plots.iloc[0], 1):.0%}" for n in plots],
    }
    click.echo(f"For {answer.target}:\n\n{table_text(table, left=1)}")
    for note in answer.notes:
        is_table = "\n" in note
        click.echo(f"\n{note if is_table else textwrap.fill(note, _WIDTH, break_on_hyphens=False)}")
