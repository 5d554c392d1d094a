"""What is known of a population's units. Frames declare it, and the store keeps it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

#: The column of a tract that holds the part of its plots that is in the frame.
SHARE = "share in frame"
#: Units that a mask leaves out are counted as if they lacked this variable.
OUTSIDE_MASK = "outside the mask"
#: The class of a tract's plot that is outside the frame. No code is this large.
NO_CLASS = -(2.0**52) * 1.5


@dataclass(frozen=True)
class Column:
    """A variable that is read for every unit."""

    name: str
    #: A NumPy integer or float type. Text travels as integer codes below 2**53.
    dtype: str
    categorical: bool = False


@dataclass(frozen=True)
class Grid:
    """The pixels of a raster."""

    width: int
    height: int
    #: (a, b, c, d, e, f): a pixel's corner is at x = a col + b row + c, y = d col + e row + f.
    transform: tuple[float, ...]

    @property
    def pixel_size(self) -> tuple[float, float]:
        """Width and height, in the units of the CRS."""
        a, b, _, d, e, _ = self.transform
        return math.hypot(a, d), math.hypot(b, e)


@dataclass(frozen=True)
class Tract:
    """Plots at fixed offsets from an anchor, which is the centre of a pixel."""

    #: Metres east and north, for each plot.
    offsets: tuple[tuple[float, float], ...]
    #: The same in the units of the CRS.
    steps: tuple[tuple[float, float], ...]
    #: On a grid in degrees, where the steps east hold. In other rows they are scaled.
    latitude: float | None
    #: The rows and columns by which the anchors' grid begins before the pixels'.
    top: int = 0
    left: int = 0


def plot_class_names(name: str, plot_count: int) -> tuple[str, ...]:
    """Classes cannot be summed, so a tract has a column for each plot's."""
    return tuple(f"{name} at plot {plot + 1}" for plot in range(plot_count))


@dataclass(frozen=True)
class Schema:
    """The columns of a frame, and the part that each plays."""

    #: The auxiliaries in order, then any coordinates or user strata that are not among them.
    columns: tuple[Column, ...]
    aux: tuple[str, ...]
    id_column: str | None = None
    #: The columns that hold x and y. On a raster: the pixel centres, named "x" and "y".
    coordinates: tuple[str, str] | None = None
    #: The coordinates' reference system, as WKT.
    crs: str | None = None
    grid: Grid | None = None
    #: The categorical column that holds the user's own strata.
    stratify_by: str | None = None
    #: The columns whose classes were crossed to make `stratify_by`, if there were several.
    crossed: tuple[str, ...] = ()
    #: In a population of polygons, the column that holds each one's hectares.
    area_column: str | None = None
    #: The column to which probabilities are proportional, and the least that it counts as.
    size: str | None = None
    size_floor: float | None = None
    #: Whether the size is among the auxiliaries only for being the size.
    size_was_added: bool = False
    #: Where the units are tracts. The grid and the coordinates are then those of their anchors.
    tract: Tract | None = None
    pixels: "Schema | None" = None
    #: Whether the store holds plots that were drawn elsewhere, in place of sequences.
    is_adopted: bool = False

    @property
    def of_plots(self) -> "Schema":
        """The schema of the places where a plot can lie."""
        return self.pixels or self

    @property
    def grids(self) -> tuple[Grid, Grid]:
        """Of a raster's units, and of its pixels. They differ only for tracts."""
        assert self.grid is not None
        return self.grid, self.of_plots.grid or self.grid

    @property
    def plots_a_unit(self) -> int:
        return len(self.tract.offsets) if self.tract else 1

    @property
    def plot_columns(self) -> list[Column]:
        """What is kept of each plot of a tract. Its coordinates follow from the anchor's."""
        return [c for c in self.of_plots.columns if c.name not in (self.coordinates or ())]

    def sizes(self, columns: Mapping[str, np.ndarray]) -> np.ndarray:
        assert self.size is not None
        sizes = columns[self.size].astype(np.float64)
        return sizes if self.size_floor is None else np.maximum(sizes, self.size_floor, out=sizes)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def column(self, name: str) -> Column:
        return self.columns[self.names.index(name)]

    def unused(self, name: str) -> str:
        """Give a name for a further column of classes."""
        while name.casefold() in map(str.casefold, self.names):
            name += "_class"
        return name
