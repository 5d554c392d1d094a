"""Tables and figures as text."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import numpy as np
import pandas as pd

_LARGEST_PARTS_SHOWN = 5
_MOST_VARIABLES_SHOWN = 4
_LEADING = ("year", "variable", "statistic", "domain")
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
        cells = [str(name), *map(cell_text, values)]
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
    tables = [table_text(*shown_estimates(estimates))]
    for title, matrix in error_matrices(estimates):
        tables.append(f"{title}\n{table_text(matrix, left=1)}")
    return "\n\n".join(tables)


def shown_estimates(estimates: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    """Round each row by its error or its interval, and count the columns of text, which lead.

    Error matrices are shown apart.
    """
    from blockdbd._estimation.statistics import ERROR_MATRIX  # It brings in SciPy.

    rows = estimates[~estimates.statistic.str.startswith(ERROR_MATRIX.name)]
    errors = np.fmax(rows.se, (rows.ci_high - rows.ci_low) / 6)
    figures = {
        name: [rounded(*pair) for pair in zip(rows[name], errors, strict=True)]
        for name in ("estimate", "se", "ci_low", "ci_high")
    }
    figures["se_percent"] = ["" if math.isnan(each) else f"{each:.1f}" for each in rows.se_percent]
    leading = [name for name in _LEADING if name in rows]
    return rows.assign(**figures)[[*leading, *rows.columns.drop(leading)]], len(leading)


def error_matrices(estimates: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Give each domain's matrix with a title: the map's classes down, the reference's across."""
    from blockdbd._estimation.statistics import ERROR_MATRIX, PRODUCERS_ACCURACY, USERS_ACCURACY

    keys = [name for name in ("year", "domain") if name in estimates]
    is_shown = estimates.statistic.str.startswith(ERROR_MATRIX.name).any()
    for group, rows in estimates.groupby(keys, sort=False) if is_shown else ():
        cells = rows[rows.statistic.str.startswith(ERROR_MATRIX.name)]
        down, across = (
            rows.variable[rows.statistic.str.startswith(view)].tolist()
            for view in (USERS_ACCURACY.name, PRODUCERS_ACCURACY.name)
        )
        if down and len(cells) == len(down) * len(across):
            shares = cells.estimate.map("{:.4f}".format).to_numpy().reshape(len(down), -1)
            name = across[0].partition("=")[0]
            matrix = pd.DataFrame(shares, columns=[each.partition("=")[2] for each in across])
            matrix.insert(0, f"{name}:", down, allow_duplicates=True)
            what = (
                "Change in the error matrix"
                if "change" in cells.statistic.iloc[0]
                else "Error matrix"
            )
            yield f"{what}, as parts of the area ({', '.join(map(str, group))})", matrix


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


def variance_text(parts: pd.DataFrame) -> Iterator[str]:
    """A line for each of the first variables, on the strata that give most of its variance."""
    groups = parts[parts.share > 0].groupby("variable", sort=False)
    for variable, rows in islice(groups, _MOST_VARIABLES_SHOWN):
        if len(rows) > 1:
            largest = rows.nlargest(_LARGEST_PARTS_SHOWN, "share")
            names = largest.stratum.astype(str)
            names = (
                names + " of sample " + largest["sample"].astype(str) if "sample" in rows else names
            )
            shares = ", ".join(map("{} ({:.0%})".format, names, largest.share))
            rest = f", and {len(rows) - len(largest):,} more" if len(rows) > len(largest) else ""
            yield f"The variance of {variable} comes from strata {shares}{rest}."


def cell_text(value: object) -> str:
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
