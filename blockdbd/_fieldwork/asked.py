"""From a question to the quantities that answer it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from blockdbd._errors import BlockdbdError
from blockdbd._estimation import quantities
from blockdbd._estimation.quantities import Extents, Quantity
from blockdbd._fieldwork.classes import Classes
from blockdbd._fieldwork.measurements import Measurements
from blockdbd._fieldwork.question import Question
from blockdbd._fieldwork.sheet import FieldSheet


@dataclass(frozen=True)
class Columns:
    """The columns that a question names, split as the sheet spells them."""

    variables: tuple[str, ...]
    categorical: tuple[str, ...]
    by: tuple[str, ...]

    @classmethod
    def of(cls, question: Question, sheet: FieldSheet) -> "Columns":
        asked = question.categorical
        classes = sheet.name_list(asked, "--categorical") if asked else ()
        named = () if question.y is None and classes else sheet.name_list(question.y or (), "--y")
        by = () if question.by is None else sheet.name_list(question.by, "--by")
        return cls(tuple(dict.fromkeys([*named, *classes])), classes, by)


class Asked:
    """Gives the same quantities, in the same order, at each visit."""

    def __init__(
        self, work: Measurements, question: Question, columns: Columns, legend: Mapping[str, str]
    ) -> None:
        self._work, self._question, self._variables = work, question, columns.variables
        if question.map and len(columns.variables) != 1:
            raise BlockdbdError("--map takes one --y: the column of reference classes.")
        self.classes = {
            name: Classes(work, name, question.map, legend)
            for name in columns.variables
            if question.map or name in columns.categorical or work.sheet(0).holds_words(name)
        }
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

    def quantities(self, visit: int) -> Iterator[Quantity]:
        for each in self._as_measured(visit):
            yield (
                each
                if self._years is None
                else replace(each, numerator=each.numerator / self._years)
            )

    def _as_measured(self, visit: int) -> Iterator[Quantity]:
        work, question = self._work, self._question
        units = Extents(work.is_measured(visit))
        areas = Extents(units.is_inside, self._hectares)
        per = None if question.per is None else work.numbers(visit, question.per)
        for name in self._variables:
            if (classes := self.classes.get(name)) is None:
                extents = areas if question.per_hectare else units
                yield from quantities.of_numbers(name, work.numbers(visit, name), extents, per)
                continue
            labels, codes = classes.labels, classes.codes[visit]
            yield from quantities.of_classes(name, labels, codes, areas, per)
            if question.map:
                names, mapped = (question.map, name), classes.map_codes[visit]
                yield from quantities.of_accuracy(names, labels, mapped, codes, areas)
