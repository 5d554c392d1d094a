"""Stores of simulated data, as the release of each format wrote them. They must draw the same."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

import blockdbd
from tests.helpers import command_line

FOLDER = Path(__file__).parent
SEED_7 = "--seed", 7, "--panels", 3, "--reserves", 2
NEWER = ["format2/tracts", "format2/sized", "format2/enlarged"]
every_design = pytest.mark.parametrize("name", ["format1/table", "format1/raster", *NEWER])


def assert_as_released(units, path):
    expected = pd.read_csv(FOLDER / path)
    pd.testing.assert_frame_equal(units[expected.columns], expected, check_dtype=False, rtol=1e-7)
    assert units.unit_id.tolist() == expected.unit_id.tolist()


@every_design
@pytest.mark.filterwarnings("ignore:.*taken with certainty")
def test_store__gives_the_same_draws(name):
    design = blockdbd.open_design(FOLDER / f"{name}.zarr")
    for seed, ids in json.loads((FOLDER / f"{name}_draws.json").read_text()).items():
        assert design.draw(int(seed)).units.unit_id.tolist() == ids
    assert_as_released(design.draw(7, panels=3, reserves=2).units, f"{name}_seed7.csv")


@pytest.mark.parametrize("name", ["format1/table", "format1/raster"])
def test_format1__opens_whole_with_its_recorded_draw(name, run):
    store, plots = FOLDER / f"{name}.zarr", FOLDER / f"{name}_seed7.csv"
    assert "--seed 7 --panels 3 --reserves 2" in run("info", store, "--verify").stdout
    run("estimate", store, plots, "--y", "height", "-o", "e.csv")
    assert pd.read_csv("e.csv").n[0] == len(pd.read_csv(plots))


@pytest.mark.parametrize("name", [*NEWER, "format2/adopted"])
def test_format2__gives_the_same_estimates_from_its_recorded_plots_and_totals(name, run):
    store, sheet = FOLDER / f"{name}.zarr", FOLDER / f"{name}_field.csv"
    assert "Verified" in run("info", store, "--verify").stdout
    run("estimate", store, sheet, "--y", "volume", "--calibrate", "height", "-o", "e.csv")
    columns = ["estimate", "se", "n"]
    expected = pd.read_csv(FOLDER / f"{name}_estimates.csv")[columns]
    pd.testing.assert_frame_equal(pd.read_csv("e.csv")[columns], expected, rtol=1e-7)


def on_another_processor(name, folders, *options):
    folder = folders.mktemp("generic")
    store = shutil.copytree(FOLDER / f"{name}.zarr", folder / "d.zarr")
    cache = folders.getbasetemp() / "generic-cache"
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(cache)}
    command = command_line("draw", store, *options, "-o", folder / "p.csv")
    subprocess.run(command, env=os.environ | generic, check=True)
    return pd.read_csv(folder / "p.csv")


@pytest.mark.parametrize("name", ["format1/table", "format1/raster", "format2/tracts"])
def test_store__gives_the_same_panels_on_another_processor(name, tmp_path_factory):
    assert_as_released(on_another_processor(name, tmp_path_factory, *SEED_7), f"{name}_seed7.csv")


def test_format2__enlarges_alike_on_any_processor(tmp_path_factory):
    name, expected = "format2/enlarged", "format2/enlarged_more15.csv"
    design = blockdbd.open_design(FOLDER / f"{name}.zarr")
    assert_as_released(design.draw(7, panels=3, reserves=2, more=15).units, expected)
    assert_as_released(on_another_processor(name, tmp_path_factory, "--more", 15), expected)
