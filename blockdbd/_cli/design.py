"""blockdbd design"""

import shlex
import sys
import time
import warnings
from typing import Any

import click

from blockdbd._cli.help import GroupedCommand
from blockdbd._cli.options import (
    importing,
    on_terminal,
    population_options,
    runner_options,
    sample_size_option,
    shape_options,
    store_options,
)
from blockdbd._errors import BlockdbdWarning
from blockdbd._locations import redact


@click.command(cls=GroupedCommand, short_help="Build a design from a population, and store it.")
@sample_size_option
@population_options
@store_options
@shape_options
@runner_options
def design(source: tuple[str, ...], store: str, **options: Any) -> None:
    """Split a population into strata, order each so that every window mirrors it, and store them.

    INPUT is rasters or a folder of them, NetCDF or Zarr, points or polygons, or a table such as
    CSV, Excel or Parquet. Units that lack a used value leave the frame. If a build is cut short,
    the same command resumes it.

    \b
      blockdbd design forest.tif --aux x,y,height,cover -n 500 --seed 1 -o forest.zarr
    """
    with importing():
        from blockdbd._api.build import build_design
        from blockdbd._output.summary import describe

    started = time.monotonic()
    with warnings.catch_warnings():
        if on_terminal() and sys.stdout.isatty():
            warnings.simplefilter("ignore", BlockdbdWarning)  # The summary ends with them.
        built = build_design(list(source), store=store, progress=on_terminal(), **options)
    click.echo(f"{describe(built._catalog)}\n")
    click.echo(f"Done in {time.monotonic() - started:.1f} s. Next, draw a sample:")
    click.echo(f"  blockdbd draw {shlex.quote(redact(store))} -o plots.csv")
