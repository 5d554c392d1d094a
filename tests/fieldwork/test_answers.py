import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
from rasterio.transform import from_origin
from scipy import stats

import blockdbd
from blockdbd import BlockdbdError, BlockdbdWarning
from tests.helpers import assert_covers, assert_honest, assert_mean, skewed_table

pytestmark = pytest.mark.filterwarnings("ignore::blockdbd.BlockdbdWarning")
POPULATION = skewed_table(3000)
SCALED = (POPULATION - POPULATION.mean()) / POPULATION.std()


def stratified_sample(sizes, samples):
    """A sample whose design has exactly these strata."""
    table = pd.DataFrame({"kind": np.repeat(np.arange(len(sizes), dtype="int8"), sizes)})
    options = {"stratify_by": "kind", "allocation": dict(enumerate(samples)), "iterations": 0}
    return blockdbd.build_design(table, sum(samples), seed=1, n_strata=len(sizes), **options).draw(
        1
    )


def figures(table, *key):
    return table.set_index(["variable", "statistic", "domain"]).sort_index().loc[key]


@pytest.fixture(scope="module")
def design():
    return blockdbd.build_design(POPULATION, 120, seed=1, n_strata=3)


@pytest.fixture
def sample(design):
    return design.draw(2, reserves=3)


@pytest.fixture
def field(sample):
    plots, rng = sample.units[sample.units.reserve == 0], np.random.default_rng(0)
    return plots[["unit_id"]].assign(
        volume=10 * plots.height + rng.normal(0, 5, 120),
        forest=rng.uniform(0.2, 1, 120),
        owner=rng.choice(["state", "private"], 120),
        status="measured",
    )


def test_stratified__equals_the_survey_package(shared):
    plots = pd.read_csv(shared / "reference/survey_sample.csv")
    sizes = plots.groupby("stratum").stratum_size
    sample = stratified_sample(sizes.first().tolist(), sizes.size().tolist())
    field = plots.assign(unit_id=sample.units.unit_id)
    found = sample.estimate(field, "volume", per="forest", by="owner", variance="stratified")
    expected = pd.read_csv(shared / "reference/survey_expected.csv")
    assert found.statistic.tolist() == expected.statistic.str.split().str[0].tolist()
    assert found.domain.tolist() == expected.domain.tolist()
    assert found[["estimate", "se"]].to_numpy() == pytest.approx(
        expected[["estimate", "se"]].to_numpy(), rel=1e-10
    )


def test_stratified__equals_the_olofsson_example(shared):
    lines = (shared / "reference/README.md").read_text().splitlines()
    rows = [
        [cell.strip() for cell in line.strip("|").split("|")] for line in lines if line[:1] == "|"
    ][2:]
    counts = np.array([row[2].split(",") for row in rows], int)
    sizes, *expected = np.array(
        [[c.replace(",", "") for c in (r[1], *r[3:])] for r in rows], float
    ).T
    sample = stratified_sample(sizes.astype(int), counts.sum(axis=1).tolist())
    field = sample.units[["unit_id"]].assign(truth=np.repeat(np.tile(range(4), 4), counts.ravel()))
    found = sample.estimate(field, "truth", map="kind", area=0.09, variance="stratified")
    areas, producers = (
        found[found.statistic == name] for name in ("area_ha", "producers_accuracy")
    )
    assert [*areas.estimate, *areas.se] == pytest.approx(np.ravel(expected[:2]), abs=1e-3)
    assert [*producers.estimate, *producers.se] == pytest.approx(np.ravel(expected[2:]), abs=1e-6)
    overall = figures(found, "kind", "overall_accuracy", "all")
    assert (overall.estimate, overall.se) == (
        pytest.approx(0.946512, abs=1e-6),
        pytest.approx(0.00943, abs=1e-5),
    )
    users = found[found.statistic == "users_accuracy"].estimate
    assert users.tolist() == pytest.approx(np.diag(counts) / counts.sum(axis=1))
    cells = counts / counts.sum(axis=1, keepdims=True) * sizes[:, None] / sizes.sum()
    assert found[found.statistic == "error_matrix"].estimate.tolist() == pytest.approx(
        cells.ravel()
    )


