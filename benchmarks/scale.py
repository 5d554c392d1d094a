"""Time and memory at scale, on simulated data. Prints Markdown tables.

    python benchmarks/scale.py WORK_FOLDER [SECTION ...]

Each build is the real command in a new process, start-up included, with the kernels already
compiled. "Read" is the time that rasterio or pyarrow takes to read every block once, on one core,
in the same run. The rasters are VRT mosaics of hard links to one compressed file, so GDAL
takes each for another file, and reads and decodes it anew.
The data takes about 3 GB and is kept for later runs.
"""

import argparse
import functools
import io
import json
import math
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pyogrio.raw
import rasterio
import shapely
from rasterio.transform import from_origin
from rasterio.vrt import WarpedVRT
from reporting import table
from scipy import ndimage

import blockdbd

# One file holds just over 10^7 pixels, in whole tiles.
HEIGHT, WIDTH, TILE = 2560, 4096, 512
MOSAICS = {7: (1, 1), 8: (5, 2), 9: (12, 8), 10: (31, 31)}
SECTIONS = ["raster", "workers", "draw", "parquet", "layouts", "strata", "all", "designs"]
SECTIONS += ["once", "crs", "csv", "adopt", "polygons", "cluster"]
#: Runs the command, and reports each stage's time, and the bytes that it read: from all files, and
#: of those from its own staged ones.
TIMED_COMMAND = """
import json, pathlib, sys, time
from blockdbd._cli import main
from blockdbd._build import run
from blockdbd._store.storage import LocalStorage

stages, run_stage, staged = {}, run.run_stage, []

def counting(read):
    def counted(*arguments):
        found = read(*arguments)
        staged.append(sum(map(len, found)) if isinstance(found, list) else len(found))
        return found
    return counted

LocalStorage.read = counting(LocalStorage.read)
LocalStorage.read_spans = counting(LocalStorage.read_spans)

def timed(plan, frame, stage, *rest):
    began = time.perf_counter()
    run_stage(plan, frame, stage, *rest)
    stages[stage] = time.perf_counter() - began

run.run_stage = timed
main(sys.argv[1:], standalone_mode=False)
stages["bytes"] = int(pathlib.Path("/proc/self/io").read_text().split()[1])
print(json.dumps(stages | {"staged": sum(staged)}))
"""


