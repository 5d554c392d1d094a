"""The scaled space, in which all distances between units are taken."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Literal

import numpy as np

Columns = Mapping[str, np.ndarray]
#: numbers: variables that share one scale. classes: how many of the variables hold each class.
#: sphere: longitude and latitude in degrees, as a point in space.
Kind = Literal["numbers", "classes", "sphere"]


@dataclass(frozen=True)
class Term:
    """Turns one variable, or a pair of coordinates, into axes: (value - centre) * factor."""

    kind: Kind
    names: tuple[str, ...]
    #: One for each axis.
    centre: tuple[float, ...] = ()
    factor: float = 1.0
    classes: tuple[float, ...] = ()

    def axes(self, columns: Columns) -> list[np.ndarray]:
        """The values along each axis, before centring and scaling."""
        values = [columns[name] for name in self.names]
        if self.kind == "classes":
            return [
                reduce(np.add, [(each == np.float64(code)).view(np.uint8) for each in values])
                for code in self.classes
            ]
        if self.kind == "sphere":
            from blockdbd._core.axes import on_sphere

            return list(on_sphere(*(np.asarray(value, np.float64) for value in values)))
        return values


@dataclass(frozen=True)
class Scaling:
    terms: tuple[Term, ...]

    @property
    def width(self) -> int:
        """The number of axes. With no term at all there is one, on which every unit is 0."""
        return max(1, sum(len(term.centre) for term in self.terms))

    def by_axis(self, columns: Columns, dtype: type = np.float32) -> np.ndarray:
        """Give the scaled values, one row an axis."""
        from blockdbd._core.axes import scale  # Opening a store must not wait for Numba.

        shape = self.width, len(next(iter(columns.values())))
        has_axes = any(term.centre for term in self.terms)
        points: np.ndarray = np.empty(shape, dtype) if has_axes else np.zeros(shape, dtype)
        rows = iter(points)
        for term in self.terms:
            for values, centre in zip(term.axes(columns), term.centre, strict=True):
                scale(values, centre, term.factor, next(rows))
        return points

    def by_unit(self, columns: Columns, dtype: type = np.float64) -> np.ndarray:
        """Give the scaled values, one row a unit."""
        return np.ascontiguousarray(self.by_axis(columns, dtype).T)


def centre_and_spread(axes: list[np.ndarray]) -> tuple[tuple[float, ...], float]:
    """Give each axis's mean, and the root of the summed variances, at any size of values."""
    values = np.array(axes, np.float64)
    origin = values[:, :1].copy()
    values -= origin
    reach = float(np.abs(values).max())
    if reach == 0:
        return tuple(origin[:, 0].tolist()), 0.0
    values /= reach
    centre = origin[:, 0] + values.mean(axis=1) * reach
    return tuple(centre.tolist()), float(np.sqrt(values.var(axis=1, ddof=1).sum()) * reach)
