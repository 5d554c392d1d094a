"""The time and the energy of default designs, over those of a release, on simulated rasters.

    python benchmarks/against_release.py WORK_FOLDER RELEASE_CHECKOUT [small] [large] [--builds K]

A build is the whole command on two cores, with the kernels already compiled. The two versions take
turns, with the same seeds. The rasters are those of scale.py, and are kept for later runs.

Strata are drawn independently, so a design's expected energy is the sum of theirs, each times its
squared share of the population. A stratum's is measured over all its windows, against a random
sample of its pixels, in the release's scaling. After ± is one standard error between builds.
"""

import argparse
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
import zarr
from rasterio.windows import Window
from reporting import table
from scale import TILE, Data

import blockdbd
from blockdbd._core.distances import mean_distances, mean_pair_distance
from blockdbd._core.repulsion import mean_window_distance

#: The sample size, the default number of builds, and the size of the reference sample.
CASES = {"small": (2_000, 5, 400_000), "large": (100_000, 1, 4_000_000)}
SMALL_SHAPE = {"height": 1024, "width": 2048}


def small_raster(data):
    path = data.folder / "small.tif"
    if not path.exists():
        with (
            rasterio.open(data.raster(7).with_name("tiled.tif")) as whole,
            rasterio.open(path, "w", **whole.profile | SMALL_SHAPE, predictor=2) as corner,
        ):
            corner.write(whole.read(window=Window(0, 0, **SMALL_SHAPE)))
    return path


def build(checkout, source, n, seed, store):
    """Give the seconds that the command takes."""
    shutil.rmtree(store, ignore_errors=True)
    environment = os.environ | {"PYTHONPATH": str(checkout), "PYTHONDONTWRITEBYTECODE": ""}
    arguments = ["design", source, "-n", n, "--seed", seed, "-o", store]
    command, began = [sys.executable, "-m", "blockdbd", *map(str, arguments)], time.perf_counter()
    done = subprocess.run(command, cwd=checkout, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"The build with {checkout} failed:\n{done.stderr}")
    return time.perf_counter() - began


def random_pixels(source, count):
    """Give the bands, x and y of pixels drawn with replacement."""
    with rasterio.open(source) as raster:
        units = np.random.default_rng(0).integers(raster.width * raster.height, size=count)
        rows, cols = np.divmod(units, raster.width)
        bands = np.empty((raster.count, count))
        for top in range(0, raster.height, TILE):
            strip = raster.read(window=Window(0, top, raster.width, TILE))
            inside = rows // TILE == top // TILE
            bands[:, inside] = strip[:, rows[inside] - top, cols[inside]]
        return [*bands, *raster.transform * (cols + 0.5, rows + 0.5)]


def stratum_energy(sequence, sample_size, pixels):
    """Without bias, as no pixel is paired with itself."""
    ones = np.ones(len(pixels))
    between = mean_distances(sequence, pixels, ones).mean()
    among_pixels = mean_pair_distance(pixels, ones) * len(pixels) / (len(pixels) - 1)
    inside = mean_window_distance(sequence, np.arange(len(sequence)), sample_size, tactical=False)
    return 2 * between - among_pixels - inside


def expected_energy(store, pixels, scaling):
    catalog, arrays = blockdbd.open_design(store)._catalog, zarr.open_group(store, mode="r")
    names, strata = arrays["column"][:].tolist(), catalog.strata
    bands = [name for name in names if name not in ("x", "y")]
    columns = dict(zip([*bands, "x", "y"], pixels, strict=True))
    homes = catalog.tree.clusters(catalog.scaling.by_axis(columns), np.zeros(len(pixels[0])))
    shares = strata.population_size / strata.population_size.sum()
    counts = np.bincount(homes, minlength=len(shares))
    if (np.abs(counts - shares * len(homes)) > 6 * np.sqrt(counts + 1)).any():
        sys.exit(f"The reference pixels do not fall into the strata of {store} as they should.")
    references = np.split(scaling.by_unit(columns)[np.argsort(homes)], np.cumsum(counts)[:-1])
    units = scaling.by_unit(dict(zip(names, arrays["unit_values"][:].T, strict=True)))
    sequences = np.split(units, np.cumsum(strata.sequence_length)[:-1])
    return shares**2 @ list(map(stratum_energy, sequences, strata.sample_size.tolist(), references))


def with_error(ratios):
    error = f" ± {pd.Series(ratios).sem():.3f}" if len(ratios) > 1 else ""
    return f"{np.mean(ratios):.3f}{error}"


def row(data, checkouts, case, builds):
    n, default_builds, reference_size = CASES[case]
    source = small_raster(data) if case == "small" else data.raster(8)
    stores = [data.folder / f"against_{version}.zarr" for version in ("release", "checkout")]
    pixels, seconds, energies = random_pixels(source, reference_size), [], []
    for seed in range(1, 1 + (builds or default_builds)):
        versions = zip(checkouts, stores, strict=True)
        seconds.append([build(checkout, source, n, seed, store) for checkout, store in versions])
        release = blockdbd.open_design(stores[0])
        energies.append(
            [expected_energy(each, pixels, release._catalog.scaling) for each in stores]
        )
    (slow, fast), (before, after) = np.transpose(seconds), np.transpose(energies)
    return (
        f"{release.population_size:,} | {n:,} | {slow.mean():.1f} | {fast.mean():.1f} | "
        f"{with_error(fast / slow)} | {before.mean():.4g} | {with_error(after / before)}"
    )


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("release", type=Path, help="a checkout of the release")
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(CASES)}; both by default")
    parser.add_argument("--builds", type=int, help="by default 5 small ones and 1 large one")
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"no case {', '.join(sorted(unknown))}: choose from {', '.join(CASES)}")
    if not (options.release / "blockdbd/__main__.py").is_file():
        parser.error(f"{options.release} is no checkout of blockdbd")
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    data = Data(options.folder.resolve())
    checkouts = options.release.resolve(), Path(__file__).resolve().parents[1]
    for checkout in checkouts:
        build(checkout, small_raster(data), 200, 0, data.folder / "against_warming.zarr")
    header = (
        "Pixels | n | Release, s | Now, s | Ratio of times | Release's energy | Ratio of energies"
    )
    rows = (row(data, checkouts, case, options.builds) for case in options.cases or CASES)
    table("Against the release", header, rows)


if __name__ == "__main__":
    main()
