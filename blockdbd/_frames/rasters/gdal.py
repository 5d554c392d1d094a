"""GeoTIFFs, and other rasters that GDAL reads."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import PurePath

import numpy as np
import rasterio
from rasterio.enums import ColorInterp, MaskFlags

from blockdbd._errors import BlockdbdError
from blockdbd._frames import files
from blockdbd._frames.base import Selection
from blockdbd._frames.names import repeated
from blockdbd._frames.rasters.frame import COORDINATES, RasterFrame
from blockdbd._frames.rasters.handles import naming_faults, opened
from blockdbd._frames.rasters.layer import Band, Pixels, Reader
from blockdbd._frames.rasters.tiling import Storage, Window
from blockdbd._frames.rasters.vrt import look_through
from blockdbd._locations import redact
from blockdbd._schema import Grid

# In pixels: how far apart the corners of two grids may be, for them to count as one.
_GRID_TOLERANCE = 1e-3


@dataclass(frozen=True, kw_only=True)
class FileBand(Band):
    index: int
    #: The band whose GDAL mask applies, where comparing with nodata would not be the same.
    mask_index: int | None


@dataclass(frozen=True)
class FileLayer:
    location: str
    grid: Grid
    crs: str | None
    bands: tuple[FileBand, ...]
    alpha_index: int | None
    storage: Storage
    #: Its own file, sidecars such as masks, and the sources of a VRT.
    involved: tuple[str, ...]

    def only(self, names: Sequence[str]) -> "FileLayer":
        return replace(self, bands=tuple(band for band in self.bands if band.name in names))

    def within(self, window: Window) -> "FileLayer":
        return replace(self, involved=(), storage=Storage(self.storage.height, self.storage.width))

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
        return [(stored[band.index], masks[band.mask_index]) for band in self.bands]

    def fingerprint(self) -> str:
        # A sidecar can appear or go, so the bands' declarations are read again instead.
        fresh = inspect(self.location)
        lasting = [path for path in fresh.involved if not path.endswith((".aux.xml", ".ovr"))]
        return repr((files.fingerprint(lasting), fresh.grid, fresh.crs, fresh.bands))


def open_rasters(locations: Sequence[str], selection: Selection) -> RasterFrame:
    layers = _with_distinct_names([inspect(location) for location in locations])
    for layer in layers[1:]:
        _require_same_grid(layers[0], layer)
    notices = [
        f"Band {layer.alpha_index} of {redact(layer.location)} is marked as alpha, "
        "so it is a mask and not a variable."
        for layer in layers
        if layer.alpha_index
    ]
    return RasterFrame(
        layers,
        layers[0].grid,
        layers[0].crs,
        selection,
        label=files.describe(locations),
        sources=[redact(location) for location in locations],
        notices=notices,
    )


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
        return FileLayer(
            location,
            Grid(dataset.width, dataset.height, tuple(dataset.transform)[:6]),
            dataset.crs.to_wkt() if dataset.crs else None,
            tuple(_bands(dataset, location, alpha)),
            alpha,
            storage,
            tuple(involved),
        )


def _bands(dataset: rasterio.DatasetReader, location: str, alpha: int | None) -> Iterator[FileBand]:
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
        yield FileBand(
            description or _name_by_file(location, index, len(indexes)),
            dtype,
            () if nodata is None else (nodata,),
            scales[at],
            offsets[at],
            index=index,
            mask_index=mask_index,
        )


def _name_by_file(location: str, index: int, band_count: int, with_folder: bool = False) -> str:
    path = PurePath(redact(location))
    stem = f"{path.parent.name}_{path.stem}" if with_folder else path.stem
    return stem if band_count == 1 else f"{stem}_{index}"


def _with_distinct_names(layers: list[FileLayer]) -> list[FileLayer]:
    """Name bands that clash after their files, and then after their folders too."""
    for with_folder in (False, True):
        taken = repeated([*COORDINATES, *(band.name for layer in layers for band in layer.bands)])
        for at, layer in enumerate(layers):
            bands = tuple(
                replace(
                    band,
                    name=_name_by_file(layer.location, band.index, len(layer.bands), with_folder),
                )
                if band.name in taken
                else band
                for band in layer.bands
            )
            layers[at] = replace(layer, bands=bands)
    return layers


def _require_same_grid(first: FileLayer, other: FileLayer) -> None:
    if (first.grid.width, first.grid.height) != (other.grid.width, other.grid.height):
        difference = "size"
    elif first.crs != other.crs and not (
        first.crs and other.crs and rasterio.CRS.from_wkt(first.crs) == other.crs
    ):
        difference = "reference system"
    elif not _corners_agree(first.grid, other.grid):
        difference = "position or pixel size"
    else:
        return
    raise BlockdbdError(
        f"{redact(other.location)} is not on the grid of {redact(first.location)}: they differ "
        f"in {difference}. Resample them to one grid."
    )


def _corners_agree(one: Grid, other: Grid) -> bool:
    a, b, _, d, e, _ = one.transform
    corners = [[0, one.width, 0, one.width], [0, 0, one.height, one.height], [1, 1, 1, 1]]
    shifts = np.subtract(one.transform, other.transform).reshape(2, 3) @ corners
    return bool(np.abs(shifts).max() <= _GRID_TOLERANCE * min(math.hypot(a, d), math.hypot(b, e)))
