"""A simulated forest landscape, in which the truth is known."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio.raw
import rasterio
import shapely
from rasterio.transform import from_origin
from scipy import fft
from scipy.special import expit

_PIXEL_METRES = 20
_PIXEL_HECTARES = _PIXEL_METRES**2 / 1e4
_WEST, _NORTH, _CRS = 480_000, 7_000_000, "EPSG:32633"
_SPECIES = ("birch", "pine", "spruce")
#: A plot has a radius of 10 m.
_PLOTS_A_HECTARE = 31.83
_COUNTIES = 12


@dataclass(frozen=True)
class Landscape:
    #: The timber in each pixel, in m³ a hectare, as a field crew would find it; NaN on water.
    volume: np.ndarray
    #: Each species' part of that.
    shares: dict[str, np.ndarray]

    @cached_property
    def totals(self) -> dict[str, float]:
        """In m³, for all species and for each."""
        parts = {"all": 1.0} | self.shares
        return {name: np.nansum(self.volume * own) * _PIXEL_HECTARES for name, own in parts.items()}

    def field_sheets(self, plots: pd.DataFrame, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        """What a crew would bring back: a row for each plot, and a row for each tree."""
        rng, plots = np.random.default_rng(seed), plots[plots.in_frame]
        volume = self.volume[plots.row, plots.col]
        field = plots[["plot_id"]].assign(
            owner=np.where(plots.col < 0.4 * self.volume.shape[1], "state", "private"),
            visit=np.where(volume > 0, "field", "office"),
            forest=(volume > 0).astype(int),
            volume=volume.round(1),
        )
        trees = []
        for name, share in self.shares.items():
            timber = volume * share[plots.row, plots.col] / _PLOTS_A_HECTARE
            plot = np.repeat(np.arange(len(plots)), np.ceil(timber / 0.6).astype(int))
            sizes = rng.gamma(5, 1, len(plot))
            stems = (timber[plot] * sizes / np.bincount(plot, sizes)[plot]).round(4)
            ids = plots.plot_id.to_numpy()[plot]
            trees.append(pd.DataFrame({"plot_id": ids, "species": name, "stem_m3": stems}))
        every = pd.concat(trees).sort_values("plot_id", kind="stable")
        return field, every.assign(per_ha=_PLOTS_A_HECTARE)

    def write_counties(self, path: Path, seed: int) -> None:
        height, width = np.multiply(self.volume.shape, _PIXEL_METRES)
        extent = shapely.box(_WEST, _NORTH - height, _WEST + width, _NORTH)
        seats = np.random.default_rng(seed).uniform(
            extent.bounds[:2], extent.bounds[2:], (_COUNTIES, 2)
        )
        cells = shapely.get_parts(
            shapely.voronoi_polygons(shapely.multipoints(seats), extend_to=extent)
        )
        names = np.array([f"county {number + 1}" for number in range(_COUNTIES)], object)
        shapes = shapely.to_wkb(shapely.intersection(cells, extent))
        path.unlink(missing_ok=True)
        pyogrio.raw.write(path, shapes, [names], ["name"], geometry_type="Polygon", crs=_CRS)


def simulate_landscape(path: Path, seed: int, shape: tuple[int, int] = (1500, 2000)) -> Landscape:
    """Write a GeoTIFF of what remote sensing would see: elevation, canopy height and cover."""
    rng = np.random.default_rng(seed)
    terrain = _smooth_field(rng, shape, 150, 3.6)
    age = expit(2.5 * _smooth_field(rng, shape, 25, 3.0))
    fertility = expit(_smooth_field(rng, shape, 80, 3.0) - 0.9 * terrain + 0.8)
    height = 32 * fertility**0.6 * (1 - np.exp(-2.6 * age)) ** 1.4
    cover = expit(height / 4 - 2 + 0.7 * _smooth_field(rng, shape, 8, 2.5))
    per_hectare = 2.4 * height**1.5 * cover * rng.gamma(40, 1 / 40, shape) * (cover > 0.35)
    bands = {
        "elevation": 420 + 110 * terrain,
        "height": np.maximum(height + rng.normal(0, 1, shape), 0),
        "cover": np.clip(100 * cover + rng.normal(0, 4, shape), 0, 100),
    }
    water = terrain < np.quantile(terrain, 0.08)
    with rasterio.open(
        path,
        "w",
        driver="GTiff",
        height=shape[0],
        width=shape[1],
        count=len(bands),
        dtype="float32",
        nodata=np.nan,
        crs=_CRS,
        transform=from_origin(_WEST, _NORTH, _PIXEL_METRES, _PIXEL_METRES),
        tiled=True,
    ) as raster:
        raster.write(np.where(water, np.nan, np.round(list(bands.values()), 1)).astype(np.float32))
        raster.descriptions = tuple(bands)
    birch = 0.4 * (1 - age)
    parts = birch, (1 - birch) * (1 - fertility), (1 - birch) * fertility
    return Landscape(np.where(water, np.nan, per_hectare), dict(zip(_SPECIES, parts, strict=True)))


def _smooth_field(
    rng: np.random.Generator, shape: tuple[int, int], reach: float, smoothness: float
) -> np.ndarray:
    """Gaussian noise of variance 1 that is alike over about `reach` pixels."""
    frequency = np.hypot(fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1]))
    spectrum = (1 + (2 * np.pi * reach * frequency) ** 2) ** (-smoothness / 4)
    field = fft.irfft2(fft.rfft2(rng.standard_normal(shape)) * spectrum, shape)
    return (field - field.mean()) / field.std()
