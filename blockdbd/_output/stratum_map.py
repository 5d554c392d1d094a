"""Read a raster once more, and write each pixel's stratum as a GeoTIFF."""

import threading
import warnings
from pathlib import Path
from typing import Any

import dask
import numpy as np
import rasterio
from rasterio.errors import NotGeoreferencedWarning
from rasterio.windows import Window

from blockdbd._build.parts.user_strata import user_stratum_of
from blockdbd._build.runners.progress import progress_bars
from blockdbd._build.runners.threads import compute_on_threads
from blockdbd._build.stages.assign import classify
from blockdbd._core.scaling import Columns
from blockdbd._errors import BlockdbdError
from blockdbd._frames import open_frame
from blockdbd._frames.interface.frame import Frame, Partition
from blockdbd._frames.sources import files
from blockdbd._frames.variables.selection import Selection
from blockdbd._store.catalog import Catalog

NO_STRATUM = 65_535
_SOFTWARE = {"TIFFTAG_SOFTWARE": "blockdbd"}


def reopen_raster(catalog: Catalog, source: Any) -> Frame:
    if catalog.adopted:
        raise BlockdbdError(
            "These plots were adopted, so the store has no strata of its own to map."
        )
    if catalog.schema.grid is None:
        raise BlockdbdError("This design is of a table, so it has no pixels to map.")
    provenance = catalog.provenance
    if source is None:
        source = list(provenance.sources)
        if absent := [location for location in source if not files.exists(location)]:
            raise BlockdbdError(f"The design's source, {absent[0]}, is not at hand. Give it again.")
    frame = open_frame(source, Selection.from_options(provenance.request))
    # The design's own scaling says which bands are classes, whatever the files now declare.
    found, built = (
        (schema.grid, [(column.name, column.dtype) for column in schema.columns])
        for schema in (frame.schema, catalog.schema)
    )
    if found != built:
        raise _another_source()
    return frame


def write_stratum_map(catalog: Catalog, frame: Frame, path: Path, progress: bool) -> None:
    grid, sizes = catalog.schema.grid, catalog.strata.population_size
    assert grid is not None
    codes = np.array(list(dict.fromkeys(catalog.strata.user_stratum.tolist())))
    lock = threading.Lock()

    def paint(partition: Partition) -> np.ndarray:
        counts = np.zeros(len(sizes), np.int64)
        for block in partition.blocks():
            if len(block.units) and not block.are_plots:
                roots = user_stratum_of(block.columns, catalog.schema, codes)
                strata = classify(block.columns, catalog.scaling, catalog.tree, roots)
                if catalog.is_certain.any():
                    strata = _with_certain(catalog, strata, roots, block.columns)
                counts += np.bincount(strata, minlength=len(sizes))
                # A raster's blocks are rectangles, so their extents do not overlap.
                rows, cols = np.divmod(block.units, grid.width)
                image = np.full((np.ptp(rows) + 1, np.ptp(cols) + 1), NO_STRATUM, np.uint16)
                image[rows - rows.min(), cols - cols.min()] = strata
                with lock:
                    target.write(
                        image, 1, window=Window(cols.min(), rows.min(), *image.shape[::-1])
                    )
        return counts

    with (
        progress_bars(progress) as bars,
        _opened(
            path,
            "w",
            driver="GTiff",
            width=grid.width,
            height=grid.height,
            count=1,
            dtype="uint16",
            nodata=NO_STRATUM,
            crs=catalog.schema.crs,
            transform=rasterio.Affine(*grid.transform),
            tiled=True,
            compress="deflate",
            bigtiff="if_safer",
        ) as target,
    ):
        target.descriptions = ("stratum",)
        target.update_tags(**_SOFTWARE)
        partitions = map(frame.partition, range(frame.partition_count))
        tasks = [dask.delayed(paint)(dask.delayed(each, traverse=False)) for each in partitions]
        counts = compute_on_threads(tasks, None, bars("Mapping strata", 0, len(tasks)))
    if not np.array_equal(sum(counts), sizes):
        raise _another_source()


def _with_certain(
    catalog: Catalog, strata: np.ndarray, roots: np.ndarray, columns: Columns
) -> np.ndarray:
    """The stratum of certain units is the last of its user stratum."""
    classes, cuts = catalog.strata.user_stratum, np.asarray(catalog.strata.certain_size)
    lasts = np.flatnonzero(np.diff(classes, append=np.inf))
    return np.where(catalog.schema.sizes(columns) >= cuts[strata], lasts[roots], strata)


def is_stratum_map(path: Path) -> bool:
    try:
        with _opened(path) as raster:
            return _SOFTWARE.items() <= raster.tags().items()
    except rasterio.RasterioIOError:
        return False


def _opened(path: Path, *mode: str, **profile: object) -> rasterio.io.DatasetWriter:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        return rasterio.open(path, *mode, **profile)


def _another_source() -> BlockdbdError:
    return BlockdbdError(
        "The source does not give the strata that the design has, so it is not the one that the "
        "design was built from. Give the original files, in their original order."
    )
