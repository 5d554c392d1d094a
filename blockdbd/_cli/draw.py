"""blockdbd draw"""

import shlex
from typing import Any

import click

from blockdbd._cli.help import GroupedCommand
from blockdbd._cli.options import importing, list_option, replace_option
from blockdbd._errors import counted, listing
from blockdbd._locations import redact


@click.command(cls=GroupedCommand, short_help="Draw a sample from a stored design.")
@click.argument("store")
@click.option(
    "-o",
    "--output",
    required=True,
    metavar="FILE",
    help="Its ending sets the format: .csv, .parquet, .xlsx, .json, .gpkg, .geojson, .gpx, "
    "or .ceo.csv for Collect Earth Online.",
)
@click.option(
    "--seed", type=int, metavar="S", help="Makes the draw repeatable. [default: a new one]"
)
@click.option("--panels", type=int, metavar="P", help="Split the sample into P panels.")
@click.option("--reserves", type=int, metavar="R", help="Add R replacement plots in each stratum.")
@click.option(
    "--more",
    metavar="M|FILE",
    multiple=True,
    help="Enlarge a draw by M plots in all, or in some of your strata: by a table, or as NAME=M.",
)
@list_option("--panel", metavar="1,2", help="Write only these panels, and the reserves.")
@replace_option
def draw(store: str, output: str, panel: str | None, overwrite: bool, **options: Any) -> None:
    """Draw a probability sample from STORE, write its plots, and record the draw in STORE.

    Draw once. Drawing again until the plots look convenient changes their probabilities.

    \b
      blockdbd draw forest.zarr --seed 7 -o plots.csv
      blockdbd draw forest.zarr --seed 7 --more 200 -o more_plots.csv
    """
    with importing():
        from blockdbd._api.records import RecordedDesign

    recorded = RecordedDesign(store)
    options["more"] = options["more"] or None
    if options["more"] or (panel and (recorded.draws() or options["panels"] is None)):
        options = recorded.as_recorded(options)
    sample = recorded.design.draw(**options)
    drawn, schema = sample._drawn, recorded.stored.catalog.schema
    is_repeat = bool(options["more"]) and recorded.check_enlargement(drawn) and not panel
    panels = panel.split(",") if panel else None
    written = drawn.of_panels(panels)
    way_back = recorded.other_list_at(output, drawn, written)
    sample.write(output, panel=panels, overwrite=overwrite)
    recorded.record(sample)
    if way_back:
        click.echo(f"Warning: {output} held another list of plots. {way_back}", err=True)
    if options["seed"] is None and (others := recorded.other_seeds(drawn.options["seed"])):
        click.echo(
            f"Warning: This is a new sample. The store has recorded others, with seeds "
            f"{listing(others)}. To write one of those again, give its --seed.",
            err=True,
        )
    size = f"an estimate of the frame's {drawn.catalog.frame_size:,}"
    lines = [
        f"Drew {drawn.description}, and wrote {f'panel {panel}' if panel else 'them'} to {output}.",
        f"Their weights sum to {sample.units.weight.sum():,.0f}, "
        f"{size if schema.tract or schema.size else 'the size of the frame'}.",
    ]
    if is_repeat:
        lines.append("These were added before. For further plots, give a larger --more.")
    if outside := int((written & ~drawn.in_frame).sum()):
        lines.append(f"Outside the frame, and so not to be measured: {counted(outside, 'plot')}.")
    lines += [
        f"\nNext, measure them, and give a field sheet with "
        f"{'plot_id' if schema.tract else 'unit_id'} and the results:",
        f"  blockdbd estimate {shlex.quote(redact(store))} field.csv --y COLUMN",
    ]
    click.echo("\n".join(lines))
