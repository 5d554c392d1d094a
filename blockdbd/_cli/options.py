"""Options that several subcommands share."""

import copy
import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from blockdbd._errors import BlockdbdError

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


class OrderedGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)  # In the order of the work, not of the alphabet.

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, rest = super().resolve_command(ctx, args)
        if command and not ctx.resilient_parsing:
            _refuse_repeats(click.Context(command, ctx, name), rest)
        return name, command, rest


def _refuse_repeats(context: click.Context, arguments: list[str]) -> None:
    """Click keeps the last of an option's values, so parse once with options that keep all."""
    options = [each for each in context.command.params if isinstance(each, click.Option)]
    keeping_all = [copy.copy(option) for option in options]
    for option in keeping_all:
        option.multiple = True
    try:
        parser = click.Command(None, params=[*keeping_all]).make_parser(context)
        given = parser.parse_args(list(arguments))[0]
    except click.UsageError:
        return  # The command's own parser will say what is wrong.
    for option in options:
        values = list(dict.fromkeys(given.get(str(option.name), ())))
        if len(values) > 1 and not option.multiple:
            flags = "/".join([option.opts[-1], *option.secondary_opts])
            how = "both ways" if option.is_flag else f"as {values[0]!r} and as {values[1]!r}"
            raise BlockdbdError(f"{flags} is given {how}, but takes one value. Give it once.")


def together(*decorators: Decorator) -> Decorator:
    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


@contextmanager
def importing() -> Iterator[None]:
    """Modules are never garbage, so the collector need not search them, now or at the exit."""
    if "pandas" in sys.modules or not gc.isenabled():  # Another program is calling the command.
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def on_terminal() -> bool:
    return sys.stderr.isatty()


def list_option(*names: str, **settings: Any) -> Decorator:
    """An option that takes a list with commas, and adds to it when it is repeated."""

    def joined(context: click.Context, option: click.Parameter, parts: tuple[str]) -> str | None:
        return ",".join(parts) if parts else None

    return click.option(*names, multiple=True, callback=joined, **settings)


def _length(context: click.Context, option: click.Parameter, value: str | None) -> int | str | None:
    return int(value) if value is not None and value.lstrip("-").isdecimal() else value


sheet_options = together(
    click.option(
        "--encoding",
        metavar="NAME",
        help="A text file's encoding, such as cp1250. [default: found]",
    ),
    click.option(
        "--decimal", type=click.Choice([".", ","]), help="The decimal mark. [default: found]"
    ),
    click.option(
        "--sheet", metavar="NAME", help="The sheet of a workbook, or the layer of a file."
    ),
)

frame_options = together(
    list_option(
        "--nodata",
        metavar="V",
        help="A further value that means 'missing', or 'none' to ignore the file's own. "
        "Give several with commas, and for one variable as NAME=V.",
    ),
    click.option(
        "--fill",
        type=float,
        metavar="V",
        help="Leave out pixels that are V in all bands of an image or scene.",
    ),
    click.option(
        "--mask",
        metavar="FILE",
        multiple=True,
        help="Polygons, or a raster that is 0 or nodata outside. Repeat it to keep what is in all.",
    ),
    click.option(
        "--cell-size",
        type=float,
        metavar="METRES",
        help="Lay a grid over polygons, or average rasters onto a coarser one.",
    ),
)

sample_size_option = click.option(
    "-n", "n", type=int, required=True, metavar="N", help="The sample size."
)

population_options = together(
    click.argument("source", metavar="INPUT...", nargs=-1, required=True),
    list_option(
        "--aux",
        metavar="A,B,C",
        help="The columns or bands to balance on; on a raster, x and y are the coordinates. "
        "[default: every numeric column but the id, or every band and the coordinates]",
    ),
    click.option(
        "--id", metavar="COLUMN", help="The column that names the units. [default: row from 0]"
    ),
    click.option(
        "--seed", type=int, metavar="S", help="Makes the design repeatable. [default: a new one]"
    ),
    list_option("--categorical", metavar="A,B", help="Auxiliaries whose numbers are classes."),
    list_option("--aux-weights", metavar="A=2,B=0.5", help="Factors on the variables' distances."),
    click.option(
        "--scale/--no-scale", default=True, help="Standardise each variable. [default: do]"
    ),
    frame_options,
    click.option("--coordinates", metavar="X,Y", help="A table's coordinate columns."),
    click.option("--crs", metavar="CRS", help="For a source that has none, such as EPSG:4326."),
    sheet_options,
    click.option(
        "--stratify-by",
        metavar="COLUMN|FILE",
        multiple=True,
        help="Your own strata: a column or band, a class raster, or polygons as FILE:ATTRIBUTE. "
        "Several, as A,B or repeated, are crossed.",
    ),
    click.option(
        "--proportional-to",
        metavar="VARIABLE",
        help="Give each unit a probability in proportion to this size, inside your strata.",
    ),
    click.option("--size-floor", type=float, metavar="V", help="A smaller size counts as V."),
    click.option(
        "--tract",
        metavar="SHAPE",
        help='Draw n tracts of plots: metres east and north as in "0,0 0,300 300,0", a table of '
        "them, square:SIDE:PLOTS, or fia.",
    ),
    click.option(
        "--allocation",
        metavar="RULE|FILE",
        help="Among your strata: proportional, equal, neyman:VARIABLE, or a table of sizes. "
        "[default: proportional]",
    ),
    click.option(
        "--min-per-stratum", type=int, metavar="K", help="The fewest plots in any of your strata."
    ),
)

partition_option = click.option(
    "--partition-size",
    type=int,
    metavar="UNITS",
    help="About how many pixels or rows one task reads. It never changes the design.",
)

shape_options = together(
    click.option(
        "--n-strata",
        type=int,
        metavar="H",
        help="The design's own strata. [default: about n / 100]",
    ),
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
    partition_option,
)

store_options = together(
    click.option("-o", "--output", "store", required=True, metavar="STORE", help="A Zarr store."),
    click.option("--overwrite", is_flag=True, help="Replace another design in STORE."),
)

replace_option = click.option(
    "--overwrite", is_flag=True, help="Replace a file that holds something else."
)

workers_option = click.option(
    "--workers", type=int, metavar="K", help="Threads to use. [default: every core]"
)

runner_options = together(
    workers_option,
    click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address."),
)

draw_options = together(
    click.option(
        "--seed", type=int, metavar="S", help="The draw's seed. [default: a recorded one]"
    ),
    click.option(
        "--panels", type=int, metavar="P", help="As given to a draw that is not recorded."
    ),
    click.option("--reserves", type=int, metavar="R", help="As given to that draw."),
    click.option("--more", metavar="M|FILE", multiple=True, help="As given to that draw."),
)