def simulated_bands(seed=0):
    """Reflectances: patches of land cover, correlated between bands, with sensor noise."""
    rng = np.random.default_rng(seed)
    fields = [
        ndimage.zoom(rng.normal(size=(HEIGHT // size, WIDTH // size)).astype("f4"), size, order=1)
        for size in (128, 32, 16)
    ]
    mixes = [[300, 80, 40], [350, 150, 20], [400, -60, 160], [-300, 600, 200]]
    bands = (
        np.tensordot(np.float32(mixes), fields, 1)
        + np.float32([1500, 1800, 2000, 3500])[:, None, None]
    )
    return (bands + 25 * rng.standard_normal(bands.shape, "f4")).clip(1, None).astype("uint16")


class Data:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir(parents=True, exist_ok=True)

    def make_all(self, sections):
        self.raster(7)
        self.parquet(10**6)
        if {"parquet", "all", "once"} & set(sections):
            self.parquet(10**7)
            self.parquet(10**8)
        if "layouts" in sections:
            self.raster(7, "strips")
            self.parquet(10**7, 5000)
        if "crs" in sections:
            self.masks()
        if "csv" in sections:
            self.csv()

    def masks(self):
        """Over the raster of 10^8 pixels: on its own grid, and on one in Europe's CRS."""
        paths = self.folder / "mask_same.tif", self.folder / "mask_other.tif"
        if not paths[1].exists():
            with rasterio.open(self.raster(8)) as source:
                grids = [source.profile, WarpedVRT(source, crs="EPSG:3035").profile]
            for path, grid in zip(paths, grids, strict=True):
                grid |= {"driver": "GTiff", "count": 1, "dtype": "uint8", "compress": "deflate"}
                grid |= {"tiled": True, "blockxsize": TILE, "blockysize": TILE}
                rows, cols = (np.arange(grid[side]) % 700 > 70 for side in ("height", "width"))
                with rasterio.open(path, "w", **grid) as file:
                    file.write((rows[:, None] & cols) * (1 + np.cumsum(cols) % 3).astype("u1"), 1)
        return paths

    def counties(self, power, count=3000):
        """Voronoi cells, with a corner about every 10 pixels."""
        down, across = MOSAICS[power]
        extent = shapely.box(0, 7e6 - down * HEIGHT * 10, across * WIDTH * 10, 7e6)
        seeds = np.random.default_rng(3).uniform(extent.bounds[:2], extent.bounds[2:], (count, 2))
        cells = shapely.get_parts(
            shapely.voronoi_polygons(shapely.multipoints(seeds), extend_to=extent)
        )
        shapes = shapely.to_wkb(shapely.segmentize(shapely.intersection(cells, extent), 100))
        path, options = self.folder / f"counties{power}.gpkg", {"geometry_type": "Polygon"}
        pyogrio.raw.write(path, shapes, [np.arange(count)], ["name"], crs="EPSG:32633", **options)
        return path

    def plots(self, power, count=100_000):
        down, across = MOSAICS[power]
        x, y, volume = np.random.default_rng(2).random((3, count))
        columns = {"x": x * across * WIDTH * 10, "y": 7e6 - y * down * HEIGHT * 10}
        path = self.folder / f"plots{power}.csv"
        pyarrow.csv.write_csv(pa.table({"plot": range(count), **columns, "volume": volume}), path)
        return path

    def csv(self):
        path = self.folder / "rows.csv"
        if not path.exists():
            rows = pq.read_table(self.parquet(10**7)).to_pandas().round(1)
            pyarrow.csv.write_csv(pa.Table.from_pandas(rows), text := io.BytesIO())
            header, _, body = text.getvalue().partition(b"\n")
            with path.open("wb") as file:
                file.writelines([header + b"\n", *[body] * 10])
        return path

    def raster(self, power, layout="tiled"):
        source = self.folder / f"{layout}.tif"
        if not source.exists():
            blocks = (
                {"tiled": True, "blockxsize": TILE, "blockysize": TILE} if layout == "tiled" else {}
            )
            profile = {"crs": "EPSG:32633", "transform": from_origin(0, 7e6, 10, 10), "nodata": 0}
            profile |= {"dtype": "uint16", "compress": "deflate", "predictor": 2}
            with rasterio.open(source, "w", "GTiff", WIDTH, HEIGHT, 4, **profile, **blocks) as file:
                file.write(simulated_bands())
        down, across = MOSAICS[power]
        (self.folder / layout).mkdir(exist_ok=True)
        for row, col in np.ndindex(down, across):
            if not (link := self.folder / layout / f"{row}_{col}.tif").exists():
                link.hardlink_to(source)
        size = f'xSize="{WIDTH}" ySize="{HEIGHT}"'
        # As gdalbuildvrt writes it.
        block = (TILE, TILE) if layout == "tiled" else (WIDTH, 1)
        properties = (
            f'<SourceProperties RasterXSize="{WIDTH}" RasterYSize="{HEIGHT}" DataType="UInt16" '
            f'BlockXSize="{block[0]}" BlockYSize="{block[1]}"/>'
        )
        bands = "".join(
            f'<VRTRasterBand dataType="UInt16" band="{band}"><NoDataValue>0</NoDataValue>'
            + "".join(
                f'<SimpleSource><SourceFilename relativeToVRT="1">{layout}/{row}_{col}.tif'
                f"</SourceFilename><SourceBand>{band}</SourceBand>{properties}"
                f'<SrcRect xOff="0" yOff="0" {size}/>'
                f'<DstRect xOff="{col * WIDTH}" yOff="{row * HEIGHT}" {size}/></SimpleSource>'
                for row in range(down)
                for col in range(across)
            )
            + "</VRTRasterBand>"
            for band in range(1, 5)
        )
        path = self.folder / f"{layout}{power}.vrt"
        path.write_text(
            f'<VRTDataset rasterXSize="{across * WIDTH}" rasterYSize="{down * HEIGHT}">'
            f"<SRS>EPSG:32633</SRS><GeoTransform>0,10,0,7000000,0,-10</GeoTransform>{bands}"
            "</VRTDataset>"
        )
        return path

    def parquet(self, rows, rows_a_file=10**7):
        folder = self.folder / f"rows{rows}_{rows_a_file}"
        if not folder.exists():
            folder.mkdir()
            bands, rng = simulated_bands().reshape(4, -1), np.random.default_rng(1)
            for first in range(0, rows, rows_a_file):
                count = min(rows_a_file, rows - first)
                columns = {f"b{at}": band[first % 10**7 :][:count] for at, band in enumerate(bands)}
                columns |= {name: rng.random(count) * 1e5 for name in "xy"}
                pq.write_table(pa.table(columns), folder / f"{first:010d}.parquet")
        return folder


@functools.cache
def read_once(source):
    """Give the units, and the seconds to read them."""
    began, units = time.perf_counter(), 0
    if source.suffix == ".csv":
        batches = pyarrow.csv.open_csv(source, pyarrow.csv.ReadOptions(use_threads=False))
        return sum(map(len, batches)), time.perf_counter() - began
    if source.is_dir():
        for path in sorted(source.iterdir()):
            units += sum(map(len, pq.ParquetFile(path).iter_batches(2**18, use_threads=False)))
        return units, time.perf_counter() - began
    # The file's own blocks: the mosaic's smaller ones would make this slower, and flatter us.
    with rasterio.open(source) as mosaic, rasterio.Env(GDAL_CACHEMAX=2**24):
        for path in mosaic.files[1:]:
            with rasterio.open(path) as file:
                units += sum(file.read(window=window)[0].size for _, window in file.block_windows())
    return units, time.perf_counter() - began


class Benchmark:
    def __init__(self, folder):
        self.data = Data(folder)

    @functools.cache  # noqa: B019
    def build(self, source, n, *flags):
        store = self.data.folder / f"{source.stem}_{n}.zarr"
        shutil.rmtree(store, ignore_errors=True)
        seed = () if "--seed" in flags else ("--seed", 1)
        return self.timed(store, "design", source, "-n", n, *seed, "-o", store, *flags)

    def timed(self, store, *arguments):
        command, began = (
            [sys.executable, "-c", TIMED_COMMAND, *map(str, arguments)],
            time.perf_counter(),
        )
        process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        assert status == 0, f"{arguments} failed"
        stages = json.loads(printed.splitlines()[-1])
        return SimpleNamespace(
            seconds=seconds, gib=usage.ru_maxrss / 2**20, stages=stages, store=store
        )

    def row(self, label, source, n, *flags):
        built, (units, read) = self.build(source, n, *flags), read_once(source)
        stages = ", ".join(f"{built.stages[stage]:.1f}" for stage in ("scan", "assign", "optimise"))
        return (
            f"{label} | {units:,} | {read:.1f} | {built.seconds:.1f} | "
            f"{built.seconds / read:.2f} | {built.gib:.2f} | {stages}"
        )

    def show(self, title, rows):
        table(
            title,
            "Case | Units | Read, s | Build, s | Ratio | Peak GiB | Scan, assign, optimise, s",
            rows,
        )

    def further(self, noun, small, large, pairs=1):
        """Where it is a small difference of large times, several pairs of builds steady it."""
        costs, ratios = [], []
        for seed in range(1, pairs + 1):
            flags = ("--seed", seed) if seed > 1 else ()
            read = read_once.__wrapped__ if seed > 1 else read_once
            (few, quick), (many, slow) = read(small), read(large)
            short, long = (self.build(each, 10_000, *flags).seconds for each in (small, large))
            costs.append((long - short) / (many - few) * 1e9)
            ratios.append((long - short) / (slow - quick))
        spread = f" (median of {', '.join(f'{each:.2f}' for each in ratios)})" * (pairs > 1)
        print(
            f"\nFrom {few:,} to {many:,}, each further {noun} costs {np.median(costs):.1f} ns, "
            f"{np.median(ratios):.2f} times its read{spread}."
        )

    def raster(self):
        sources = [self.data.raster(power) for power in (7, 8, 9)]
        self.show("Pixels, n = 10,000", (self.row("tiled", each, 10_000) for each in sources))
        self.further("pixel", *sources[:2])
        self.further("pixel", *sources[1:])

    def once(self):
        raster, rows = self.data.raster(9), self.data.parquet(10**8)
        cases = {"tiled": raster, "Parquet": rows}
        self.show("Reading once, n = 10,000", (self.row(*case, 10_000) for case in cases.items()))
        tiles = math.prod(MOSAICS[9]) * (self.data.folder / "tiled.tif").stat().st_size
        sizes = tiles, sum(path.stat().st_size for path in rows.iterdir())
        for (name, source), size in zip(cases.items(), sizes, strict=True):
            read = self.build(source, 10_000).stages
            print(
                f"\n{name}: the process read {read['bytes'] / size:.3f} times the source's size, "
                f"of which {read['staged'] / size:.3f} was its own staged files."
            )

    def parquet(self):
        sources = [self.data.parquet(10**power) for power in (7, 8)]
        self.show("Rows, n = 10,000", (self.row("Parquet", each, 10_000) for each in sources))
        self.further("row", *sources, pairs=7)

    def designs(self):
        cases = {
            "single pixels": (),
            "tracts of 4": ("--tract", "square:300:4"),
            "tracts of 8": ("--tract", "square:600:8"),
            "in proportion to a band": ("--proportional-to", "tiled9_4", "--size-floor", "100"),
        }
        source = self.data.raster(9)
        rows = (self.row(name, source, 10_000, *flags) for name, flags in cases.items())
        self.show("Tracts and unequal probabilities, n = 10,000", rows)
        plain, *others = (self.build(source, 10_000, *flags).seconds for flags in cases.values())
        print(f"\nOver single pixels: {', '.join(f'{each / plain:.2f}' for each in others)}.")

    def crs(self):
        source, (same, other) = self.data.raster(8), self.data.masks()
        for name, flags in ("mask", ["--mask"]), ("layer", []):
            near, far = (self.build(source, 1000, *flags, path).seconds for path in (same, other))
            print(
                f"\nA {name} in another CRS: {far:.1f} s, {far / near:.2f} times one on the grid."
            )

    def csv(self):
        self.show("Text, n = 10,000", [self.row("CSV", self.data.csv(), 10_000)])

    @functools.cache  # noqa: B019
    def adopted(self, power):
        source, store = self.data.raster(power), self.data.folder / f"adopted{power}.zarr"
        shutil.rmtree(store, ignore_errors=True)
        plots = self.data.plots(power)
        return self.timed(store, "adopt", plots, "--population", source, "-o", store)

    def against_a_read(self, work, run):
        units, read = read_once(self.data.raster(9))
        print(
            f"\n{work} on {units:,} pixels: {run.seconds:.1f} s, {run.seconds / read:.2f} times "
            f"the read of {read:.1f} s, in {run.gib:.2f} GiB."
        )

    def adopt(self):
        self.adopted(7)
        self.against_a_read("Adopting 100,000 plots", self.adopted(9))

    def polygons(self):
        for power in 7, 9:
            store, plots = self.adopted(power).store, self.data.plots(power)
            flags = "--y", "volume", "--calibrate", f"tiled{power}_1,tiled{power}_4", "--small-area"
            flags += "--by", f"{self.data.counties(power)}:name"
            source = self.data.raster(power)
            run = self.timed(store, "estimate", store, plots, *flags, "--population", source)
        self.against_a_read("Estimates for 3,000 polygons from 100,000 plots", run)

    def cluster(self):
        from distributed import LocalCluster

        options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
        with LocalCluster(n_workers=2, memory_limit="1GiB", **options) as cluster:
            flags = "--scheduler", cluster.scheduler_address
            built = self.build(self.data.raster(10), 10_000, *flags)
        strata = blockdbd.open_design(built.store).strata
        print(
            f"\nTwo worker processes of at most 1 GiB counted {strata.population_size.sum():,} of "
            f"{math.prod(MOSAICS[10]) * HEIGHT * WIDTH:,} pixels into {len(strata)} strata of "
            f"{strata.sample_size.min()} to {strata.sample_size.max()} plots, in "
            f"{built.seconds:.0f} s, of which the scan took {built.stages['scan']:.0f}."
        )

    def strata(self):
        rows = (self.row(f"n = {n:,}", self.data.raster(8), n) for n in (1000, 10_000, 100_000))
        self.show("More strata", rows)

    def all(self):
        flags = "--sequence-length", "all"
        cases = [(self.data.parquet(units), units // 100) for units in (10**6, 10**7)]
        self.show(
            "Every unit in a sequence", (self.row(f"n = {c[1]:,}", *c, *flags) for c in cases)
        )
        small, large = (self.build(*case, *flags).seconds for case in cases)
        print(f"\nTen times the units take {large / small:.1f} times as long.")

    def workers(self):
        cases = [(self.data.raster(9), 10_000, "--workers", "1"), (self.data.raster(9), 10_000)]
        self.show(
            "Workers", (self.row(name, *c) for name, c in zip(("one", "two"), cases, strict=True))
        )
        one, two = (self.build(*case).seconds for case in cases)
        print(f"\nTwo workers are {one / two:.2f} times as fast as one.")

    def layouts(self):
        sources = {
            "strips": self.data.raster(8, "strips"),
            "2,000 Parquet files": self.data.parquet(10**7, 5000),
        }
        self.show(
            "Awkward layouts, n = 10,000", (self.row(*each, 10_000) for each in sources.items())
        )

    def draw(self):
        from zarr.storage import LocalStore

        import blockdbd

        sizes, get = [], LocalStore.get

        async def counting(*arguments, **keywords):
            sizes.append(len(found := await get(*arguments, **keywords) or b""))
            return found or None

        def row(label, store):
            seconds = []
            for seed in range(3):
                sizes.clear()
                began = time.perf_counter()
                count = len(blockdbd.open_design(store).draw(seed).units)
                seconds.append(time.perf_counter() - began)
            whole = sum(path.stat().st_size for path in store.rglob("*") if path.is_file())
            megabytes = f"{sum(sizes) / 1e6:.2f} | {whole / 1e6:.1f}"
            return f"{label} | {count:,} | {min(seconds):.2f} | {megabytes}"

        LocalStore.get = counting
        rows = (
            row(f"10^{p} pixels", self.build(self.data.raster(p), 10_000).store) for p in (7, 8, 9)
        )
        table("Open and draw", "Design | Plots | Seconds | MB read | MB stored", rows)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)}; all by default")
    options = parser.parse_args()
    # In a child, as a build's peak memory would otherwise start from this process's.
    if (child := os.fork()) == 0:
        Data(options.folder.resolve()).make_all(options.sections or SECTIONS)
        os._exit(0)
    os.waitpid(child, 0)
    benchmark = Benchmark(options.folder.resolve())
    for warming in benchmark.data.raster(7), benchmark.data.parquet(10**6):
        benchmark.build(warming, 200)
    for section in options.sections or SECTIONS:
        getattr(benchmark, section)()


if __name__ == "__main__":
    main()
