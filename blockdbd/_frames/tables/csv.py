"""Delimited text, streamed as strings so that no type is guessed from the first rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import pyarrow as pa
from pyarrow import csv

from blockdbd._errors import BlockdbdError, listing
from blockdbd._frames import files
from blockdbd._frames.names import require_distinct
from blockdbd._frames.tables.profile import Batch, Profile
from blockdbd._frames.tables.table import Piece, Table
from blockdbd._locations import redact

# Arrow reads some tens of these ahead.
_BATCH_BYTES = 2**21
_FAULTS = (pa.ArrowException, UnicodeError)


@dataclass(frozen=True)
class CsvFile:
    """One file, how it is written, and the columns to read from it."""

    location: str
    delimiter: str
    #: Each column's name, and that name as the header spells it.
    header: dict[str, str]

    def only(self, names: Sequence[str]) -> "CsvFile":
        return replace(self, header={name: self.header[name] for name in names})

    def batches(self) -> Iterator[Batch]:
        spelt = list(self.header.values())
        as_text = csv.ConvertOptions(
            column_types=dict.fromkeys(spelt, pa.string()),
            include_columns=spelt,
            null_values=[""],
            strings_can_be_null=True,
        )
        row = 0
        with files.reading(self.location, *_FAULTS), self.stream(as_text) as reader:
            for rows in reader:
                columns = dict(zip(self.header, rows.columns, strict=True))
                yield Batch(columns, rows.num_rows, redact(self.location), row)
                row += rows.num_rows

    def stream(self, conversion: csv.ConvertOptions | None = None) -> csv.CSVStreamingReader:
        return csv.open_csv(
            self.location,
            csv.ReadOptions(use_threads=False, block_size=_BATCH_BYTES),
            csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=True),
            conversion,
        )


def _inspect(location: str) -> CsvFile:
    is_tsv = redact(location).lower().removesuffix(".gz").endswith(".tsv")
    file = CsvFile(location, "\t" if is_tsv else ",", {})
    with files.reading(location, *_FAULTS), file.stream() as reader:
        spelt = reader.schema.names
    # A column with no heading holds row labels from R or pandas, or is a trailing delimiter.
    named = [heading for heading in spelt if heading.strip()]
    if not named:
        raise BlockdbdError(f"{redact(location)} has no header. Name the columns in its first row.")
    require_distinct((heading.strip() for heading in named), redact(location))
    return replace(file, header={heading.strip(): heading for heading in named})


class CsvTable(Table):
    """Files with the same columns, one after another. Each is one partition."""

    def __init__(self, locations: Sequence[str]) -> None:
        self._files = [_inspect(location) for location in locations]
        self._row_counts: list[int] = []
        self.label = files.describe(locations)
        self.sources = tuple(map(redact, locations))
        self.types = dict.fromkeys(self._files[0].header, pa.string())
        for file in self._files[1:]:
            if differing := sorted(file.header.keys() ^ self.types.keys()):
                raise BlockdbdError(
                    f"{self.sources[0]} and {redact(file.location)} differ in the columns "
                    f"{listing(differing)}. Give files that have the same columns."
                )

    def whole(self, names: Sequence[str]) -> Iterator[Batch]:
        for file in self._files:
            yield from file.only(names).batches()

    def survey(self, profile: Profile) -> None:
        self._row_counts = []
        for file in self._files:
            before = profile.row_count
            for batch in file.only(profile.names or list(self.types)[:1]).batches():
                profile.add(batch)
            self._row_counts.append(profile.row_count - before)

    def split(self, names: Sequence[str], size: int | None) -> list[tuple[int, Piece]]:
        starts = accumulate(self._row_counts, initial=0)
        return [
            (start, file.only(names))
            for file, count, start in zip(self._files, self._row_counts, starts, strict=False)
            if count
        ]

    def fingerprint(self, names: Sequence[str]) -> str:
        return files.fingerprint(file.location for file in self._files)
