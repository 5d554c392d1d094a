"""Columns of classes: a reference's, a map's, and the legend that names their codes."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from blockdbd._errors import BlockdbdError, listing
from blockdbd._fieldwork.measured import Measured
from blockdbd._fieldwork.measurements import Measurements
from blockdbd._fieldwork.plausibility import odd_classes
from blockdbd._frames.variables.classes import MOST_CLASSES, check_class_count
from blockdbd._frames.variables.names import find, natural_order

_MOST_MAP_CLASSES = 100
#: With this many plots, a map that is never wrong is more likely a copy of the reference.
_TOO_MANY_TO_AGREE = 30


class Classes:
    """One column's classes at every visit, and any map's, as places in one list of labels."""

    def __init__(
        self, work: Measurements, name: str, map_name: str | None, legend: Mapping[str, str]
    ) -> None:
        def read(of_part: Callable[..., np.ndarray], *names: str) -> dict[int, np.ndarray]:
            found = ([of_part(part, v, *names) for part in work.parts] for v in work.visits)
            return {v: with_legend(np.concatenate(each), legend) for v, each in enumerate(found)}

        seen = read(Measured.labels, name)
        found = {label for labels in seen.values() for label in labels} - {None}
        mapped = {}
        if map_name:
            mapped = read(_map_labels, map_name, name)
            on_map = {label for labels in mapped.values() for label in labels} - {None}
            if not on_map & found:
                raise BlockdbdError(
                    f"{map_name} has the classes {listing(sorted(on_map))}, and {name} has "
                    f"{listing(sorted(found))}. Use the same names or codes in both, or say what "
                    "the codes mean, as in `--legend 1=open,2=forest`."
                )
            found |= on_map
            if len(work.table) >= _TOO_MANY_TO_AGREE and (mapped[0] == seen[0]).all():
                work.cautions.append(
                    f"{name!r} agrees with the map {map_name!r} on every plot. Check that it holds "
                    "the reference classes, and is not a copy of the map's."
                )
        check_class_count(name, len(found), _MOST_MAP_CLASSES if map_name else MOST_CLASSES)
        self.labels = sorted(found, key=natural_order)
        work.cautions += odd_classes(name, found)
        if unnamed := [each for each in self.labels if legend and each not in legend.values()]:
            work.cautions.append(f"The legend lacks these classes of {name}: {listing(unnamed)}.")
        index = pd.Index(self.labels)
        self.codes = {visit: index.get_indexer(labels) for visit, labels in seen.items()}
        self.map_codes = {visit: index.get_indexer(labels) for visit, labels in mapped.items()}


def with_legend(labels: np.ndarray, legend: Mapping[str, str]) -> np.ndarray:
    """Put names for codes, and spell each name as the legend does."""
    if not legend:
        return labels
    names = set(legend.values())
    renamed = {each: legend.get(each) or find(each, names) or each for each in set(labels) - {None}}
    return np.array([renamed.get(label) for label in labels], object)


def _map_labels(work: Measured, visit: int, name: str, reference: str) -> np.ndarray:
    """From the sheet or else the design, but never from the reference's own column."""
    sheet = work.visits[visit].sheet
    reference = sheet.require(reference)
    if column := find(name, [each for each in sheet.names if each != reference]):
        return work.labels(visit, column)
    labels = work.design_labels(visit, name)
    if labels is None:
        column = sheet.require(name)
        if column == reference:
            raise BlockdbdError(
                f"--map and --y both mean the column {reference!r}, which would be compared with "
                "itself. Name the map's column in --map, and the reference's in --y."
            )
        return work.labels(visit, column)
    return labels
