"""blockdbd demo"""

import time
from pathlib import Path

import click

from blockdbd._cli.options import on_terminal

_PLOTS = 1000


@click.command(short_help="Run the whole job on a simulated forest.")
@click.option(
    "-o",
    "--output",
    "folder",
    type=click.Path(file_okay=False, path_type=Path),
    default="blockdbd-demo",
    show_default=True,
    metavar="DIR",
    help="Where to put the files. All their names start with simulated_.",
)
def demo(folder: Path) -> None:
    """Simulate a forest landscape, sample it, and set the estimate beside the truth."""
    started = time.monotonic()
    from blockdbd._api.build import build_design
    from blockdbd._api.records import RecordedDesign
    from blockdbd._cli.landscape import simulate_landscape
    from blockdbd._fieldwork.results import Answer
    from blockdbd._output.files import write_table
    from blockdbd._output.printing import rounded, table_text

    folder.mkdir(parents=True, exist_ok=True)
    names = "forest.tif", "design.zarr", "plots.csv", "field.csv", "estimates.csv", "report.html"
    raster, store, plots, field_sheet, results, page = (folder / f"simulated_{n}" for n in names)
    click.echo("Simulating a forest landscape. The first run also compiles the kernels.", err=True)
    landscape = simulate_landscape(raster, seed=1)
    design = build_design(raster, _PLOTS, store, seed=1, overwrite=True, progress=on_terminal())
    click.echo(f"{design}\n")

    sample = design.draw(seed=7)
    sample.write(plots, overwrite=True)
    recorded = RecordedDesign(store)
    recorded.record(sample)
    field = sample.units[["unit_id"]].assign(volume=landscape.volume.take(sample.units.unit_id))
    write_table(field, field_sheet, overwrite=True)

    estimates = sample.estimate(field_sheet, "volume")
    write_table(estimates, results, overwrite=True)
    notes = [
        "The field results are simulated. The intervals are 95%, from the local mean variance."
    ]
    recorded.write_report(page, sample._drawn, Answer(estimates, notes), overwrite=True)

    total = estimates.iloc[0]
    random_error = landscape.random_sampling_error(_PLOTS)
    figures = {
        "Truth": landscape.total,
        "Estimate": total.estimate,
        "95% interval, from": total.ci_low,
        "95% interval, to": total.ci_high,
        "Actual error": total.estimate - landscape.total,
        "Standard error": total.se,
        "Standard error of simple random sampling": random_error,
    }
    shown = {
        "Simulated timber volume": list(figures),
        "cubic metres": [rounded(value, total.se) for value in figures.values()],
    }
    click.echo(table_text(shown, left=1))
    click.echo(
        f"\nSimple random sampling would need about {_PLOTS * (random_error / total.se) ** 2:,.0f} "
        f"plots to match these {_PLOTS:,}.\nDone in {time.monotonic() - started:.0f} s. "
        f"Open {page} to see the design."
    )
