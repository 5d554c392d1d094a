"""Noticing fill values that no file declared.

The scan counts the values that could be fill, exactly. The pilot then tells whether they stand
apart from the others. Neither depends on the partitions.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow.compute as pc

from blockdbd._build.parts.tally import Tally
from blockdbd._errors import WARNING, counted, listing
from blockdbd._frames.interface.frame import Block
from blockdbd._frames.rasters.layer import Band, BandBlock
from blockdbd._schema import Schema
from blockdbd._store.rows import Rows

_USUAL_FILLS = {-999, -9999, -99999, -999999, -32768, -32767, 65535, -(2**31), 2**31 - 1, 2**32 - 1}
#: These are also ordinary values, so they must lie far from the rest.
_POSSIBLE_FILLS = {-99, 255, 999, 9999, 32767, 99999, 999999}
_LARGEST_LIKELY_VALUE = 1e30
#: Products keep their codes in the last few values of a type, as MODIS does from 249 to 255.
_EDGE = 7
#: A pile at the edge holds more units than this many values before it.
_SHOULDER = 25
#: Where a value may be real, it takes this share of the frame to raise a warning.
_LEAST_SHARE = 0.01
_NEIGHBOURS = 20


@dataclass
class Suspects:
    """The units that hold each value that could be fill."""

    #: By variable, and by value as the frame has it.
    values: dict[str, Counter[float]] = field(default_factory=dict)
    #: By an image's number, and by the stored value that all its bands hold at once.
    joint: dict[int, Counter[float]] = field(default_factory=dict)
    bands: dict[str, Band] = field(default_factory=dict)
    images: tuple[tuple[str, ...], ...] = ()

    def count(self, block: Block, schema: Schema, ranges: Mapping[str, Sequence[float]]) -> None:
        if not ranges:
            return
        if isinstance(block, BandBlock):
            self.bands, self.images = {band.name: band for band in block.bands}, block.images
        for band in self.searched(schema):
            if band.name not in block.labels:
                found = _suspect_counts(band, block.columns[band.name], ranges[band.name])
                self.values.setdefault(band.name, Counter()).update(found)
        for number, names in enumerate(self.images):
            bands = [self.bands[name] for name in names]
            for value in _joint_candidates(bands, ranges):
                holds: np.ndarray | None = None
                for band in bands:
                    own = _equal(block.columns[band.name], _decoded(band, value))
                    holds = own if holds is None else holds & own
                    if not (count := int(np.count_nonzero(holds))):
                        break
                self.joint.setdefault(number, Counter())[value] += count

    def add(self, other: "Suspects") -> None:
        self.bands, self.images = self.bands or other.bands, self.images or other.images
        for name, counts in other.values.items():
            self.values.setdefault(name, Counter()).update(counts)
        for number, counts in other.joint.items():
            self.joint.setdefault(number, Counter()).update(counts)

    def searched(self, schema: Schema) -> list[Band]:
        if schema.grid:
            return [self.bands[name] for name in schema.names if name in self.bands]
        return [Band(name, schema.column(name).dtype) for name in schema.aux]


def fill_warnings(suspects: Suspects, schema: Schema, tally: Tally, pilot: Rows) -> list[str]:
    def share(count: int) -> str:
        percent = 100 * count / tally.valid
        part = f"{percent:.0f}%" if percent >= 1 else "under 1%"
        return f"{counted(count, 'unit')} ({part} of the frame) {'is' if count == 1 else 'are'}"

    warnings = []
    told: dict[tuple[str, float], int] = {}
    for names, value, count in _joint_fills(suspects, tally, pilot):
        told |= {(name, value): count for name in names}
        warnings.append(
            f"{WARNING}{share(count)} {_text(value)} in all of {listing(names)}. That looks like "
            f"undeclared fill, and plots can fall on it. To leave it out, give "
            f"`--fill {_text(value)}`."
        )
    for band in suspects.searched(schema):
        name, counts = band.name, suspects.values.get(band.name, Counter())
        fills = {
            stored: count
            for value in _fills(band, counts, schema, tally, pilot.columns[name])
            if (count := counts[value]) > told.get((name, stored := _stored(band, value)), 0)
            and (stored or (name, stored) not in told)
        }
        if fills:
            texts = [_text(value) for value in fills]
            warnings.append(
                f"{WARNING}{share(sum(fills.values()))} {' or '.join(texts)} in {name}. That looks "
                "like an undeclared fill value. If it means missing, give "
                f"`--nodata {','.join(f'{name}={text}' for text in texts)}`."
            )
    return warnings


def _suspect_counts(band: Band, values: np.ndarray, extremes: Sequence[float]) -> dict[float, int]:
    """Count a block's extremes, which is exact for the frame's, and all near the type's limits."""
    found = {}
    for value in set(extremes):
        stored = _stored(band, value)
        if _is_usual(stored) or stored in _POSSIBLE_FILLS or stored == 0:
            found[value] = int(np.count_nonzero(_equal(values, value)))
    for limit in _limits(band):
        reach = _EDGE + _SHOULDER - 0.5
        low, high = sorted((limit + step) * band.scale + band.offset for step in (-reach, reach))
        if extremes[0] <= high and extremes[1] >= low:
            if values.dtype.kind in "iu":
                low, high = math.ceil(low), math.floor(high)
            near, counts = pc.value_counts(
                values.compress((values >= low) & (values <= high))
            ).flatten()
            pairs = zip(map(float, near.tolist()), counts.tolist(), strict=True)
            found |= {value: n for value, n in pairs if _stored(band, value).is_integer()}
    return found


