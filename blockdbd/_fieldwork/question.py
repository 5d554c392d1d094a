"""What the user asks of a sample."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from blockdbd import _frames
from blockdbd._checks import Names
from blockdbd._errors import BlockdbdError, flag, listing
from blockdbd._locations import Location

#: A dict, a text such as "1=open,2=forest", or a table of two columns.
Pairs = Mapping[Any, str] | Location | Any
_MOST_PAIRS = 10_000
_MOST_QUANTILES = 99
_NEEDS = (
    *((name, "calibrate") for name in ("population", "totals", "small_area")),
    *((name, "population") for name in ("nodata", "workers", "scheduler")),
    ("small_area", "by"),
    ("trees_since", "trees"),
)
_CLASHES = (
    ("population", "totals", "give one source of totals"),
    ("quantiles", "small_area", "the regression predicts means, and not their spread"),
    ("quantiles", "per_year", "the plots' intervals differ. --since gives a quantile's change"),
    ("fixed_domain", "small_area", "a small area is the same at both visits"),
)


@dataclass(frozen=True)
class Question:
    """The names are those of `Sample.estimate`'s arguments."""

    y: Names | None = None
    categorical: Names | None = None
    by: Names | None = None
    per: str | None = None
    map: str | None = None
    legend: Pairs = None
    per_hectare: bool = False
    area: str | float | None = None
    since: Any = None
    fixed_domain: str | None = None
    per_year: str | None = None
    year: str | None = None
    shares: Any = None
    trees: Any = None
    trees_since: Any = None
    expand: str | None = None
    empty_as_zero: bool = False
    calibrate: Names | None = None
    population: Any = None
    nodata: Any = None
    totals: Any = None
    small_area: bool = False
    response_classes: str | None = None
    quantiles: Any = None
    workers: int | None = None
    scheduler: str | None = None
    status: str | None = None
    status_words: Pairs = None
    panel: Any = None
    variance: str | None = None
    confidence: float = 0.95
    id: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.fixed_domain not in (None, "latest", "earlier"):
            raise BlockdbdError(f"--fixed-domain is latest or earlier, not {self.fixed_domain!r}.")
        if self.fixed_domain and not (self.is_of_change and self.by is not None):
            raise BlockdbdError("--fixed-domain is for change by domain. Add --since and --by.")
        if self.year and (self._has("since") or self._has("trees_since")):
            raise BlockdbdError(
                "--year does not work with --since. Put all visits in one sheet, and ask for "
                "their change with --per-year."
            )
        for name, needed in _NEEDS:
            if self._has(name) and not self._has(needed):
                raise BlockdbdError(f"{flag(name)} needs {flag(needed)}. Add that.")
        for one, other, why in _CLASHES:
            if self._has(one) and self._has(other):
                raise BlockdbdError(f"{flag(one)} does not work with {flag(other)}: {why}.")

    def _has(self, name: str) -> bool:
        return getattr(self, name) is not None and getattr(self, name) is not False

    @cached_property
    def quantile_levels(self) -> list[float]:
        if (given := self.quantiles) is None:
            return []
        try:
            levels = np.array(given.split(",") if isinstance(given, str) else given, float).ravel()
        except (TypeError, ValueError):
            levels = np.empty(0)
        if not (0 < len(levels) <= _MOST_QUANTILES and ((levels > 0) & (levels < 1)).all()):
            raise BlockdbdError(
                f"--quantiles takes up to {_MOST_QUANTILES} numbers between 0 and 1, as in "
                "`--quantiles 0.5,0.9`."
            )
        return list(dict.fromkeys(levels.tolist()))

    @property
    def is_of_change(self) -> bool:
        return any(map(self._has, ("since", "trees_since", "per_year")))

    @property
    def year_column(self) -> str | None:
        """Where one sheet holds every visit."""
        return self.year or (
            None if self._has("since") or self._has("trees_since") else self.per_year
        )


def read_pairs(given: Pairs, option: str) -> dict[str, str]:
    """Give what each of the user's codes or words stands for.

    >>> read_pairs("1=Open, 2=Forest, young", "--legend")
    {'1': 'Open', '2': 'Forest, young'}
    """
    if given is None:
        return {}
    if isinstance(given, Mapping):
        pairs = [(str(key).removesuffix(".0"), str(value)) for key, value in given.items()]
    elif isinstance(given, str) and "=" in given and not os.path.exists(given):
        pairs = []
        for part in given.split(","):
            key, is_pair, value = part.partition("=")
            pairs.append((key, value) if is_pair or not pairs else _continued(pairs.pop(), part))
    else:
        sheet = _frames.open_sheet(given)
        if len(sheet.names) < 2:
            raise BlockdbdError(f"{option} takes a table of two columns, or pairs as in A=B,C=D.")
        pairs = list(zip(*(sheet.text(name).fillna("") for name in sheet.names[:2]), strict=True))
    pairs = [(key.strip(), value.strip()) for key, value in pairs]
    found = dict(pairs)
    if faulty := [key or value for key, value in pairs if not (key and value == found[key] != "")]:
        raise BlockdbdError(f"{option} must give one meaning for each of: {listing(faulty)}.")
    if len(found) > _MOST_PAIRS:
        raise BlockdbdError(f"{option} has {len(found):,} entries. The limit is {_MOST_PAIRS:,}.")
    return found


def _continued(pair: tuple[str, str], more: str) -> tuple[str, str]:
    return pair[0], f"{pair[1]},{more}"
