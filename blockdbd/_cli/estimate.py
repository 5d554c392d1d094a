"""blockdbd estimate"""

from typing import Any

import click

from blockdbd._cli.help import GroupedCommand
from blockdbd._cli.options import (
    draw_options,
    importing,
    list_option,
    on_terminal,
    replace_option,
    runner_options,
    sheet_options,
)
from blockdbd._errors import BlockdbdError


def _number_or_name(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    try:
        return text and float(text)
    except ValueError:
        return text


@click.command(
    cls=GroupedCommand, short_help="Turn field results into estimates with their errors."
)
@click.argument("store")
@click.argument("field_sheet", required=False)
@list_option("--y", "y", metavar="A,B", help="The measured columns to estimate. Text is classes.")
@click.option("--id", metavar="COLUMN", help="The sheet's column of ids. [default: unit_id]")
@list_option(
    "--by",
    metavar="A,B",
    help="Also estimate for each class, or for polygons as FILE:ATTRIBUTE. Several are crossed.",
)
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
@list_option("--quantiles", metavar="P,Q", help="Also estimate these, such as 0.5 for the median.")
@click.option(
    "--trees", metavar="SHEET", multiple=True, help="A row for each tree, to sum by plot."
)
@click.option(
    "--expand", metavar="COLUMN", help="Multiply each tree by this, such as its trees/ha."
)
@click.option("--empty-as-zero", is_flag=True, help="A tree's empty value adds 0.")
@click.option("--trees-since", metavar="SHEET", multiple=True, help="The earlier visit's trees.")
@list_option(
    "--calibrate",
    metavar="A,B",
    help="Make the weights reproduce these totals. Classes give post-stratification.",
)
@click.option(
    "--population",
    metavar="INPUT",
    multiple=True,
    help="Read those variables and their totals here. [default: from the store]",
)
@list_option("--nodata", metavar="V", help="A further value that means 'missing' in --population.")
@click.option("--totals", metavar="FILE", help="Or take the totals, or means, from this table.")
@click.option(
    "--small-area", is_flag=True, help="Give each domain a prediction plus its mean residual."
)
@click.option("--write-weights", metavar="FILE", help="Write each plot's final weight.")
@runner_options
@click.option(
    "--response-classes", metavar="COLUMN", help="Share a lost plot's weight inside its class."
)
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
    field_sheet: str | None,
    output: str | None,
    parts_file: str | None,
    write_weights: str | None,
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
    with importing():
        from blockdbd._api.records import RecordedDesign
        from blockdbd._api.results import Outputs, ask
        from blockdbd._fieldwork.question import Question
        from blockdbd._output.printing import estimates_text, variance_text

    page = output if output and output.lower().endswith((".html", ".htm")) else None
    outputs = Outputs(None if page else output, write_weights, parts_file, overwrite)
    draw = {name: options.pop(name) for name in ("seed", "panels", "reserves", "more")}
    options["panel"] = options["panel"] and options["panel"].split(",")
    for name in "since", "trees", "trees_since", "population":
        options[name] = list(options[name]) or None
    question, samples = Question(**options), list[Any]()
    if field_sheet is None and not question.trees:
        raise BlockdbdError("Give a field sheet, or a sheet of trees with --trees.")
    pairs = [(store, field_sheet or question.trees[0]), *others]
    outputs.check([source for _, source in pairs])
    stores = [RecordedDesign(each) for each, _ in pairs]
    for recorded, (_, source) in zip(stores, pairs, strict=True):
        sheet = recorded.read_sheet(source, question, is_joined=bool(others))
        given = dict.fromkeys(draw) if samples else draw
        by_panel = bool(question.panel or question.year_column)
        samples.append(
            (recorded.sample(recorded.drawn_for(sheet, given, by_panel=by_panel)), sheet)
        )
    if field_sheet is None:
        question.trees[0] = samples[0][1]  # It is large, so it is read once.
    found = ask(samples, question, outputs, progress=on_terminal())
    if page:
        stores[0].write_report(page, samples[0][0]._drawn, found, overwrite=overwrite)
    notes = [*found.notes, *variance_text(found.variance_parts)]
    click.echo("\n".join([estimates_text(found.estimates), "", *notes]))