def _fills(
    band: Band, counts: Counter[float], schema: Schema, tally: Tally, sample: np.ndarray
) -> list[float]:
    is_classes, fills = band.name in tally.classes, set()
    for value in set(tally.ranges[band.name]) & counts.keys():
        stored, is_common = _stored(band, value), counts[value] >= _LEAST_SHARE * tally.valid
        is_floor = stored == 0 and bool(schema.grid) and band.stored_dtype[0] == "u" and is_common
        is_possible = (stored in _POSSIBLE_FILLS or is_floor) and not is_classes
        if _is_usual(stored) or (is_possible and _stands_apart(value, sample)):
            fills.add(value)
    for limit in _limits(band):
        depths = {value: abs(_stored(band, value) - limit) for value in counts}
        shoulder = sum(counts[v] for v in counts if _EDGE <= depths[v] < _EDGE + _SHOULDER)
        # Real values often reach the end of a byte.
        least = max(2 * shoulder, _LEAST_SHARE * tally.valid * (abs(limit) < 256))
        edge = [v for v in counts if depths[v] < (1 if is_classes else _EDGE)]
        if sum(counts[value] for value in edge) > least:
            fills.update(value for value in edge if counts[value] > 2 * shoulder / _SHOULDER)
    return sorted(fills)


def _joint_fills(
    suspects: Suspects, tally: Tally, pilot: Rows
) -> Iterator[tuple[tuple[str, ...], float, int]]:
    for number, names in enumerate(suspects.images):
        bands = [suspects.bands[name] for name in names]
        for value in _joint_candidates(bands, tally.ranges):
            count = suspects.joint.get(number, Counter())[value]
            holds, first = _hold(bands, pilot.columns, value), pilot.columns[names[0]]
            # Bands that are often 0, such as maps of 0 and 1, also agree by chance.
            go_together = holds.all(axis=0).sum() >= 0.9 * holds.sum(axis=1).min()
            is_common = count >= max(_LEAST_SHARE * tally.valid, 2) and go_together
            is_common &= value != 1  # Flags and first classes coincide, and are no fill.
            is_apart = count and all(
                _stands_apart(_decoded(b, value), pilot.columns[b.name]) for b in bands
            )
            if (is_common and _is_pile(holds[0], first)) or is_apart:
                yield names, value, count


def _joint_candidates(bands: Sequence[Band], ranges: Mapping[str, Sequence[float]]) -> list[float]:
    """Give 0 and the first band's extremes, if they lie in the range of every band."""
    if len(bands) < 2:
        return []
    return [
        value
        for value in sorted({0.0, *(_stored(bands[0], each) for each in ranges[bands[0].name])})
        if all(ranges[b.name][0] <= _decoded(b, value) <= ranges[b.name][1] for b in bands)
    ]


def _hold(bands: Sequence[Band], columns: Mapping[str, np.ndarray], stored: float) -> np.ndarray:
    return np.array([_equal(columns[band.name], _decoded(band, stored)) for band in bands])


def _equal(values: np.ndarray, value: float) -> np.ndarray:
    # Comparing integers with a float would convert them all, which is many times slower.
    return values == (int(value) if values.dtype.kind in "iu" and value % 1 == 0 else value)


def _is_pile(holds: np.ndarray, sample: np.ndarray) -> bool:
    """Tell whether a value is far more frequent than a band's other values are on average."""
    others = sample[~holds]
    return bool(holds.sum() * len(np.unique(others)) >= 3 * len(others) > 0)


def _stands_apart(value: float, sample: np.ndarray) -> bool:
    """Tell whether the gap to the nearest other value is many times the gaps among those."""
    distances = np.unique(np.abs(sample.astype(np.float64) - value))
    nearest = distances[distances > 0][:_NEIGHBOURS]
    return len(nearest) == _NEIGHBOURS and bool(nearest[0] > nearest[-1] - nearest[0])


def _is_usual(stored: float) -> bool:
    return stored in _USUAL_FILLS or abs(stored) > _LARGEST_LIKELY_VALUE


def _limits(band: Band) -> list[int]:
    """Give the ends of an integer type's range, but for 0."""
    if not band.stored_dtype.startswith(("int", "uint")) or band.stored_dtype.endswith("64"):
        return []
    info = np.iinfo(band.stored_dtype)
    return [limit for limit in (info.min, info.max) if limit]


def _stored(band: Band, value: float) -> float:
    if not band.is_packed or not band.scale:
        return value
    return round((value - band.offset) / band.scale, 4) + 0.0


def _decoded(band: Band, stored: float) -> float:
    return stored * band.scale + band.offset


def _text(value: float) -> str:
    return repr(value + 0.0).removesuffix(".0")
