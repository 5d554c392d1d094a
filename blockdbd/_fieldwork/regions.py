"""Domains that are polygons, named as FILE:ATTRIBUTE."""

from typing import TYPE_CHECKING

import numpy as np

from blockdbd._errors import BlockdbdError
from blockdbd._fieldwork.drawn import Drawn
from blockdbd._frames.overlays.overlay import Overlay
from blockdbd._frames.sources import files
from blockdbd._frames.sources.formats import POLYGON_SUFFIXES

if TYPE_CHECKING:
    from blockdbd._frames.overlays.polygons import Polygons


def regions_named(name: str) -> Overlay | None:
    """Give None for the name of a column."""
    if not any(part.lower().endswith(POLYGON_SUFFIXES) for part in name.split(":")):
        return None
    overlay = Overlay.parse(name, is_mask=False)
    return overlay if overlay.is_vector else None


def open_regions(overlay: Overlay, drawn: Drawn) -> "Polygons":
    from blockdbd._frames.overlays.polygons import Polygons

    schema = drawn.catalog.schema
    if schema.coordinates is None:
        raise BlockdbdError(
            "Polygons can be domains only if the plots have coordinates. Give a column of the "
            "field sheet instead, or make the store with --coordinates and --crs."
        )
    files.require(overlay.location)
    parts = list(overlay.parts)
    return Polygons.inspect(overlay.location, parts, schema.crs, is_mask=False, keeps_rest=True)


def regions_of_plots(overlay: Overlay, drawn: Drawn) -> np.ndarray:
    polygons, names = open_regions(overlay, drawn), drawn.catalog.schema.coordinates or ()
    with polygons.open() as find:
        found = find(*(drawn.rows.columns[name].astype(float) for name in names))[polygons.name]
    labels = found.labels or {}
    return np.array([labels[code] for code in found.values.tolist()], object)
