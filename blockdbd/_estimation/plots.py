"""The one table that every estimator and variance reads."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

#: Joined samples lie this far apart, so that a stratum's nearest is of its own sample.
_FAR = 1e6


@dataclass(frozen=True)
class StratumTable:
    """What holds for all the plots of a stratum. A row for each, even one left with no plot."""

    user_stratum: np.ndarray
    #: In the scaled space.
    centre: np.ndarray
    #: For a stratum with fewer units than panels: the chance that a unit is in another panel.
    absence: np.ndarray
    #: How far lost units and reserves have made its sample like a random one, from 0 to 1.
    randomness: np.ndarray
    #: If not, it has the classical variance, whatever the others have.
    is_spread: np.ndarray

    @classmethod
    def as_drawn(cls, user_stratum: np.ndarray, centre: np.ndarray) -> Self:
        none = np.zeros(len(centre))
        return cls(user_stratum, centre, none, none, none == 0)

    def __len__(self) -> int:
        return len(self.centre)

    def nearest(self, stratum: int, allowed: np.ndarray) -> int:
        """Stay inside the user's own stratum where that can be done."""
        related = allowed & (self.user_stratum == self.user_stratum[stratum])
        distances = ((self.centre - self.centre[stratum]) ** 2).sum(axis=1)
        return int(np.argmin(np.where(related if related.any() else allowed, distances, np.inf)))


@dataclass(frozen=True)
class UserStrata:
    """The user's own strata that hold any plot. But for the first, the arrays have a row each."""

    of_plot: np.ndarray
    plot_count: np.ndarray
    unit_count: np.ndarray
    #: The part of its units that is not in the sample.
    unseen: np.ndarray


