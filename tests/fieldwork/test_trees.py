import numpy as np
import openpyxl
import pandas as pd
import pytest

import blockdbd
from blockdbd import BlockdbdError
from tests.helpers import assert_honest, skewed_table

PLOTS = pd.DataFrame({"plot": list("abcd"), "w": 10, "owner": ["state", "state", "=farm", "=farm"]})
TREES = pd.DataFrame(
    {"plot": list("aaac"), "species": ["oak", "oak", "ash", "oak"], "m3": [1.0, 2, 4, 8]}
).assign(per_ha=[10, 10, 100, 10])


@pytest.fixture(scope="module")
def sample():
    return blockdbd.adopt_sample(PLOTS, weight="w")


def test_fia(inventory, estimated):
    strata = inventory("fia_strata").set_index("stratum")
    strata["acres"] = strata.unit_acres * strata.pixels / strata.unit_pixels / strata.plots
    plots, trees = inventory("fia_plots").join(strata, on="stratum"), inventory("fia_trees")
    trees["basal_area"] = 0.005454 * trees.diameter_in**2
    sample = blockdbd.adopt_sample(plots, weight="acres", stratify_by="stratum")
    given = {"expand": "trees_per_acre", "empty_as_zero": True, "status": "none"}
    live = trees[trees.tree_status == 1]
    rows, _ = estimated(
        sample, plots, "trees,basal_area,volume_cuft", trees=live, by="unit_id", **given
    )
    expected = inventory("expected_fia_plots").set_index("unit_id")
    found = [
        [rows[y, "mean", plot].estimate for y in ("trees", "basal_area", "volume_cuft")]
        for plot in expected.index
    ]
    assert found == pytest.approx(expected.to_numpy(), rel=1e-9)

    own = live[["unit_id"]].join(plots.set_index("unit_id"), on="unit_id")
    factors = own.adjust_microplot.where(live.diameter_in < 5, own.adjust_subplot)
    given["trees"] = live.assign(trees_per_acre=live.trees_per_acre * factors)
    plots["forest"] *= plots.adjust_subplot
    rows, _ = estimated(
        sample, plots, "trees,basal_area,forest", per="forest", by="species", **given
    )
    for row in inventory("expected_fia_totals").itertuples():
        name, is_ratio, _ = row.quantity.replace("forest_acres", "forest").partition("_per_")
        found = rows[name, "ratio" if is_ratio else "total", row.species]
        assert found.estimate == pytest.approx(row.estimate, rel=1e-9)
        assert found.se == pytest.approx(row.se, rel=0.08)  # FIA's variance is post-stratified.


def test_trees__cross_a_species_with_an_owner(sample, estimated, tmp_path):
    given = {
        "trees": TREES,
        "expand": "per_ha",
        "by": "species,owner",
        "output": tmp_path / "e.xlsx",
    }
    rows, _ = estimated(sample, PLOTS, "m3,trees", **given)
    totals = {
        domain: row.estimate
        for (y, kind, domain), row in rows.items()
        if (y, kind) == ("m3", "total")
    }
    assert totals == {"all": 5100, "ash / state": 4000, "oak / =farm": 800, "oak / state": 300}
    assert rows["trees", "mean", "oak / state"].estimate == 10
    by_hand, _ = estimated(sample, PLOTS.assign(oak=[30, 0, 80, 0]), "oak", by="owner")
    assert rows["m3", "total", "oak / state"][4:] == by_hand["oak", "total", "state"][4:]

    book = openpyxl.load_workbook(tmp_path / "e.xlsx")
    cells = list(book["Tables"].iter_rows(max_row=6, values_only=True))
    assert [row[1::3] for row in cells[1:]] == [
        ("=farm", "state", "all"),
        ("estimate",) * 3,
        (None, 4000, 4000),
        (800, 300, 1100),
        (800, 4300, 5100),
    ]
    assert book["Tables"]["B2"].data_type == "s"
    whole = by_hand["oak", "total", "all"]
    assert cells[4][8:] == pytest.approx((whole.se, 100 * whole.se / 1100))
    assert pd.read_excel(tmp_path / "e.xlsx", engine="calamine").domain.nunique() == 4
    estimated(sample, PLOTS, "m3", **given)
    book.properties.lastModifiedBy = "a user"
    book.save(tmp_path / "e.xlsx")
    with pytest.raises(BlockdbdError, match="holds something else"):
        estimated(sample, PLOTS, "m3", **given)


