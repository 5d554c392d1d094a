"""The sample that a map's assessment needs, from the user's accuracies that are expected."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from blockdbd._comparison.sizing.cochran import NEYMAN, PROPORTIONAL, SIMPLE
from blockdbd._errors import BlockdbdError, listing
from blockdbd._frames.variables.classes import numeral
from blockdbd._frames.variables.names import repeated

#: In place of a class: every one that is not named.
_OTHERS = ""


def checked_accuracies(given: Any) -> dict[str, float]:
    """Take a number, a mapping of classes, or text.

    >>> checked_accuracies("0.9, loss=0.7")
    {'': 0.9, 'loss': 0.7}
    """
    pairs: list[Any]
    if isinstance(given, Mapping | pd.Series):
        pairs = [(numeral(k) if isinstance(k, float) else str(k), v) for k, v in given.items()]
    else:
        pairs = [item.rpartition("=")[::2] for item in str(given).split(",")]
    try:
        found = {name.strip(): float(value) for name, value in pairs}
    except (TypeError, ValueError):
        found = {}
    if not found or not all(0 < each <= 1 for each in found.values()):
        raise BlockdbdError(
            f"--accuracy is {given!r}. Give the classes' expected user's accuracies, above 0 and "
            "at most 1, as in `--accuracy 1=0.7,2=0.95`."
        )
    if twice := repeated(name.strip() for name, _ in pairs):
        raise BlockdbdError(
            f"--accuracy has several values for {listing(n or 'the other classes' for n in twice)}."
            " Name each class once, as in `--accuracy 1=0.7,2=0.95`."
        )
    return found


def by_class(given: dict[str, float], names: Sequence[str], map_name: str) -> np.ndarray:
    if unknown := [name for name in given if name != _OTHERS and name not in names]:
        raise BlockdbdError(
            f"--accuracy names {listing(unknown)}, but {map_name} has no such class in the frame. "
            f"Its classes are: {listing(names, 60)}."
        )
    if _OTHERS not in given and (absent := [name for name in names if name not in given]):
        raise BlockdbdError(
            f"--accuracy has no value for {map_name} {listing(absent)}. Name each class, or add "
            "a bare number for all the others, as in `--accuracy 0.9,1=0.7`."
        )
    return np.array([given.get(name, given.get(_OTHERS)) for name in names])


def olofsson_sizes(sizes: np.ndarray, accuracies: np.ndarray, se: float) -> dict[str, float]:
    """As in Olofsson et al. (2014), whose formula is Neyman's, the map counts as endless."""
    shares, variances = sizes / sizes.sum(), accuracies * (1 - accuracies)
    overall = shares @ accuracies
    return {
        SIMPLE: float(overall * (1 - overall) / se**2),
        PROPORTIONAL: float(shares @ variances / se**2),
        NEYMAN: float((shares @ np.sqrt(variances) / se) ** 2),
    }


def class_variances(sizes: np.ndarray, accuracies: np.ndarray) -> np.ndarray:
    """Of being right, among each class's units."""
    return accuracies * (1 - accuracies) * sizes / np.maximum(sizes - 1, 1)
