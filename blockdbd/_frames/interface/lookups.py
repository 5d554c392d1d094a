"""Values that are looked up at each unit's coordinates: other grids, masks and strata.

Every unit gets the value that its exact place has. GDAL's warper approximates along each window,
which would make a design depend on its partitions.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Protocol

import numpy as np
import pandas as pd
import pyproj
from dask.delayed import Delayed, delayed

from blockdbd._errors import BlockdbdError
from blockdbd._frames.interface.frame import Block, Partition
from blockdbd._schema import OUTSIDE_MASK


@dataclass(frozen=True)
class Found:
    """One variable at some points."""

    values: np.ndarray
    usable: np.ndarray
    labels: dict[int, str] | None = None
    remarks: dict[str, int] = field(default_factory=dict)
    #: For a file of polygons: from marks on some points to the features that hold those.
    holders: dict[str, Callable[[np.ndarray], np.ndarray]] = field(default_factory=dict)


Finder = Callable[[np.ndarray, np.ndarray], dict[str, Found]]


class Lookup(Protocol):
    """It pickles, and holds no open file. A mask gives its result as OUTSIDE_MASK."""

    def open(self) -> AbstractContextManager[Finder]: ...

    def fingerprint(self) -> str: ...


@dataclass(frozen=True)
class _LookingUp:
    lookups: Sequence[Lookup]
    coordinates: tuple[str, str]
    inner: Partition

    def blocks(self) -> Iterator[Block]:
        with ExitStack() as stack:
            finders = [stack.enter_context(lookup.open()) for lookup in self.lookups]
            for block in self.inner.blocks():
                for finder in finders:
                    x, y = (
                        np.asarray(block.columns[name], np.float64) for name in self.coordinates
                    )
                    block = _with_found(block, finder(x, y))
                yield block


def with_lookups(
    partition: Partition | Delayed, lookups: Sequence[Lookup], coordinates: tuple[str, str]
) -> Partition | Delayed:
    """Each lookup sees only the units that those before it left in the frame."""
    if not lookups:
        return partition
    wrap = partial(_LookingUp, tuple(lookups), coordinates)
    return delayed(wrap)(partition) if isinstance(partition, Delayed) else wrap(partition)


def mover(
    source_crs: str | None, target_crs: str | None, west: float
) -> Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]:
    """Make a function that moves points to another CRS, whose longitudes begin at `west`."""
    transformer = None
    if source_crs and target_crs and not same_crs(source_crs, target_crs):
        try:
            transformer = _transformer(source_crs, target_crs)
        except pyproj.exceptions.ProjError as error:
            raise BlockdbdError(
                f"Cannot transform from {pyproj.CRS(source_crs).name} to "
                f"{pyproj.CRS(target_crs).name}. Give files whose CRSs are tied to the Earth."
            ) from error
    wraps = target_crs is not None and pyproj.CRS(target_crs).is_geographic

    def move(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if transformer and len(x):
            x, y = map(
                np.atleast_1d, transformer.transform(*(x, y) if len(x) > 1 else (x[0], y[0]))
            )
            x, y = (np.where(np.isfinite(each), each, np.nan) for each in (x, y))
        return (x - 360 * np.floor((x - west) / 360) if wraps else x), y

    return move


@lru_cache(maxsize=16)
def _transformer(source_crs: str, target_crs: str) -> pyproj.Transformer:
    """Finding one takes as long as reading a partition's layer. Threads may share it."""
    return pyproj.Transformer.from_crs(source_crs, target_crs, always_xy=True)


@lru_cache(maxsize=64)
def same_crs(one: str, other: str) -> bool:
    return one == other or pyproj.CRS(one).equals(other, ignore_axis_order=True)


def crs_notices(frame_crs: str | None, other_crs: str | None, other: str) -> list[str]:
    if (frame_crs is None) == (other_crs is None):
        return []
    lacking, taken = ("The population", other) if frame_crs is None else (other, "it")
    return [f"{lacking} has no CRS, so {taken} is taken to be in the population's coordinates."]


def _holding(
    holders: Callable[[np.ndarray], np.ndarray], looked_up: np.ndarray, units: np.ndarray
) -> np.ndarray:
    """Later lookups may have taken units out of the frame."""
    is_whole = len(units) == len(looked_up)
    return holders(np.ones(len(units), bool) if is_whole else pd.Index(looked_up).isin(units))


def _with_found(block: Block, found: dict[str, Found]) -> Block:
    columns, missing = dict(block.columns), dict(block.missing)
    labels, remarks = dict(block.labels), dict(block.remarks)
    holders, valid = dict(block.holders), np.ones(len(block.units), bool)
    for name, each in found.items():
        valid &= each.usable
        if lacking := len(valid) - int(np.count_nonzero(each.usable)):
            missing[name] = missing.get(name, 0) + lacking
        if name != OUTSIDE_MASK:
            columns[name] = each.values
        if each.labels is not None:
            labels[name] = each.labels
        remarks |= each.remarks
        holders |= {file: partial(_holding, of, block.units) for file, of in each.holders.items()}
    block = replace(
        block, columns=columns, missing=missing, labels=labels, remarks=remarks, holders=holders
    )
    if valid.all():
        return block
    kept = np.flatnonzero(valid)
    return replace(
        block,
        units=block.units.take(kept, mode="clip"),
        columns={name: values.take(kept, mode="clip") for name, values in columns.items()},
        ids=None if block.ids is None else block.ids.take(kept),
    )
