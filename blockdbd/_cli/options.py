"""Options that several subcommands share."""

import sys
from collections.abc import Callable
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def together(*decorators: Decorator) -> Decorator:
    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def on_terminal() -> bool:
    return sys.stderr.isatty()


def _length(context: click.Context, option: click.Parameter, value: str | None) -> int | str | None:
    return int(value) if value is not None and value.lstrip("-").isdecimal() else value


population_options = together(
    click.argument("source", metavar="INPUT...", nargs=-1, required=True),
    click.option("-n", "n", type=int, required=True, metavar="N", help="The sample size."),
    click.option(
        "--aux",
        metavar="A,B,C",
        help="The columns or bands to balance on; on a raster, x and y are the coordinates. "
        "[default: every numeric column but the id, or every band and the coordinates]",
    ),
    click.option(
        "--id", metavar="COLUMN", help="The column that names the units. [default: row from 0]"
    ),
    click.option("--seed", type=int, metavar="S", help="[default: generated, printed and stored]"),
)

shape_options = together(
    click.option("--n-strata", type=int, metavar="H", help="[default: about N / 100]"),
    click.option(
        "--sequence-length",
        metavar="M|all",
        callback=_length,
        help="The units that each stratum keeps; 'all' is the paper's scheme. "
        "[default: all of up to 10,000, else 24 to 48 times its sample size]",
    ),
    click.option(
        "--method",
        type=click.Choice(["circular", "tactical"]),
        default="circular",
        show_default=True,
        help="Overlapping windows as in the paper, or fewer, disjoint and better balanced ones.",
    ),
    click.option(
        "--iterations",
        type=int,
        metavar="K",
        help="Annealing steps in each stratum. [default: by its size]",
    ),
    click.option(
        "--temperature",
        type=float,
        metavar="T",
        help="The paper's initial temperature. [default: from the data]",
    ),
    click.option(
        "--cooling",
        type=float,
        metavar="RATE",
        help="The paper's cooling rate for each step. [default: ends cold]",
    ),
    click.option(
        "--partition-size",
        type=int,
        metavar="UNITS",
        help="About how many pixels or rows one task reads. It never changes the design.",
    ),
)

store_options = together(
    click.option("-o", "--output", "store", required=True, metavar="STORE", help="A Zarr store."),
    click.option("--overwrite", is_flag=True, help="Replace another design in STORE."),
)

replace_option = click.option(
    "--overwrite", is_flag=True, help="Replace a file that holds something else."
)
