"""Calibration, small areas and quantiles, against survey, forestinventory and JoSAE."""

import numpy as np
import pandas as pd
import pytest

import blockdbd
from blockdbd import BlockdbdError
from tests.helpers import assert_honest, skewed_table

TERMS = {
    "greg": "area,farmland,pasture",
    "greg_by_zone": "zone,zone:area",
    "greg_with_strata": "factor(region),area,farmland,pasture",
    "poststratified": "size_class",
}


def close(expected):
    return pytest.approx(np.asarray(expected, float), rel=1e-9, nan_ok=True)


@pytest.fixture
def swiss(inventory):
    plots, frame = inventory("swiss_sample"), inventory("swiss_population")
    given = {"aux": "area,farmland,pasture,size_class", "stratify_by": "region"}
    return blockdbd.adopt_sample(plots, population=frame, weight="weight", **given), plots, frame


@pytest.mark.parametrize("estimator", TERMS)
@pytest.mark.parametrize("source", ["store", "population", "totals", "unknown frame"])
def test_swiss(swiss, inventory, estimated, tmp_path, estimator, source):
    sample, plots, frame = swiss
    given = {"calibrate": TERMS[estimator], "write_weights": tmp_path / "w.csv"}
    if source == "totals":
        cells = frame.assign(units=1).groupby(["region", "zone", "size_class"], as_index=False)
        given["totals"] = cells[["units", "area", "farmland", "pasture"]].sum()
    elif source != "store":
        given["population"] = frame[::-1]
    elif estimator == "greg_by_zone":
        with pytest.raises(BlockdbdError, match="no totals of zone"):
            estimated(sample, plots, "forest", **given)
        return
    if source == "unknown frame":
        sample = blockdbd.adopt_sample(plots, weight="weight", stratify_by="region")
    rows, said = estimated(sample, plots, "forest", per="people", by="zone", **given)
    expected = inventory("expected_swiss_estimates").query("estimator == @estimator")
    found = [
        rows["forest", e.statistic.split("_")[0], e.domain][4:6] for e in expected.itertuples()
    ]
    assert found == close(expected[["estimate", "se"]])
    weights = pd.read_csv(tmp_path / "w.csv").set_index("unit_id").weight[plots.unit_id]
    assert weights.to_numpy() == close(inventory("expected_swiss_weights")[estimator])
    assert "collinear" not in said


@pytest.mark.parametrize("estimator", ["ht", "poststratified"])
def test_swiss_quantiles(swiss, inventory, estimated, estimator):
    sample, plots, _ = swiss
    given = {"quantiles": [0.1, 0.25, 0.5, 0.75, 0.9], "calibrate": TERMS.get(estimator)}
    rows, _ = estimated(sample, plots, "forest", by="zone", **given)
    expected = inventory("expected_swiss_quantiles").query("estimator == @estimator")
    found = [rows["forest", f"quantile_{e.p}", e.domain][4:8] for e in expected.itertuples()]
    assert found == close(expected[["quantile", "se", "ci_low", "ci_high"]])


def test_swiss_unequal_probabilities(inventory, estimated):
    plots, frame = inventory("swiss_pps_sample"), inventory("swiss_population")
    sample = blockdbd.adopt_sample(plots, probability="inclusion_probability")
    totals = frame[["area", "farmland", "pasture"]].sum().to_dict() | {"units": len(frame)}
    rows, _ = estimated(sample, plots, "forest", calibrate=TERMS["greg"], totals=totals)
    expected = inventory("expected_swiss_pps").query("estimator == 'greg'")
    assert [rows["forest", "total", "all"].estimate] == close(expected.estimate)


def test_grisons(shared, inventory, run):
    folder = shared / "reference/inventory"
    run("adopt", folder / "grisons_plots.csv", "-o", "s")
    flags = "--calibrate", "mean,stddev,max,q75", "--totals", folder / "grisons_means.csv"
    flags += "--y", "tvol", "--by", "smallarea", "--small-area", "-o", "e.csv"
    assert "read as means" in run("estimate", "s", folder / "grisons_plots.csv", *flags).stdout
    found, kinds = pd.read_csv("e.csv"), ["regression", "residual_corrected"]
    expected = inventory("expected_grisons").query(
        "estimator in @kinds", local_dict={"kinds": kinds}
    )
    assert found.domain.tolist() == expected.domain.tolist()
    assert found.estimate.to_numpy() == close(expected.estimate)
    assert found.se.to_numpy() ** 2 == close(expected.external_variance)


def test_norway(inventory, estimated):
    plots, domains, expected = map(inventory, ("norway_plots", "norway_domains", "expected_norway"))
    given = {"calibrate": "height", "by": "domain", "small_area": True}
    unseen = pd.DataFrame([{"domain": 15, "units": 0.001, "height": domains.height[0]}])
    given["totals"] = pd.concat([domains, unseen])
    rows, said = estimated(blockdbd.adopt_sample(plots), plots, "biomass", **given)
    found = [rows["biomass", "mean", str(domain)] for domain in expected.domain]
    assert [row[4:6] for row in found] == close(expected[["greg", "greg_se"]])
    assert [row.flag == "few plots" for row in found] == (expected.n < 10).tolist()
    assert [rows["biomass", "total", "2"].estimate] == close([domains.units[1] * expected.greg[1]])
    predicted = rows["biomass", "mean", "15"]
    assert predicted[4:8] == close([expected.synthetic[0], *[np.nan] * 3])
    assert (predicted.flag, predicted.n) == ("model-based", 0)
    assert "prediction alone" in said


