"""Enlarged draws, and an old grid joined with new plots, on real populations.

    python benchmarks/takeover.py DATA_FOLDER [--builds 40] [--draws 20]

Every build is a default design with its own seed. The old plots are a square grid on `ontario`,
with a random origin, and are adopted with their exact weights.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from honesty import designs, in_parallel, prepare, scored, scores
from inventory import expected_energy
from reporting import table

import blockdbd


def doubling_row(name, options):
    builds = range(4)
    small, large = (list(designs(prepare(name, options.data, n)[0], builds)) for n in (200, 400))
    scaling = large[0]._catalog.scaling

    def energy(by_build, *draws):
        def points(design, seed):
            drawn = [design.draw(2 * seed + at, **more)._drawn for at, more in enumerate(draws)]
            units = np.vstack([scaling.by_unit(each.rows.columns) for each in drawn])
            return units, np.concatenate([each.weight for each in drawn])

        return expected_energy([[points(each, s) for s in range(30)] for each in by_build])

    built = energy(large, {})
    return (
        f"{name} | {energy(small, {'more': 200}) / built:.2f} | {energy(small, {}, {}) / built:.2f}"
    )


def enlarged(seeds, name, options):
    job, field = prepare(name, options.data, 100)
    for seed, design in zip(seeds, designs(job, seeds), strict=True):
        for draw in range(options.draws):
            sample = design.draw(draw, more=100)
            sheet = field.loc[sample.units.unit_id].reset_index(names="unit_id")
            yield (
                f"{name}, 100 + 100 more",
                seed,
                *scored(sample.estimate(sheet, "y"), field.y.sum()),
            )


def joined(seeds, options):
    job, field = prepare("ontario", options.data, 200)
    rows, cols = np.divmod(field.index, job.frame.schema.grid.width)
    step, places = round((len(field) / 200) ** 0.5), job.frame.rows.columns
    plots = pd.DataFrame({"unit_id": field.index, "x": places["x"], "y": places["y"], "w": step**2})
    reading = {"population": options.data / "ontario/mraster.tif", "aux": "x,y", "workers": 1}
    sheets = field.reset_index(names="unit_id")
    for seed, design in zip(seeds, designs(job, seeds), strict=True):
        for draw, origin in enumerate(
            np.random.default_rng(seed).integers(step, size=(options.draws, 2))
        ):
            grid = plots[(rows % step == origin[0]) & (cols % step == origin[1])]
            old, new = blockdbd.adopt_sample(grid, **reading), design.draw(draw)
            first, second = (sheets[sheets.unit_id.isin(s.units.unit_id)] for s in (old, new))
            for label, estimates in {
                "the old grid": old.estimate(first, "y"),
                "the new plots": new.estimate(second, "y"),
                "joined": old.estimate(first, "y", with_=(new, second)),
                "joined, shares 1,9": old.estimate(first, "y", with_=(new, second), shares="1,9"),
            }.items():
                yield f"ontario, {label}", seed, *scored(estimates, field.y.sum())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--builds", type=int, default=40)
    parser.add_argument("--draws", type=int, default=20, help="from each build")
    options, names = parser.parse_args(), ("ontario", "bonanza")
    warnings.simplefilter("ignore")
    header = "Population | 200 + 200 more | Two draws of 200"
    table("Energy, over a design of 400", header, (doubling_row(n, options) for n in names))
    work = [*((enlarged, name, options) for name in names), (joined, options)]
    found = (row for each in work for row in scores(in_parallel(options.builds, *each)))
    table("Totals", "Sample | Bias | RMSE | Coverage | Variance / MSE", found)


if __name__ == "__main__":
    main()
