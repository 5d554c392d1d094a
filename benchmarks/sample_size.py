"""Does a design of the size that `blockdbd size` gives have the target error?

    python benchmarks/sample_size.py DATA_FOLDER [POPULATION ...] [--builds 8] [--draws 75]

Each size is checked by new designs and draws, on a real variable. After ± is the Monte Carlo
standard error between builds.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from honesty import POPULATIONS, prepare
from peers import LANDSAT
from reporting import table
from sklearn.ensemble import HistGradientBoostingRegressor

import blockdbd
from blockdbd._fieldwork.tracts import plot_pixels

# Each target needs some hundreds of plots. It is a quarter of this where the variable is balanced.
ERRORS = {"ontario": 0.01, "bonanza": 0.025, "landsat5": 0.0075, "guadeloupe": 0.2}
TRAINING_PLOTS = 5000
# On the raster of ontario, with the variable as its own proxy.
OPTIONS = {
    "tracts": {"tract": "square:200:4"},
    "by size": {"proportional_to": "pzabove2", "size_floor": 20},
    "tactical": {"method": "tactical"},
}


def cases(name, data):
    """Give a label, the source, the real values, the question, and the design's options."""
    job, field = prepare(name, data, 200)
    aux, real, error = list(job.frame.schema.aux), field.y.to_numpy(), ERRORS[name]
    frame = pd.DataFrame(job.frame.rows.columns)[aux]
    terms = np.column_stack([np.ones(len(frame)), (frame - frame.mean()) / frame.std()])
    plots = np.random.default_rng(0).choice(len(frame), TRAINING_PLOTS, replace=False)
    trees = HistGradientBoostingRegressor(max_iter=50, random_state=0)
    frame = frame.assign(
        real=real,
        linear=terms @ np.linalg.lstsq(terms, real)[0],
        boosted=trees.fit(terms[plots], real[plots]).predict(terms),
    )
    r2, real = frame.corrwith(frame.real) ** 2, frame.real
    layer, cv = r2[aux].idxmax(), real.std() / real.mean()

    def design(*more):
        return {"aux": [*aux, *more], "coordinates": "x,y" if "x" in aux else None}

    own = {"y": "real", "error": error}
    yield "itself", frame, real, own, design()
    yield "itself, balanced on", frame, real, own | {"error": error / 4}, design("real")
    for model in ("boosted", "linear"):
        question = own | {"y": model, "r2": r2[model]}
        yield f"a {model} prediction", frame, real, question, design(model)
    question, label = own | {"y": layer, "r2": r2[layer]}, layer.replace(LANDSAT, "band ")
    yield f"{label}, with `--cv`", frame, real, question | {"cv": cv}, design()
    alone = {"aux": [layer]}
    yield f"{label}, with `--cv`, alone in `--aux`", frame, real, question | {"cv": cv}, alone
    if name == "ontario":
        paths, _, target, _ = POPULATIONS[name]
        for label, options in OPTIONS.items():
            given = own | {"y": target}, {"aux": aux, **options}
            yield f"itself, {label}", data / paths[0], field.y, *given


def squared_errors(source, real, n, design, options):
    """The mean for each build."""
    truth = real.sum()
    for seed in range(options.builds):
        built, errors = blockdbd.build_design(source, n, seed=seed, workers=1, **design), []
        for draw in range(options.draws):
            plots = built.draw(draw)._drawn.inside
            places, schema = plots.rows.units, plots.catalog.schema
            if schema.tract:
                row, col = plot_pixels(schema, places, plots.rank)
                places = row * schema.of_plots.grid.width + col
            errors.append(plots.weight @ real.loc[places].to_numpy() / truth - 1)
        yield np.mean(np.square(errors))


def rows(name, options):
    for label, source, real, question, design in cases(name, options.data):
        began = time.process_time()
        sizes = blockdbd.sample_size(source, **question, **design, seed=1, workers=1).n
        seconds, error = time.process_time() - began, question["error"]
        squares = pd.Series(squared_errors(source, real, sizes["blockdbd"], design, options))
        ratio = squares.mean() ** 0.5 / error
        yield (
            f"{name} | {label} | {question.get('r2', 1):.2f} | {100 * error:g}% | "
            f"{sizes['simple random']:,} | {sizes['blockdbd']:,} | "
            f"{ratio:.2f} ± {ratio * squares.sem() / squares.mean() / 2:.2f} | {seconds:.0f}"
        )


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("populations", nargs="*", default=list(ERRORS))
    parser.add_argument("--builds", type=int, default=8)
    parser.add_argument("--draws", type=int, default=75, help="from each build")
    options = parser.parse_args()
    warnings.simplefilter("ignore", blockdbd.BlockdbdWarning)  # Of a proxy that is perfect.
    table(
        f"{options.builds} builds, {options.draws} draws from each",
        "Population | Proxy | R² | Target | Simple random | blockdbd | Error / target | Seconds",
        (row for name in options.populations for row in rows(name, options)),
    )


if __name__ == "__main__":
    main()