def test_stratified__equals_the_textbook_formulas():
    sizes, counts, rng = np.array([400, 90, 6]), np.array([12, 9, 6]), np.random.default_rng(3)
    sample = stratified_sample(sizes, counts.tolist())
    field = sample.units[["unit_id", "kind"]].assign(
        volume=rng.gamma(2, 50, 27), forest=rng.random(27), owner=rng.choice(["a", "b"], 27)
    )

    def total(values):
        strata = values.groupby(field.kind)
        return sizes @ strata.mean(), np.sqrt((sizes * (sizes - counts) / counts) @ strata.var())

    def ratio(top, bottom):
        value = total(top)[0] / total(bottom)[0]
        return value, total(top - value * bottom)[1] / total(bottom)[0]

    expected = []
    for inside in field.owner != "", field.owner == "a", field.owner == "b":
        volume = field.volume * inside
        expected += [total(volume), ratio(volume, inside), ratio(volume, field.forest * inside)]
    found = sample.estimate(field, "volume", per="forest", by="owner", variance="stratified")
    assert found[["estimate", "se"]].to_numpy() == pytest.approx(np.array(expected), rel=1e-12)


def test_accuracy__equals_the_formulas_for_strata_that_are_the_maps_classes():
    """Equations 5 to 7 and 10 of Olofsson et al. (2014), with the finite-population factor."""
    sizes, counts = np.array([300, 5000, 9000]), np.array([[17, 2, 1], [3, 31, 6], [1, 4, 45]])
    plots = counts.sum(axis=1)
    sample = stratified_sample(sizes, plots.tolist())
    field = sample.units[["unit_id"]].assign(truth=np.repeat(np.tile(range(3), 3), counts.ravel()))
    found = sample.estimate(field, "truth", map="kind", area=0.25, variance="stratified")

    shares = counts / plots[:, None]
    spreads = shares * (1 - shares) * ((1 - plots / sizes) / (plots - 1))[:, None]
    pixels, variances = sizes[:, None] * shares, sizes[:, None] ** 2 * spreads
    areas, own = pixels.sum(axis=0), np.diag(variances)
    producers = np.diag(pixels) / areas
    others = variances.sum(axis=0) - own
    expected = {
        "area_ha": (0.25 * areas, 0.25**2 * variances.sum(axis=0)),
        "overall_accuracy": (pixels.trace() / sizes.sum(), own.sum() / sizes.sum() ** 2),
        "users_accuracy": (np.diag(shares), np.diag(spreads)),
        "producers_accuracy": (
            producers,
            ((1 - producers) ** 2 * own + producers**2 * others) / areas**2,
        ),
        "error_matrix": (pixels / sizes.sum(), variances / sizes.sum() ** 2),
    }
    for statistic, (values, squares) in expected.items():
        rows = found[found.statistic == statistic]
        assert rows.estimate.to_numpy() == pytest.approx(np.ravel(values), rel=1e-12)
        assert rows.se.to_numpy() ** 2 == pytest.approx(np.ravel(squares), rel=1e-12)


def test_variance__a_stratum_of_one_unit_adds_nothing_and_sways_no_other():
    sample = stratified_sample([200, 1], [8, 1])
    field = sample.units[["unit_id"]].assign(volume=[3, 1, 4, 1, 5, 9, 2, 6, 1000])
    expected = 200**2 * (1 - 8 / 200) * field.volume[:8].var() / 8
    parts = sample.variance_by_stratum(field, "volume", variance="stratified")
    assert parts.variance.tolist() == pytest.approx([expected, 0])


def local_variance(units, values):
    return sum(
        blockdbd.local_mean_variance(values[plots.index], SCALED.loc[plots.unit_id], plots.weight)
        for _, plots in units.loc[values.index].groupby("stratum")
    )


def test_ratio_in_a_domain__by_hand(sample, field):
    weights = sample.units.weight[field.index] * (field.owner == "state")
    ratio = weights @ field.volume / (weights @ field.forest)
    residuals = (field.owner == "state") * (field.volume - ratio * field.forest)
    found = figures(
        sample.estimate(field, "volume", per="forest", by="owner"), "volume", "ratio", "state"
    )
    assert (found.estimate, found.n) == (pytest.approx(ratio), (field.owner == "state").sum())
    assert found.se == pytest.approx(
        local_variance(sample.units, residuals) ** 0.5 / (weights @ field.forest)
    )


