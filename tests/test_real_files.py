import numpy as np
import pandas as pd
import pyogrio.raw
import pytest
import rasterio
import rasterio.features
import shapely

import blockdbd
from blockdbd import BlockdbdError


@pytest.fixture
def build(shared, monkeypatch):
    monkeypatch.chdir(shared / "data")
    return lambda source, n, **more: blockdbd.build_design(source, n, seed=1, iterations=99, **more)


@pytest.mark.parametrize(
    ("source", "aux", "size"),
    [
        ("meuse/meuse_all.csv", "x,y,elev,om,copper", 162),
        ("meuse/meuse_all.csv", "x,y,om,landuse", 161),
        ("landsat5", "B1,B7", 88_970),
        ("covertype/covertype_50k.parquet", None, 50_000),
        ("netcdf/tmmx_20190121.nc", None, 483_879),
        ("netcdf/reduced.nc", "sst,x,y", 11_752),
        ("quirks/elev_vinschgau.tif", None, 48_443),
        ("quirks/elev.tif", None, 4_608),
        ("quirks/cog_nodata_nan.tif", None, 147_316),
        ("quirks/cog_rgba.tif", None, 78_812),
        ("quirks/cog_scale.tif", None, 65_530),
        ("quirks/geomatrix.tif", None, 400),
        ("quirks/float_nan.tif", None, 5),
    ],
)
def test_build_design__right_count(build, source, aux, size):
    design = build(source, 4, aux=aux)
    assert design.population_size == size
    assert design.draw(1).units.weight.sum() == pytest.approx(size)


def test_build_design__nothing_to_sample(build):
    with pytest.raises(BlockdbdError, match="frame is empty"):
        build("quirks/all-nodata.tif", 1)


def test_build_design__a_stack_on_three_grids(build):
    forest = build("guadeloupe/fcc23.tif", 20, stratify_by="fcc23").strata
    assert forest.population_size.tolist() == [55_375, 933_325 - 55_375]
    names = ["fcc23", "altitude", "slope", "dist_edge", "dist_road", "pa"]
    design = build([f"guadeloupe/{name}.tif" for name in names], 60)
    assert "Aligned to the first raster's grid" in str(design)
    units = design.draw(1).units
    for name in names:
        with rasterio.open(f"guadeloupe/{name}.tif") as raster:
            values = [value for (value,) in raster.sample(zip(units.x, units.y, strict=True))]
        assert units[name].tolist() == values
    assert units.area_ha.to_numpy() == pytest.approx(
        0.09 * np.cos(np.radians(units.lat)) ** 2, 0.01
    )


def test_build_design__a_column_named_stratum(build):
    table = pd.read_csv("voorst/voorst.csv")
    units = build("voorst/voorst.csv", 40, aux="s1,s2", stratify_by="stratum").draw(1).units
    assert units.user_stratum.tolist() == table.stratum[units.unit_id].tolist()
    assert (
        units.groupby("user_stratum").weight.sum().round().tolist()
        == table.groupby("stratum").size().tolist()
    )


def test_build_design__strata_from_a_raster_and_from_polygons(build):
    with rasterio.open("ontario/sraster.tif") as raster:
        classes, transform = raster.read(1), raster.transform
    design = build("ontario/mraster.tif", 80, stratify_by="ontario/sraster.tif", allocation="equal")
    assert design.strata.sample_size.tolist() == [20] * 4
    assert design.strata.population_size.tolist() == [(classes == k).sum() for k in (1, 2, 3, 4)]

    stands = "ontario/inventory_polygons.shp"
    _, _, shapes, (nutrients,) = pyogrio.raw.read(stands, columns=["NUTRIENTS"])
    codes, names = pd.factorize(nutrients, sort=True)
    pairs = zip(shapely.from_wkb(shapes), codes + 1, strict=True)
    burned = rasterio.features.rasterize(pairs, classes.shape, transform=transform)
    strata = build("ontario/mraster.tif", 80, stratify_by=f"{stands}:NUTRIENTS").strata
    assert strata.NUTRIENTS.tolist() == names.tolist()
    assert strata.population_size.tolist() == np.bincount(burned[classes > 0])[1:].tolist()


def test_build_design__at_least_100_a_class(build):
    source = "quirks/nlcd2011.tif"
    strata = build(source, 2000, stratify_by=source, min_per_stratum=100).strata
    sums = strata.groupby(strata.columns[1])[["population_size", "sample_size"]].sum()
    assert sums.sum().tolist() == [1_458_207, 2000]
    assert sums.min().tolist() == [75, 75]
    assert (sums.sample_size >= np.minimum(sums.population_size, 100)).all()
