"""blockdbd estimate"""

import click

from blockdbd._cli.options import list_option, replace_option, sheet_options


@click.command(short_help="Turn field results into estimates with their errors.")
@click.argument("store")
@click.argument("field_sheet")
@list_option("--y", "y", required=True, metavar="A,B", help="The measured columns to estimate.")
@click.option(
    "--seed",
    type=int,
    metavar="S",
    help="The draw's seed. [default: that of the recorded draw with these plots]",
)
@click.option(
    "--confidence", type=float, default=0.95, show_default=True, help="The intervals' level."
)
@click.option("-o", "--output", metavar="FILE", help="Also write the estimates to this file.")
@click.option(
    "--variance-by-stratum",
    "parts_file",
    metavar="FILE",
    help="Write each stratum's part of the variance to this file.",
)
@sheet_options
@replace_option
def estimate(
    store: str,
    field_sheet: str,
    y: str,
    seed: int | None,
    confidence: float,
    output: str | None,
    parts_file: str | None,
    overwrite: bool,
    **reading: str | None,
) -> None:
    """Estimate totals and means for the whole population from the measured plots.

    FIELD_SHEET is a table with unit_id and the measurements, a row for each plot, in any order.

    \b
      blockdbd estimate forest.zarr field.csv --y volume,height
    """
    from blockdbd._cli.printing import estimates_text, variance_text
    from blockdbd._records import RecordedDesign
    from blockdbd._survey.field import FieldSheet
    from blockdbd._survey.output import choose_format, write_table

    for path in output, parts_file:
        if path:
            choose_format(path)
    recorded, sheet = RecordedDesign(store), FieldSheet(field_sheet, **reading)
    sample = recorded.sample_for(sheet, seed)
    estimates = sample.estimate(sheet, y, confidence=confidence)
    parts = sample.variance_by_stratum(sheet, y)
    for table, path in ((estimates, output), (parts, parts_file)):
        if path:
            write_table(table, path, overwrite=overwrite)
    click.echo(estimates_text(estimates))
    click.echo(
        f"\nFrom the draw with seed {sample.seed}, for a frame of "
        f"{recorded.design.population_size:,} units.\n"
        f"The intervals are {confidence * 100:g}%, from the local mean variance."
    )
    click.echo(variance_text(parts), nl=False)
