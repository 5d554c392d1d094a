"""Asking a question of some samples, and writing what comes of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from blockdbd._errors import BlockdbdError
from blockdbd._fieldwork.answers import answer
from blockdbd._fieldwork.calibrating import Wanted
from blockdbd._fieldwork.campaign import is_same_file
from blockdbd._fieldwork.question import Question
from blockdbd._fieldwork.results import COLUMNS, Answer
from blockdbd._fieldwork.totals import Known
from blockdbd._locations import Location
from blockdbd._output.files import choose_format, whole_file, write_table
from blockdbd._output.workbook import is_our_workbook, write_workbook

if TYPE_CHECKING:
    from blockdbd._api.sample import Sample


@dataclass(frozen=True)
class Outputs:
    estimates: Location | None = None
    weights: Location | None = None
    variance_parts: Location | None = None
    overwrite: bool = False

    @property
    def is_workbook(self) -> bool:
        return str(self.estimates).lower().endswith(".xlsx")

    def check(self, sheets: Sequence[Any]) -> None:
        names = [each for each in (self.estimates, self.weights, self.variance_parts) if each]
        if len(set(map(str, names))) < len(names):
            raise BlockdbdError("Two results would go to one file. Give each a name of its own.")
        for name in names:
            choose_format(name)
            if any(is_same_file(name, each) for each in sheets):
                raise BlockdbdError(f"{name} is a field sheet. Write the results to another file.")

    def write(self, found: Answer) -> None:
        for kind in "estimates", "weights", "variance_parts":
            if not (path := getattr(self, kind)):
                continue
            is_crossed = kind == "estimates" and self.is_workbook
            overwrite = self.overwrite or (is_crossed and is_our_workbook(path))
            if is_crossed and found.by:
                with whole_file(path, _is_flat_table, overwrite=overwrite) as partial:
                    write_workbook(found, partial)
            else:
                write_table(getattr(found, kind), path, overwrite=overwrite)


def ask(
    samples: Sequence[tuple["Sample", Any]],
    question: Question,
    outputs: Outputs,
    *,
    progress: bool = False,
) -> Answer:
    """Each sample comes with its field sheet."""
    sheets = [sheet for _, sheet in samples]
    for given in question.since, question.trees, question.trees_since, question.totals:
        sheets += given if isinstance(given, list | tuple) else [given]
    outputs.check(sheets)
    pairs = [(sample._drawn, sheet) for sample, sheet in samples]

    def find_totals(wanted: Wanted) -> Known:
        from blockdbd._api.totals import TotalsFinder  # It brings in Dask.

        draws = [drawn for drawn, _ in pairs]
        storage, checksum = samples[0][0]._home
        return TotalsFinder(draws, question, storage, checksum, progress)(wanted)

    found = answer(pairs, question, find_totals, has_margins=outputs.is_workbook)
    outputs.write(found)
    return found


def _is_flat_table(path: Path) -> bool:
    names = set(choose_format(path).columns_of(path))
    return set(COLUMNS) <= names <= {*COLUMNS, "se_percent", "flag", "year"}
