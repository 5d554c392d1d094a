"""Measure the annealing kernel against the paper, and print Markdown tables.

    python benchmarks/kernel.py [SECTION ...] [--baseline algorithm1.c] [--meuse meuse_162.csv]

Populations are simulated, uniform on the unit cube, except Meuse. Times are processor time on
one core. Ours are of whole `optimize_sequence` calls, after compiling. Energies are computed
here, in float64, with no code of the package.
"""

import argparse
import functools
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numba
import numpy as np
import pandas as pd
from llvmlite import binding
from reporting import table
from scipy.spatial.distance import cdist

from blockdbd._api.sequence import optimize_sequence
from blockdbd._core import swaps
from blockdbd._core import vectors as v
from blockdbd._core.annealing import default_iterations, exponential_noise, prepare

# Population size, sample size and number of variables.
CASES = [(1000, 50, 2), (1000, 50, 5), (1000, 50, 10), (1000, 50, 20), (20_000, 100, 5)]
PAPER_ENERGY = {
    (1000, 50, 2): 0.0010,
    (1000, 50, 5): 0.0046,
    (1000, 50, 10): 0.0096,
    (1000, 50, 20): 0.0167,
    (1000, 100, 5): 0.0019,
    (1000, 200, 5): 0.0007,
}
PAPER_MEUSE_ENERGY = 0.032
SEEDS = range(5)
SECTIONS = ["speed", "equal", "default", "meuse", "limit", "avx2", "compile"]


