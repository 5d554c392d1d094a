import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio.raw
import pyproj
import pytest
import shapely

import blockdbd
from blockdbd import BlockdbdError, BlockdbdWarning
from tests.helpers import assert_honest, skewed_table, write_forest


@pytest.fixture(scope="module")
def forest(tmp_path_factory):
    """A raster with a hole, and a grid of plots of which one is in the hole."""
    path = tmp_path_factory.mktemp("forest") / "forest.tif"
    bands = write_forest(path)
    rows, cols = (each.ravel() for each in np.mgrid[5:150:20, 5:200:25])
    plots = pd.DataFrame({"plot": [f"P{at:02}" for at in range(len(rows))]})
    plots = plots.assign(x=500_000 + 20 * cols + 3.0, y=7e6 - 20 * rows - 17.0)
    return path, bands, plots.assign(volume=bands[0, rows, cols])


def test_adopt__finds_points_of_another_crs_and_keeps_exact_totals(forest, run):
    path, bands, plots = forest
    lon, lat = pyproj.Transformer.from_crs(32633, 4326, always_xy=True).transform(plots.x, plots.y)
    points = shapely.to_wkb(shapely.points(lon, lat))
    ids = [plots["plot"].to_numpy(object)]
    pyogrio.raw.write("p.gpkg", points, ids, ["plot"], geometry_type="Point", crs="EPSG:4326")
    printed = run("adopt", "p.gpkg", "--population", path, "--partition-size", 2000, "-o", "s")
    assert "1 plot is off the frame, or on a unit with a missing value: P09" in printed.stderr
    assert "N / n" in printed.stdout
    sample = blockdbd.open_sample("s")
    units, inside = sample.units, plots.volume.notna()
    assert units.in_frame.tolist() == inside.tolist()
    assert units.height[inside].tolist() == plots.volume[inside].tolist()
    assert units.x.to_numpy() == pytest.approx(plots.x, abs=1e-4)
    assert units.weight.sum() == pytest.approx(29_400)
    assert sample._drawn.catalog.totals.total[0, 0] == pytest.approx(
        np.nansum(bands[0], dtype=float)
    )

    plots[inside].to_csv("field.csv", index=False)
    for variance in "local", "residual":
        run("estimate", "s", "field.csv", "--y", "volume", "--variance", variance, "-o", "e.json")
        total = json.loads(Path("e.json").read_text())[0]["estimate"]
        assert total == pytest.approx(29_400 * plots.volume.mean())
    assert "63 plots adopted from p.gpkg" in run("info", "s", "--verify").stdout
    assert json.loads(run("info", "s", "--json").stdout)["adopted"]
    run("report", "s", "-o", "r.html")
    assert "Their energy distance from the population is about" in Path("r.html").read_text()
    assert "adopted" in run("draw", "s", "-o", "new.csv", status=2).stderr
    assert "adopted" in run("map", "s", "-o", "new.tif", status=2).stderr
    plots[1:].to_csv("p.csv", index=False)
    again = run("adopt", "p.csv", "--population", path, "-o", "s", status=2)
    assert "the plots have changed" in again.stderr


@pytest.mark.filterwarnings("ignore::blockdbd.BlockdbdWarning")
def test_report__tells_lopsided_plots_from_random_ones():
    from blockdbd._output.report.coverage import Coverage

    frame = skewed_table(3000).assign(plot=range(3000))
    gains = [
        Coverage(blockdbd.adopt_sample(plots, population=frame)._drawn).gain()
        for plots in (frame.sample(100, random_state=1), frame[frame.height > 10][:100])
    ]
    assert gains[0].energy < 3 < 10 < gains[1].energy
    expected = abs(frame[frame.height > 10][:100].height.mean() - frame.height.mean())
    error = frame.height.std(ddof=0) * (1 / 100 - 1 / 3000) ** 0.5
    assert gains[1].errors["height"] == pytest.approx(expected / error)


def test_plots_off_the_frame__count_as_zeros_in_the_variance(estimated):
    frame = skewed_table(600).assign(plot=range(600))
    plots = pd.DataFrame({"plot": np.arange(0, 900, 15), "w": 15})
    with pytest.warns(BlockdbdWarning, match="20 plots are off the frame"):
        sample = blockdbd.adopt_sample(plots, population=frame, weight="w")
    values = np.append(frame.height[::15], np.zeros(20))
    rows, _ = estimated(sample, frame[::15], "height")
    expected = 15 * values.sum(), 15 * (60 * (1 - 1 / 15) * values.var(ddof=1)) ** 0.5
    assert rows["height", "total", "all"][4:6] == pytest.approx(expected)


def test_local_variance__warns_unless_adopted_plots_go_by_their_coordinates(forest, estimated):
    path, _, plots = forest
    plots = plots.dropna()
    for aux, is_warned in (None, True), ("x,y", False):
        sample = blockdbd.adopt_sample(plots, population=path, aux=aux)
        assert (
            "far too low" in estimated(sample, plots, "volume", variance="local")[1]
        ) == is_warned


def test_own_panels__go_by_their_names(estimated):
    plots = skewed_table(40).assign(plot=range(40), w=10, season=[2019, 2020, 2021, 2022] * 10)
    sample = blockdbd.adopt_sample(plots, weight="w", panel="season")
    assert sample.units.panel.tolist() == plots.season.tolist()
    for sheet, options in (plots, {"panel": 2020}), (plots[plots.season == 2020], {}):
        rows, _ = estimated(sample, sheet, "height", **options)
        assert rows["height", "total", "all"].estimate == pytest.approx(
            40 * plots.height[1::4].sum()
        )
    with pytest.raises(BlockdbdError, match="no panel '2'"):
        sample.estimate(plots, "height", panel=2)


