"""Exact counts of a frame, which add up the same however it is partitioned."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, Self

from blockdbd._frames.base import Block
from blockdbd._schema import Schema


@dataclass
class Tally:
    examined: int = 0
    valid: int = 0
    missing: Counter[str] = field(default_factory=Counter)
    #: The least and the greatest value of each variable.
    ranges: dict[str, list[float]] = field(default_factory=dict)

    @classmethod
    def of_block(cls, block: Block, schema: Schema) -> Self:
        tally = cls(int(block.examined), len(block.units))
        tally.missing.update({name: int(count) for name, count in block.missing.items() if count})
        if tally.valid:
            for name in schema.aux:
                values = block.columns[name]
                tally.ranges[name] = [float(values.min()), float(values.max())]
        return tally

    def add(self, other: "Tally") -> None:
        self.examined += other.examined
        self.valid += other.valid
        self.missing.update(other.missing)
        for name, bounds in other.ranges.items():
            both = bounds + self.ranges.get(name, [])
            self.ranges[name] = [min(both), max(both)]

    def to_json(self) -> dict[str, Any]:
        return vars(self)

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> Self:
        return cls(saved["examined"], saved["valid"], Counter(saved["missing"]), saved["ranges"])
