"""Which statistics a measured column gives, and the values on the plots that each takes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blockdbd._estimation import statistics
from blockdbd._estimation.statistics import Statistic


@dataclass(frozen=True)
class Quantity:
    variable: str
    statistic: Statistic
    #: A value for each plot. A plot outside the target population has 0 in the numerator.
    numerator: np.ndarray
    #: For a total: what a value of 1 would be worth on each plot.
    denominator: np.ndarray
    #: The sizes of the plots at which more of the class could have been found, if not at all.
    candidates: np.ndarray | None = None
    #: The class of trees that it counts, by its number. 0 is all of them.
    layer: int = 0


@dataclass(frozen=True)
class Extents:
    """What each plot's value is multiplied by."""

    is_inside: np.ndarray
    #: None counts each unit as 1.
    hectares: np.ndarray | None = None

    @cached_property
    def whole(self) -> np.ndarray:
        return np.ones(len(self.is_inside)) if self.hectares is None else self.hectares

    @cached_property
    def inside(self) -> np.ndarray:
        return self.whole * self.is_inside


def of_numbers(
    name: str,
    values: np.ndarray,
    extents: Extents,
    per: np.ndarray | None,
    *,
    are_sums: bool = False,
) -> Iterator[Quantity]:
    """Sums over trees have no upper bound, even if all happen to be 0 or 1."""
    amounts, are_hits = values * extents.inside, not are_sums and _is_binary(values)
    total = statistics.TOTAL_OF_HITS if are_hits else statistics.TOTAL
    mean = statistics.MEAN_OF_HITS if are_hits else statistics.MEAN
    yield Quantity(name, total, amounts, extents.whole)
    yield Quantity(name, mean, amounts, extents.inside)
    if per is not None:
        yield _ratio(name, values, per, extents, are_hits)


def of_classes(
    name: str, classes: Sequence[str], codes: np.ndarray, extents: Extents, per: np.ndarray | None
) -> Iterator[Quantity]:
    total = statistics.TOTAL_OF_HITS if extents.hectares is None else statistics.AREA
    for code, label in enumerate(classes):
        hits = (codes == code) * extents.inside
        yield Quantity(f"{name}={label}", total, hits, extents.whole)
        yield Quantity(f"{name}={label}", statistics.PROPORTION, hits, extents.inside)
        if per is not None:
            yield _ratio(f"{name}={label}", codes == code, per, extents, True)


def of_accuracy(
    names: tuple[str, str],
    classes: Sequence[str],
    mapped: np.ndarray,
    reference: np.ndarray,
    extents: Extents,
) -> Iterator[Quantity]:
    """`names` are those of the map's column and of the reference's."""
    sizes = extents.inside
    right = (mapped == reference) * sizes
    yield Quantity(names[0], statistics.OVERALL_ACCURACY, right, sizes)
    for code, label in enumerate(classes):
        on_map = mapped == code
        variable = f"{names[0]}={label}"
        yield Quantity(variable, statistics.USERS_ACCURACY, right * on_map, sizes * on_map)
    for code, label in enumerate(classes):
        member, elsewhere = reference == code, sizes * (mapped != code)
        variable, statistic = f"{names[1]}={label}", statistics.PRODUCERS_ACCURACY
        yield Quantity(variable, statistic, right * member, sizes * member, elsewhere)
    for row, map_label in enumerate(classes):
        for column, label in enumerate(classes):
            cell = ((mapped == row) & (reference == column)) * sizes
            variable = f"{names[0]}={map_label}, {names[1]}={label}"
            yield Quantity(variable, statistics.ERROR_MATRIX, cell, sizes, sizes * (mapped == row))


def _ratio(
    name: str, values: np.ndarray, per: np.ndarray, extents: Extents, are_hits: bool
) -> Quantity:
    statistic = statistics.RATIO
    if are_hits:
        is_part = _is_binary(per) and (values <= per).all()
        statistic = statistics.RATIO_OF_PART if is_part else statistics.RATIO_OF_HITS
    return Quantity(name, statistic, values * extents.inside, per * extents.inside)


def _is_binary(values: np.ndarray) -> bool:
    return bool(((values == 0) | (values == 1)).all())
