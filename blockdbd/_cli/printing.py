"""Tables for a terminal."""

import math
from collections.abc import Mapping, Sequence

import pandas as pd

_LARGEST_PARTS_SHOWN = 5
_COMPARED = (
    "energy",
    "spatial_balance",
    "local_balance",
    "balance_deviation",
    "target_rmse",
    "plots_saved",
)


def table_text(table: pd.DataFrame | Mapping[str, Sequence[object]], left: int = 0) -> str:
    """Lay out columns: the first `left` of them flush left, and the rest flush right."""
    columns = []
    for index, (name, values) in enumerate(table.items()):
        cells = [str(name), *map(_cell, values)]
        width = max(map(len, cells))
        columns.append([cell.ljust(width) if index < left else cell.rjust(width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def rounded(value: float, error: float, digits: int = 3) -> str:
    """Show a value to the first `digits` of its error.

    >>> rounded(1234.5678, 12.3), rounded(1319193.87, 3071.2)
    ('1,234.6', '1,319,194')
    """
    if math.isnan(value):
        return "unknown"
    if not error > abs(value) * 1e-12:
        return f"{value:,.10g}"
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(error)))}f}"


def estimates_text(estimates: pd.DataFrame) -> str:
    figures = {
        name: [rounded(*pair) for pair in zip(estimates[name], estimates.se, strict=True)]
        for name in ("estimate", "se", "ci_low", "ci_high")
    }
    return table_text(estimates.assign(**figures), left=3)


def comparison_text(table: pd.DataFrame) -> str:
    shown = {"design": list(table.index)}
    for name in _COMPARED:
        if name in table:
            pairs = list(zip(table[name], table[f"{name}_se"], strict=True))
            finest = min((error for _, error in pairs if error > 0), default=0)
            finest = max(finest, 10) if name == "plots_saved" else finest
            shown[name.replace("_", " ")] = [
                f"{rounded(value, finest, 2)} ± {rounded(error, finest, 2)}"
                for value, error in pairs
            ]
    return table_text(shown, left=1)


def variance_text(parts: pd.DataFrame) -> str:
    """A line for each variable, on the strata that give most of its variance."""
    lines = []
    for variable, rows in parts[parts.share > 0].groupby("variable", sort=False):
        if len(rows) > 1:
            largest = rows.nlargest(_LARGEST_PARTS_SHOWN, "share")
            shares = ", ".join(f"{row.stratum} ({row.share:.0%})" for row in largest.itertuples())
            rest = f", and {len(rows) - len(largest):,} more" if len(rows) > len(largest) else ""
            lines.append(f"The variance of {variable} comes from strata {shares}{rest}.\n")
    return "".join(lines)


def _cell(value: object) -> str:
    if isinstance(value, int):
        return f"{value:,}"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
