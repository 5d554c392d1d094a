import re

import numpy as np
import pandas as pd
import pytest

import blockdbd
from blockdbd import BlockdbdError, BlockdbdWarning
from blockdbd._build.job import Job
from blockdbd._build.runners.threads import Threads
from blockdbd._comparison.sizing import held as holding
from blockdbd._comparison.sizing import trials
from blockdbd._comparison.sizing.variable import Variable
from tests.helpers import assert_mean, skewed_table, write_forest

QUICK = {"seed": 1, "iterations": 2000, "workers": 1}
RANDOM = ["simple random", "stratified, proportional", "stratified, Neyman"]


@pytest.fixture
def few_trials(monkeypatch):
    monkeypatch.setattr(trials, "_WORK", 1000)


@pytest.fixture
def hold(monkeypatch):
    return lambda most_units: monkeypatch.setattr(holding, "_MOST_UNITS", most_units)


def zoned_table(size):
    table = skewed_table(size)
    return table.assign(zone=np.where(table.height > 28, "tall", "low"))


@pytest.mark.parametrize("most_units", [10_000, 1000])
def test_cochran__matches_the_reference_even_from_a_subset(inventory, hold, few_trials, most_units):
    hold(most_units)
    options = {"aux": "area", "stratify_by": "region", "partition_size": 500, **QUICK}
    found = blockdbd.sample_size(inventory("swiss_population"), "forest", error=0.05, **options)
    expected = inventory("expected_sample_size")[:3]
    assert found.n_unrounded[RANDOM].tolist() == pytest.approx(expected.n_unrounded, rel=1e-9)
    assert found.n[RANDOM].tolist() == expected.n.tolist()


def test_accuracy__matches_olofsson(inventory):
    classes = np.repeat([1, 2, 3, 4], [2000, 1500, 32_000, 64_500])
    found = blockdbd.sample_size(
        pd.DataFrame({"map": classes, "x": np.arange(len(classes))}),
        "map",
        error=0.01,
        accuracy={1: 0.7, 2: 0.6, 3: 0.9, 4: 0.95},
    ).loc["stratified, Neyman"]
    expected = inventory("expected_sample_size").iloc[3]
    assert (found.n_unrounded, found.n) == pytest.approx((expected.n_unrounded, 641), rel=1e-9)


def test_accuracy__follows_the_allocation(run):
    cover = np.repeat(["loss", "forest"], [1000, 9000])
    pd.DataFrame({"cover": cover, "x": range(10_000)}).to_csv("m.csv", index=False)
    question = "--y", "cover", "--accuracy", "0.9,loss=0.5", "--error", 0.02
    printed = run("size", "m.csv", *question, "--min-per-stratum", 100).stdout
    left = 0.02**2 - 0.1**2 * 0.25 / 100 * 900 / 999
    forest = next(n for n in range(1, 999) if 0.9**2 * 0.09 / n * (9000 - n) / 8999 <= left)
    assert re.search(rf"^blockdbd +{100 + forest} ", printed, re.MULTILINE)
    assert re.search(r"^loss +10.00% +0.5 +100 +0.047$", printed, re.MULTILINE)


def relative_errors(table, real, n, builds, **options):
    """Mean squares over draws of the public design, one for each build."""
    for seed in range(builds):
        design = blockdbd.build_design(table, n, **options | QUICK | {"seed": seed})
        draws = (design.draw(draw)._drawn for draw in range(30))
        yield np.mean([(d.weight @ real[d.rows.units] / real.sum() - 1) ** 2 for d in draws])


@pytest.mark.parametrize(
    ("options", "most_units"),
    [
        ({"aux": "height,cover"}, 10_000),
        ({"aux": "cover", "method": "tactical"}, 10_000),
        ({"aux": "cover", "proportional_to": "height", "size_floor": 5}, 10_000),
        ({"aux": "cover", "stratify_by": "zone", "allocation": "neyman:slope"}, 600),
    ],
)
def test_size__gives_a_design_with_the_target_error(hold, options, most_units):
    hold(most_units)
    table = zoned_table(4000)
    noise = np.random.default_rng(1).normal(0, table.height.std() * (0.3 / 0.7) ** 0.5, 4000)
    found = blockdbd.sample_size(table, "height", error=0.04, r2=0.7, **options, **QUICK)
    real = table.height.to_numpy() + noise
    squares = list(relative_errors(table, real, found.n["blockdbd"], 16, **options))
    # 480 draws give the error to 3%, and the search to 2%.
    assert np.mean(squares) ** 0.5 == pytest.approx(0.04, rel=0.12)


