"""Bias, coverage and variance estimates on real populations, by rebuilding and redrawing.

    python benchmarks/honesty.py DATA_FOLDER [POPULATION ...] [--builds 1000] [--draws 2]

Every build is a default design with its own seed. Errors after ± are Monte Carlo standard errors
between builds.
"""

import argparse
import time
import warnings
from dataclasses import replace
from pathlib import Path

import dask
import numpy as np
import pandas as pd
from peers import LANDSAT
from reporting import table

from blockdbd._api.design import Design
from blockdbd._build.job import Job
from blockdbd._build.run import build_in_memory
from blockdbd._build.runners.progress import no_bars
from blockdbd._build.runners.threads import Threads
from blockdbd._comparison.population import load_population
from blockdbd._fieldwork.tracts import plot_pixels

GUADELOUPE = ["fcc23", "altitude", "slope", "dist_edge", "dist_road"]
TERRAIN = (
    "aspect,slope,hdist_hydrology,vdist_hydrology,hdist_road,hdist_fire,"
    "hillshade_9am,hillshade_noon,hillshade_3pm"
)
# Files, auxiliaries, the variable that is "measured", and the field sheet's columns from it.
POPULATIONS = {
    "ontario": (
        ["ontario/mraster.tif"],
        "x,y,pzabove2,zsd",
        "zq90",
        lambda c: {"y": c["zq90"], "per": c["zq90"] > 5, "domain": c["x"] > np.median(c["x"])},
    ),
    "bonanza": (
        ["bonanza/bcef.parquet"],
        "x,y,PTC",
        "FCH",
        lambda c: {"y": c["FCH"], "per": c["FCH"] > 5, "domain": c["x"] > np.median(c["x"])},
    ),
    "guadeloupe": (
        [f"guadeloupe/{name}.tif" for name in GUADELOUPE],
        ["x", "y", *GUADELOUPE[1:]],
        "fcc23",
        lambda c: {"y": c["fcc23"] == 0, "per": c["fcc23"] == 1, "domain": c["altitude"] < 300},
    ),
    "landsat5": (
        [f"landsat5/{LANDSAT}{band}.TIF" for band in "123457"],
        [LANDSAT + band for band in "12345"],
        LANDSAT + "7",
        lambda c: {
            "y": c[LANDSAT + "7"],
            "per": c[LANDSAT + "4"] > 30,
            "domain": c[LANDSAT + "1"] > np.median(c[LANDSAT + "1"]),
        },
    ),
    # No constant of any variance was chosen on those below.
    "voorst": (
        ["voorst/voorst.csv"],
        "s1,s2",
        "z",
        lambda c: {"y": c["z"], "per": c["z"] > 50, "domain": c["s1"] > np.median(c["s1"])},
    ),
    "covertype": (
        ["covertype/covertype_50k.parquet"],
        TERRAIN,
        "elevation",
        lambda c: {"y": c["elevation"], "per": c["elevation"] > 2700, "domain": c["slope"] > 13},
    ),
    "swiss": (
        ["../reference/inventory/swiss_population.csv"],
        "area,farmland,pasture,people",
        "forest",
        lambda c: {"y": c["forest"], "per": c["forest"] > 50, "domain": c["people"] > 1000},
    ),
    "vinschgau": (
        ["quirks/elev_vinschgau.tif"],
        "x,y",
        "elev_vinschgau",
        lambda c: {
            "y": c["elev_vinschgau"],
            "per": c["elev_vinschgau"] > 1500,
            "domain": c["x"] > np.median(c["x"]),
        },
    ),
}
# Further designs: the population, and the options.
DESIGNS = {name: (name, {}) for name in POPULATIONS} | {
    "ontario-tracts": ("ontario", {"tract": "square:200:4"}),
    "ontario-sized": ("ontario", {"proportional_to": "pzabove2", "size_floor": 20}),
    "ontario-both": ("ontario", {"tract": "fia", "proportional_to": "zsd", "size_floor": 1}),
    "bonanza-sized": ("bonanza", {"proportional_to": "PTC", "size_floor": 20}),
}
QUANTITIES = {"total": ("total", "all"), "ratio": ("ratio", "all"), "domain": ("total", "1")}
VARIANCES = ["local", "residual", "stratified"]


def prepare(name, data, n):
    population, design = DESIGNS[name]
    paths, aux, target, measure = POPULATIONS[population]

    def held(**more):
        request = {"n": n, "aux": aux, "carried": [target], "seed": 0, **more}
        job = Job.open([data / path for path in paths], **request)
        return replace(job, frame=load_population(job, target, 10**7).frame)

    plain = held()
    field = pd.DataFrame(measure(plain.frame.rows.columns), index=plain.frame.rows.units)
    return held(**design) if design else plain, field.astype(float)