def test_residual_variance__by_hand(sample, field):
    expected = 0
    for _, plots in sample.units.loc[field.index].groupby("stratum"):
        x, size = SCALED.loc[plots.unit_id].to_numpy(), len(plots)
        distances, centring = np.linalg.norm(x[:, None] - x, axis=2), np.eye(size) - 1 / size
        strengths, vectors = np.linalg.eigh(-centring @ distances @ centring)
        kept = np.clip(strengths[(size - 1) // 2] / strengths.clip(1e-9), 0.4, 1)
        local_means = (distances.argsort().argsort() < 4) / 4
        contrasts = (np.eye(size) - local_means) @ vectors @ np.diag(kept) @ vectors.T
        deviations = contrasts @ (plots.weight * field.volume[plots.index])
        expected += np.sum(deviations**2 / (contrasts**2).sum(axis=1))
    errors = {v: sample.estimate(field, "volume", variance=v).se[0] for v in ("residual", "local")}
    assert errors["residual"] ** 2 == pytest.approx(expected)
    assert errors["residual"] < 0.8 * errors["local"]


def test_residual_variance__covers_a_variable_that_the_auxiliaries_explain(design):
    samples = map(design.draw, range(600))
    totals = [each.estimate(each.units, "cover", variance="residual").iloc[0] for each in samples]
    assert_honest(totals, POPULATION.cover.sum())


def test_per_hectare__expands_by_each_pixels_area(tmp_path):
    profile = {"dtype": "float64", "crs": "EPSG:4326", "transform": from_origin(0, 80, 5, 5)}
    with rasterio.open(tmp_path / "r.tif", "w", "GTiff", 3, 16, 1, **profile) as raster:
        raster.write(np.ones((1, 16, 3)))
    sample = blockdbd.build_design(tmp_path / "r.tif", 48, seed=1).draw(1)
    units = sample.units
    field = units[["unit_id"]].assign(
        volume=units.lat, forest=0.5, zone=np.where(units.lat > 40, "n", "s")
    )
    found = sample.estimate(field, ["volume", "zone"], per="forest", per_hectare=True)
    total, area, north = (
        units.area_ha @ units.lat,
        units.area_ha.sum(),
        units.area_ha[units.lat > 40].sum(),
    )
    assert found.estimate[:5].tolist() == pytest.approx(
        [total, total / area, 2 * total / area, north, north / area]
    )
    assert (found.se == 0).all()


def test_per_hectare__a_table_needs_its_areas(sample, field):
    with pytest.raises(BlockdbdError, match="Give area="):
        sample.estimate(field, "volume", per_hectare=True)
    by_column = sample.estimate(field.assign(ha=2.5), "volume", per_hectare=True, area="ha")
    assert by_column.estimate[0] == pytest.approx(
        2.5 * sample.estimate(field, "volume").estimate[0]
    )


def test_change__uses_the_pairing_of_the_plots(sample, field):
    growth = pd.Series(np.random.default_rng(1).normal(4, 1, 120))
    later = field.assign(volume=field.volume + growth, forest=field.forest * 0.9)
    found = sample.estimate(later[::-1], "volume", per="forest", since=field)
    direct = sample.estimate(field.assign(volume=growth), "volume")
    assert found.statistic.tolist() == ["total_change", "mean_change", "ratio_change"]
    assert found[["estimate", "se"]][:2].to_numpy() == pytest.approx(
        direct[["estimate", "se"]].to_numpy()
    )
    ratios = [sample.estimate(each, "volume", per="forest").estimate[2] for each in (later, field)]
    assert found.estimate[2] == pytest.approx(ratios[0] - ratios[1])
    field.loc[0, ["status", "volume"]] = "not reached", np.nan
    assert sample.estimate(later, "volume", since=field).n[0] == 119


def test_status__weights_adjust_inside_strata(design, sample, field):
    field.loc[:4, ["status", "volume"]] = "Not_Reached", np.nan
    field.loc[5:7, ["status", "volume"]] = "outside", np.nan
    with pytest.warns(BlockdbdWarning) as caught:
        found = sample.estimate(field, "volume")
    reached = field[5:].fillna(0).assign(inside=lambda plots: plots.status == "measured")
    totals = (
        reached.groupby(sample.units.stratum)[["volume", "inside"]].mean().T
        @ design.strata.population_size
    )
    assert found.estimate.tolist() == pytest.approx([totals.volume, totals.volume / totals.inside])
    assert found.n[0] == 112
    assert [str(each.message).split(".")[0] for each in caught] == [
        "Not reached: 5 plots in 1 stratum",
        "Outside the target population: 3 plots",
    ]


def test_status__intervals_still_cover_when_a_third_is_lost(design):
    rng, volume, totals = np.random.default_rng(0), 10 * POPULATION.height, []
    for seed in range(800):
        sample = design.draw(seed)
        ids = sample.units.unit_id
        lost = np.where(rng.random(120) < 1 / 3, "not reached", "measured")
        sheet = pd.DataFrame({"unit_id": ids, "v": volume[ids].to_numpy(), "status": lost})
        totals.append(sample.estimate(sheet, "v", variance="residual").iloc[0])
    assert_honest(totals, volume.sum())


@pytest.mark.parametrize("variance", ["local", "residual", "stratified"])
@pytest.mark.parametrize(("left", "notice"), [(0, "no plot"), (1, "one plot")])
def test_status__a_stratum_with_under_two_plots_is_merged(sample, field, left, notice, variance):
    first = np.flatnonzero(sample.units.stratum[field.index] == 0)
    field.loc[first[left:], "status"] = "not reached"
    with pytest.warns(BlockdbdWarning, match=f"left with {notice} are merged.*0 with"):
        found = sample.estimate(field.assign(two=2), ["two", "volume"], variance=variance)
    assert found.estimate[0] == pytest.approx(6000)
    parts = sample.variance_by_stratum(field, "volume", variance=variance)
    assert (parts.variance > 0).tolist() == [bool(left), True, True]


def test_status__a_lone_plot_borrows_a_spread_and_leaves_its_host_alone():
    sample = stratified_sample([9000, 50], [8, 2])
    volume = pd.Series([3, 1, 4, 1, 5, 9, 2, 6, 0, 0], dtype=float)
    field = sample.units[["unit_id"]].assign(status=["measured"] * 9 + ["not reached"])
    spread, mean = volume[:8].var(), volume[:8].mean()
    for lone, square in (mean, spread), (mean + 90, 90**2 * 8 / 9):
        volume[8] = lone
        parts = sample.variance_by_stratum(field.assign(v=volume), "v", variance="stratified")
        assert parts.variance.tolist() == pytest.approx(
            [9000 * 8992 * spread / 8, 50 * 49 * square]
        )


def test_status__losing_a_users_stratum_is_warned_of_by_name():
    sample = stratified_sample([50, 50], [5, 5])
    field = sample.units[["unit_id"]].assign(v=1.5, status=["ok"] * 5 + ["no access"] * 5)
    with pytest.warns(BlockdbdWarning, match=r"own stratum in 1 \(kind=1\).*are wrong"):
        sample.estimate(field, "v", by="kind")


def test_reserves__that_replace_nothing_are_warned_of(sample, field):
    whole = sample.units[["unit_id"]].join(field[["volume"]]).fillna(0)
    with pytest.warns(BlockdbdWarning, match="More reserves are counted.*0, 1, 2"):
        sample.estimate(whole, "volume")


def test_reserves__count_only_when_measured(design, sample, field):
    whole = sample.units[["unit_id"]].join(field.drop(columns="unit_id"))
    assert sample.estimate(whole, "volume").equals(sample.estimate(field, "volume"))
    whole.loc[0, ["status", "volume"]] = "not reached", np.nan
    whole.loc[121, "volume"] = 500
    with pytest.warns(BlockdbdWarning, match="out of order"):
        total = sample.estimate(whole, "volume").estimate[0]
    means = whole.volume.groupby(sample.units.stratum).mean()
    assert total == pytest.approx(means @ design.strata.population_size)


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        ({"status": "protected"}, {}, "'protected'.*status='none'"),
        ({"status": "unused"}, {}, "Only a reserve"),
        ({"status": "not reached"}, {}, "No plot was measured"),
        ({"owner": None}, {"categorical": "owner"}, "without a value of 'owner'"),
        ({"volume": ["1O"] + ["1"] * 119}, {}, "'1O'"),
        ({}, {"variance": "jackknife"}, "no variance"),
        ({}, {"panel": 1}, "has no panels"),
        ({}, {"map": "owner"}, "same names or codes"),
    ],
)
def test_estimate__refuses(sample, field, change, options, cause):
    with pytest.raises(BlockdbdError, match=cause):
        sample.estimate(field.assign(**change), "volume", **options)


