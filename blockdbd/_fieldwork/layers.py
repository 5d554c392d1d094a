"""The classes of trees that `--by` asks for. Each is a layer of every plot's values."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from blockdbd._errors import counted
from blockdbd._fieldwork.domains import MOST_DOMAINS, Key, in_order
from blockdbd._fieldwork.measurements import Measurements
from blockdbd._fieldwork.plausibility import odd_classes
from blockdbd._frames.variables.classes import check_class_count


class Layers:
    def __init__(
        self,
        work: Measurements,
        groupings: Sequence[tuple[str, ...]],
        legends: Mapping[str, Mapping[str, str]],
    ) -> None:
        """Each grouping names columns of the tree sheet, to be crossed."""
        self._work, self.notes = work, list[str]()
        #: The first holds all the trees.
        self.keys: list[Key] = [()]
        #: For each tree sheet: every tree's layer in each grouping, or -1.
        self._places = {
            trees: [np.zeros(len(trees.plot), int)] for part in work.parts for trees in part.trees
        }
        for columns in filter(None, dict.fromkeys(groupings)):
            self._add(columns, legends)

    def sums(self, visit: int, name: str) -> sparse.csr_array:
        """A row for each layer, and a column for each row of the plot table."""
        blocks = []
        for part in self._work.parts:
            trees, shape = part.trees[visit], (len(self.keys), len(part.drawn.keys))
            amounts, sums = trees.amounts(name), sparse.csc_array(shape)
            for layer in self._places[trees]:
                kept = slice(None) if layer.min(initial=0) >= 0 else layer >= 0
                sums += sparse.csc_array((amounts[kept], (layer[kept], trees.plot[kept])), shape)
            blocks.append(sums[:, part.plots])
        return sparse.hstack(blocks, format="csr")

    def _add(self, columns: tuple[str, ...], legends: Mapping[str, Mapping[str, str]]) -> None:
        found, by = (
            {each: each.classes(columns, legends) for each in self._places},
            ", ".join(columns),
        )
        labels = in_order({c for _, crossed in found.values() for c in crossed if None not in c})
        check_class_count(by, len(labels), MOST_DOMAINS)
        for place, name in enumerate(columns):
            self._work.cautions += odd_classes(name, {each[place] for each in labels})
        layer_of = {each: len(self.keys) + place for place, each in enumerate(labels)}
        self.keys += [tuple(zip(columns, each, strict=True)) for each in labels]
        for trees, (places, crossed) in found.items():
            layers = pd.Series(crossed, dtype=object).map(lambda each: layer_of.get(each, -1))
            self._places[trees].append(np.append(layers.to_numpy(int), -1)[places])
            if blank := np.count_nonzero(places < 0):
                self.notes.append(
                    f"In the {trees.sheet.title}, {by} is blank in {counted(blank, 'row')}. They "
                    "count in the whole, and in no class."
                )
        self.notes.append(
            f"The classes of {by} are of trees, so their means and ratios are for all the land."
        )
