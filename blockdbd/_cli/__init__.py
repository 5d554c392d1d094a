"""The command: it parses, calls and prints. Each subcommand imports what it needs when run."""

import io
import logging
import os
import sys
import warnings

import click

from blockdbd._cli.adopt import adopt
from blockdbd._cli.batch import batch
from blockdbd._cli.compare import compare
from blockdbd._cli.demo import demo
from blockdbd._cli.design import design
from blockdbd._cli.draw import draw
from blockdbd._cli.estimate import estimate
from blockdbd._cli.info import info
from blockdbd._cli.map import map_strata
from blockdbd._cli.options import OrderedGroup
from blockdbd._cli.report import report
from blockdbd._cli.size import size
from blockdbd._errors import BlockdbdError, BlockdbdWarning, for_command

_INTERRUPTED = 130


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    click.echo(f"Warning: {for_command(message)}", err=True)


class _Commands(OrderedGroup):
    def invoke(self, ctx: click.Context) -> object:
        if isinstance(sys.stdout, io.TextIOWrapper):
            # A pipe on Windows has a code page, which may lack the letters of a name.
            sys.stdout.reconfigure(errors="backslashreplace")
        log, handler = logging.getLogger("blockdbd"), logging.StreamHandler(sys.stderr)
        log.setLevel(logging.INFO)
        log.addHandler(handler)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("default", BlockdbdWarning)
                warnings.showwarning = _show_warning
                return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (BlockdbdError, OSError) as error:
            click.echo(f"Error: {for_command(error)}", err=True)
            ctx.exit(2)
        except KeyboardInterrupt:
            click.echo("\nStopped. Run the same command again to go on.", err=True)
            # A normal exit would wait for the running tasks. Their files are whole or absent.
            os._exit(_INTERRUPTED)
        finally:
            log.removeHandler(handler)


@click.group(
    cls=_Commands,
    commands=[design, draw, adopt, estimate, report, info, map_strata, size, compare, batch, demo],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="blockdbd", prog_name="blockdbd")
def main() -> None:
    """Choose where to measure: balanced probability samples from rasters and tables.

    \b
      blockdbd design forest.tif -n 500 -o forest.zarr
      blockdbd draw forest.zarr -o plots.csv
      blockdbd estimate forest.zarr field.csv --y volume
    """
