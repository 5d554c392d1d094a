"""Calibration, small areas, medians and lost plots on real populations; and a large tree sheet.

    python benchmarks/tables.py DATA_FOLDER [honesty] [trees] [--builds 40] [--draws 25]

The designs of 200 plots are balanced on the coordinates alone, so that calibration has something
to add. The small areas are a 4 by 4 grid of equal counts, so each has about 12 plots.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from honesty import designs, in_parallel, prepare, scored, scores
from reporting import table

import blockdbd
from blockdbd._build.job import Job

PREDICTORS = {"ontario": ["pzabove2", "zsd"], "bonanza": ["PTC"]}


def calibrated(seeds, name, options):
    held, field = prepare(name, options.data, 200)
    frame = pd.DataFrame(held.frame.rows.columns).assign(target=field.y.to_numpy(), units=1)
    across = pd.qcut(frame.x, 4, labels=False)
    frame["area"] = 4 * across + frame.groupby(across).y.transform(pd.qcut, 4, labels=False)
    sums = frame.groupby("area", as_index=False)[["units", "target", *PREDICTORS[name]]].sum()
    given = {"calibrate": PREDICTORS[name], "totals": sums.drop(columns="target")}
    job = Job.open(frame[["x", "y"]], n=200, seed=0)
    for seed, design in zip(seeds, designs(job, seeds), strict=True):
        for draw in range(options.draws):
            sample = design.draw(draw)
            sheet = frame.loc[sample.units.unit_id].reset_index(names="unit_id")
            plain = sample.estimate(sheet, "target", quantiles=0.5)
            fitted = sample.estimate(sheet, "target", quantiles=0.5, **given)
            for label, found in ("", plain), ("calibrated ", fitted):
                yield f"{name}, {label}total", seed, *scored(found, frame.target.sum())
                yield f"{name}, {label}median", seed, *scored(found[2:], frame.target.median())
            areas = sample.estimate(sheet, "target", by="area", small_area=True, **given)
            for area, truth in enumerate(sums.target, 1):
                yield f"{name}, small areas", seed, *scored(areas[2 * area :], truth)


def with_losses(seeds, options):
    """A plot is forest from a canopy of 10 m. The rest are settled in the office."""
    job, field = prepare("bonanza", options.data, 200)
    field = field.assign(forest=field.y >= 10, y=field.y * (field.y >= 10))
    for seed, design in zip(seeds, designs(job, seeds), strict=True):
        rng = np.random.default_rng(seed)
        for draw in range(options.draws):
            sample = design.draw(draw)
            sheet = field.loc[sample.units.unit_id].reset_index(names="unit_id")
            sheet["status"] = np.where(sheet.forest & (rng.random(200) < 0.15), "not reached", "")
            for label, classes in ("lost plots", None), ("lost plots, in classes", "forest"):
                found = sample.estimate(sheet, "y", response_classes=classes)
                yield f"bonanza, {label}", seed, *scored(found, field.y.sum())


def honesty(options):
    work = [*((calibrated, name, options) for name in PREDICTORS), (with_losses, options)]
    found = (row for each in work for row in scores(in_parallel(options.builds, *each)))
    table("Estimators", "Estimate | Bias | RMSE | Coverage | Variance / MSE", found)


def timed(*arguments):
    began = time.perf_counter()
    process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, f"{arguments} failed"
    return time.perf_counter() - began, usage.ru_maxrss / 2**20


def write_trees(plot_count=100_000, tree_count=2_000_000):
    rng = np.random.default_rng(0)
    blockdbd.build_design(rng.random((2 * plot_count, 5)), plot_count, "d", seed=1, iterations=0)
    ids = blockdbd.open_design("d").draw(1).units.unit_id.to_numpy()
    plots = pd.DataFrame({"unit_id": ids, "region": rng.integers(20, size=plot_count)})
    trees = {
        "unit_id": np.sort(rng.choice(ids, tree_count)),
        "species": np.char.add("species ", rng.integers(50, size=tree_count).astype(str)),
        "volume": rng.gamma(2, 0.3, tree_count).round(3),
        "per_ha": rng.choice([12.5, 50, 200], tree_count),
    }
    plots.to_csv("plots.csv", index=False)
    pd.DataFrame(trees).to_csv("trees.csv", index=False)


def trees(options):
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        # In a child, as the command's peak memory would otherwise start from this process's.
        if (child := os.fork()) == 0:
            write_trees()
            os._exit(0)
        os.waitpid(child, 0)
        command = "-m blockdbd estimate d plots.csv --seed 1 --trees trees.csv --expand per_ha"
        seconds, gib = timed(*f"{command} --y volume --by species,region".split())
        began = time.perf_counter()
        pd.read_csv("trees.csv").groupby(["unit_id", "species"]).volume.sum()
        plain = time.perf_counter() - began
    print(
        f"\n2 million simulated trees on 100,000 plots, by 50 species and 20 regions, take "
        f"{seconds:.1f} s in {gib:.2f} GiB. That is {seconds / plain:.1f} times pandas' read and "
        f"group-by of {plain:.1f} s."
    )


def main():
    sections = {"honesty": honesty, "trees": trees}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=lambda path: Path(path).resolve())
    parser.add_argument("sections", nargs="*", default=list(sections))
    parser.add_argument("--builds", type=int, default=40)
    parser.add_argument("--draws", type=int, default=25, help="from each build")
    options = parser.parse_args()
    for name in options.sections:
        sections[name](options)


if __name__ == "__main__":
    main()