def designs(job, seeds, **settings):
    for seed in seeds:
        seeded = replace(job, settings=replace(job.settings, seed=seed, **settings))
        yield Design(*build_in_memory(seeded, Threads(1), no_bars))


def in_parallel(builds, trials, *arguments):
    """Give the rows that `trials` yields for the seeds of all the builds."""

    def share(seeds):
        warnings.simplefilter("ignore")  # Of few hits. The intervals are counted all the same.
        return list(trials(seeds, *arguments))

    cores = dask.system.CPU_COUNT
    tasks = [dask.delayed(share)(range(first, builds, cores)) for first in range(cores)]
    return [
        row for part in dask.compute(*tasks, scheduler="processes", chunksize=1) for row in part
    ]


def scored(estimates, truth):
    """The relative error and variance of the first estimate, and whether its interval covers."""
    row = estimates.iloc[0]
    return row.estimate / truth - 1, (row.se / truth) ** 2, row.ci_low <= truth <= row.ci_high


def scores(found):
    """From rows of a label, a build's seed, and what `scored` gives."""
    found = pd.DataFrame(found, columns=["label", "seed", "error", "claimed", "covers"])
    for label, own in found.groupby("label", sort=False):
        errors, mse = own.groupby("seed").error.mean(), (own.error**2).mean()
        yield (
            f"{label} | {errors.mean():+.2%} ± {errors.sem():.2%} | {np.sqrt(mse):.2%} | "
            f"{own.covers.mean():.1%} | {own.claimed.mean() / mse:.2f}"
        )


def trials(seeds, name, method, options):
    job, field = prepare(name, options.data, options.n)
    truths = field.y.sum(), field.y.sum() / field.per.sum(), field.y @ field.domain
    for seed, design in zip(seeds, designs(job, seeds, method=method), strict=True):
        for draw in range(options.draws):
            sample = design.draw(draw)
            plots = sample._drawn.inside
            places = plots.rows.units
            if job.frame.schema.tract:
                row, col = plot_pixels(job.frame.schema, places, plots.rank)
                places = row * job.frame.schema.of_plots.grid.width + col
            sheet = field.loc[places].assign(key=plots.ids)
            for variance in VARIANCES:
                rows = sample.estimate(
                    sheet, "y", per="per", by="domain", variance=variance, id="key"
                )
                for (quantity, key), truth in zip(QUANTITIES.items(), truths, strict=True):
                    own = rows[(rows.statistic == key[0]) & (rows.domain == key[1])]
                    yield quantity, variance, seed, *scored(own, truth)


def rows(name, method, options):
    found = pd.DataFrame(
        in_parallel(options.builds, trials, name, method, options),
        columns=["quantity", "variance", "seed", "error", "claimed", "covers"],
    )
    found["square"] = found.error**2
    builds = found.groupby(["quantity", "variance", "seed"]).mean()
    for quantity in QUANTITIES:
        first = builds.loc[quantity, "local"]
        mse, cells = first.square.mean(), []
        for variance in VARIANCES:
            each = builds.loc[quantity, variance]
            cells.append(f"{each.covers.mean():.1%} | {each.claimed.mean() / mse:.2f}")
        yield (
            f"{name} | {method} | {quantity} | {first.error.mean():+.2%} ± "
            f"{first.error.sem():.2%} | {np.sqrt(mse):.2%} | {' | '.join(cells)} | "
            f"{first.square.sem() / mse:.0%}"
        )


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("populations", nargs="*", default=list(DESIGNS))
    parser.add_argument("-n", type=int, default=200)
    parser.add_argument("--builds", type=int, default=1000)
    parser.add_argument("--draws", type=int, default=2, help="from each build")
    options, began = parser.parse_args(), time.monotonic()
    header = "Population | Method | Quantity | Bias | RMSE | "
    header += " | ".join(f"Cover, {each} | Variance / MSE" for each in VARIANCES)
    header += " | MSE ±"
    cases = ((name, method) for name in options.populations for method in ("circular", "tactical"))
    title = f"n = {options.n}: {options.builds:,} builds, {options.draws} draws from each"
    table(title, header, (row for case in cases for row in rows(*case, options)))
    print(f"\nTook {time.monotonic() - began:.0f} s.")


if __name__ == "__main__":
    main()