def none_seen_limit(sample):
    """Wilson's upper limit for no hit, at Kish's effective sample size."""
    weights, square = sample.units.weight, stats.t.ppf(0.975, 117) ** 2
    return square / (weights.sum() ** 2 / (weights @ weights) + square)


def test_classes__rare_and_absent_ones_are_no_confident_zero(sample, field):
    field = field.assign(
        seen=["bog"] * 2 + ["forest"] * 118, mapped=["bog", "lake"] + ["forest"] * 118
    )
    with pytest.warns(BlockdbdWarning, match=r"seen=bog \(2\), seen=lake \(none\)"):
        found = sample.estimate(field, "seen", map="mapped")
    shares = found[found.statistic != "total"].dropna(subset="estimate")
    assert ((shares.ci_low >= 0) & (shares.ci_low <= shares.estimate)).all()
    assert ((shares.ci_high <= 1) & (shares.ci_high >= shares.estimate - 1e-12)).all()
    lake = figures(found, "seen=lake", "proportion", "all")
    assert (lake.estimate, np.isnan(lake.se)) == (0, True)
    assert lake.ci_high == pytest.approx(none_seen_limit(sample))
    assert figures(found, "seen=lake", "total", "all").ci_high == pytest.approx(3000 * lake.ci_high)


def test_classes__intervals_cover_though_a_stratum_often_shows_no_miss():
    sample, rng, bogs = stratified_sample([500, 50_000], [20, 20]), np.random.default_rng(0), []
    field = sample.units[["unit_id"]]
    for _ in range(600):
        seen = np.where((sample.units.kind == 0) & (rng.random(40) < 0.9), "bog", "forest")
        bogs.append(sample.estimate(field.assign(seen=seen), "seen").iloc[0])
    assert_covers(bogs, 450)
    with pytest.warns(BlockdbdWarning, match="fill every plot of a stratum.*kind=0"):
        sample.estimate(sample.units, categorical="kind")