def test_trees__alone_count_absent_plots_as_zero(sample, estimated):
    listed = pd.concat([TREES, pd.DataFrame({"plot": ["b"]})])
    rows, said = estimated(sample, None, "trees", trees=listed)
    assert rows["trees", "mean", "all"].estimate == 1
    assert "no row for 1 plot: d." in said
    with pytest.raises(BlockdbdError, match="marked as not measured: b"):
        sample.estimate(y="trees", trees=listed.assign(status=["live"] * 4 + ["not reached"]))


def test_trees__give_change_and_years(sample, estimated):
    grown = TREES.assign(m3=TREES.m3 + 1)
    rows, _ = estimated(sample, PLOTS, "m3", trees=grown, since=PLOTS.copy(), trees_since=TREES)
    assert rows["m3", "total_change", "all"].estimate == 40
    plots, trees = (
        pd.concat([first.assign(year=2015), second.assign(year=2020)])
        for first, second in ((PLOTS, PLOTS), (TREES, grown))
    )
    rows, _ = estimated(sample, plots, "m3", trees=trees, per_year="year", by="species")
    assert rows["m3", "total_change_per_year", "oak"].estimate == pytest.approx(6)
    with pytest.raises(BlockdbdError, match="a in 2021"):
        estimated(sample, plots, "m3", trees=trees.replace(2020, 2021), year="year")


@pytest.mark.parametrize(
    ("plots", "trees", "options", "message"),
    [
        ({}, {"plot": list("aaaz")}, {}, "unknown in this sample: z"),
        ({"status": ["", "", "not reached", ""]}, {}, {}, "not measured, by the field sheet: c"),
        ({}, {"m3": [1, None, 2, 3]}, {}, "empty in 1 row, on the plots a.*empty_as_zero=True"),
        ({}, {"per_ha": [1, 1, 1, -1]}, {"expand": "per_ha"}, "below 0 .* c"),
        ({}, {}, {"y": "species"}, "by='species'"),
        ({}, {}, {"since": PLOTS.copy()}, "trees of every sample and visit"),
        ({}, {}, {"trees": None, "y": "w", "expand": "w"}, "are for a tree sheet"),
    ],
)
def test_trees__refuse(sample, plots, trees, options, message):
    with pytest.raises(BlockdbdError, match=message):
        sample.estimate(
            PLOTS.assign(**plots), **{"y": "m3", "trees": TREES.assign(**trees)} | options
        )


def test_response_classes__keep_a_lost_forest_plots_weight_in_the_forest(estimated):
    frame = skewed_table(2000).assign(volume=lambda t: t.height * (t.cover > 65))
    design, rng = blockdbd.build_design(frame, 200, seed=1, iterations=0), np.random.default_rng(0)
    plain, classed = [], []
    for seed in range(40):
        drawn = design.draw(seed)
        sheet = drawn.units[["unit_id", "volume"]].assign(forest=lambda t: t.volume > 0)
        sheet["status"] = np.where(sheet.forest & (rng.random(200) < 0.3), "not reached", "")
        for found, name in (plain, None), (classed, "forest"):
            rows, said = estimated(drawn, sheet, "volume", response_classes=name)
            assert ("settled in the office" in said) == (name is None)
            found.append(rows["volume", "total", "all"])
    assert_honest(classed, frame.volume.sum())
    assert pd.DataFrame(plain).estimate.mean() < 0.95 * frame.volume.sum()
    with pytest.raises(BlockdbdError, match="No plot was reached where status is not reached"):
        drawn.estimate(sheet.replace("", "measured"), "volume", response_classes="status")
