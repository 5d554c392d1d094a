"""blockdbd info"""

import json

import click

from blockdbd._cli.help import GroupedCommand
from blockdbd._cli.options import importing

_MOST_STRATA_SHOWN = 30


@click.command(cls=GroupedCommand, short_help="Describe a stored design and its draws.")
@click.argument("store")
@click.option("--json", "as_json", is_flag=True, help="Print everything, for a program to read.")
@click.option("--verify", is_flag=True, help="Read the whole store, and check every chunk.")
def info(store: str, as_json: bool, verify: bool) -> None:
    """Describe the design in STORE: its frame, its strata and its recorded draws."""
    with importing():
        from blockdbd._api.records import RecordedDesign
        from blockdbd._output.printing import table_text
        from blockdbd._output.summary import describe

    recorded = RecordedDesign(store)
    if verify:
        recorded.stored.verify()
    if as_json:
        click.echo(json.dumps(recorded.description(), indent=2))
        return
    click.echo(describe(recorded.stored.catalog))
    if not recorded.adopted:
        lines = recorded.draw_lines() or ["none recorded"]
        click.echo(f"{'Draws':<12}" + f"\n{'':<12}".join(lines))
    strata = recorded.design.strata
    click.echo(f"\n{table_text(strata.head(_MOST_STRATA_SHOWN))}")
    if len(strata) > _MOST_STRATA_SHOWN:
        click.echo(f"... and {len(strata) - _MOST_STRATA_SHOWN:,} more; --json lists them all.")
    if verify:
        click.echo("\nVerified: every chunk matches its checksum.")
