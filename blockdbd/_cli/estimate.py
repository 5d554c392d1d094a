"""blockdbd estimate"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from blockdbd._cli.options import (
    draw_options,
    list_option,
    replace_option,
    sheet_options,
)
from blockdbd._errors import BlockdbdError, BlockdbdWarning


def _number_or_name(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    try:
        return text and float(text)
    except ValueError:
        return text


@click.command(short_help="Turn field results into estimates with their errors.")
@click.argument("store")
@click.argument("field_sheet")
@list_option("--y", "y", metavar="A,B", help="The measured columns to estimate. Text is classes.")
@click.option("--id", metavar="COLUMN", help="The sheet's column of ids. [default: unit_id]")
@list_option("--by", metavar="A,B", help="Also estimate for each class. Columns are crossed.")
@click.option("--per", metavar="COLUMN", help="Also divide each total by this column's.")
@click.option("--per-hectare", is_flag=True, help="The values are per hectare: expand by area.")
@click.option(
    "--area",
    metavar="HA|COLUMN",
    callback=_number_or_name,
    help="A unit's hectares. [default: each pixel's or polygon's own]",
)
@list_option("--categorical", metavar="A,B", help="Columns to estimate whose numbers are classes.")
@click.option("--map", metavar="COLUMN", help="A map's classes, to assess against --y.")
@list_option("--legend", metavar="1=A,2=B|FILE", help="The names of the codes of classes.")
@click.option(
    "--since", metavar="SHEET", multiple=True, help="An earlier visit's sheet: estimate the change."
)
@click.option("--per-year", metavar="COLUMN", help="Dates: give the change a year, plot by plot.")
@click.option(
    "--year", metavar="COLUMN", help="In a sheet of many years: each year, and the moving average."
)
@click.option(
    "--with",
    "others",
    nargs=2,
    multiple=True,
    metavar="STORE SHEET",
    help="Join another independent sample of the same frame.",
)
@list_option("--shares", metavar="A,B", help="How much each counts. [default: its effective size]")
@click.option(
    "--fixed-domain",
    type=click.Choice(["latest", "earlier"]),
    help="For change, keep each plot in its domain at this visit. [default: each visit's own]",
)
@click.option(
    "--status",
    metavar="COLUMN|none",
    help="Marks plots as measured, not reached or outside. [default: status, if there is one]",
)
@list_option(
    "--status-words",
    metavar="WORD=STATUS,...|FILE",
    help="What your own words mean: measured, not reached, outside or unused.",
)
@list_option("--panel", metavar="1,2", help="The panels to use. [default: those in the sheet]")
@click.option(
    "--variance",
    type=click.Choice(["local", "residual", "stratified"]),
    help="The paper's local mean; the same on residuals, which is tighter; or the classical. "
    "[default: local, and for adopted plots stratified]",
)
@click.option(
    "--confidence", type=float, default=0.95, show_default=True, help="The intervals' level."
)
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="Also write .csv, .json, .xlsx or .parquet; or .html, for a report with them.",
)
@click.option(
    "--variance-by-stratum",
    "parts_file",
    metavar="FILE",
    help="Write each stratum's part of the variance to this file.",
)
@draw_options
@sheet_options
@replace_option
def estimate(
    store: str,
    field_sheet: str,
    output: str | None,
    parts_file: str | None,
    others: tuple[tuple[str, str], ...],
    overwrite: bool,
    **options: Any,
) -> None:
    """Estimate totals, means, ratios, class areas and map accuracy from the measured plots.

    FIELD_SHEET is a table with unit_id and the measurements, a row for each plot, in any order.

    \b
      blockdbd estimate forest.zarr field.csv --y volume --per-hectare --per forest --by owner
      blockdbd estimate map.zarr reference.csv --y reference --map land_cover
    """
    from blockdbd._api.records import RecordedDesign
    from blockdbd._fieldwork.answers import answer
    from blockdbd._fieldwork.campaign import is_same_file
    from blockdbd._fieldwork.question import Question
    from blockdbd._output.files import choose_format, write_table
    from blockdbd._output.printing import estimates_text, variance_text

    page = output if output and output.lower().endswith((".html", ".htm")) else None
    for name in filter(None, (output, parts_file)):
        if name != page:
            choose_format(name)
        if any(
            is_same_file(name, each)
            for each in (field_sheet, *options["since"], *dict(others).values())
        ):
            raise BlockdbdError(f"{name} is a field sheet. Write the results to another file.")
    draw = {name: options.pop(name) for name in ("seed", "panels", "reserves", "more")}
    options["panel"] = options["panel"] and options["panel"].split(",")
    options["since"] = list(options["since"]) or None
    question, samples = Question(**options), list[Any]()
    stores = [RecordedDesign(each) for each in (store, *(pair[0] for pair in others))]
    for recorded, source in zip(stores, (field_sheet, *(pair[1] for pair in others)), strict=True):
        sheet = recorded.read_sheet(source, question, is_joined=bool(others))
        given = dict.fromkeys(draw) if samples else draw
        by_panel = bool(question.panel or question.year_column)
        samples.append((recorded.drawn_for(sheet, given, by_panel=by_panel), sheet))
    with _noting_warnings() as cautions:
        found = answer(samples, question)
    for table, path in ((found.estimates, output), (found.variance_parts, parts_file)):
        if path and path != page:
            write_table(table, path, overwrite=overwrite)
    notes = [
        *found.basis,
        *["Means are per hectare, and totals are for the whole area."] * question.per_hectare,
        *[f"Each ratio is the total over that of {question.per}."] * bool(question.per),
        *[f"Each plot keeps its domain at the {question.fixed_domain} visit."]
        * bool(question.fixed_domain),
        *found.notices,
        *found.adjustments,
        *variance_text(found.variance_parts),
    ]
    if page:
        from blockdbd._output.report.page import Results

        results = Results(found.estimates, notes, cautions)
        stores[0].write_report(page, samples[0][0], results, overwrite=overwrite)
    click.echo("\n".join([estimates_text(found.estimates), "", *notes]))


@contextmanager
def _noting_warnings() -> Iterator[list[str]]:
    """Keep the text of our own warnings, and show them as usual."""
    noted, show = [], warnings.showwarning

    def note(message: Warning | str, *details: Any) -> None:
        if isinstance(message, BlockdbdWarning):
            noted.append(message.with_flags)
        show(message, *details)

    with warnings.catch_warnings():
        warnings.showwarning = note  # type: ignore[assignment]
        yield noted
