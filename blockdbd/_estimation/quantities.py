"""What can be estimated, each as the total of one column or the ratio of two."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

ERROR_MATRIX = "error_matrix"


@dataclass(frozen=True)
class Quantity:
    variable: str
    statistic: str
    #: A value for each plot. A plot outside the target population has 0 in both.
    numerator: np.ndarray
    denominator: np.ndarray | None = None
    #: Whether each plot is simply a hit or a miss, so that the estimate has bounds.
    is_count: bool = False
    #: Whether it is hits over a total that does not contain them, and so has only a lower bound.
    is_rate: bool = False


def of_numbers(
    name: str, values: np.ndarray, extents: np.ndarray, per: np.ndarray | None
) -> Iterator[Quantity]:
    """`extents` is what a plot's value is multiplied by: 1 or its hectares, and 0 if outside."""
    is_count, amounts = _is_binary(values), values * extents
    yield Quantity(name, "total", amounts, None, is_count)
    yield Quantity(name, "mean", amounts, extents, is_count)
    if per is not None:
        yield _ratio(name, values, per, extents)


def _ratio(name: str, values: np.ndarray, per: np.ndarray, extents: np.ndarray) -> Quantity:
    is_share = _is_binary(values) and _is_binary(per) and bool((values <= per).all())
    is_rate = _is_binary(values) and not is_share
    return Quantity(name, "ratio", values * extents, per * extents, is_share, is_rate)


def _is_binary(values: np.ndarray) -> bool:
    return bool(np.isin(values, (0, 1)).all())


def of_classes(
    name: str,
    classes: Sequence[str],
    codes: np.ndarray,
    extents: np.ndarray,
    per: np.ndarray | None,
    *,
    in_hectares: bool,
) -> Iterator[Quantity]:
    for code, label in enumerate(classes):
        hits = (codes == code) * extents
        yield Quantity(f"{name}={label}", "area_ha" if in_hectares else "total", hits, None, True)
        yield Quantity(f"{name}={label}", "proportion", hits, extents, True)
        if per is not None:
            yield _ratio(f"{name}={label}", codes == code, per, extents)


def of_accuracy(
    names: tuple[str, str],
    classes: Sequence[str],
    mapped: np.ndarray,
    reference: np.ndarray,
    extents: np.ndarray,
) -> Iterator[Quantity]:
    """`names` are those of the map's column and of the reference's."""
    right = (mapped == reference) * extents
    yield Quantity(names[0], "overall_accuracy", right, extents, True)
    views = ("users_accuracy", names[0], mapped), ("producers_accuracy", names[1], reference)
    for statistic, name, codes in views:
        for code, label in enumerate(classes):
            member = codes == code
            yield Quantity(f"{name}={label}", statistic, right * member, extents * member, True)
    for row, map_label in enumerate(classes):
        for column, label in enumerate(classes):
            cell = ((mapped == row) & (reference == column)) * extents
            variable = f"{names[0]}={map_label}, {names[1]}={label}"
            yield Quantity(variable, ERROR_MATRIX, cell, extents, True)
