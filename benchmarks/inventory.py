"""The quality of panels on real populations, and the time to estimate from many plots.

python benchmarks/inventory.py DATA_FOLDER
"""

import argparse
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
from reporting import table

import blockdbd
from blockdbd._core.distances import mean_distances, mean_pair_distance

POPULATIONS = {
    "ontario": ("ontario/mraster.tif", "x,y,pzabove2,zsd"),
    "bonanza": ("bonanza/bcef.parquet", "x,y,PTC"),
}
BUILDS, DRAWS = 4, 5


def expected_energy(by_build):
    """Half the energy distance between samples from different builds."""
    samples = [sample for each in by_build for sample in each]
    others = samples[len(by_build[0]) :] + samples[: len(by_build[0])]
    between = [
        np.average(mean_distances(a, b, w_b), weights=w_a)
        for (a, w_a), (b, w_b) in zip(samples, others, strict=True)
    ]
    return np.mean(between) - np.mean([mean_pair_distance(*sample) for sample in samples])


def panel_rows(data):
    for name, (path, aux) in POPULATIONS.items():

        def builds(n, path=path, aux=aux):
            return [blockdbd.build_design(data / path, n, aux=aux, seed=s) for s in range(BUILDS)]

        designs = builds(500)
        scaling = designs[0]._catalog.scaling

        def weighted(units, weight, scaling=scaling):
            columns = {column: values.to_numpy() for column, values in units.items()}
            return scaling.by_unit(columns), columns[weight]

        for count in 2, 5, 10:
            split = [
                [
                    weighted(panel, "panel_weight")
                    for seed in range(DRAWS)
                    for _, panel in design.draw(seed, panels=count).units.groupby("panel")
                ]
                for design in designs
            ]
            own = [
                [weighted(design.draw(seed).units, "weight") for seed in range(10 * DRAWS)]
                for design in builds(500 // count)
            ]
            yield f"{name} | {count} | {expected_energy(split) / expected_energy(own):.2f}"


def estimation_rows():
    rng = np.random.default_rng(0)
    for size in 10_000, 100_000:
        options = {"seed": 1, "iterations": 0}
        sample = blockdbd.build_design(rng.random((2 * size, 5)), size, **options).draw(1)
        field = pd.DataFrame(rng.random((size, 50))).add_prefix("v")
        names = list(field.columns)
        field = field.assign(unit_id=sample.units.unit_id, domain=rng.integers(20, size=size))
        for variance in "local", "residual", "stratified":
            began = time.perf_counter()
            sample.estimate(field, names, by="domain", variance=variance)
            seconds = time.perf_counter() - began
            tracemalloc.start()
            sample.estimate(field, names, by="domain", variance=variance)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            yield f"{size:,} | {variance} | {seconds:.1f} | {peak / 1e6:.0f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    header = "Population | Panels | Energy, against a default design of that size"
    table("Panels of 500 plots", header, panel_rows(parser.parse_args().data))
    header = "Plots | Variance | Seconds | Peak MB"
    table("50 simulated variables by 20 domains", header, estimation_rows())


if __name__ == "__main__":
    main()
