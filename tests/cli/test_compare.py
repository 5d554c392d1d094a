import numpy as np
import pandas as pd
import pytest

from blockdbd._build.job import Job
from blockdbd._comparison import contenders
from blockdbd._comparison.population import load_population
from tests.helpers import skewed_table, write_forest


def test_compare__a_table_with_a_known_variable(run):
    table = skewed_table(600)
    volume = table.height**1.3 + table.cover / 5
    table.assign(volume=volume).to_csv("t.csv", index=False)
    arguments = "-n", 30, "--y", "volume", "--seed", 1, "--iterations", 50_000, "-o", "c.csv"
    printed = run("compare", "t.csv", *arguments).stdout
    assert "all 600 units, balanced on height, cover, slope." in printed
    found = pd.read_csv("c.csv", index_col="design")
    assert list(found.energy.sort_values().index) == [
        "blockdbd tactical",
        "blockdbd circular",
        "local cube",
        "local pivotal",
        "simple random",
    ]
    random, ours = found.loc["simple random"], found.loc["blockdbd circular"]
    exact = volume.std() * np.sqrt(1 / 30 - 1 / 600)
    assert abs(random.target_rmse - exact) < 3 * random.target_rmse_se < 0.3 * exact
    matching_error = volume.std() * np.sqrt(1 / (30 + random.plots_saved) - 1 / 600)
    assert matching_error == pytest.approx(ours.target_rmse, rel=0.15)
    assert ours.plots_saved == pytest.approx(0, abs=1e-9)


def test_compare__a_large_raster_says_its_subset_and_rebuilds(run, monkeypatch):
    write_forest("f.tif")
    seeds, build = [], contenders.build_in_memory

    def spy(job, *rest):
        seeds.append(job.settings.seed)
        return build(job, *rest)

    monkeypatch.setattr(contenders, "build_in_memory", spy)
    arguments = "-n", 20, "--draws", 4, "--max-units", 2000, "--iterations", 1000, "--seed", 1
    printed = run("compare", "f.tif", *arguments).stdout
    assert "a random subset of 2,000 of the 29,400 units" in printed
    assert "systematic grid" in printed
    assert len(set(seeds)) == 8
    assert run("compare", "f.tif", *arguments).stdout == printed


def test_held_tracts__keep_their_plots(tmp_path):
    write_forest(tmp_path / "f.tif", 40, 60)
    job = Job.open(tmp_path / "f.tif", n=5, tract="square:100:4", seed=1)
    plots = load_population(job, None, 10**6).frame.rows.plots
    assert plots[:, :, 0].sum() == 4 * (40 * 60 - 20 * 30)
