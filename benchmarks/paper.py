"""Reproduce the paper's three examples and three tables, with its figures beside ours.

    python benchmarks/paper.py --meuse meuse_162.csv [--plot decay.png]

Each cell is ours, then the paper's in brackets. The uniform populations are simulated. The
paper used one that it does not publish, so each row here is a mean over several, and the last
column is the standard deviation of the energy between them.
"""

import argparse
from pathlib import Path

import dask
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from reporting import table
from scipy import stats

import blockdbd
from blockdbd._comparison.local_designs import LocalDesigns
from blockdbd._core.measures import Measures

DESIGNS = ["SRS", "LPM", "LCube", "DBD", "Tactical"]
# Energy, spatial balance, local balance and balance deviation of the first four, by (p, n).
PRINTED = {
    (2, 50): "0.0099 0.3375 0.1459 49.79, 0.0015 0.0879 0.0769 10.50, "
    "0.0013 0.0825 0.0751 7.97, 0.0010 0.0612 0.0646 4.88",
    (5, 50): "0.0167 0.2518 0.1831 84.38, 0.0069 0.1342 0.1464 36.50, "
    "0.0053 0.1265 0.1429 15.07, 0.0046 0.1157 0.1391 12.44",
    (10, 50): "0.0241 0.3493 0.2739 122.96, 0.0145 0.2768 0.2566 74.54, "
    "0.0104 0.2702 0.2551 25.79, 0.0096 0.2629 0.2529 23.41",
    (20, 50): "0.0343 0.5651 0.4329 175.59, 0.0252 0.5151 0.4242 129.13, "
    "0.0171 0.5179 0.4239 45.15, 0.0167 0.5158 0.4233 41.76",
    (5, 100): "0.0078 0.2560 0.1295 57.72, 0.0028 0.1400 0.1021 21.33, "
    "0.0021 0.1412 0.1017 7.65, 0.0019 0.1331 0.0999 6.37",
    (5, 200): "0.0035 0.2781 0.0942 38.70, 0.0011 0.1590 0.0740 12.37, "
    "0.0008 0.1729 0.0761 3.89, 0.0007 0.1630 0.0742 3.12",
}
MEUSE_AUX = ["x", "y", "elev", "om", "copper"]
MEUSE_TARGETS = ["zinc", "lead", "cadmium", "copper", "elev", "om"]
# The paper's SB and LB columns are exchanged here: its SRS row fits only that way round.
PRINTED_MEUSE_ERRORS = (
    "0.168 0.154 0.234 0.124 0.055 0.099 0.126 0.408 0.363, "
    "0.102 0.094 0.120 0.053 0.016 0.043 0.044 0.176 0.270, "
    "0.099 0.087 0.120 0.043 0.018 0.033 0.038 0.188 0.277, "
    "0.088 0.077 0.118 0.028 0.014 0.021 0.032 0.165 0.265"
)
PRINTED_MEUSE_COVERAGE = (
    "0.915 0.914 0.907 0.918 0.847 0.927, 0.945 0.960 0.928 0.960 0.990 0.973, "
    "0.961 0.972 0.942 0.990 0.943 0.995, 0.994 0.988 0.895 1.000 0.969 1.000"
)


def in_parallel(function, arguments):
    return np.array(dask.compute(*(dask.delayed(function)(*each) for each in arguments)))


def samples(design, x, n, seed, options):
    """Every sample of a sequence, or `draws` samples of another design."""
    rng = np.random.default_rng([seed, 1])
    if design in ("DBD", "Tactical"):
        method, step = ("circular", 1) if design == "DBD" else ("tactical", n)
        order = blockdbd.optimize_sequence(x, n, method, options.steps, seed)
        return [order.take(range(at, at + n), mode="wrap") for at in range(0, len(x), step)]
    local = LocalDesigns(x)
    draw = {"LPM": local.pivotal, "LCube": local.cube}.get(
        design, lambda n, rng: rng.choice(len(x), n, replace=False)
    )
    return [draw(n, rng) for _ in range(options.draws)]


def four_measures(x, drawn):
    measures, weights = Measures(x), np.full(len(drawn[0]), len(x) / len(drawn[0]))
    return [
        (
            measures.energy_distance(rows, weights),
            *measures.cell_balances(rows, weights),
            measures.balance_deviation(rows, weights),
        )
        for rows in drawn
    ]


def beside(ours, printed, design, decimals):
    rows = [row.split() for row in printed.split(",")]
    papers = [f" ({each})" for each in rows[design]] if design < len(rows) else [""] * len(ours)
    cells = zip(ours, papers, decimals, strict=True)
    return " | ".join(f"{value:.{places}f}{paper}" for value, paper, places in cells)