def test_spsurveys_output__has_its_weights_and_its_replacement_sites(estimated):
    plots = pd.DataFrame(
        {"siteID": [f"Site-{at}" for at in range(6)], "stratum": "None", "wgt": 50}
    )
    sample = blockdbd.adopt_sample(plots.assign(siteuse=["Base"] * 4 + ["Over"] * 2))
    assert sample.units.weight.tolist() == [50] * 4 + [0] * 2
    assert sample.units.reserve.tolist() == [0, 0, 0, 0, 1, 2]
    sheet = plots[:5].assign(y=[1, 2, None, 4, 5], status=["", "", "no access", "", ""])
    assert estimated(sample, sheet, "y")[0]["y", "total", "all"].estimate == 50 * 12


def test_our_own_list_of_tracts__gives_the_same_estimates(forest, estimated):
    options = {"tract": "square:400:4", "seed": 1, "iterations": 0}
    drawn = blockdbd.build_design(forest[0], 30, **options).draw(1, panels=2, reserves=2)
    units = drawn.units
    assert not units.in_frame.all()
    given = {"id": "plot_id", "tract_id": "unit_id", "weight": "weight", "stratify_by": "stratum"}
    sheet = units[units.in_frame & (units.panel == 1)]
    ours, theirs = (
        estimated(each, sheet, "height")[0]["height", "total", "all"][4:8]
        for each in (drawn, blockdbd.adopt_sample(units, **given))
    )
    assert theirs == pytest.approx(ours)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"plot": [1, 2, 2, 4]}, {}, "1 plot is repeated: 2"),
        ({"w": [5, 0, 5, 5]}, {"weight": "w"}, "at or below 0 in 'w': 2"),
        ({"w": [5, None, 5, 5]}, {"weight": "w"}, "without a value of 'w': 2"),
        ({}, {"probability": "w"}, "above 1"),
        ({}, {"probability": "w", "weight": "w"}, "not both"),
        ({}, {"stratify_by": "zone"}, "sizes of the strata of zone are not known"),
        ({"t": [1, 1, 1, 2]}, {"stratify_by": "zone", "tract_id": "t", "weight": "w"}, "tract 1"),
        ({"plot": list("abcd")}, {"population": True}, "None of the plots"),
        ({"zone": list("aaaa")}, {"population": True, "stratify_by": "zone"}, r"No plot .*\(b\)"),
        ({"zone": list("abcb")}, {"population": True, "stratify_by": "zone"}, "lacks: 3"),
        ({}, {"mask": "m.gpkg"}, "is for population="),
    ],
)
def test_adopt__refuses(change, options, message):
    plots = pd.DataFrame({"plot": [1, 2, 3, 4], "w": 5, "zone": list("aabb")} | change)
    if "population" in options:
        options["population"] = skewed_table(20).assign(plot=range(20), zone=["a", "b"] * 10)
    with pytest.raises(BlockdbdError, match=message):
        blockdbd.adopt_sample(plots, **options)


def test_adopt__warns_of_weights_that_miss_the_frame():
    frame = skewed_table(1000).assign(plot=range(1000))
    with pytest.warns(BlockdbdWarning, match="sum to 90, but the frame has 1,000"):
        blockdbd.adopt_sample(frame[::10].assign(ha=0.9), population=frame, weight="ha")


class TestJoining:
    frame = skewed_table(900).assign(plot=range(900))

    def adopted(self, plots, frame=None):
        return blockdbd.adopt_sample(plots, population=self.frame if frame is None else frame)

    def test_shares_follow_the_designs_and_variances_add(self, run, estimated):
        self.frame.to_csv("frame.csv", index=False)
        old = self.frame.sample(20, random_state=0)
        old.to_csv("old.csv", index=False)
        run("adopt", "old.csv", "--population", "frame.csv", "-o", "old")
        run("design", "frame.csv", "-n", 60, "--id", "plot", "--iterations", 0, "-o", "new")
        run("draw", "new", "--seed", 1, "-o", "new.csv")
        samples = [(blockdbd.open_sample(name), f"{name}.csv") for name in ("old", "new")]
        key = "height", "total", "all"
        a, b = (estimated(*each, "height", variance=None)[0][key] for each in samples)
        for flags, share in ((), 0.25), (("--shares", "1,9"), 0.1):
            more = "--with", "new", "new.csv", "--y", "height", "-o", "e.csv", *flags
            assert f"share {share:.1%}" in run("estimate", "old", "old.csv", *more).stdout
            joined = pd.read_csv("e.csv").iloc[0]
            assert joined.estimate == pytest.approx(share * a.estimate + (1 - share) * b.estimate)
            assert joined.se == pytest.approx(np.hypot(share * a.se, (1 - share) * b.se))
            assert joined.n == 80

    def test_joined_estimates_are_honest(self):
        rng, rows = np.random.default_rng(0), []
        design = blockdbd.build_design(self.frame, 40, id="plot", seed=1, iterations=2000)
        for seed in range(60):
            old, new = self.frame.sample(30, random_state=rng), design.draw(seed)
            other = self.adopted(old), old
            rows.append(new.estimate(new.units, "height", with_=other).iloc[0])
        assert_honest(rows, self.frame.height.sum())

    def test_other_frames_and_the_same_plots_are_refused(self):
        plots = self.frame[:30]
        sample = self.adopted(plots)
        for frame, message in (
            (self.frame[:800], "900 and 800 units"),
            (self.frame.assign(cover=1), "the mean of cover is"),
            (self.frame, "not independent"),
        ):
            with pytest.raises(BlockdbdError, match=message):
                sample.estimate(plots, "height", with_=(self.adopted(plots, frame), plots))
