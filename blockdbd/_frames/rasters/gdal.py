"""GeoTIFFs, and other rasters that GDAL reads."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import PurePath
from typing import Any, Self

import numpy as np
import rasterio
from rasterio.enums import ColorInterp, MaskFlags

from blockdbd._errors import BlockdbdError
from blockdbd._frames.rasters.declarations import Declared, declarations, is_signed
from blockdbd._frames.rasters.handles import naming_faults, opened
from blockdbd._frames.rasters.layer import Band, Pixels, Reader
from blockdbd._frames.rasters.stacking import Placed
from blockdbd._frames.rasters.tiling import Storage, Window, touching
from blockdbd._frames.rasters.vrt import covered_windows, look_through, warp_notices
from blockdbd._frames.sources import files, remote
from blockdbd._frames.variables.classes import MOST_CLASSES
from blockdbd._locations import redact
from blockdbd._schema import Grid


@dataclass(frozen=True, kw_only=True)
class FileBand(Band):
    index: int
    #: The band whose GDAL mask applies, where comparing with nodata would not be the same.
    mask_index: int | None
    mask_is_nodata: bool = False
    #: Its name is its own, and not made from the file's.
    is_described: bool = False

    def with_nodata(self, keep_declared: bool, values: tuple[float, ...]) -> Self:
        band = super().with_nodata(keep_declared, values)
        return replace(band, mask_index=None) if self.mask_is_nodata and not keep_declared else band


@dataclass(frozen=True)
class FileLayer:
    location: str
    grid: Grid
    crs: str | None
    bands: tuple[FileBand, ...]
    alpha_index: int | None
    #: The bands as they are if the one marked as alpha holds data.
    bands_with_alpha: tuple[FileBand, ...]
    storage: Storage
    #: Its own file, sidecars such as masks, and the sources of a VRT.
    involved: tuple[str, ...]
    notices: tuple[str, ...] = ()
    #: In a VRT with gaps: by band index, the windows that its sources cover.
    covered: Mapping[int, np.ndarray] = field(default_factory=dict)

    def only(self, bands: Mapping[str, Any]) -> "FileLayer":
        return replace(
            self, bands=tuple(bands[own.name] for own in self.bands if own.name in bands)
        )

    def with_alpha_as_data(self) -> "FileLayer":
        return replace(self, bands=self.bands_with_alpha or self.bands, alpha_index=None)

    def placed(self) -> Placed:
        notice = (
            f"Band {self.alpha_index} of {redact(self.location)} is marked as alpha, so it is a "
            "mask and not a variable. If it holds data, give `--nodata none`."
        )
        notices = [*self.notices, notice] if self.alpha_index else self.notices
        return Placed(self.location, self.grid, self.crs, [replace(self, involved=())], notices)

    def within(self, window: Window) -> "FileLayer":
        covered = {index: boxes[touching(boxes, window)] for index, boxes in self.covered.items()}
        storage = Storage(self.storage.height, self.storage.width)
        return replace(self, involved=(), storage=storage, covered=covered)

    @contextmanager
    def open(self) -> Iterator[Reader]:
        with opened(self.location) as dataset:
            if dataset.shape != (self.grid.height, self.grid.width):
                raise BlockdbdError(
                    f"{redact(self.location)} changed while it was being read. Run again."
                )
            yield partial(self._read, dataset)

    def _read(self, dataset: rasterio.DatasetReader, window: Window) -> list[Pixels]:
        span = ((window.top, window.bottom), (window.left, window.right))
        stored: dict[int, np.ndarray] = {}
        with naming_faults(self.location):
            for dtype in dict.fromkeys(band.stored_dtype for band in self.bands):
                indexes = [band.index for band in self.bands if band.stored_dtype == dtype]
                stored.update(zip(indexes, dataset.read(indexes, window=span), strict=True))
            opaque = dataset.read(self.alpha_index, window=span) > 0 if self.alpha_index else None
            masks: dict[int | None, np.ndarray | None] = {None: opaque}
            for index in {band.mask_index for band in self.bands} - {None}:
                unmasked = dataset.read_masks(index, window=span) > 0
                masks[index] = unmasked if opaque is None else unmasked & opaque
        return [
            (stored[band.index], self._covered(band, window, masks[band.mask_index]))
            for band in self.bands
        ]

    def _covered(
        self, band: FileBand, window: Window, mask: np.ndarray | None
    ) -> np.ndarray | None:
        if band.index not in self.covered:
            return mask
        boxes = self.covered[band.index]
        parts = [window.cut_to(Window(*box)) for box in boxes[touching(boxes, window)].tolist()]
        if window in parts:
            return mask
        inside = np.zeros(window.shape, bool)
        for part in parts:
            inside[part.slices_in(window)] = True
        return inside if mask is None else inside & mask

    def fingerprint(self) -> str:
        # A sidecar can appear or go, so the bands' declarations are read again instead.
        fresh = inspect(self.location)
        lasting = [path for path in fresh.involved if not path.endswith((".aux.xml", ".ovr"))]
        return repr((files.fingerprint(lasting), fresh.grid, fresh.crs, fresh.bands))


def inspect(location: str) -> FileLayer:
    with opened(location) as dataset, naming_faults(location):
        if not dataset.count:
            raise BlockdbdError(
                f"{redact(location)} has no bands of its own. Open it with xarray and pass the "
                "object, or convert it to GeoTIFF."
            )
        roles = zip(dataset.indexes, dataset.colorinterp, strict=True)
        alphas = [index for index, role in roles if role == ColorInterp.alpha]
        alpha = alphas[-1] if alphas and dataset.count > 1 else None
        storage, involved = look_through(dataset)
        declared = declarations(dataset, location)
        bands = tuple(_bands(dataset, location, alpha, declared))
        return FileLayer(
            location,
            Grid(dataset.width, dataset.height, tuple(dataset.transform)[:6]),
            dataset.crs.to_wkt() if dataset.crs else None,
            bands,
            alpha,
            tuple(_bands(dataset, location, None, declared)) if alpha else (),
            storage,
            tuple(map(remote.from_gdal_path, involved)),
            (*_notices(location, bands, declared), *warp_notices(dataset, location)),
            covered_windows(dataset),
        )


def _notices(location: str, bands: Sequence[FileBand], declared: list[Declared]) -> Iterator[str]:
    name = PurePath(redact(location)).name
    if is_signed(location):
        yield (
            "A URL with a query is read without its sidecars, such as .aux.xml or .msk. If they "
            "declare nodata or classes, give --nodata or --categorical."
        )
    for low, high in dict.fromkeys(band.valid_range for band in bands if band.valid_range):
        yield (
            f"{name} declares stored values from {low:g} to {high:g} as valid, so others count as "
            "missing, unless you give `--nodata none`."
        )
    if any(each.has_too_many_classes for each in declared):
        yield (
            f"{name} names more than {MOST_CLASSES:,} classes, so its codes are read as numbers. "
            "Merge the classes, or leave it out with --aux."
        )


def _bands(
    dataset: rasterio.DatasetReader, location: str, alpha: int | None, declared: list[Declared]
) -> Iterator[FileBand]:
    indexes = [index for index in dataset.indexes if index != alpha]
    scales, offsets, all_flags = dataset.scales, dataset.offsets, dataset.mask_flag_enums
    for index in indexes:
        at = index - 1
        dtype, nodata, flags = dataset.dtypes[at], dataset.nodatavals[at], all_flags[at]
        if MaskFlags.all_valid in flags or MaskFlags.alpha in flags:
            mask_index = None
        elif MaskFlags.per_dataset in flags:
            mask_index = indexes[0]
        elif MaskFlags.nodata in flags and not dtype.endswith("int64"):
            mask_index = None
        else:
            # Its own mask, or a 64-bit nodata value that rasterio would round to a float.
            mask_index, nodata = index, None if MaskFlags.nodata in flags else nodata
        description = (dataset.descriptions[at] or "").strip()
        by_file = name_by_file(location, index, len(indexes))
        yield FileBand(
            description or by_file,
            dtype,
            tuple(dict.fromkeys([*(() if nodata is None else (nodata,)), *declared[at].nodata])),
            scales[at],
            offsets[at],
            dataset.colorinterp[at] == ColorInterp.palette or declared[at].categorical,
            declared[at].valid_range,
            index=index,
            mask_index=mask_index,
            mask_is_nodata=MaskFlags.nodata in flags,
            is_described=description not in ("", by_file),
        )


def name_by_file(location: str, index: int, band_count: int, with_folder: bool = False) -> str:
    path = PurePath(redact(location))
    stem = f"{path.parent.name}_{path.stem}" if with_folder else path.stem
    return stem if band_count == 1 else f"{stem}_{index}"
