"""The exact total of each variable, and the count of each class, in each of the user's strata."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from blockdbd._build.parts.tally import numbered_runs
from blockdbd._core.sums import as_float, exact_sums
from blockdbd._frames.interface.frame import Block
from blockdbd._schema import Schema
from blockdbd._store.catalog import Totals


@dataclass
class Summer:
    """Keys begin with the code of the user's stratum, and go on with a column's place."""

    sizes: Counter[float] = field(default_factory=Counter)
    sums: dict[tuple[float, int], Fraction] = field(default_factory=dict)
    classes: Counter[tuple[float, int, float]] = field(default_factory=Counter)

    def count(self, block: Block, schema: Schema, ranges: Mapping[str, Sequence[float]]) -> None:
        if not len(block.units):
            return
        groups, codes, sizes = None, [0.0], [len(block.units)]
        if schema.stratify_by:
            groups, codes, sizes = numbered_runs(block.columns[schema.stratify_by])
        for code, size in zip(codes, sizes, strict=True):
            self.sizes[code] += size
        for place, column in enumerate(schema.columns):
            values = block.columns[column.name]
            if not column.categorical:
                sums = exact_sums(values, groups, len(codes), max(map(abs, ranges[column.name])))
                for code, total in zip(codes, sums, strict=True):
                    self.sums[code, place] = self.sums.get((code, place), 0) + total
            elif column.name in schema.aux:
                own, classes, counts = numbered_runs(values)
                if groups:
                    firsts, seconds = (np.repeat(e.values, e.lengths) for e in (groups, own))
                    counts = np.bincount(firsts.astype(np.int64) * len(classes) + seconds).tolist()
                for pair, count in enumerate(counts):
                    if count:
                        group, member = divmod(pair, len(classes))
                        self.classes[codes[group], place, classes[member]] += count

    def add(self, other: "Summer") -> None:
        self.sizes.update(other.sizes)
        self.classes.update(other.classes)
        for key, total in other.sums.items():
            self.sums[key] = self.sums.get(key, 0) + total

    def totals(self, schema: Schema, codes: np.ndarray) -> Totals:
        place_of = {code: place for place, code in enumerate(codes.tolist())}
        sums = np.full((len(codes), len(schema.columns)), np.nan)
        for (code, column), total in self.sums.items():
            sums[place_of[code], column] = as_float(total)
        classes = sorted((place_of[code], *rest, n) for (code, *rest), n in self.classes.items())
        groups, columns, members, counts = np.array(classes, np.float64).reshape(-1, 4).T
        sizes = np.array([self.sizes[code] for code in place_of])
        return Totals(
            codes, sizes, sums, groups.astype(int), columns.astype(int), members, counts.astype(int)
        )
