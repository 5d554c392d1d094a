"""A number for each of the user's strata, in any of the forms in which it can be given."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from blockdbd import _frames
from blockdbd._checks import whole_number
from blockdbd._errors import BlockdbdError, listing
from blockdbd._frames.variables.classes import CROSS, crossed_label, numeral
from blockdbd._frames.variables.names import repeated

_SIZE_HEADINGS = ("n", "sample_size", "plots", "size", "more")

Sizes = tuple[tuple[str, int], ...]


def read_sizes(given: Any, crossed: Sequence[str], what: str) -> Sizes:
    """A table may name a stratum by a column for each of the `crossed` variables."""
    if isinstance(given, pd.Series) and crossed and {*given.index.names} == {*crossed}:
        given = given.reset_index(name="n")
    if isinstance(given, Mapping | pd.Series):
        given = [
            (crossed_label(map(_class_name, key)) if isinstance(key, tuple) else key, size)
            for key, size in given.items()
        ]
    if isinstance(given, list | tuple):
        given = pd.DataFrame(given, columns=["stratum", "n"])
        if given.stratum.dtype == bool:  # A column of booleans has the classes 0 and 1.
            given = given.astype({"stratum": int})
    pairs = _read_sizes(given, crossed)
    if twice := repeated(name for name, _ in pairs):
        raise BlockdbdError(f"{what} lists {listing(twice)} twice. Give each one size.")
    return pairs


def by_stratum(
    sizes: Iterable[tuple[str, int]], names: Sequence[str], by: str, what: str
) -> dict[str, int]:
    """Spell each stratum as the frame does."""
    table = dict(sizes)
    spelt = {name.replace(CROSS, "/"): name for name in names if name not in table}
    table = {key if key in names else spelt.get(key, key): size for key, size in table.items()}
    if unknown := [name for name in table if name not in names]:
        raise BlockdbdError(
            f"{what} has a size for {listing(unknown)}, but the frame has no such {by}. "
            f"Its strata are: {listing(names, 60)}."
        )
    return table


def _class_name(value: object) -> str:
    return numeral(float(value)) if isinstance(value, float | bool | np.bool_) else str(value)


def _read_sizes(source: Any, crossed: Sequence[str]) -> Sizes:
    sheet = _frames.open_sheet(source)
    headed = next(filter(None, map(sheet.find, _SIZE_HEADINGS)), None)
    size_column = headed or (sheet.names[1] if len(sheet.names) == 2 else None)
    if size_column is None or len(sheet.names) < 2:
        raise BlockdbdError(
            f"Cannot tell which column of {sheet.label} holds the sample sizes. Put the strata "
            "in the first column, and the sizes in one named n."
        )
    others = [name for name in sheet.names if name != size_column]
    keys = [found for name in crossed if (found := sheet.find(name))]
    if crossed and len(keys) == len(crossed):
        classes = (sheet.text(key).fillna("(empty)") for key in keys)
        names = list(map(crossed_label, zip(*classes, strict=True)))
    else:
        names = sheet.text(others[0]).fillna("(empty)").tolist()
        if crossed and not all("/" in name for name in names):
            raise BlockdbdError(
                f"The strata are crossed, so {sheet.label} needs the columns {listing(crossed)} "
                f"and n, or a first column with names of the form {crossed_label(crossed)}."
            )
    return tuple(
        (name, whole_number(f"The size of stratum {name}", size, 0))
        for name, size in zip(names, sheet.numbers(size_column).tolist(), strict=True)
    )
