"""blockdbd map"""

import click

from blockdbd._cli.help import GroupedCommand
from blockdbd._cli.options import on_terminal, replace_option


@click.command(
    "map", cls=GroupedCommand, short_help="Write the map of a design's strata as a GeoTIFF."
)
@click.argument("store")
@click.argument("source", metavar="[INPUT]...", nargs=-1)
@click.option("-o", "--output", required=True, metavar="FILE.tif", help="The GeoTIFF to write.")
@replace_option
def map_strata(store: str, source: tuple[str, ...], output: str, overwrite: bool) -> None:
    """Write each pixel's stratum. Pixels outside the frame are nodata.

    This reads the population again. Give INPUT if its files have moved since the build.

    \b
      blockdbd map forest.zarr -o strata.tif
    """
    from blockdbd._api.design import open_design

    design = open_design(store)
    design.write_stratum_map(
        output, list(source) or None, overwrite=overwrite, progress=on_terminal()
    )
    what = "tracts, at their anchors," if design._catalog.schema.tract else "pixels"
    click.echo(f"Wrote the strata of {design.population_size:,} {what} to {output}.")
