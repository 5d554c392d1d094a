"""Exact counts of a frame, which add up the same however it is partitioned."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pyarrow.compute as pc

from blockdbd._core.runs import Runs
from blockdbd._core.sums import extremes
from blockdbd._core.zones import area_zones
from blockdbd._errors import BlockdbdError
from blockdbd._frames.interface.frame import Block
from blockdbd._frames.interface.ledger import Classes, from_bits, to_bits
from blockdbd._frames.variables.classes import (
    MOST_CLASSES,
    MOST_USER_STRATA,
    check_class_count,
    numeral,
)
from blockdbd._frames.variables.names import natural_order
from blockdbd._schema import Schema

_EXACT_FLOATS = 2**53
SQUARE_DECIMETRES_A_HECTARE = 10**6


@dataclass
class Tally:
    examined: int = 0
    valid: int = 0
    missing: Counter[str] = field(default_factory=Counter)
    remarks: Counter[str] = field(default_factory=Counter)
    #: The least and the greatest value of each variable.
    ranges: dict[str, list[float]] = field(default_factory=dict)
    #: For each categorical variable, the units in each class, and the text of any that is text.
    classes: dict[str, Counter[float]] = field(default_factory=dict)
    labels: dict[str, dict[int, str]] = field(default_factory=dict)
    #: For each user stratum: the count, mean and sum of squared deviations of one variable.
    moments: dict[float, list[float]] = field(default_factory=dict)
    #: The pixels in each of the grid's zones of area, or else the area of the polygons.
    zones: Counter[int] = field(default_factory=Counter)
    square_decimetres: int = 0
    #: The classes of strata that were met, with or without a unit.
    offered: Classes = field(default_factory=dict)
    #: For each file of polygons, the features that hold a unit, as bits.
    polygons: dict[str, bytes] = field(default_factory=dict)

    @classmethod
    def of_block(cls, block: Block, schema: Schema, moments_of: str | None = None) -> Self:
        tally = cls(int(block.examined), len(block.units), remarks=Counter(block.remarks))
        tally.missing.update({name: int(count) for name, count in block.missing.items() if count})
        for classes in block.offered:
            tally._offer(classes())
        if not tally.valid:
            return tally
        tally.polygons = {name: to_bits(of(block.units)) for name, of in block.holders.items()}
        if schema.area_column:
            areas = np.rint(block.columns[schema.area_column] * SQUARE_DECIMETRES_A_HECTARE)
            tally.square_decimetres = int(areas.astype(np.int64).sum())
        elif not schema.tract and (zones := area_zones(schema.grid, schema.crs)):
            tally.zones.update(zones.count(block.units))
        for column in schema.columns:
            values = block.columns[column.name]
            tally.ranges[column.name] = extremes(values)
            if column.categorical:
                tally._count_classes(column.name, values, block.labels.get(column.name), schema)
        if moments_of and schema.stratify_by:
            tally.moments = _moments(block.columns[schema.stratify_by], block.columns[moments_of])
        return tally

    def add(self, other: "Tally", schema: Schema) -> None:
        self.examined += other.examined
        self.valid += other.valid
        self.missing.update(other.missing)
        self.remarks.update(other.remarks)
        self.zones.update(other.zones)
        self.square_decimetres += other.square_decimetres
        self._offer(other.offered)
        for name, bits in other.polygons.items():
            if self.polygons.setdefault(name, bits) != bits:
                self.polygons[name] = to_bits(
                    np.append(from_bits(bits), from_bits(self.polygons[name]))
                )
        for name, bounds in other.ranges.items():
            both = bounds + self.ranges.get(name, [])
            self.ranges[name] = [min(both), max(both)]
        for name, counts in other.classes.items():
            self.classes.setdefault(name, Counter()).update(counts)
            check_class_count(name, len(self.classes[name]), _most_classes(name, schema))
        for name, labels in other.labels.items():
            self.labels.setdefault(name, {}).update(labels)
        for code, (count, mean, squares) in other.moments.items():
            own_count, own_mean, own_squares = self.moments.get(code, (0, mean, 0))
            share, gap = count / (own_count + count), mean - own_mean
            squares += own_squares + gap**2 * own_count * share
            self.moments[code] = [own_count + count, own_mean + gap * share, squares]

    def named_classes(self, name: str) -> dict[float, str]:
        """Give a variable's codes with their names, in the order of the names."""
        labels = self.labels.get(name)
        names = {
            code: labels[int(code)] if labels else numeral(code) for code in self.classes[name]
        }
        return dict(sorted(names.items(), key=lambda pair: natural_order(pair[1])))

    def _offer(self, classes: Classes) -> None:
        for name, named in classes.items():
            known = self.offered.setdefault(name, {})
            known.update(named)
            if len(known) > MOST_USER_STRATA:
                self.offered[name] = dict(sorted(known.items())[:MOST_USER_STRATA])

    def _count_classes(
        self, name: str, values: np.ndarray, labels: dict[int, str] | None, schema: Schema
    ) -> None:
        _, codes, sizes = numbered_runs(values)
        check_class_count(name, len(codes), _most_classes(name, schema))
        if max(map(abs, self.ranges[name])) >= _EXACT_FLOATS:
            raise BlockdbdError(
                f"{name!r} has class codes beyond 2^53. Store them as text, or, if they stand "
                "for missing values, give them with --nodata."
            )
        counts = self.classes[name] = Counter()
        for code, count in zip(codes, sizes, strict=True):
            counts[code] += count
        if labels is not None:
            self.labels[name] = {int(code): labels[int(code)] for code in counts}


def numbered_runs(classes: np.ndarray) -> tuple[Runs, list[float], list[int]]:
    """Give the runs of some classes, numbered from 0, and the code and count of each number."""
    runs = Runs.of(classes)
    found = pc.dictionary_encode(runs.values)
    numbers = found.indices.to_numpy()
    codes = [code + 0.0 for code in found.dictionary.to_pylist()]  # That also makes -0.0 into 0.0.
    return Runs(runs.edges, numbers), codes, np.bincount(numbers, runs.lengths).astype(int).tolist()


def _most_classes(name: str, schema: Schema) -> int:
    return MOST_CLASSES if name in schema.aux else MOST_USER_STRATA


def _moments(classes: np.ndarray, values: np.ndarray) -> dict[float, list[float]]:
    codes, member_of, counts = np.unique(classes, return_inverse=True, return_counts=True)
    values = values.astype(np.float64)
    means = np.bincount(member_of, values) / counts
    squares = np.bincount(member_of, (values - means[member_of]) ** 2)
    rows = np.column_stack([counts, means, squares]).tolist()
    return dict(zip(codes.astype(np.float64).tolist(), rows, strict=True))
