"""Totals that are read from further layers, and from polygons."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio.raw
import pytest
import rasterio
import shapely
from distributed import Client

import blockdbd
from blockdbd import BlockdbdError
from tests.helpers import write_forest


def write_layer(path, values, like):
    with rasterio.open(like) as source:
        profile = source.profile | {"count": 1}
    with rasterio.open(path, "w", **profile) as raster:
        raster.write(values.astype("float32"), 1)
        raster.descriptions = ("height",)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """A forest, a newer map with the same band name that also covers its hole, and counties."""
    folder = tmp_path_factory.mktemp("layers")
    bands = write_forest(folder / "forest.tif")
    newer = np.random.default_rng(5).gamma(3, 4, bands[0].shape).astype("float32").astype(float)
    write_layer(folder / "newer.tif", newer, folder / "forest.tif")
    edges = 500_000 + 20 * np.array([0, 1, 80, 160])
    boxes = shapely.box(edges[:-1], [7e6 - 40, 6e6, 6e6], edges[1:], 7e6)
    names = [np.array(["speck", "west", "east"], object)]
    options = {"geometry_type": "Polygon", "crs": "EPSG:32633"}
    pyogrio.raw.write(folder / "c.gpkg", shapely.to_wkb(boxes), names, ["name"], **options)
    return folder, np.where(np.isnan(bands[0]), np.nan, newer)


def sheet_of(units, values):
    units = units[units.weight > 0]
    key = "plot_id" if "plot_id" in units else "unit_id"
    return units[[key]].assign(volume=5 + 2 * values[units.row, units.col])


@pytest.mark.parametrize("design", [(), ("--tract", "square:200:4")])
def test_small_areas__take_exact_totals_from_a_newer_map(files, run, monkeypatch, design):
    folder, newer = files
    shutil.copy(folder / "newer.tif", "newer.tif")
    run(
        "design",
        folder / "forest.tif",
        "-n",
        60,
        "--seed",
        1,
        "--iterations",
        0,
        "-o",
        "d",
        *design,
    )
    run("draw", "d", "--seed", 1, "-o", "plots.csv")
    sheet_of(pd.read_csv("plots.csv"), newer).to_csv("field.csv", index=False)
    flags = "estimate", "d", "field.csv", "--y", "volume", "--calibrate", "height", "--small-area"
    flags += "--by", f"{folder}/c.gpkg:name"
    run(*flags, "--population", "newer.tif", "-o", "e.csv")
    totals = pd.read_csv("e.csv").query("statistic == 'total'").set_index("domain")
    parts = {"all": newer, "speck": newer[:2, :1], "west": newer[:, 1:80], "east": newer[:, 80:160]}
    for name, part in parts.items():
        assert totals.estimate[name] == pytest.approx(np.nansum(5 + 2 * part), rel=1e-9)
    assert totals.estimate.sum() == pytest.approx(2 * totals.estimate["all"])
    assert totals.flag["speck"] == "model-based"

    monkeypatch.setattr("blockdbd._api.totals.read_whole", None)
    run(*flags, "--population", "newer.tif", "-o", "page.html")
    assert "coloured by their estimates" in Path("page.html").read_text()
    Path("newer.tif").unlink()
    assert "as read at" in run(*flags, "-o", "again.csv").stdout
    assert Path("again.csv").read_text() == Path("e.csv").read_text()
    run("info", "d", "--verify")


@pytest.fixture(scope="module")
def sample(files):
    store = files[0] / "d.zarr"
    return blockdbd.build_design(files[0] / "forest.tif", 80, store, seed=1, iterations=0).draw(1)


def test_polygons__are_domains_without_a_pass(files, sample, estimated):
    sheet, cols = sheet_of(sample.units, files[1]), sample.units.col
    rows, _ = estimated(sample, sheet, "volume", by=f"{files[0]}/c.gpkg:name")
    expected = (sample.units.weight * sheet.volume)[(cols >= 80) & (cols < 160)].sum()
    assert rows["volume", "total", "east"].estimate == pytest.approx(expected)


def test_a_gap_in_the_map__is_left_uncalibrated(files, sample, estimated, tmp_path):
    folder, newer = files
    write_layer(
        tmp_path / "cloudy.tif",
        np.where(np.arange(200) < 150, newer, np.nan),
        folder / "forest.tif",
    )
    given = {"population": tmp_path / "cloudy.tif", "write_weights": tmp_path / "w.csv"}
    _, said = estimated(
        sample, sheet_of(sample.units, newer), "volume", calibrate="height", **given
    )
    assert "lack values on 7,500 of the frame's 29,400" in said
    units, weights = sample.units, pd.read_csv(tmp_path / "w.csv").weight
    assert weights[units.col >= 150].sum() == pytest.approx(7500)
    seen = (weights * newer[units.row, units.col])[units.col < 150].sum()
    assert seen == pytest.approx(np.nansum(newer[:, :150]))


def test_a_map_of_more_than_the_frame__is_refused(files, tmp_path):
    shutil.copy(files[0] / "forest.tif", tmp_path / "f.tif")
    sample = blockdbd.build_design(tmp_path / "f.tif", 20, seed=1, iterations=0).draw(1)
    (tmp_path / "f.tif").unlink()
    given = {"calibrate": "height", "population": files[0] / "newer.tif"}
    with pytest.raises(BlockdbdError, match=r"30,000 units .* 29,400"):
        sample.estimate(sheet_of(sample.units, files[1]), "volume", **given)
    # Fewer pixels in all, but some of them lie in the frame's hole.
    cloudy = np.where(np.arange(200) < 150, np.nan_to_num(files[1]), np.nan)
    write_layer(tmp_path / "cloudy.tif", cloudy, files[0] / "forest.tif")
    given["population"] = tmp_path / "cloudy.tif"
    with pytest.raises(BlockdbdError, match=r"22,500 units"):
        sample.estimate(sheet_of(sample.units, files[1]), "volume", **given)


def test_joined_samples__must_have_one_map_to_calibrate_on(files, sample, tmp_path):
    write_layer(tmp_path / "same.tif", files[1], files[0] / "forest.tif")
    other = blockdbd.build_design(tmp_path / "same.tif", 20, seed=2, iterations=0).draw(1)
    first, second = (sheet_of(each.units, files[1]) for each in (sample, other))
    given = {"calibrate": "height", "with_": (other, second)}
    with pytest.raises(BlockdbdError, match="height from different maps"):
        sample.estimate(first, "volume", **given)
    found = sample.estimate(first, "volume", population=tmp_path / "same.tif", **given)
    assert found.estimate[0] == pytest.approx(np.nansum(5 + 2 * files[1]))


def test_adopting_and_summing__run_on_a_cluster(files, tmp_path):
    folder, newer = files
    rows, cols = (each.ravel() for each in np.mgrid[40:150:20, 5:200:25])
    plots = pd.DataFrame({"x": 500_010 + 20 * cols, "y": 7e6 - 10 - 20 * rows})
    plots = plots.assign(plot=range(len(rows)), volume=newer[rows, cols])
    options = {"n_workers": 2, "processes": False, "dashboard_address": None, "protocol": "inproc"}
    with Client(**options) as client:
        reading = {"population": folder / "forest.tif", "partition_size": 5000}
        sample = blockdbd.adopt_sample(plots, tmp_path / "s", **reading)
        found = sample.estimate(
            plots, "volume", calibrate="height", population=folder / "newer.tif"
        )
        assert client.run(lambda dask_worker: dask_worker.state.executed_count > 0).popitem()[1]
    assert found.estimate[0] == pytest.approx(np.nansum(newer))
    assert not list((tmp_path / "s").rglob("scratch*"))