def test_accuracy__a_rare_class_may_hide_in_a_large_stratum():
    sample, rng, found = stratified_sample([1000, 50_000], [50, 150]), np.random.default_rng(0), []
    field, is_rare = sample.units[["unit_id"]], sample.units.kind == 0
    for _ in range(300):
        seen = np.where(rng.random(200) < np.where(is_rare, 0.9, 0.003), 0, 1)
        rows = sample.estimate(field.assign(seen=seen), "seen", map="kind")
        found.append(rows[rows.variable == "seen=0"])
    found = pd.concat(found)
    producers = found[found.statistic == "producers_accuracy"]
    assert_covers(found[found.statistic == "total"], 1050)
    assert_covers(producers, 900 / 1050)
    assert producers.se.isna().equals(producers.estimate == 1)
    with pytest.warns(BlockdbdWarning, match="show no plot of these classes.*seen=0"):
        rows = sample.estimate(field.assign(seen=sample.units.kind), "seen", map="kind")
    # The strata are the map's classes, so no stratum can hide a plot of another row of the matrix.
    assert figures(rows, "kind=0, seen=0", "error_matrix", "all").ci_high < 0.025


def test_change__none_seen_in_a_class_is_no_confident_zero(sample, field):
    with pytest.warns(BlockdbdWarning, match=r"no plots changed in.*owner=state \(none\)"):
        found = sample.estimate(field, "owner", since=field)
    state = figures(found, "owner=state", "proportion_change", "all")
    assert (state.estimate, np.isnan(state.se)) == (0, True)
    assert [state.ci_low, state.ci_high] == pytest.approx(
        np.array([-1, 1]) * none_seen_limit(sample)
    )


def test_change__a_fault_names_the_earlier_sheet(sample, field):
    for earlier in field[1:], field.assign(volume=field.volume[1:]):
        with pytest.raises(BlockdbdError, match="earlier field sheet"):
            sample.estimate(field, "volume", since=earlier)


@pytest.mark.parametrize("hits", [0, 2, 59])
def test_ratio__of_a_part_to_its_whole_is_a_proportion(sample, field, hits):
    field = field.assign(forest=np.arange(120) % 2, old=0)
    field.loc[field.index[field.forest == 1][:hits], "old"] = 1
    with warnings.catch_warnings(action="ignore"):
        found = sample.estimate(field, "old", per="forest", by="forest")
    ratio, mean = figures(found, "old", "ratio", "all"), figures(found, "old", "mean", "1")
    assert 0 <= ratio.ci_low <= ratio.estimate < ratio.ci_high <= 1
    assert (ratio.ci_low, ratio.ci_high) == pytest.approx((mean.ci_low, mean.ci_high))