@dataclass(frozen=True)
class PlotTable:
    """The arrays have a row for each plot."""

    #: Its key in the field sheet.
    plot: np.ndarray
    #: A number for the sampling unit that holds it: itself, or its tract.
    unit: np.ndarray
    #: Variances add over these.
    stratum: np.ndarray
    #: The unit's chance to be in this table. 1 adds no variance, and 0 is a negligible chance.
    probability: np.ndarray
    #: The plot's. A reserve has the one that it takes once it is used.
    weight: np.ndarray
    #: From 1; 0 for a reserve, which any panel may use.
    panel: np.ndarray
    #: 0 for the sample itself; else the order of use inside the stratum, from 1.
    reserve: np.ndarray
    #: The unit's place in the scaled space, a column an axis.
    position: np.ndarray
    strata: StratumTable

    @classmethod
    def from_arrays(
        cls,
        weight: ArrayLike,
        probability: ArrayLike,
        *,
        unit: ArrayLike | None = None,
        stratum: ArrayLike = 0,
        position: np.ndarray | None = None,
    ) -> Self:
        """Describe a sample with no panels or reserves. Units and strata may have any labels."""
        weights = np.asarray(weight, np.float64)
        rows = np.arange(len(weights))

        def numbered(labels: ArrayLike) -> np.ndarray:
            return np.unique(np.broadcast_to(labels, rows.shape), return_inverse=True)[1]

        strata = numbered(stratum)
        points = np.zeros((len(rows), 1)) if position is None else position
        sums = np.stack([np.bincount(strata, axis) for axis in points.T], axis=1)
        return cls(
            plot=rows,
            unit=rows if unit is None else numbered(unit),
            stratum=strata,
            probability=np.broadcast_to(np.asarray(probability, np.float64), rows.shape),
            weight=weights,
            panel=np.ones(len(rows), int),
            reserve=np.zeros(len(rows), int),
            position=points,
            strata=StratumTable.as_drawn(np.arange(len(sums)), sums / np.bincount(strata)[:, None]),
        )

    @classmethod
    def joined(cls, tables: Sequence[Self], shares: np.ndarray) -> Self:
        """Independent samples as one. Each keeps its own strata, and its own space."""
        if len(tables) == 1:
            return tables[0]
        width = max(table.position.shape[1] for table in tables)

        def placed(points: np.ndarray, rank: int) -> np.ndarray:
            padded = np.pad(points, ((0, 0), (0, width - points.shape[1])))
            return np.column_stack([padded, np.full(len(points), rank * _FAR)])

        whole = None
        for rank, (table, share) in enumerate(zip(tables, shares, strict=True)):
            before = len(whole.strata) if whole else 0
            classes = np.unique(table.strata.user_stratum, return_inverse=True)[1] + before
            own = replace(
                table.strata, user_stratum=classes, centre=placed(table.strata.centre, rank)
            )
            table = replace(
                table,
                stratum=table.stratum + before,
                weight=table.weight * share,
                position=placed(table.position, rank),
                strata=_stacked(whole.strata, own) if whole else own,
            )
            whole = replace(whole, strata=table.strata).followed_by(table) if whole else table
        assert whole is not None
        return whole

    def split(self, classes: np.ndarray) -> Self:
        """Cut units and strata by classes of plots, from 0. A stratum's nearest is of its class."""
        count = classes.max() + 1
        pairs, stratum = np.unique(self.stratum * count + classes, return_inverse=True)
        origin, own = np.divmod(pairs, count)
        users = np.unique(self.strata.user_stratum, return_inverse=True)[1][origin] * count + own
        centres = np.column_stack([self.strata.centre[origin], own * _FAR])
        strata = StratumTable.as_drawn(users, centres)
        return replace(self, unit=self.unit * count + classes, stratum=stratum, strata=strata)

    def followed_by(self, other: "PlotTable") -> Self:
        """Add other units of the same strata."""
        return _stacked(self, replace(other, unit=other.unit + self.unit.max() + 1))

    def __len__(self) -> int:
        return len(self.plot)

    def take(self, rows: np.ndarray) -> Self:
        names = (field.name for field in fields(self) if field.name != "strata")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    @cached_property
    def first_plots(self) -> np.ndarray:
        """One row of each unit, in the order of the units' numbers."""
        return np.unique(self.unit, return_index=True)[1]

    @cached_property
    def unit_place(self) -> np.ndarray:
        """Each plot's unit, as its place in `first_plots`."""
        return np.searchsorted(self.unit[self.first_plots], self.unit)

    @cached_property
    def tells_frame_size(self) -> bool:
        """Whether a stratum's units all weigh the same, so that the weights have a fixed sum."""
        masses, strata = np.bincount(self.unit_place, self.weight), self.stratum[self.first_plots]
        return bool(
            np.allclose(masses, (np.bincount(strata, masses)[strata] / np.bincount(strata)[strata]))
        )

    @cached_property
    def user_strata(self) -> UserStrata:
        of_plot = np.unique(self.strata.user_stratum[self.stratum], return_inverse=True)[1]
        of_unit = of_plot[self.first_plots]
        counts = np.bincount(of_unit)
        with np.errstate(divide="ignore"):
            sizes = np.bincount(of_unit, 1 / self.probability[self.first_plots])
        return UserStrata(of_plot, np.bincount(of_plot), counts, np.maximum(1 - counts / sizes, 0))

    def units_by_stratum(self, chosen: np.ndarray) -> np.ndarray:
        """Count the units that hold any of the chosen plots."""
        is_held = np.bincount(self.unit_place, chosen) > 0
        return np.bincount(self.stratum[self.first_plots][is_held], minlength=len(self.strata))

    def sum_by_stratum(self, values: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        return np.bincount(self.stratum[chosen], values[chosen], len(self.strata))


def _stacked(first: Any, second: Any) -> Any:
    pairs = {
        each.name: (getattr(first, each.name), getattr(second, each.name)) for each in fields(first)
    }
    return replace(first, **{n: np.concatenate(pair) for n, pair in pairs.items() if n != "strata"})