def test_trial__on_a_subset_speaks_of_the_whole_frame(hold):
    """With no annealing and an unrelated auxiliary, the design is a simple random sample."""
    hold(400)
    table = skewed_table(20_000)
    job = Job.open(table, n=2, aux="cover", carried=["height"], seed=1, iterations=0, n_strata=1)
    held = holding.Held.read(job, "height", 1)
    variable = Variable.fit(held, "height", 0.5, None)
    found = [trials.trial(held, variable, 200, seed, Threads(1))[0] for seed in range(60)]
    explained = variable.explained(held.rows)
    variance = (explained.var(ddof=1) + variable.noise) / explained.mean() ** 2
    assert_mean(found, variance * (1 / 200 - 1 / 20_000))


def test_size__beyond_the_largest_trial_follows_the_allocation(monkeypatch):
    """Where all is noise, the design is as good as a stratified random sample."""
    monkeypatch.setattr(trials, "_LARGEST_TRIAL", 40)
    table = skewed_table(2000).assign(zone=np.repeat(["a", "b"], [400, 1600]))
    options = {"stratify_by": "zone", "allocation": "equal", **QUICK}
    found = blockdbd.sample_size(table, "height", error=0.04, r2=0.001, cv=1, **options)
    expected = 2 * (0.2**2 + 0.8**2) / (0.04**2 + 1 / 2000)
    assert found.n["blockdbd"] == pytest.approx(expected, rel=0.01)


def test_cv__frees_the_answer_from_the_proxys_origin(few_trials):
    table, question = skewed_table(1000), {"error": 0.05, "r2": 0.6, "cv": 0.5, "aux": "cover"}
    first, second = (
        blockdbd.sample_size(each, "height", **question, **QUICK).n_unrounded
        for each in (table, table.assign(height=3 - 2 * table.height))
    )
    assert first["simple random"] == pytest.approx(1 / (0.05**2 / 0.5**2 + 1 / 1000))
    assert second.tolist() == pytest.approx(first.tolist())


@pytest.mark.parametrize(("power", "size"), [(1, 30), (2, 700), (3, 90), (1, 80_000)])
def test_search__finds_the_size_of_a_noisy_curve(power, size):
    rng, tried = np.random.default_rng(0), []

    def variance_at(n):
        tried.append(n)
        return ((1 / n - 1e-6) / (1 / size - 1e-6)) ** power * rng.gamma(400, 1 / 400)

    assert trials.search(variance_at, 1, 100_000, 2, 10**6).n == pytest.approx(size, rel=0.1)
    assert max(tried) <= 5000


def test_search__stays_between_the_fewest_and_a_census():
    assert trials.search(lambda n: 0, 1, 50, 14, 100).n == 14
    assert 99 < trials.search(lambda n: 1 / n - 1 / 100, 1e-12, 100, 2, 100).n <= 100
    assert trials.search(None, 1, 2, 2, 2).n == 2


def test_command__counts_tracts_and_says_what_the_error_is(run, few_trials):
    write_forest("f.tif", 60, 70)
    options = "--y", "cover", "--error", 0.05, "--r2", 0.5, "--iterations", 2000, "--seed", 1
    printed = run("size", "f.tif", *options, "--tract", "square:90:4").stdout
    assert (
        "standard error of 5% of the total or the mean (a 95% interval of about ±9.8%)" in printed
    )
    tracts, plots = (
        int(re.search(r"^blockdbd +(\d+)", text, re.MULTILINE)[1])
        for text in (printed, run("size", "f.tif", *options).stdout)
    )
    # The simulated pixels are independent, so four plots are worth nearly four.
    assert re.search(r"design +tracts", printed)
    assert plots / 5 < tracts < plots / 2


def test_perfect_proxy__is_warned_of(few_trials):
    with pytest.warns(BlockdbdWarning, match="balances on height itself.*Give r2"):
        blockdbd.sample_size(skewed_table(300), "height", error=0.1, **QUICK)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"error": 5}, "0.05 for 5%"),
        ({"r2": 70}, "r2 is 70"),
        ({"cv": 0}, "cv= is 0"),
        ({"n": 50}, "n= is what error= should find"),
        ({"y": None}, "Name a proxy"),
        ({"y": "zone"}, "holds classes"),
        ({"y": "flat"}, "same everywhere"),
        ({"y": "debt"}, "not above 0"),
        ({"stratify_by": "zone", "allocation": {"low": 5, "tall": 5}}, "fixes the sample size"),
        ({"y": "zone", "accuracy": 90}, "at most 1"),
        ({"y": "zone", "accuracy": "0.9,0.8"}, "several values"),
        ({"y": "zone", "accuracy": "low=0.9"}, "no value for zone tall"),
        ({"y": "zone", "accuracy": "0.9,high=0.8"}, "no such class"),
        ({"y": "zone", "accuracy": 0.9, "tract": "fia"}, "tract= does not work with accuracy="),
        ({"accuracy": 0.9, "stratify_by": "zone"}, "one of them"),
    ],
)
def test_bad_input__is_named(options, message):
    table = zoned_table(300).assign(flat=0.1, debt=lambda table: -table.height)
    with pytest.raises(BlockdbdError, match=message):
        blockdbd.sample_size(table, **{"y": "height", "error": 0.05} | options)
