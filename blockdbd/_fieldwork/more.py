"""Enlarging a draw: how many units each stratum gains, and which."""

import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from blockdbd._checks import whole_number
from blockdbd._core.enlarging import further_panels, further_positions, share_out
from blockdbd._errors import BlockdbdError, counted, listing
from blockdbd._fieldwork.drawn import Drawn, Units
from blockdbd._fieldwork.units import class_names
from blockdbd._store.catalog import Catalog
from blockdbd._store.rows import Rows

#: Stands for the whole frame, beside the names of the user's strata.
WHOLE = ""
_MOST_ADDED = 2_000_000


def checked_more(catalog: Catalog, more: Any) -> dict[str, int]:
    """Sum what is asked for the whole, and for each of the user's strata."""
    if catalog.schema.size:
        raise BlockdbdError(
            "--more does not work with --proportional-to, as a large unit could come twice. "
            "Build a second design with another seed, and join the two samples with --with."
        )
    asked: Counter[str] = Counter()
    for each in more if isinstance(more, list | tuple) else [more]:
        if isinstance(each, str) and each.lstrip("+-").isdecimal():
            each = int(each)
        if isinstance(each, int | float | np.number):
            asked[WHOLE] += whole_number("--more", each, 1)
        else:
            asked.update(_by_stratum(catalog, each))
    whole_number("The sum of --more", sum(asked.values()), 1, _MOST_ADDED)
    return {name: count for name, count in sorted(asked.items()) if count}


def more_flags(more: Mapping[str, int]) -> list[str]:
    return [f"{name}={count}" if name else str(count) for name, count in more.items()]


def enlarged(drawn: Drawn, more: dict[str, int]) -> Drawn:
    catalog, units, strata = drawn.catalog, drawn.units, drawn.catalog.strata
    offsets = np.cumsum(strata.sequence_length) - strata.sequence_length
    counts, found, panels = _counts(drawn, more), [], []
    key = f"more:{catalog.provenance.seed}:{drawn.options['seed']}"
    for stratum in np.flatnonzero(counts).tolist():
        offset, count = offsets[stratum], int(counts[stratum])

        def points_at(positions: np.ndarray, offset: int = offset) -> np.ndarray:
            return catalog.scaling.by_unit(drawn.sequences.take(offset + positions).columns)

        own = np.flatnonzero(units.stratum == stratum)
        places, is_spare = units.position[own] - offset, units.reserve[own] > 0
        shape = int(strata.sequence_length[stratum]), count, f"{key}:{stratum}"
        found.append(
            offset + further_positions(points_at, places[~is_spare], places[is_spare], *shape)
        )
        sizes = np.bincount(units.panel[own], minlength=drawn.panel_count + 1)[1:]
        panels.append(1 + further_panels(sizes, count, f"{key}:{stratum}:panels"))
    positions, size = np.concatenate(found), int(strata.sample_size.sum())
    # The added units go between the first draw and its reserves.
    order = np.insert(np.arange(len(units.rows)), size, len(units.rows) + np.arange(len(positions)))
    larger = Units(
        Rows.join([units.rows, drawn.sequences.take(positions)]).take(order),
        np.insert(units.stratum, size, np.repeat(np.arange(len(counts)), counts)),
        np.insert(units.panel, size, np.concatenate(panels)),
        np.insert(units.reserve, size, np.zeros(len(positions), int)),
        np.insert(units.position, size, positions),
        order >= len(units.rows),
    )
    options = drawn.options | {"more": more}
    return replace(Drawn.of_units(catalog, drawn.sequences, options, larger), first=drawn)


def _by_stratum(catalog: Catalog, given: Any) -> dict[str, int]:
    from blockdbd._frames.sizes_table import by_stratum, read_sizes  # A plain draw needs no reader.

    schema = catalog.schema
    if schema.stratify_by is None:
        raise BlockdbdError(
            "This design has no strata of your own, so --more takes one whole number. For more "
            "plots in a region alone, the design must be built with --stratify-by."
        )
    if isinstance(given, str) and "=" in given and not os.path.exists(given):
        name, _, count = given.rpartition("=")
        given = {name.strip(): count}
    names = list(dict.fromkeys(class_names(catalog)))
    sizes = read_sizes(given, schema.crossed, "--more")
    return by_stratum(sizes, names, schema.stratify_by, "--more")


def _counts(drawn: Drawn, more: Mapping[str, int]) -> np.ndarray:
    strata, classes = drawn.catalog.strata, np.array(class_names(drawn.catalog), object)
    used = np.bincount(drawn.units.stratum, minlength=len(strata.step))
    counts, is_thinned = (
        np.zeros(len(used), np.int64),
        strata.sequence_length < strata.population_size,
    )
    for name, count in more.items():
        is_own = (classes == name) | (name == WHOLE)
        room = (strata.sequence_length - used - counts) * is_own
        if room.sum() < count:
            raise _no_room(drawn, name, count, int(room.sum()), is_own & is_thinned)
        counts += share_out(count, strata.sample_size, room)
    return counts


def _no_room(drawn: Drawn, name: str, count: int, room: int, thinned: np.ndarray) -> BlockdbdError:
    where, strata = f" in {name}" * bool(name), drawn.catalog.strata
    fault = f"There is room for {counted(room, 'more ' + drawn.noun)}{where}, not {count:,}"
    if not thinned.any():
        return BlockdbdError(f"{fault}: the frame has no others. Ask for at most {room:,}.")
    growth = 1 + count / strata.sample_size[thinned].sum()
    length = int(np.ceil(4 * growth * strata.sample_size[thinned].max() / 100) * 100)
    return BlockdbdError(
        f"{fault}, as the sequences of strata {listing(np.flatnonzero(thinned))} are too short. "
        f"A design that is built with `--sequence-length {length}` has room for them. To keep "
        "these plots, build a second design with another seed, and join the samples with --with."
    )
