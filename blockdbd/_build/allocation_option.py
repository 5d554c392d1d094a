"""The forms in which a user can give an allocation."""

import os
from collections.abc import Sequence
from typing import Any

from blockdbd._errors import BlockdbdError
from blockdbd._frames.sizes_table import Sizes, read_sizes

NEYMAN = "neyman:"

#: "proportional", "equal", "neyman:VARIABLE", or pairs of a stratum's name and its sample size.
Allocation = str | Sizes


def is_table(allocation: Any) -> bool:
    if isinstance(allocation, str):
        is_neyman = allocation.partition(":")[0].strip().lower() == "neyman"
        return bool(os.path.splitext(allocation)[1]) and not is_neyman
    return allocation is not None


def checked_allocation(allocation: Any, n: int, crossed: Sequence[str] = ()) -> Allocation:
    if not is_table(allocation):
        kind, _, variable = (part.strip() for part in allocation.partition(":"))
        if kind.lower() in ("proportional", "equal") and not variable:
            return kind.lower()
        if kind.lower() == "neyman" and variable:
            return NEYMAN + variable
        raise BlockdbdError(
            f"There is no allocation {allocation!r}. Give proportional, equal, "
            "neyman:VARIABLE, or a file with the strata and their sample sizes."
        )
    pairs = read_sizes(allocation, crossed, "The allocation")
    if (total := sum(size for _, size in pairs)) != n:
        raise BlockdbdError(f"The allocation's sizes sum to {total:,}, but n is {n:,}. Match them.")
    return pairs