def test_ratio__of_rare_hits_is_never_negative_or_a_confident_zero(sample, field):
    field = field.assign(rare=np.arange(120) % 60 == 0, unseen=0)
    with pytest.warns(BlockdbdWarning, match="Few or no plots hit"):
        found = sample.estimate(field, "rare,unseen", per="volume")
    rare, unseen = (figures(found, name, "ratio", "all") for name in ("rare", "unseen"))
    spread = np.exp(stats.t.ppf(0.975, 117) * rare.se / rare.estimate)
    assert rare.estimate < 1.96 * rare.se
    assert [rare.ci_low, rare.ci_high] == pytest.approx(rare.estimate * spread ** np.array([-1, 1]))
    assert unseen[["se", "ci_low", "ci_high"]].isna().all()


def test_ratio__of_a_class(sample, field):
    field["state"] = field.owner == "state"
    found = sample.estimate(field, "owner,state", per="forest")
    of_class, of_hits = (figures(found, name, "ratio", "all") for name in ("owner=state", "state"))
    assert of_class.tolist() == pytest.approx(of_hits.tolist())


def test_ratio__over_nothing_is_warned_of(sample, field):
    with pytest.warns(BlockdbdWarning, match="to divide by is 0: volume"):
        assert np.isnan(sample.estimate(field.assign(forest=0), "volume", per="forest").estimate[2])


def test_domains__of_several_columns_are_crossed(sample, field):
    found = sample.estimate(field, "volume", by=["owner", "stratum"])
    plots = sample.units.loc[field.index]
    inside = (field.owner == "state") & (plots.stratum == 2)
    assert found.domain.nunique() == 7
    assert figures(found, "volume", "total", "state / 2").estimate == pytest.approx(
        plots.weight[inside] @ field.volume[inside]
    )


def test_domains__that_differ_only_in_case_are_pointed_out(sample, field):
    field.loc[0, "owner"] = "State"
    with pytest.warns(BlockdbdWarning, match="only in case are kept apart: State, state"):
        sample.estimate(field, "volume", by="owner")


def test_accuracy__where_the_strata_are_not_the_maps_classes(design):
    mapped = (POPULATION.cover > 60).to_numpy()
    truth = mapped ^ (np.random.default_rng(0).random(3000) < 0.15)
    right, found = [np.mean(mapped == truth), truth[mapped].mean(), mapped[truth].mean()], []
    for seed in range(600):
        sample = design.draw(seed)
        ids = sample.units.unit_id.to_numpy()
        sheet = pd.DataFrame({"unit_id": ids, "map": mapped[ids] + 0, "truth": truth[ids] + 0})
        rows = sample.estimate(sheet, "truth", map="map")
        found.append(
            rows[rows.statistic.str.endswith("accuracy")].iloc[[0, 2, 4]].assign(right=right)
        )
    for _, rows in pd.concat(found).groupby("statistic"):
        assert_mean(rows.estimate, rows.right.iloc[0])
        assert_covers(rows, rows.right.iloc[0])


def test_command__prints_the_matrix_and_the_adjustments_and_writes_json(run):
    POPULATION.assign(land=np.where(POPULATION.cover > 60, "forest", "open")).to_csv(
        "t.csv", index=False
    )
    run(
        "design",
        "t.csv",
        "-n",
        60,
        "--stratify-by",
        "land",
        "--seed",
        1,
        "--iterations",
        99,
        "-o",
        "d",
    )
    run("draw", "d", "--seed", 1, "-o", "plots.csv")
    plots = pd.read_csv("plots.csv")
    field = plots[["unit_id"]].assign(seen=np.where(plots.cover > 70, "forest", "open"), status="")
    field.loc[3, ["seen", "status"]] = "", "not reached"
    field.to_csv("field.csv", index=False)
    options = "--y", "seen", "--map", "land", "--area", 0.5, "-o", "e.json"
    printed = run("estimate", "d", "field.csv", *options).stdout
    assert "Error matrix" in printed
    assert "Not reached: 1 plot" in printed
    rows = json.loads(Path("e.json").read_text())
    assert sum(row["estimate"] for row in rows if row["statistic"] == "area_ha") == pytest.approx(
        1500
    )
