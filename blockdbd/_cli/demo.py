"""blockdbd demo"""

import time
from pathlib import Path
from typing import Any

import click

from blockdbd._cli.help import GroupedCommand
from blockdbd._cli.options import on_terminal, workers_option

_TRACTS, _SHAPE = 250, "square:200:4"


@click.command(cls=GroupedCommand, short_help="Run the whole job on a simulated forest.")
@click.option(
    "-o",
    "--output",
    "folder",
    type=click.Path(file_okay=False, path_type=Path),
    default="blockdbd-demo",
    show_default=True,
    metavar="DIR",
    help="Where to put the files. All their names start with 'simulated'.",
)
@workers_option
def demo(folder: Path, workers: int | None) -> None:
    """Simulate a forest, draw tracts, sum their trees, and set each estimate beside the truth."""
    started = time.monotonic()
    from blockdbd._api.build import build_design
    from blockdbd._api.records import RecordedDesign
    from blockdbd._api.results import Outputs, ask
    from blockdbd._cli.landscape import simulate_landscape
    from blockdbd._fieldwork.question import Question
    from blockdbd._output.files import write_table
    from blockdbd._output.printing import shown_estimates, table_text

    def file(name: str) -> Path:
        return folder / f"simulated_{name}"

    folder.mkdir(parents=True, exist_ok=True)
    click.echo("Simulating a forest landscape. The first run also compiles the kernels.", err=True)
    landscape, store = simulate_landscape(file("forest.tif"), seed=1), file("design.zarr")
    landscape.write_counties(file("counties.gpkg"), seed=1)
    running: dict[str, Any] = {"workers": workers, "overwrite": True, "progress": on_terminal()}
    design = build_design(file("forest.tif"), _TRACTS, store, tract=_SHAPE, seed=1, **running)
    click.echo(f"{design}\n")

    sample, recorded = design.draw(seed=7), RecordedDesign(store)
    sample.write(file("plots.csv"), overwrite=True)
    recorded.record(sample)
    field, trees = landscape.field_sheets(sample.units, seed=1)
    write_table(field, file("field.csv"), overwrite=True)
    write_table(trees, file("trees.csv"), overwrite=True)

    of_trees: dict[str, Any] = {"trees": file("trees.csv"), "expand": "per_ha", "by": "species"}
    question = Question("stem_m3", per_hectare=True, calibrate="height,cover", **of_trees)
    outputs = Outputs(file("estimates.csv"), overwrite=True)
    found = ask([(sample, file("field.csv"))], question, outputs)
    found.basis.insert(0, "The field results are simulated.")
    recorded.write_report(file("report.html"), sample._drawn, found, overwrite=True)

    totals = shown_estimates(found.estimates.query("statistic == 'total'"))[0]
    truths = [f"{landscape.totals[name]:,.0f}" for name in totals.domain]
    shown = {"species": totals.domain, "truth": truths, "estimate": totals.estimate}
    shown |= {"se": totals.se, "95% from": totals.ci_low, "to": totals.ci_high}
    click.echo(
        f"Simulated timber in m³, from {len(trees):,} trees on {len(field):,} plots, calibrated on "
        f"height and cover:\n\n{table_text(shown, left=1)}\n\n"
        f"Done in {time.monotonic() - started:.0f} s. Open {file('report.html')} to see the report."
    )
