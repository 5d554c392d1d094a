"""Stores of simulated data, as release 0.1.0 wrote them. Every later release must draw the same."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

import blockdbd
from tests.helpers import command_line

FOLDER = Path(__file__).with_name("format1")
pytestmark = pytest.mark.parametrize("name", ["table", "raster"])


def assert_as_released(units, name):
    expected = pd.read_csv(FOLDER / f"{name}_seed7.csv")
    pd.testing.assert_frame_equal(units[expected.columns], expected, check_dtype=False, rtol=1e-7)
    assert units.unit_id.tolist() == expected.unit_id.tolist()


def test_format1__gives_the_same_draws(name):
    design = blockdbd.open_design(FOLDER / f"{name}.zarr")
    for seed, ids in json.loads((FOLDER / f"{name}_draws.json").read_text()).items():
        assert design.draw(int(seed)).units.unit_id.tolist() == ids
    assert_as_released(design.draw(7, panels=3, reserves=2).units, name)


def test_format1__opens_whole_with_its_recorded_draw(name, run):
    store, plots = FOLDER / f"{name}.zarr", FOLDER / f"{name}_seed7.csv"
    assert "--seed 7 --panels 3 --reserves 2" in run("info", store, "--verify").stdout
    run("estimate", store, plots, "--y", "height", "-o", "e.csv")
    assert pd.read_csv("e.csv").n[0] == len(pd.read_csv(plots))


def test_format1__gives_the_same_panels_on_another_processor(name, tmp_path, tmp_path_factory):
    store = shutil.copytree(FOLDER / f"{name}.zarr", tmp_path / "d.zarr")
    cache = tmp_path_factory.getbasetemp() / "generic-cache"
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(cache)}
    options = "--seed", 7, "--panels", 3, "--reserves", 2, "-o", tmp_path / "p.csv"
    subprocess.run(command_line("draw", store, *options), env=os.environ | generic, check=True)
    assert_as_released(pd.read_csv(tmp_path / "p.csv"), name)
