"""Whether samples may be joined, and the share of each."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from blockdbd._checks import finite_number
from blockdbd._errors import BlockdbdError, listing
from blockdbd._estimation.adjustments import for_panels
from blockdbd._fieldwork.drawn import Drawn
from blockdbd._frames.interface.lookups import same_crs
from blockdbd._store.catalog import Catalog

_MOST_SAMPLES = 50
#: Weights that are all that is known of a frame may miss the other's size by this factor.
_SLACK = 1.25


def check_joinable(samples: Sequence[Drawn]) -> Iterator[str]:
    """Gives cautions."""
    if len(samples) > _MOST_SAMPLES:
        raise BlockdbdError(f"At most {_MOST_SAMPLES} samples can be joined, not {len(samples)}.")
    for (first, one), (second, other) in combinations(enumerate(samples, 1), 2):
        which = f"Samples {first} and {second}"
        if one.catalog.has_weights != other.catalog.has_weights:
            raise BlockdbdError(
                f"{which} cannot be joined, as one has no weights. Adopt it with --population."
            )
        if found := listing(_differences(one.catalog, other.catalog)):
            raise BlockdbdError(
                f"{which} are of different frames: {found}. Make both from the same population, "
                "with the same mask and variables."
            )
        if _are_one_draw(one, other):
            raise BlockdbdError(
                f"{which} are mostly the same plots, so they are not independent. For a draw that "
                "was enlarged, give one sheet of all its plots."
            )
    for number, each in enumerate(samples, 1):
        if len(samples) > 1 and not each.catalog.knows_frame:
            yield (
                f"Sample {number} was adopted without its population, so it cannot be checked "
                "that the samples are of one frame."
            )


def given_shares(shares: Any, count: int) -> np.ndarray:
    parts = shares.split(",") if isinstance(shares, str) else np.ravel(shares).tolist()
    try:
        numbers = np.array([finite_number("A share", float(part), True) for part in parts])
    except ValueError:
        numbers = np.empty(0)
    if len(numbers) != count or count == 1:
        raise BlockdbdError(
            "--shares takes a number above 0 for each of the samples that --with joins, as in "
            "`--shares 1,3`."
        )
    return numbers


def effective_size(drawn: Drawn, panels: Sequence[int]) -> float:
    """Kish's, of the units that were due. Nothing that was found in the field affects it."""
    table = for_panels(drawn.table, panels, drawn.panel_count)
    masses = np.bincount(table.unit_place, table.weight * np.isin(table.panel, panels))
    return float(masses.sum() ** 2 / (masses @ masses))


def _differences(one: Catalog, other: Catalog) -> Iterator[str]:
    sizes = one.frame_size, other.frame_size
    if not (one.knows_frame and other.knows_frame):
        if one.has_weights and max(sizes) > _SLACK * min(sizes):
            yield "their weights stand for {:,} and {:,} units".format(*sizes)
        return
    a, b = one.schema.of_plots, other.schema.of_plots
    if sizes[0] != sizes[1]:
        yield "they have {:,} and {:,} units".format(*sizes)
    if a.grid and b.grid and not np.allclose(a.grid.pixel_size, b.grid.pixel_size):
        yield f"their pixels are {a.grid.pixel_size[0]:g} and {b.grid.pixel_size[0]:g} wide"
    if sizes[0] == sizes[1] and one.totals and other.totals:
        totals = [
            dict(zip(c.schema.of_plots.names, t.total.sum(0), strict=False))
            for c, t in ((one, one.totals), (other, other.totals))
        ]
        is_moved = bool(a.crs and b.crs and not same_crs(a.crs, b.crs))
        # A newer map of the same frame has other values, so the place is the better sign.
        places = [] if is_moved else [n for n in a.coordinates or () if n in (b.coordinates or ())]
        for name in places or sorted(
            totals[0].keys() & totals[1].keys() - {*(a.coordinates or ())}
        ):
            first, second = totals[0][name] / sizes[0], totals[1][name] / sizes[0]
            if abs(first - second) > 1e-9 * max(abs(first), abs(second)):
                yield f"the mean of {name} is {first:.10g} and {second:.10g}"


def _are_one_draw(one: Drawn, other: Drawn) -> bool:
    if one.catalog.knows_frame and other.catalog.knows_frame:
        a, b = (each.inside.rows.units for each in (one, other))
        common, by_chance = len(np.intersect1d(a, b)), len(a) * len(b) / one.catalog.frame_size
        is_uneven = one.catalog.schema.size or other.catalog.schema.size
        fewest = min(len(set(a.tolist())), len(set(b.tolist())))
        return common >= (1 if is_uneven else 0.9) * fewest and by_chance < 0.5 * fewest
    digests = [each.catalog.provenance.request.get("plots") for each in (one, other)]
    return digests[0] == digests[1]
