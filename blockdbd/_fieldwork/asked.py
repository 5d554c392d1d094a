"""From a question to the quantities that answer it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from blockdbd._errors import BlockdbdError
from blockdbd._estimation import quantities
from blockdbd._estimation.quantiles import quantile
from blockdbd._estimation.quantities import Extents, Quantity
from blockdbd._fieldwork.campaign import Campaign
from blockdbd._fieldwork.classes import Classes
from blockdbd._fieldwork.layers import Layers
from blockdbd._fieldwork.measurements import Measurements
from blockdbd._fieldwork.question import Question
from blockdbd._fieldwork.trees import COUNT
from blockdbd._frames.variables.names import find


@dataclass(frozen=True)
class Columns:
    """The columns that a question names, split as the sheet spells them."""

    variables: tuple[str, ...]
    categorical: tuple[str, ...]
    by: tuple[str, ...]
    #: Those of them, and of --per, that are the tree sheet's.
    of_trees: frozenset[str] = frozenset()

    @classmethod
    def of(cls, question: Question, campaign: Campaign) -> "Columns":
        sheet, asked = campaign.sheets[0], question.categorical
        classes = sheet.name_list(asked, "--categorical") if asked else ()
        named = () if question.y is None and classes else sheet.name_list(question.y or (), "--y")
        by = () if question.by is None else sheet.name_list(question.by, "--by")
        variables = tuple(dict.fromkeys([*named, *classes]))
        if not campaign.trees:
            return cls(variables, classes, by)
        trees, schema = campaign.trees[0], campaign.drawn.catalog.schema.of_plots
        designed = ["stratum", "panel", *(c.name for c in schema.columns if c.categorical)]
        others = [
            name
            for name in (*variables, *by, *filter(None, [question.per]))
            if not (sheet.find_in_groups(name) or (name in by and find(name, designed)))
        ]
        own = {n for n in (*named, *others) if trees.find_in_groups(n)} | ({COUNT} & {*others})
        if not own & {*variables, question.per} or own & {*classes}:
            raise BlockdbdError(
                f"With a tree sheet, --y must name one of its columns of numbers, or {COUNT} to "
                f"count them. It has: {', '.join(trees.names)}."
            )
        return cls(variables, classes, by, frozenset(own))

    def groupings(self, *, has_margins: bool) -> list[tuple[str, ...]]:
        """The columns that are crossed, and then those of a table's rows and of its columns."""
        return [self.by, *[self.by[:-1], self.by[-1:]] * (has_margins and len(self.by) > 1)]

    def split(self, names: tuple[str, ...], *, of_trees: bool) -> tuple[str, ...]:
        return tuple(name for name in names if (name in self.of_trees) == of_trees)


class Asked:
    """Gives the same quantities, in the same order, at each visit."""

    def __init__(
        self, work: Measurements, question: Question, columns: Columns, legend: Mapping[str, str]
    ) -> None:
        self._work, self._question, self._columns = work, question, columns
        if question.map and (len(columns.variables) != 1 or columns.of_trees):
            raise BlockdbdError("--map takes one --y: the column of reference classes.")
        self.classes = {
            name: Classes(work, name, question.map, legend)
            for name in columns.split(columns.variables, of_trees=False)
            if question.map or name in columns.categorical or work.sheet(0).holds_words(name)
        }
        if question.quantile_levels and len(self.classes) == len(columns.variables):
            raise BlockdbdError("--quantiles is for numbers, and --y names only classes.")
        wants_area = question.per_hectare or self.classes
        self._hectares = work.hectares(question.area) if wants_area else None
        if question.per_hectare and self._hectares is None:
            raise BlockdbdError(
                "--per-hectare needs each unit's area, which only pixels or polygons with a CRS "
                "tell. Give --area with a number of hectares, or a column of them."
            )
        if question.area is not None and not wants_area:
            raise BlockdbdError(
                "--area is for classes, or for values with --per-hectare. Add that."
            )
        dates = question.per_year
        self._years = work.column(lambda part: part.years_between(dates)) if dates else None
        #: Marks the plots on which every number that was asked for is 0, at the latest visit.
        self.is_bare = np.full(len(work.table), len(self.classes) < len(columns.variables))

    def quantities(self, visit: int, layers: Layers) -> Iterator[Quantity]:
        for each in self._as_measured(visit, layers):
            yield (
                each
                if self._years is None
                else replace(each, numerator=each.numerator / self._years)
            )

    def _as_measured(self, visit: int, layers: Layers) -> Iterator[Quantity]:
        work, question, of_trees = self._work, self._question, self._columns.of_trees
        units = Extents(work.is_measured(visit))
        areas = Extents(units.is_inside, self._hectares)
        extents = areas if question.per_hectare else units
        sums = {n: layers.sums(visit, n) for n in sorted(of_trees - {*self._columns.by})}
        plain = {}

        def values(name: str, layer: int) -> np.ndarray:
            if name in sums:
                return sums[name][[layer]].toarray()[0]
            if name not in plain:
                plain[name] = work.numbers(visit, name)
            return plain[name]

        for layer in range(len(layers.keys)):
            per = None if question.per is None else values(question.per, layer)
            for name in (each for each in self._columns.variables if each in sums or not layer):
                if (classes := self.classes.get(name)) is None:
                    own = values(name, layer)
                    self.is_bare &= (own == 0) | bool(visit)
                    found = self._of_numbers(name, own, extents, per)
                    yield from (replace(each, layer=layer) for each in found)
                    continue
                labels, codes = classes.labels, classes.codes[visit]
                yield from quantities.of_classes(name, labels, codes, areas, per)
                if question.map:
                    names, mapped = (question.map, name), classes.map_codes[visit]
                    yield from quantities.of_accuracy(names, labels, mapped, codes, areas)

    def _of_numbers(
        self, name: str, values: np.ndarray, extents: Extents, per: np.ndarray | None
    ) -> Iterator[Quantity]:
        are_sums, of_change = name in self._columns.of_trees, self._question.is_of_change
        yield from quantities.of_numbers(name, values, extents, per, are_sums=are_sums)
        for level in self._question.quantile_levels:
            yield Quantity(name, quantile(level, of_change=of_change), values, extents.inside)
