"""Fit the scaled space to the pilot."""

from dataclasses import replace

from blockdbd._core.scaling import Scaling, Term, centre_and_spread
from blockdbd._errors import listing
from blockdbd._pipeline.tally import Tally
from blockdbd._schema import Schema
from blockdbd._store.rows import Rows


def fit_scaling(schema: Schema, tally: Tally, pilot: Rows) -> tuple[Scaling, list[str]]:
    """Give each variable a variance of 1. Also gives the notices for the summary."""
    constant = [name for name in schema.aux if tally.ranges[name][0] == tally.ranges[name][1]]
    varying = [name for name in schema.aux if name not in constant]
    # The coordinates share one scale, so that the map is not stretched.
    shared = tuple(name for name in schema.coordinates or () if name in varying)
    terms = [Term("numbers", (name,)) for name in varying if name not in shared]
    if shared:
        terms.insert(0, Term("numbers", shared))
    notices = [f"Left out as constant: {listing(constant)}."] if constant else []
    return Scaling(tuple(_fitted(term, tally, pilot) for term in terms)), notices


def _fitted(term: Term, tally: Tally, pilot: Rows) -> Term:
    centre, spread = centre_and_spread(term.axes(pilot.columns))
    if spread == 0:
        # The pilot missed every other value. Scale as if it had caught one.
        spread = max(tally.ranges[name][1] - tally.ranges[name][0] for name in term.names)
        spread /= len(pilot) ** 0.5
    return replace(term, centre=centre, factor=len(term.names) ** 0.5 / spread)
