"""Small files of features and rasters, written for a test."""

import numpy as np
import pyogrio.raw
import rasterio
import shapely
from rasterio.transform import from_origin

#: An equal-area projection, so that a pixel of 100 m is exactly one hectare.
EQUAL_AREA = "EPSG:3035"
WEST, NORTH = 4_321_000, 3_210_000


def block(left, top, right, bottom):
    """A rectangle, in pixels of `write_raster`."""
    return shapely.box(
        WEST + 100 * left, NORTH - 100 * bottom, WEST + 100 * right, NORTH - 100 * top
    )


def write_features(path, shapes, crs=EQUAL_AREA, **attributes):
    stored = [each if isinstance(each, bytes) else shapely.to_wkb(each) for each in shapes]
    fields = [np.array(each) for each in attributes.values()]
    fields = [each.astype(object) if each.dtype.kind == "U" else each for each in fields]
    pyogrio.raw.write(
        path, np.array(stored, object), fields, list(attributes), crs=crs, geometry_type="Unknown"
    )
    return path


def write_raster(path, values, **profile):
    profile = {"crs": EQUAL_AREA, "transform": from_origin(WEST, NORTH, 100, 100)} | profile
    with rasterio.open(
        path, "w", "GTiff", *values.shape[::-1], 1, dtype=values.dtype, **profile
    ) as file:
        file.write(values, 1)
    return path
