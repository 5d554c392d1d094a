"""Simulated populations, and ways to look inside a design."""

import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from rasterio.transform import from_origin

ROOT = Path(__file__).resolve().parents[1]


def skewed_table(size, seed=0):
    rng = np.random.default_rng(seed)
    height = rng.gamma(2, 5, size)
    return pd.DataFrame(
        {
            "height": height,
            "cover": np.round(100 * rng.beta(2, 1, size)),
            "slope": rng.normal(height / 10, 1),
        }
    )


def write_forest(path, height=150, width=200, seed=0):
    """Write a two-band raster with a hole in it. Gives the bands."""
    rng = np.random.default_rng(seed)
    bands = rng.gamma(2, 5, (2, height, width)).astype(np.float32)
    bands[:, 10:30, 20:50] = np.nan
    profile = {"driver": "GTiff", "height": height, "width": width, "count": 2, "dtype": "float32"}
    profile |= {"crs": "EPSG:32633", "transform": from_origin(500_000, 7e6, 20, 20)}
    with rasterio.open(path, "w", tiled=True, blockxsize=32, blockysize=32, **profile) as raster:
        raster.write(bands)
        raster.descriptions = ("height", "cover")
    return bands


def sequences(design):
    """Each stratum's unit numbers, in the order of its circle."""
    lengths = design.strata.sequence_length.to_numpy()
    units = design._sequences.take(np.arange(lengths.sum())).units
    return np.split(units, np.cumsum(lengths)[:-1])


def assert_same_design(first, second):
    pd.testing.assert_frame_equal(first.strata, second.strata)
    assert np.array_equal(np.concatenate(sequences(first)), np.concatenate(sequences(second)))
    pd.testing.assert_frame_equal(first.draw(3).units, second.draw(3).units, check_exact=True)


def snapshot(folder):
    return {
        str(path.relative_to(folder)): path.is_file() and path.read_bytes()
        for path in Path(folder).rglob("*")
    }


def command_line(*arguments):
    return [sys.executable, "-m", "blockdbd", *map(str, arguments)]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.05)


@contextmanager
def running(command, **options):
    process = subprocess.Popen(list(map(str, command)), **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()
