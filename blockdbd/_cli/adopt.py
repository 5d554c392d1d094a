"""blockdbd adopt"""

import shlex
import sys
import warnings
from typing import Any

import click

from blockdbd._cli.help import GroupedCommand
from blockdbd._cli.options import (
    frame_options,
    importing,
    list_option,
    on_terminal,
    partition_option,
    runner_options,
    sheet_options,
    store_options,
)
from blockdbd._errors import BlockdbdWarning
from blockdbd._locations import redact


@click.command(
    cls=GroupedCommand, short_help="Take over plots that were drawn elsewhere, and store them."
)
@click.argument("plots")
@store_options
@click.option(
    "--population",
    metavar="INPUT",
    multiple=True,
    help="What the plots were drawn from. Repeat it for several layers.",
)
@click.option("--id", metavar="COLUMN", help="The column that names the plots.")
@click.option("--weight", metavar="COLUMN", help="Each plot's weight. [default: N / n]")
@click.option("--probability", metavar="COLUMN", help="Or each unit's inclusion probability.")
@click.option(
    "--stratify-by",
    metavar="COLUMN|FILE",
    help="The plots' strata: a column or band, a class raster, or polygons as FILE:ATTRIBUTE.",
)
@click.option("--tract-id", metavar="COLUMN", help="The column that names each plot's tract.")
@click.option("--panel", metavar="COLUMN", help="The panels. [default: panel, if there is one]")
@list_option(
    "--aux",
    metavar="A,B,C",
    help="The auxiliaries. [default: the population's, as in design, or else the coordinates]",
)
@list_option("--categorical", metavar="A,B", help="Auxiliaries whose numbers are classes.")
@click.option("--coordinates", metavar="X,Y", help="The plots' coordinate columns.")
@click.option("--crs", metavar="CRS", help="Their CRS. [default: the population's]")
@click.option("--write-plots", metavar="FILE", help="Also write the plots with their weights.")
@frame_options
@sheet_options
@partition_option
@runner_options
def adopt(
    plots: str, store: str, population: tuple[str, ...], write_plots: str | None, **options: Any
) -> None:
    """Store a probability sample that you already have, so that it can be estimated from.

    PLOTS is a table or a file of points, with a row for each plot. With --population, the plots
    are found there, and its exact totals are kept.

    \b
      blockdbd adopt plots.gpkg --population forest.tif --id plot -o old.zarr
    """
    with importing():
        from blockdbd._api.adopt import adopt_sample
        from blockdbd._output.files import choose_format
        from blockdbd._output.summary import describe

    if write_plots:
        choose_format(write_plots, plots=True)
    with warnings.catch_warnings():
        if on_terminal() and sys.stdout.isatty():
            warnings.simplefilter("ignore", BlockdbdWarning)  # The summary ends with them.
        source = list(population) or None
        sample = adopt_sample(plots, store, population=source, progress=on_terminal(), **options)
    if write_plots:
        sample.write(write_plots)
    click.echo(f"{describe(sample._drawn.catalog)}\n")
    click.echo("Next, give a field sheet with the plots' ids and the results:")
    click.echo(f"  blockdbd estimate {shlex.quote(redact(store))} field.csv --y COLUMN")
