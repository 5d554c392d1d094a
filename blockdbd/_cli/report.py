"""blockdbd report"""

from typing import Any

import click

from blockdbd._cli.help import GroupedCommand
from blockdbd._cli.options import draw_options, replace_option


@click.command(cls=GroupedCommand, short_help="Write one HTML page on a design, for a survey plan.")
@click.argument("store")
@click.option("-o", "--output", required=True, metavar="FILE.html", help="The page to write.")
@click.option("--estimates", metavar="FILE", help="Include what `blockdbd estimate -o` wrote.")
@draw_options
@replace_option
def report(store: str, output: str, estimates: str | None, overwrite: bool, **draw: Any) -> None:
    """Write a self-contained page: the frame, the map, the balance, the strata and the methods.

    It shows the newest recorded draw, or the one with --seed. Only STORE is read.
    `blockdbd estimate -o FILE.html` writes the same page with the estimates and their warnings.

    \b
      blockdbd report forest.zarr -o report.html
    """
    from blockdbd._api.records import RecordedDesign
    from blockdbd._output.report.page import read_results

    recorded = RecordedDesign(store)
    drawn = recorded.newest(draw)
    results = read_results(estimates, drawn) if estimates else None
    recorded.write_report(output, drawn, results, overwrite=overwrite)
    kind = "a sample" if recorded.is_recorded(drawn) else "a trial sample, not recorded,"
    click.echo(f"Wrote {output}, on {kind} of {drawn.description}.")
