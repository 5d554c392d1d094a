"""All that the scan learns of a frame, in a form that adds up over partitions."""

from dataclasses import dataclass, field

from blockdbd._build.parts.fill import Suspects
from blockdbd._build.parts.magnitudes import Magnitudes
from blockdbd._build.parts.tally import Tally
from blockdbd._build.parts.totals import Summer
from blockdbd._frames.interface.frame import Block
from blockdbd._schema import Schema


@dataclass
class Census:
    units: Tally = field(default_factory=Tally)
    #: Only where the units are tracts.
    pixels: Tally | None = None
    suspects: Suspects = field(default_factory=Suspects)
    totals: Summer = field(default_factory=Summer)
    magnitudes: Magnitudes = field(default_factory=Magnitudes)

    @property
    def plots(self) -> Tally:
        """The places where a plot can lie: the pixels or rows."""
        return self.pixels or self.units

    def count(self, block: Block, schema: Schema, neyman_column: str | None) -> None:
        if block.are_plots:
            counts, self.pixels = Tally.of_block(block, schema.of_plots), self.pixels or Tally()
            self.pixels.add(counts, schema.of_plots)
        else:
            counts = Tally.of_block(block, schema, neyman_column)
            self.units.add(counts, schema)
            if schema.size:
                self.magnitudes.count(block.columns, schema)
        if block.are_plots or not schema.tract:
            self.suspects.count(block, schema.of_plots, counts.ranges)
            self.totals.count(block, schema.of_plots, counts.ranges)

    def add(self, other: "Census", schema: Schema) -> None:
        self.units.add(other.units, schema)
        if other.pixels:
            self.pixels = self.pixels or Tally()
            self.pixels.add(other.pixels, schema.of_plots)
        self.suspects.add(other.suspects)
        self.totals.add(other.totals)
        self.magnitudes.add(other.magnitudes)
