"""The user's own file of totals or means."""

import os
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from blockdbd._errors import BlockdbdError, listing
from blockdbd._fieldwork.domains import WHOLE
from blockdbd._fieldwork.measured import Measured
from blockdbd._fieldwork.measurements import Measurements
from blockdbd._fieldwork.totals import SIZE, Known
from blockdbd._frames import open_sheet
from blockdbd._frames.tables.sheet import Sheet
from blockdbd._frames.variables.names import find

_SIZES = ("units", "pixels", "N", "size", "count", "population_size")
_MOST_ROWS = 100_000
#: The file's size of the frame may differ from the store's by this part, for rounding.
_SLACK = 0.001
#: And by this part from the sum of the weights, if they are all that is known of it.
_SLACK_OF_WEIGHTS = 0.2


def known_in_file(
    source: Any, names: Collection[str], classes: Collection[str], work: Measurements
) -> Known:
    """`classes` are those of the `names` that are known to be classes."""
    if isinstance(source, dict):
        source = pd.DataFrame({"variable": list(map(str, source)), "total": list(source.values())})
    sheet = open_sheet(source)
    label = os.path.basename(sheet.label)
    if not 0 < len(sheet) <= _MOST_ROWS:
        raise BlockdbdError(f"{label} has {len(sheet):,} rows. Give from 1 to {_MOST_ROWS:,}.")
    is_long = len(sheet.names) == 2 and not any(map(sheet.find, names))
    tables = _from_pairs(sheet, names) if is_long else _from_rows(sheet, names, classes)
    sizes = [table[SIZE].sum() for table in tables if SIZE in table]
    if sizes and max(sizes) > min(sizes) * (1 + _SLACK):
        raise BlockdbdError(
            f"The counts in {label} sum to {min(sizes):,.10g} in one place and to "
            f"{max(sizes):,.10g} in another. Each variable's classes must cover the whole frame."
        )
    catalog = work.catalog
    usual = catalog.frame_size if catalog.knows_frame else work.table.weight.sum()
    size, cautions = sizes[0] if sizes else usual, []
    slack = _SLACK if catalog.knows_frame else _SLACK_OF_WEIGHTS
    if catalog.has_weights and abs(size - usual) > slack * usual:
        cautions.append(
            f"{label} counts {size:,.10g} units, but the sample stands for {usual:,.0f}. "
            "Totals follow the file, so it must cover the whole frame."
        )
    for table in tables:
        if SIZE not in table:
            table[SIZE] = 1.0 if (table.dtypes == np.dtype(object)).any() else float(size)
    if are_means := _are_means(tables, work, has_sizes=bool(sizes)):
        for table in tables:
            numbers = table.select_dtypes(float).columns.drop(SIZE)
            table[numbers] = table[numbers].mul(table[SIZE], axis=0)
    if not sizes and (tables[0].dtypes == np.dtype(object)).any():
        raise BlockdbdError(
            f"{label} needs a column named units, with each class's size, or a row named all."
        )
    origin = f"{label} (read as {'means' if are_means else 'totals'})"
    known_size = float(size) if sizes or catalog.has_weights else None
    return Known(origin, tables, _at_plots, known_size, bool(sizes), cautions)


def _at_plots(part: Measured, name: str, as_classes: bool) -> np.ndarray:
    return part.frame_labels(name) if as_classes else part.frame_numbers(name)


def _from_rows(
    sheet: Sheet, names: Collection[str], classes: Collection[str]
) -> list[pd.DataFrame]:
    """A row for the whole, or for each class, and a column for each variable."""
    found = {name: own for name in names if (own := sheet.find(name))}
    size = next((n for n in map(sheet.find, _SIZES) if n and n not in found.values()), None)
    words = list(filter(sheet.holds_words, sheet.names))
    keys = [name for name, own in found.items() if name in classes or own in words]
    if len(sheet) > 1 and not keys:
        first = next(
            each for each in (*words, *sheet.names) if each != size or len(sheet.names) < 2
        )
        keys = [next((name for name, own in found.items() if own == first), first)]
        found[keys[0]] = first
    table = pd.DataFrame(index=range(len(sheet)))
    for name, own in (found | ({SIZE: size} if size else {})).items():
        table[name] = sheet.text(own).astype(object) if name in keys else sheet.numbers(own)
    is_whole = np.all([table[key].str.casefold().eq(WHOLE) for key in keys], axis=0)
    is_faulty = table.isna() | table.isin([np.inf, -np.inf])
    if gaps := listing(name for name in found if is_faulty[name].any()):
        raise BlockdbdError(f"{sheet.label} has empty or infinite cells in {gaps}. Fill them in.")
    if size and (is_faulty[SIZE] | (table[SIZE] < 0)).any():
        raise BlockdbdError(f"{sheet.label} needs a size of 0 or more in each row of {size}.")
    if not keys or np.all(is_whole):
        return [table.drop(columns=keys)]
    is_cut_finer = len(sheet.names) > len(table.columns)
    if np.sum(is_whole) > 1 or (table.duplicated(keys).any() and not (is_cut_finer and size)):
        raise BlockdbdError(f"{sheet.label} has several rows for one class of {listing(keys)}.")
    return [*[table[is_whole].drop(columns=keys)] * bool(is_whole.any()), table[~is_whole].copy()]


def _from_pairs(sheet: Sheet, names: Collection[str]) -> list[pd.DataFrame]:
    """Rows such as `height, 1250`, `cover=forest, 80` and `units, 100`."""
    whole, counts = dict[str, float](), dict[str, dict[str, float]]()
    texts = sheet.text(sheet.names[0]).fillna("")
    for text, value in zip(texts, sheet.numbers(sheet.names[1]).tolist(), strict=True):
        variable, is_class, label = map(str.strip, text.partition("="))
        name = find(variable, names) or (SIZE if find(variable, _SIZES) else variable)
        held, key = (counts.setdefault(name, {}), label) if is_class else (whole, name)
        if key in held or not np.isfinite(value):
            raise BlockdbdError(f"{sheet.label} must give one number for {text!r}.")
        held[key] = value
    tables = [
        pd.DataFrame({name: pd.Series(list(own), dtype=object), SIZE: list(own.values())})
        for name, own in counts.items()
    ]
    if tables:
        whole.setdefault(SIZE, tables[0][SIZE].sum())
    return [pd.DataFrame([whole]), *tables]


def _are_means(tables: list[pd.DataFrame], work: Measurements, *, has_sizes: bool) -> bool:
    """The two readings differ by the size of the frame, so the plots tell which is meant."""
    table, weights, misfits = tables[0], work.table.weight, np.zeros(2)
    for name in table.select_dtypes(float).columns.drop(SIZE):
        if all(part.has_column(name) for part in work.parts):
            values = work.column(lambda part, name=name: part.frame_numbers(name))  # type: ignore[misc]
            readings = np.array([table[name].sum(), table[name] @ table[SIZE]]) / table[SIZE].sum()
            misfits += np.abs(readings - np.average(values, weights=weights)) / (values.std() or 1)
    return bool(misfits[1] < misfits[0]) or (len(tables) > 1 and not has_sizes)
