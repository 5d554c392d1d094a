"""Polygons as a mask, or as strata by an attribute. A unit is where its point or centre is."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import PurePath
from typing import Self

import numpy as np
import pyarrow as pa
import pyogrio
import pyproj
import shapely

from blockdbd._errors import BlockdbdError, listing
from blockdbd._frames.features.reading import FAULTS, Features, about, read_features
from blockdbd._frames.interface.ledger import Ledger, to_bits
from blockdbd._frames.interface.lookups import Finder, Found, mover
from blockdbd._frames.sources import files
from blockdbd._frames.tables import cells
from blockdbd._frames.variables.classes import encode_text
from blockdbd._frames.variables.names import require
from blockdbd._locations import redact
from blockdbd._schema import OUTSIDE_MASK

REST = "(no polygon)"


@dataclass(frozen=True)
class Polygons:
    location: str
    layer: str
    #: None for a mask.
    attribute: str | None
    #: What the attribute is called in the frame.
    name: str
    crs: str | None
    frame_crs: str | None
    is_only_layer: bool
    #: Whether the units in no polygon are a class of their own, and so stay in the frame.
    keeps_rest: bool = False

    @classmethod
    def inspect(
        cls,
        location: str,
        parts: list[str],
        frame_crs: str | None,
        *,
        is_mask: bool,
        keeps_rest: bool = False,
    ) -> Self:
        """`parts` followed the file's name: an optional layer, and for strata the attribute."""
        label = redact(location)
        attribute = parts.pop() if parts and not is_mask else None
        with files.reading(location, *FAULTS), files.local_features(location) as path:
            layers = [name for name, geometry in pyogrio.list_layers(path) if geometry]
            if not parts and len(layers) != 1:
                form = "FILE:LAYER" if is_mask else "FILE:LAYER:ATTRIBUTE"
                raise BlockdbdError(
                    f"{label} has the layers: {listing(layers) or 'none'}. Name one, as {form}."
                )
            layer = require(parts[0], layers, label, "layer") if parts else layers[0]
            info = pyogrio.read_info(path, layer)
        names = list(info["fields"])
        if not is_mask and attribute is None and len(names) != 1:
            raise BlockdbdError(
                f"Name the attribute that holds the strata, as {PurePath(label).name}:ATTRIBUTE. "
                f"There are: {listing(names, 60) or 'none'}."
            )
        found = None if is_mask else require(attribute or names[0], names, label, "attribute")
        crs = info["crs"] and pyproj.CRS(info["crs"]).to_wkt()
        name, keeps_rest = found or OUTSIDE_MASK, keeps_rest and not is_mask
        return cls(location, layer, found, name, crs, frame_crs, len(layers) == 1, keeps_rest)

    @property
    def label(self) -> str:
        name = PurePath(redact(self.location)).name
        return name if self.is_only_layer else f"{name}:{self.layer}"

    @property
    def key(self) -> str:
        """A layer that is used twice, as mask and as strata, is accounted for once."""
        return f"{redact(self.location)}:{self.layer}"

    @contextmanager
    def open(self) -> Iterator[Finder]:
        from blockdbd._core.spans import paint  # These bring in Numba.
        from blockdbd._frames.overlays.holding import Holder

        features, classes, labels = self._contents
        rest, named = encode_text(self.name, pa.array([REST]))
        labels = (labels or {}) | named if self.keeps_rest else labels
        used = classes[features.owners] != 0
        shapes, owners = features.polygons[used], features.owners[used]
        codes = classes[owners]
        holder = Holder(shapes)
        move = mover(self.frame_crs, self.crs or self.frame_crs, shapely.total_bounds(shapes)[0])

        def find(x: np.ndarray, y: np.ndarray) -> dict[str, Found]:
            values, clashing = np.zeros(len(x), np.int64), np.zeros(len(x), bool)
            hits = list(holder.spans(*move(x, y)))
            for shape, spans in hits:
                paint(values, clashing, spans, codes[shape])
            if self.keeps_rest and not values.all():
                values[values == 0] = rest[0]

            def holders(marked: np.ndarray) -> np.ndarray:
                before = None if marked.all() else np.append(0, np.cumsum(marked))
                counts = (np.diff(own if before is None else before[own]) for _, own in hits)
                return owners[[hit[0] for hit, n in zip(hits, counts, strict=True) if n.any()]]

            remark = f"Units in polygons of several {self.name} classes, of which the last counts"
            remarks = {remark: int(clashing.sum())} if clashing.any() else {}
            return {self.name: Found(values, values != 0, labels, remarks, {self.key: holders})}

        yield find

    def outlines(self) -> tuple[np.ndarray, list[str | None]]:
        """Single polygons in the file's own CRS, and the class of each."""
        features, classes, labels = self._contents
        return features.polygons, list(map((labels or {}).get, classes[features.owners].tolist()))

    def fingerprint(self) -> str:
        return files.fingerprint(files.with_sidecars(self.location))

    def take_stock(self) -> tuple[Ledger, np.ndarray]:
        """Also give the polygons that are used."""
        features, classes, labels = self._contents
        has_shape, has_area = features.has_shape, features.has_area
        skipped = {
            "Skipped, for want of a geometry": ~has_shape,
            "Skipped, as points and lines have no area": has_shape & ~has_area,
            f"Skipped, for want of a value of {self.attribute}": has_area & (classes == 0),
        }
        notices = list(features.notices)
        for why, marks in skipped.items():
            notices += about(np.flatnonzero(marks), self.label, why, warns=True)
        used = {self.key: (self.label, to_bits(np.flatnonzero(has_area & (classes != 0))))}
        named = {self.name: {float(code): text for code, text in labels.items()}} if labels else {}
        ledger = Ledger(tuple(notices), (), used, named)
        return ledger, features.polygons[classes[features.owners] != 0]

    def __getstate__(self) -> dict[str, object]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @cached_property
    def _contents(self) -> tuple[Features, np.ndarray, dict[int, str] | None]:
        """With the code of each feature's class, or 0. Threads share it, but it does not pickle."""
        wanted = [self.attribute] if self.attribute else []
        features = read_features(self.location, self.layer, self.crs or self.frame_crs, wanted)
        codes, labels = np.ones(len(features.shapes), np.int64), None
        if self.attribute:
            text = cells.to_text(features.attributes[self.attribute].combine_chunks())
            codes, labels = encode_text(self.attribute, text)
        if not codes[features.owners].any():
            having = f" with a value of {self.attribute!r}" if self.attribute else ""
            raise BlockdbdError(
                f"{redact(self.location)} holds no polygons{having}. Points and lines have no area."
            )
        return features, codes, labels
