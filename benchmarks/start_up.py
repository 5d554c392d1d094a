"""How long small commands take, over the time to import pandas and Zarr.

    python benchmarks/start_up.py DATA_FOLDER [--runs 7]

The commands take turns, and each counts with its median. A first round fills the caches.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

BASELINE = "import pandas, zarr"
TARGETS = {"draw": 1.2, "info": 1.2, "design": 2}


def seconds_of_a_round(source):
    design = [source, "--aux", "x,y,elev,om,copper", "-n", "20", "--seed", "1", "-o", "d.zarr"]
    commands = {
        BASELINE: ["-c", BASELINE],
        "design": ["-m", "blockdbd", "design", *design],
        "draw": ["-m", "blockdbd", "draw", "d.zarr", "--seed", "1", "-o", "plots.csv"],
        "info": ["-m", "blockdbd", "info", "d.zarr"],
    }
    seconds = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, arguments in commands.items():
            started = time.perf_counter()
            subprocess.run(
                [sys.executable, *arguments], cwd=folder, check=True, capture_output=True
            )
            seconds[name] = time.perf_counter() - started
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--runs", type=int, default=7)
    options = parser.parse_args()
    # An installed package has its bytecode, and a checkout must be able to write its own.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    source = options.data.resolve() / "meuse/meuse_162.csv"
    rounds = [seconds_of_a_round(source) for _ in range(1 + options.runs)][1:]
    medians = {name: statistics.median(each[name] for each in rounds) for name in rounds[0]}
    print(f"{BASELINE}: {medians[BASELINE]:.2f} s")
    for name, target in TARGETS.items():
        ratio = medians[name] / medians[BASELINE]
        print(f"{name}: {medians[name]:.2f} s, a ratio of {ratio:.2f} (target {target})")


if __name__ == "__main__":
    main()