def decay(options):
    x, n = np.random.default_rng(0).random((1000, 5)), 50
    mean_distance = Measures(x).mean_distance

    def energy(steps, seed):
        ordered = x[blockdbd.optimize_sequence(x, n, iterations=steps, seed=seed)]
        gaps = (
            np.linalg.norm(ordered - np.roll(ordered, t, 0), axis=1).mean() for t in range(1, n)
        )
        return mean_distance - 2 * np.fromiter(gaps, float) @ np.arange(n - 1, 0, -1) / n**2

    ladder = [100, 300, 1000, 3000, 10_000, 30_000, 100_000, 300_000, 2_000_000]
    runs = {steps: in_parallel(energy, [(steps, seed) for seed in range(5)]) for steps in ladder}
    runs[10**6] = in_parallel(energy, [(10**6, seed) for seed in range(options.runs)])
    steps = sorted(runs)
    means, spreads = (np.array([f(runs[each]) for each in steps]) for f in (np.mean, np.std))
    others = {
        name: np.mean(four_measures(x, samples(design, x, n, 0, options)), axis=0)[0]
        for name, design in (("local pivotal method", "LPM"), ("local cube method", "LCube"))
    }
    figure = Figure((6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    axes.plot(steps, means, "o-", markersize=4, label="blockdbd, circular, ± 2 sd between runs")
    axes.fill_between(steps, means - 2 * spreads, means + 2 * spreads, alpha=0.25)
    for name, level in (others | {"the paper's DBD after 10⁷ steps": 0.0046}).items():
        axes.axhline(level, color="0.4", linewidth=0.8, linestyle="--")
        at, side = (steps[-1], "right") if name in others else (steps[0], "left")
        axes.annotate(name, (at, level), ha=side, va="bottom", color="0.3")
    axes.set(xscale="log", xlabel="Annealing steps", ylabel="Expected energy distance")
    axes.set_title("Simulated uniform population, N = 1000, n = 50, p = 5")
    axes.legend(loc="upper right", frameon=False)
    figure.savefig(options.plot, dpi=130)
    passed = next(each for each in steps if runs[each].mean() < others["local pivotal method"])
    spread = runs[10**6].std(ddof=1) / runs[10**6].mean()
    rows = [
        f"Steps to pass the local pivotal method | at most {passed:,} | under 50,000",
        f"Relative spread of {options.runs} runs of 10^6 steps | {spread:.2%} | under 1%",
    ]
    table("Example 1: decay and spread", " | Ours | Paper", rows)


def uniform_table(title, cases, options):
    def figures(design, p, n, seed):
        x = np.random.default_rng(seed).random((1000, p))
        return np.mean(four_measures(x, samples(design, x, n, seed, options)), axis=0)

    def rows():
        for p, n in cases:
            for index, design in enumerate(DESIGNS):
                found = in_parallel(figures, [(design, p, n, s) for s in range(options.seeds)])
                cells = beside(found.mean(axis=0), PRINTED[p, n], index, [5, 4, 4, 2])
                yield f"{p} | {n} | {design} | {cells} | {found[:, 0].std(ddof=1):.5f}"

    table(title, "p | n | Design | Energy | SB | LB | BD | sd of energy", rows())


def meuse(options):
    data = pd.read_csv(options.meuse).dropna(subset=MEUSE_AUX)
    x = ((data[MEUSE_AUX] - data[MEUSE_AUX].mean()) / data[MEUSE_AUX].std()).to_numpy()
    y, n, size = data[MEUSE_TARGETS].to_numpy(), 20, len(data)

    def figures(design, seed):
        drawn = samples(design, x, n, seed, options)
        errors = np.array([size * y[rows].mean(axis=0) for rows in drawn]) - y.sum(axis=0)
        k = n if design == "SRS" else 2
        variances = np.array(
            [[blockdbd.local_mean_variance(v, x[r], size / n, k) for v in y[r].T] for r in drawn]
        ) * (1 - n / size if design == "SRS" else 1)
        covered = np.abs(errors) <= stats.norm.ppf(0.975) * np.sqrt(variances)
        squares = np.mean((errors / y.sum(axis=0)) ** 2, axis=0)
        return [*squares, *np.mean(four_measures(x, drawn), axis=0)[:3], *covered.mean(axis=0)]

    errors, coverages = [], []
    for index, design in enumerate(DESIGNS[:4]):
        found = in_parallel(figures, [(design, seed) for seed in range(options.seeds)]).mean(axis=0)
        found[:6] **= 0.5
        errors.append(f"{design} | {beside(found[:9], PRINTED_MEUSE_ERRORS, index, [3] * 9)}")
        coverages.append(f"{design} | {beside(found[9:], PRINTED_MEUSE_COVERAGE, index, [3] * 6)}")
    names = " | ".join(MEUSE_TARGETS)
    table("Table 3: Meuse, relative RMSE", f"Design | {names} | Energy | SB | LB", errors)
    table("Table 3: Meuse, coverage of 95% intervals", f"Design | {names}", coverages)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--meuse", type=Path, help="meuse.all of the R package gstat, as CSV")
    parser.add_argument("--plot", type=Path, default="decay.png")
    parser.add_argument("--steps", type=int, default=10**7)
    parser.add_argument("--seeds", type=int, default=3, help="populations or sequences a row")
    parser.add_argument("--draws", type=int, default=500, help="for each of the seeds")
    parser.add_argument("--runs", type=int, default=50, help="for the spread between runs")
    options = parser.parse_args()
    decay(options)
    uniform_table("Table 1: by dimension", list(PRINTED)[:4], options)
    uniform_table("Table 2: by sample size", list(PRINTED)[4:], options)
    if options.meuse:
        meuse(options)
    else:
        print("\nTable 3 is left out: give --meuse PATH.")


if __name__ == "__main__":
    main()