class Population:
    def __init__(self, x, n):
        self.x, self.n = x, n
        blocks = np.array_split(x, 1 + len(x) // 500)
        self.mean_distance = sum(cdist(block, x).sum() for block in blocks) / len(x) ** 2

    def energy(self, order, method="circular"):
        ordered, n = self.x[order], self.n
        if method == "tactical":
            windows = ordered.reshape(-1, n, ordered.shape[1])
            return self.mean_distance - np.mean([cdist(each, each).mean() for each in windows])
        inside = sum(
            (n - gap) * np.linalg.norm(ordered - np.roll(ordered, gap, axis=0), axis=1).mean()
            for gap in range(1, n)
        )
        return self.mean_distance - 2 * inside / n**2

    def balance_deviation(self, order, method="circular"):
        starts = np.arange(0, len(order), self.n if method == "tactical" else 1)
        means = self.x[order.take(starts[:, None] + np.arange(self.n), mode="wrap")].mean(axis=1)
        return len(order) * np.linalg.norm(means - self.x.mean(axis=0), axis=1).mean()

    def optimize(self, iterations, method="circular", seeds=SEEDS):
        """The mean energy, balance deviation and seconds over seeds."""
        results = []
        for seed in seeds:
            order, seconds = timed(optimize_sequence, self.x, self.n, method, iterations, seed)
            results.append(
                (self.energy(order, method), self.balance_deviation(order, method), seconds)
            )
        return np.mean(results, axis=0)

    def race(self, energy):
        """The first rung of a ladder of steps whose mean energy is low enough, and its seconds."""
        for rung in range(45):
            steps = int(len(self.x) * 1.3**rung)
            reached, _, seconds = self.optimize(steps)
            if reached <= energy:
                return steps, seconds
        return steps, float("inf")


@functools.cache
def uniform(length, n, variable_count, seed=0):
    return Population(np.random.default_rng(seed).random((length, variable_count)), n)


def timed(function, *arguments):
    began = time.process_time()
    return function(*arguments), time.process_time() - began


def label(case):
    return "N = {:,}, n = {}, p = {}".format(*case)


def in_fresh_process(job, **variables):
    """Run `serve` with an empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | variables | {"NUMBA_CACHE_DIR": cache}
        command = [sys.executable, __file__, "--job", json.dumps(job)]
        return json.loads(subprocess.check_output(command, env=environment))


def first_call_seconds(variable_count):
    return timed(optimize_sequence, uniform(200, 10, variable_count).x, 10, "circular", 100)[1]


def serve(job):
    seconds = first_call_seconds(job.get("variables", 5))
    races = [
        uniform(*case).race(energy)
        for case, energy in zip(CASES, job.get("energies", []), strict=False)
    ]
    print(json.dumps({"compile": seconds, "races": races}))


@numba.njit
def weigh_swaps(layout, count):
    length, gains = len(layout.order), 0.0
    a, b = 0, length // 2
    for _ in range(count):
        a, b = (a + 1 if a + 1 < length else 0), (b + 7 if b + 7 < length else b + 7 - length)
        swaps._read_point(layout, layout.values, a, swaps._FIRST)
        gains += swaps._weigh_swap(layout, a, b)[0]
    return gains


@numba.njit
def bare_distances(tiles, point, rounds):
    """Distances and nothing else, four vectors at a time, from the first-level cache."""
    variable_count, summed = tiles.shape[1], v.splat(0)
    for _ in range(rounds):
        for tile in range(0, len(tiles), 2):
            s0 = s1 = s2 = s3 = v.splat(0)
            for j in range(variable_count):
                at = (tile * variable_count + j) * v.LANES
                x, y = v.load(tiles, at), v.load(tiles, at + variable_count * v.LANES)
                a, b = v.splat(point[0, j]), v.splat(point[1, j])
                s0, s1 = v.fma(x - a, x - a, s0), v.fma(x - b, x - b, s1)
                s2, s3 = v.fma(y - a, y - a, s2), v.fma(y - b, y - b, s3)
            summed = summed + ((v.sqrt(s0) + v.sqrt(s1)) + (v.sqrt(s2) + v.sqrt(s3)))
    return v.total(summed)


class Benchmark:
    def __init__(self, options):
        self.options, self.steps = options, options.steps

    @functools.cached_property
    def algorithm1(self):
        import algorithm1

        path = self.options.baseline
        name = f"{path.name}, compiled with cc" if path else "our own Algorithm 1, in Numba"
        print(f"\nBaseline: {name}, at {self.steps:,} steps.")
        return algorithm1.from_c(path) if path else algorithm1.own

    @functools.cache  # noqa: B019
    def baseline(self, case):
        population, order = uniform(*case), np.random.default_rng(0).permutation(case[0])
        _, seconds = timed(self.algorithm1, population.x, order, population.n, self.steps)
        return population.energy(order), population.balance_deviation(order), seconds

    @functools.cache  # noqa: B019
    def race(self, case):
        return uniform(*case).race(self.baseline(case)[0])

    def speed(self):
        rows = []
        for case in CASES:
            (energy, _, slow), (steps, fast) = self.baseline(case), self.race(case)
            rows.append(
                f"{label(case)} | {energy:.6f} | {slow:.1f} | {steps:,} | {fast * 1e3:.1f} | "
                f"{slow / fast:,.0f}"
            )
        header = "Case | Baseline energy | Baseline, s | Our steps | Ours, ms | Times sooner"
        table(f"Time to the baseline's energy, mean of {len(SEEDS)} seeds", header, rows)

    def equal(self):
        rows = []
        for case in CASES[:4]:
            energy, deviation, seconds = self.baseline(case)
            rows.append(
                f"{label(case)} | baseline | {energy:.6f} | 1 | {deviation:.2f} | 1 | {seconds:.1f}"
            )
            for method in ("circular", "tactical"):
                ours, balance, seconds = uniform(*case).optimize(self.steps, method, [0])
                rows.append(
                    f"| {method} | {ours:.6f} | {ours / energy:.3f} | {balance:.2f} | "
                    f"{balance / deviation:.2f} | {seconds:.1f}"
                )
        header = "Case | Method | Energy | Ratio | Balance deviation | Ratio | Seconds"
        table(f"Equal steps ({self.steps:,}), one seed", header, rows)

    def default(self):
        rows = []
        for case, paper in PAPER_ENERGY.items():
            circular, tactical = (
                np.mean([uniform(*case, s).optimize(None, method, [s]) for s in SEEDS], axis=0)
                for method in ("circular", "tactical")
            )
            rows.append(
                f"{label(case)} | {paper:.4f} | {circular[0]:.6f} | {tactical[0]:.6f} | "
                f"{default_iterations(*case):,} | {circular[2]:.2f}"
            )
        header = "Case | Paper's DBD | Circular | Tactical | Steps | Circular, s"
        table(f"Energy at default effort, mean of {len(SEEDS)} populations", header, rows)

    def meuse(self):
        if not self.options.meuse:
            print("\nMeuse is left out: give --meuse PATH.")
            return
        columns = pd.read_csv(self.options.meuse)[["x", "y", "elev", "om", "copper"]].dropna()
        population = Population(((columns - columns.mean()) / columns.std()).to_numpy(), 20)
        rows = []
        for steps in default_iterations(len(columns), 20, 5), self.steps:
            energy, _, seconds = population.optimize(steps)
            rows.append(f"{steps:,} | {energy:.4f} | {PAPER_MEUSE_ENERGY} | {seconds:.2f}")
        header = "Steps | Energy | Paper's DBD | Seconds"
        table(f"Meuse, n = 20, mean of {len(SEEDS)} seeds", header, rows)

    def limit(self):
        def rate(count, function, *arguments):
            return count / min(timed(function, *arguments)[1] for _ in range(3))

        rows, count, rng = [], 200_000, np.random.default_rng(0)
        for case in CASES:
            length, n, _ = case
            layout = prepare(uniform(*case).x, rng.permutation(length), n, False, rng)
            exact = rate(count * 8 * (n - 1), weigh_swaps, layout, count)
            tiles = layout.values[:16]
            bare = rate(count * 32 * v.LANES, bare_distances, tiles, layout.points, count)
            noise = exponential_noise(rng)
            steps = rate(count, swaps.run_steps, layout, 0, count, 0.0, 1.0, noise, 1)
            rows.append(
                f"{label(case)} | {exact / 1e9:.2f} | {bare / 1e9:.2f} | {exact / bare:.0%} | "
                f"{steps / 1e6:.2f}"
            )
        header = "Case | Weighing swaps, 10^9/s | Bare loop, 10^9/s | Share | Whole steps, 10^6/s"
        table("Distances a second, against a loop that does nothing else", header, rows)

    def avx2(self):
        if not binding.get_host_cpu_features().get("avx2"):
            print("\nAVX2 is left out: this processor lacks it.")
            return
        job = {"energies": [self.baseline(case)[0] for case in CASES]}
        races = in_fresh_process(job, NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES="+avx2,+fma")
        rows = []
        for case, (steps, seconds) in zip(CASES, races["races"], strict=True):
            native_steps, native = self.race(case)
            if steps != native_steps:
                native = uniform(*case).optimize(steps)[2]
            rows.append(
                f"{label(case)} | {seconds * 1e3:.1f} | {seconds / native:.2f} | "
                f"{self.baseline(case)[2] / seconds:,.0f}"
            )
        header = "Case | AVX2, ms | Time against native | Times sooner than the native baseline"
        table("Time to the baseline's energy, compiled for AVX2", header, rows)

    def compile(self):
        rows = (f"{p} | {in_fresh_process({'variables': p})['compile']:.1f}" for p in (5, 54, 300))
        table("First call, with an empty cache", "Variables | Seconds", rows)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)}; all by default")
    parser.add_argument("--baseline", type=Path, help="a C file of Algorithm 1; else our own")
    parser.add_argument("--meuse", type=Path, help="the Meuse data as CSV")
    parser.add_argument("--steps", type=int, default=10**7, help="of the baseline and long runs")
    parser.add_argument("--job", type=json.loads, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.job:
        return serve(options.job)
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"no section {', '.join(sorted(unknown))}: choose from {', '.join(SECTIONS)}")
    for path in options.baseline, options.meuse:
        if path and not path.is_file():
            parser.error(f"no file {path}")
    print(f"Processor: {binding.get_host_cpu_name()}. Numba {numba.__version__}.")
    first_call_seconds(5)
    benchmark = Benchmark(options)
    for section in options.sections or SECTIONS:
        getattr(benchmark, section)()


if __name__ == "__main__":
    main()
