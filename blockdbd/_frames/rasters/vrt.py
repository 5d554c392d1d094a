"""Looking through a VRT to the files that hold its pixels."""

import os
from dataclasses import replace
from xml.etree import ElementTree

import rasterio

from blockdbd._errors import BlockdbdError
from blockdbd._frames.rasters.handles import opened
from blockdbd._frames.rasters.tiling import Storage
from blockdbd._locations import redact


def look_through(dataset: rasterio.DatasetReader) -> tuple[Storage, list[str]]:
    """Give the blocks in which a dataset's pixels are really stored, and all its files."""
    own = Storage(*dataset.block_shapes[0])
    if dataset.driver != "VRT":
        return own, list(dataset.files)
    tree = ElementTree.fromstring(dataset.tags(ns="xml:VRT")["xml:VRT"])
    _require_sources(tree, dataset.name)
    storage, involved = None, [dataset.name]
    for path in dict.fromkeys(dataset.files):
        if path == dataset.name:
            continue
        involved.append(path)
        # One source stands for all, as opening each of a large mosaic is slow.
        if storage is None or path.lower().endswith(".vrt"):
            with opened(path) as source:
                inner, inner_files = look_through(source)
            storage = storage or inner
            involved += inner_files
    rows, cols = set(), set()
    for placement in tree.iter("DstRect"):
        rows.add(round(float(placement.get("yOff", 0))))
        cols.add(round(float(placement.get("xOff", 0))))
    storage = replace(storage or own, row_seams=tuple(sorted(rows)), col_seams=tuple(sorted(cols)))
    return storage, list(dict.fromkeys(involved))


def _require_sources(tree: ElementTree.Element, location: str) -> None:
    # GDAL can read a missing source as nodata, which would silently shrink the frame.
    for element in tree.iter("SourceFilename"):
        path = element.text or ""
        if path.startswith("/vsi") or ":" in path[2:]:
            continue
        if element.get("relativeToVRT") == "1":
            path = os.path.join(os.path.dirname(os.path.realpath(location)), path)
        if not os.path.exists(path):
            raise BlockdbdError(
                f"{redact(location)} refers to {path}, which is not there. "
                "Restore that file, or build the VRT again."
            )
