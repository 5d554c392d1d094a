"""Changes to a plot table's weights: for a choice of panels, and for plots that were lost."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from blockdbd._estimation.plots import PlotTable


@dataclass(frozen=True)
class Response:
    """What came of the fieldwork. The arrays count each stratum's units."""

    #: The plots that were reached, with their adjusted weights.
    table: PlotTable
    due: np.ndarray
    #: Counting the reserves that were used.
    reached: np.ndarray
    reserves: np.ndarray
    #: Itself, or for a stratum with no unit reached, the one that takes its weight.
    heirs: np.ndarray


def for_panels(table: PlotTable, panels: Sequence[int], panel_count: int) -> PlotTable:
    """Raise the weights, so that the plots of these panels stand for the whole frame.

    A stratum that some panel lacks can be missed, so its plots weigh the more.
    """
    drawn = table.units_by_stratum(table.reserve == 0)
    due = table.units_by_stratum(np.isin(table.panel, panels))
    pairs = np.unique((table.stratum * (panel_count + 1) + table.panel)[table.panel > 0])
    is_sparse = np.bincount(pairs // (panel_count + 1), minlength=len(due)) < panel_count
    parts, wholes = np.where(is_sparse, len(panels), due), np.where(is_sparse, panel_count, drawn)
    parts, wholes = parts[table.stratum], wholes[table.stratum]
    return replace(
        table,
        weight=table.weight * wholes / parts,
        probability=table.probability * (parts / wholes),
        strata=replace(table.strata, absence=is_sparse * (1 - len(panels) / panel_count)),
    )


def for_response(
    table: PlotTable, is_due: np.ndarray, is_reached: np.ndarray, classes: np.ndarray | None = None
) -> Response:
    """Share the weight of the plots that were due among those reached, inside any `classes`.

    A lost plot's goes to the others of its unit, and a lost unit's to the others of its stratum.
    """
    if classes is not None:
        plain = for_response(table, is_due, is_reached)
        weight = for_response(table.split(classes), is_due, is_reached).table.weight
        return replace(plain, table=replace(plain.table, weight=weight))
    due, reached = table.units_by_stratum(is_due), table.units_by_stratum(is_reached)
    place, weights = table.unit_place, table.weight
    in_unit = _over(np.bincount(place, weights), np.bincount(place, weights * is_reached))[place]
    reserves = table.units_by_stratum(is_reached & (table.reserve > 0))
    heirs, legacies = np.arange(len(due)), np.zeros(len(due))
    masses = table.sum_by_stratum(table.weight, is_due)
    for empty in np.flatnonzero((reached == 0) & (due > 0)).tolist():
        heirs[empty] = table.strata.nearest(empty, reached > 0)
        legacies[heirs[empty]] += masses[empty]
    inherited = _over(legacies, table.sum_by_stratum(weights * in_unit, is_reached))

    # A plot counts by its share of its unit, not by its weight. With unequal probabilities, the
    # units of a stratum are alike in weight times value.
    shares = table.weight * np.where(table.probability > 0, table.probability, 1)
    due_shares = table.sum_by_stratum(shares, is_due)
    reached_shares = table.sum_by_stratum(shares * in_unit, is_reached)
    by_plot = _over(due_shares, reached_shares) + inherited
    by_unit = _over(due, reached) + inherited

    # Losing units at random is a second phase of simple random sampling, and so is adding some.
    randomness = _over(due - (reached - reserves), due) + _over(reserves, reached)
    kept = table.take(np.flatnonzero(is_reached))
    adjusted = replace(
        kept,
        weight=kept.weight * in_unit[is_reached] * by_plot[kept.stratum],
        probability=np.minimum(_over(kept.probability, by_unit[kept.stratum], or_else=1), 1),
        strata=replace(table.strata, randomness=np.minimum(randomness, 1)),
    )
    return Response(adjusted, due, reached, reserves, heirs)


def _over(tops: np.ndarray, bottoms: np.ndarray, or_else: float = 0) -> np.ndarray:
    return np.divide(tops, bottoms, out=np.full(len(tops), float(or_else)), where=bottoms > 0)
