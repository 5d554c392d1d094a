"""Finding the totals for a calibration: in the store, among those kept, or by a pass."""

import os
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from blockdbd._adoption.layers import Layered, lay_on_frame
from blockdbd._build.reading import read_whole
from blockdbd._build.run import in_scratch
from blockdbd._build.runners.choice import choose_runner
from blockdbd._build.runners.progress import progress_bars
from blockdbd._errors import WARNING, BlockdbdError, BlockdbdWarning, counted, listing
from blockdbd._fieldwork.calibrating import Wanted
from blockdbd._fieldwork.drawn import Drawn
from blockdbd._fieldwork.measured import Measured
from blockdbd._fieldwork.question import Question
from blockdbd._fieldwork.regions import regions_named
from blockdbd._fieldwork.totals import SIZE, Known, known_in_store, totals_tables
from blockdbd._fieldwork.units import as_text
from blockdbd._frames.sources import files
from blockdbd._store.format import design_checksum
from blockdbd._store.records import TOTALS, keep_totals, kept_totals
from blockdbd._store.storage import Place, Storage


@dataclass(frozen=True)
class TotalsFinder:
    samples: Sequence[Drawn]
    question: Question
    #: Where totals are kept, and the checksum of the design that they belong to.
    storage: Storage
    checksum: str
    progress: bool = False

    def __call__(self, wanted: Wanted) -> Known:
        # Those that know their frame come first.
        samples = sorted((s.inside for s in self.samples), key=lambda s: not s.catalog.knows_frame)
        kept = kept_totals(self.storage, self.checksum)
        if self.question.population is not None:
            layered = lay_on_frame(self.question.population, wanted, samples, self.question.nodata)
            request = layered.job.request(layered.job.frame.fingerprint())
            key = design_checksum(
                {"job": request, "plots": _plot_keys(samples), "names": wanted.names}
            )
            record = next((each for each in kept if each["key"] == key), None)
            return _known(record or self._read(layered, samples, key))
        if (own := known_in_store(samples[0].catalog)) is not None:
            with suppress(BlockdbdError):
                wanted.in_terms_of(own)
                return own
        for record in kept:
            with suppress(BlockdbdError):
                wanted.in_terms_of(found := _known(record))
                is_current = _polygon_prints(wanted.names).items() <= record["polygons"].items()
                if is_current and set(_plot_keys(samples)) <= set(record["plots"]):
                    return found
        if own is None:
            raise BlockdbdError(
                "This store has no totals of its population. Give --population or --totals."
            )
        return own  # It will say what it lacks.

    def _read(self, layered: Layered, samples: Sequence[Drawn], key: str) -> dict[str, Any]:
        job, question = layered.job, self.question
        shared = f"{self.storage.location}/{TOTALS}" if isinstance(self.storage, Place) else None
        with (
            choose_runner(question.workers, question.scheduler) as runner,
            progress_bars(self.progress) as bars,
            in_scratch(job, runner, shared) as plan,
        ):
            reading = read_whole(plan, job.frame, runner, bars)
        layered.check(reading, samples)
        schema, found = job.frame.schema, reading.findings
        tables = totals_tables(schema, found.tally.labels, found.totals)
        values = {}
        for name, column in layered.columns.items():
            own = reading.plots.columns[column]
            is_classes = schema.column(column).categorical
            own = as_text(own, found.tally.labels.get(column)) if is_classes else own.astype(float)
            values[name] = np.where(reading.in_frame, own, np.array(None)).tolist()
        size = layered.catalog.frame_size if layered.catalog.knows_frame else found.tally.valid
        notices = (*job.frame.notices, *job.ledger.notices, *found.notices)
        cautions = [each.removeprefix(WARNING) for each in notices if each.startswith(WARNING)]
        if gap := size - found.tally.valid:
            lost = np.count_nonzero(~reading.in_frame)
            cautions.append(
                f"The layers lack values on {gap:,} of the frame's {size:,} units, where "
                f"{counted(lost, 'plot')} lie. That part is in no small area."
            )
        columns = layered.columns | {SIZE: SIZE}
        record = {
            "key": key,
            "sources": [os.path.basename(each) for each in job.frame.sources],
            "polygons": _polygon_prints(list(layered.columns)),
            "size": size,
            "cautions": cautions,
            "tables": [{n: t[c].tolist() for n, c in columns.items() if c in t} for t in tables],
            "plots": _plot_keys(samples),
            "values": values,
        }
        try:
            keep_totals(self.storage, self.checksum, record)
        except BlockdbdError as error:
            message = f"The totals are not kept in the store ({error.__cause__})."
            warnings.warn(message, BlockdbdWarning, stacklevel=2)
        return record


def _plot_keys(samples: Sequence[Drawn]) -> list[str]:
    """An id is a plot's own only inside one design."""
    tags = (design_checksum(each.catalog.attributes())[:8] for each in samples)
    return [f"{tag}:{key}" for tag, each in zip(tags, samples, strict=True) for key in each.keys]


def _polygon_prints(names: Sequence[str]) -> dict[str, str]:
    overlays = {name: overlay for name in names if (overlay := regions_named(name))}
    return {n: files.fingerprint(files.with_sidecars(o.location)) for n, o in overlays.items()}


def _known(record: dict[str, Any]) -> Known:
    def at_plots(part: Measured, name: str, as_classes: bool) -> np.ndarray:
        rows = pd.Series(range(len(record["plots"])), record["plots"]).groupby(level=0).first()
        values = np.array(record["values"][name], object if as_classes else float)
        return values[rows[_plot_keys([part.drawn])].to_numpy()[part.plots]]

    tables = [
        pd.DataFrame(
            {
                n: pd.Series(c, dtype=object if isinstance(c[0], str) else float)
                for n, c in t.items()
            }
        )
        for t in record["tables"]
    ]
    origin = listing(record["sources"], 3)
    origin += f", as read at {record['read']}" if "read" in record else ""
    return Known(origin, tables, at_plots, record["size"], cautions=record["cautions"])
