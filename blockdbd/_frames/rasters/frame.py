"""Layers on one grid as a population of pixels."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial

import numpy as np
from dask.delayed import Delayed, delayed

from blockdbd._errors import BlockdbdError
from blockdbd._frames import sizes
from blockdbd._frames.base import Block, Frame, Partition, Selection
from blockdbd._frames.names import require_aux, require_distinct
from blockdbd._frames.rasters import tiling
from blockdbd._frames.rasters.layer import Band, Layer, Pixels
from blockdbd._frames.rasters.pixels import locate
from blockdbd._frames.rasters.tiling import Tiling, Window
from blockdbd._schema import Column, Grid, Schema

COORDINATES = ("x", "y")


@dataclass(frozen=True)
class RasterPartition:
    """A rectangle of pixels. A band that is not among the names acts only as a mask."""

    grid: Grid
    tiling: Tiling
    names: tuple[str, ...]
    layers: Sequence[Layer]

    def blocks(self) -> Iterator[Block]:
        bands = [band for layer in self.layers for band in layer.bands]
        with ExitStack() as stack:
            readers = [stack.enter_context(layer.open()) for layer in self.layers]
            for window in self.tiling.windows():
                pixels = [band for read in readers for band in read(window)]
                for part, rows in _cut(window, sizes.block_size(len(bands))):
                    yield self._block(part, bands, [_flat(band, rows) for band in pixels])

    def _block(self, window: Window, bands: list[Band], pixels: list[Pixels]) -> Block:
        examined = pixels[0][0].size
        missing, valid = {}, None
        for band, (stored, unmasked) in zip(bands, pixels, strict=True):
            usable = band.usable(stored, unmasked)
            if usable is not None:
                missing[band.name] = examined - int(np.count_nonzero(usable))
                valid = usable if valid is None else valid & usable
        kept = None if valid is None else np.flatnonzero(valid)
        units, x, y = locate(self.grid, window, kept)
        columns = {"x": x, "y": y}
        for band, (stored, _) in zip(bands, pixels, strict=True):
            if band.name in self.names:
                # The indices are in range, and "clip" is the mode that checks them fastest.
                chosen = stored if kept is None else stored.take(kept, mode="clip")
                columns[band.name] = band.decode(chosen)
        return Block(units, {name: columns[name] for name in self.names}, examined, missing)


def _cut(window: Window, size: int) -> Iterator[tuple[Window, slice]]:
    """Cut a read into runs of rows, since a file's own block can be far larger than ours."""
    height, width = window.bottom - window.top, window.right - window.left
    step = -(-height // max(round(height * width / size), 1))
    for start in range(0, height, step):
        stop = min(start + step, height)
        yield window._replace(top=window.top + start, bottom=window.top + stop), slice(start, stop)


def _flat(pixels: Pixels, rows: slice) -> Pixels:
    stored, unmasked = pixels
    return stored[rows].ravel(), None if unmasked is None else unmasked[rows].ravel()


class RasterFrame(Frame):
    def __init__(
        self,
        layers: Sequence[Layer],
        grid: Grid,
        crs: str | None,
        selection: Selection,
        *,
        label: str,
        sources: Sequence[str],
        notices: Sequence[str] = (),
    ) -> None:
        if selection.id is not None:
            raise BlockdbdError(
                f"A raster has no id column such as {selection.id!r}: its pixels are numbered "
                "row * width + col. Name no id column."
            )
        bands = [band for layer in layers for band in layer.bands]
        offered = [*(band.name for band in bands), *COORDINATES]
        require_distinct(offered, label)
        aux = (
            offered if selection.aux is None else require_aux(selection.aux, offered, label, "band")
        )
        dtypes = {band.name: band.dtype for band in bands} | dict.fromkeys(COORDINATES, "float64")
        columns = tuple(Column(name, dtypes[name]) for name in dict.fromkeys([*aux, *COORDINATES]))
        for column in columns:
            if column.dtype.startswith("complex"):
                raise BlockdbdError(
                    f"Band {column.name!r} of {label} holds complex numbers. "
                    "Convert it to real ones, such as amplitudes, or leave it out."
                )
        read = [name for name in aux if name not in COORDINATES]
        if not read:
            read = [bands[0].name]
            notices = [*notices, f"The frame is the pixels that have a value in {read[0]}."]

        self.schema = Schema(columns, tuple(aux), coordinates=COORDINATES, crs=crs, grid=grid)
        self.sources = tuple(sources)
        self.notices = tuple(notices)
        self._grid = grid
        self._layers = [kept for layer in layers if (kept := layer.only(read)).bands]
        stored = [layer.storage for layer in self._layers]
        self._tilings = tiling.plan(grid, stored, len(read), selection.partition_size)
        self.partition_count = len(self._tilings)

    def partition(self, index: int) -> Partition | Delayed:
        share = self._tilings[index]
        layers: list = [layer.within(share.extent) for layer in self._layers]
        with_layers = partial(RasterPartition, self._grid, share, tuple(self.schema.names))
        if any(isinstance(layer, Delayed) for layer in layers):
            return delayed(with_layers)(layers)
        return with_layers(layers)

    def fingerprint(self) -> str:
        parts = [self._grid, self.schema.crs, *(layer.fingerprint() for layer in self._layers)]
        return hashlib.sha256(repr(parts).encode()).hexdigest()
