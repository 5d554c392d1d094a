"""GeoTIFFs, and other rasters that GDAL reads."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import rasterio
from rasterio.enums import ColorInterp, MaskFlags

from blockdbd._errors import BlockdbdError, listing
from blockdbd._frames import files, remote
from blockdbd._frames.lookups import crs_notices, same_crs
from blockdbd._frames.rasters.aligned import AlignedLayer
from blockdbd._frames.rasters.frame import RasterFrame, declared_crs
from blockdbd._frames.rasters.handles import naming_faults, opened
from blockdbd._frames.rasters.layer import Band, Layer, Pixels, Reader
from blockdbd._frames.rasters.naming import band_names, name_by_file
from blockdbd._frames.rasters.tiling import Storage, Window
from blockdbd._frames.rasters.vrt import look_through
from blockdbd._frames.selection import Selection
from blockdbd._locations import redact
from blockdbd._schema import Grid

# In pixels: how far apart the corners of two grids may be, for them to count as one.
_GRID_TOLERANCE = 1e-3
_NO_TRANSFORM = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0)


@dataclass(frozen=True, kw_only=True)
class FileBand(Band):
    index: int
    #: The band whose GDAL mask applies, where comparing with nodata would not be the same.
    mask_index: int | None
    mask_is_nodata: bool = False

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
    storage: Storage
    #: Its own file, sidecars such as masks, and the sources of a VRT.
    involved: tuple[str, ...]

    def only(self, bands: Mapping[str, Any]) -> "FileLayer":
        return replace(
            self, bands=tuple(bands[own.name] for own in self.bands if own.name in bands)
        )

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
    layers = _named_layers(locations, selection)
    grid, crs = layers[0].grid, declared_crs(layers[0].crs, selection, redact(locations[0]))
    notices = [
        f"Band {layer.alpha_index} of {redact(layer.location)} is marked as alpha, "
        "so it is a mask and not a variable."
        for layer in layers
        if layer.alpha_index
    ]
    notices += alignment_notices(layers, grid, crs)
    sources: list[Layer | AlignedLayer] = [layers[0]]
    for layer in layers[1:]:
        notices += crs_notices(crs, layer.crs, redact(layer.location))
        is_aligned = not _is_on_grid(layer, grid, crs)
        own = replace(layer, involved=())
        sources.append(AlignedLayer(own, layer.grid, layer.crs, crs) if is_aligned else layer)
    return RasterFrame(
        sources,
        grid,
        crs,
        selection,
        label=files.describe(locations),
        sources=[redact(location) for location in locations],
        notices=notices,
    )


def band_of(location: str, locations: Sequence[str], selection: Selection) -> str:
    """Give the name that the only band of one of the sources has among them all."""
    bands = _named_layers(locations, selection)[locations.index(location)].bands
    if len(bands) > 1:
        raise BlockdbdError(
            f"{redact(location)} has the bands {listing(band.name for band in bands)}. "
            "Give --stratify-by the name of one."
        )
    return bands[0].name


def _named_layers(locations: Sequence[str], selection: Selection) -> list[FileLayer]:
    layers = [inspect(location) for location in locations]
    own_names = [[band.name for band in layer.bands] for layer in layers]
    return [
        replace(
            layer, bands=tuple(replace(b, name=n) for b, n in zip(layer.bands, names, strict=True))
        )
        for layer, names in zip(layers, band_names(locations, own_names, selection), strict=True)
    ]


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
            tuple(map(remote.from_gdal_path, involved)),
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
            description or name_by_file(location, index, len(indexes)),
            dtype,
            () if nodata is None else (nodata,),
            scales[at],
            offsets[at],
            dataset.colorinterp[at] == ColorInterp.palette,
            index=index,
            mask_index=mask_index,
            mask_is_nodata=MaskFlags.nodata in flags,
        )


def alignment_notices(layers: Sequence[FileLayer], grid: Grid, crs: str | None) -> tuple[str, ...]:
    moved = [layer for layer in layers if not _is_on_grid(layer, grid, crs)]
    for layer in moved:
        if _NO_TRANSFORM in (layer.grid.transform, grid.transform):
            raise BlockdbdError(
                f"{redact(layer.location)} is not on the first raster's grid, and one of the two "
                "has no georeference to align it by. Resample them to one grid."
            )
    names = listing((os.path.basename(redact(layer.location)) for layer in moved), 30)
    notice = f"Aligned to the first raster's grid by nearest neighbour: {names}."
    return (notice,) if moved else ()


def _is_on_grid(layer: FileLayer, grid: Grid, crs: str | None) -> bool:
    return (
        (layer.grid.width, layer.grid.height) == (grid.width, grid.height)
        and _corners_agree(grid, layer.grid)
        and (layer.crs is None or crs is None or same_crs(layer.crs, crs))
    )


def _corners_agree(one: Grid, other: Grid) -> bool:
    a, b, _, d, e, _ = one.transform
    corners = [[0, one.width, 0, one.width], [0, 0, one.height, one.height], [1, 1, 1, 1]]
    shifts = np.subtract(one.transform, other.transform).reshape(2, 3) @ corners
    return bool(np.abs(shifts).max() <= _GRID_TOLERANCE * min(math.hypot(a, d), math.hypot(b, e)))