@pytest.mark.parametrize("variable", ["basal", "stem"])
def test_zurichberg_tracts(inventory, estimated, variable):
    plots = inventory("zberg_plots")
    shares = {"stade=300": 1, "stade=400": 1, "stade=500": 7, "stade=600": 1, "couver=1": 4}
    shares |= {"couver=2": 6, "melange=1": 2, "melange=2": 8}
    sample = blockdbd.adopt_sample(plots, tract_id="tract")
    rows, _ = estimated(sample, plots, variable, calibrate="stade,couver,melange", totals=shares)
    expected = inventory("expected_zberg").query(
        "estimator == 'regression' and variable == @variable"
    )
    found = rows[variable, "mean", "all"]
    # The peer divides by the number of tracts, where we divide by one less.
    assert [found.estimate, found.se**2 * 72 / 73] == close(
        expected.iloc[0][["estimate", "variance"]]
    )


class TestOnSimulatedData:
    frame = skewed_table(3000).assign(
        plot=range(3000), area=np.arange(3000) % 4, twice=lambda t: 2 * t.height + 1
    )
    frame["kind"] = np.where(frame.height > 8, "tall", "low")
    frame["volume"] = 3 * frame.height + frame.area + np.random.default_rng(1).normal(0, 4, 3000)

    def adopted(self, plots, aux="height,twice,kind"):
        return blockdbd.adopt_sample(plots, population=self.frame, aux=aux)

    @pytest.mark.filterwarnings("ignore::blockdbd.BlockdbdWarning")
    def test_estimates_are_honest(self):
        rng, rows = np.random.default_rng(0), {"total": [], "median": [], "area": []}
        totals = (
            self.frame.assign(units=1).groupby("area", as_index=False)[["units", "height"]].sum()
        )
        sample = blockdbd.adopt_sample(pd.DataFrame({"plot": range(120), "w": 25}), weight="w")
        for _ in range(100):
            plots = self.frame.sample(120, random_state=rng).assign(plot=range(120))
            given = {"calibrate": "height", "totals": totals}
            found = sample.estimate(plots, "volume", quantiles=0.5, **given)
            areas = sample.estimate(plots, "volume", by="area", small_area=True, **given)
            for name, row in zip(rows, (found.iloc[0], found.iloc[2], areas.iloc[2]), strict=True):
                rows[name].append(row)
        volume = self.frame.volume
        truths = volume.sum(), volume.median(), volume[self.frame.area == 0].sum()
        for found, truth in zip(rows.values(), truths, strict=True):
            assert_honest(found, truth)
        assert pd.DataFrame(rows["total"]).se.mean() < 0.3 * 3000 * volume.std() / 120**0.5

    def test_cautions(self, estimated):
        plots = self.frame[:60]
        _, said = estimated(self.adopted(plots), plots, "volume", calibrate="height,twice")
        assert "twice follows from height. It is collinear" in said
        low = self.frame[self.frame.kind == "low"][:40]
        rows, said = estimated(self.adopted(low), low, "volume", calibrate="kind")
        assert "No plot lies in these classes of kind: tall" in said
        assert rows["volume", "total", "all"].estimate == pytest.approx(3000 * low.volume.mean())
        assert (
            "a negative weight"
            in estimated(self.adopted(low), low, "volume", calibrate="height")[1]
        )
        few = pd.concat([low, self.frame[self.frame.kind == "tall"][:2]])
        said = estimated(self.adopted(few), few, "volume", calibrate="kind")[1]
        assert "tall (2)" in said
        assert "over 3 times" in said

    def test_change_and_joined_samples(self, estimated):
        old, given = self.frame[:50], {"calibrate": "height"}
        new = blockdbd.build_design(self.frame, 40, id="plot", aux="height", iterations=0).draw(1)
        sheets = [old, self.frame.iloc[new.units.unit_id].rename(columns={"plot": "unit_id"})]
        earlier = [each.assign(volume=each.volume - each.height) for each in sheets]
        given |= {"with_": (new, sheets[1]), "since": earlier, "quantiles": 0.5}
        rows, _ = estimated(self.adopted(old), old, "volume", **given)
        change = rows["volume", "total_change", "all"]
        assert (change.estimate, change.se) == pytest.approx((self.frame.height.sum(), 0), abs=1e-6)
        median = rows["volume", "quantile_0.5_change", "all"]
        assert 0 < median.ci_low < self.frame.height.median() < median.ci_high

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"calibrate": "depth"}, "no totals of depth"),
            ({"calibrate": "height:twice"}, r"factor\(height\)"),
            ({"calibrate": "height", "by": "kind", "small_area": True}, "height by kind"),
            ({"small_area": True}, "needs calibrate="),
            ({"calibrate": "kind", "totals": {"kind=low": 3000}}, "lacks: tall"),
            ({"calibrate": "kind", "totals": {"kind=low": 3, "N": 9}}, "must cover the whole"),
            ({"calibrate": "height", "population": frame[:2000]}, "has 2,000 units"),
            ({"calibrate": "height", "population": frame, "totals": {}}, "one source"),
            ({"quantiles": 50}, "between 0 and 1"),
            ({"quantiles": 0.5, "per_year": "date"}, "does not work with per_year="),
        ],
    )
    def test_refusals(self, options, message):
        with pytest.raises(BlockdbdError, match=message):
            self.adopted(self.frame[:30]).estimate(self.frame[:30], "volume", **options)
