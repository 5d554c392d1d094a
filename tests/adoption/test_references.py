"""Real inventories through the public door, against survey, sampling and forestinventory."""

import numpy as np
import pandas as pd
import pytest

import blockdbd


def figures(rows, *keys):
    return np.array([(rows[key].estimate, rows[key].se) for key in keys])


@pytest.mark.parametrize("has_population", [False, True])
def test_swiss_stratified_sample(inventory, estimated, has_population):
    plots, frame = inventory("swiss_sample"), inventory("swiss_population")
    given = {"population": frame, "aux": "area"} if has_population else {"weight": "weight"}
    listed = plots.drop(columns=["weight", "region"]) if has_population else plots
    sample = blockdbd.adopt_sample(listed, id="unit_id", stratify_by="region", **given)
    assert sample.units.unit_id.tolist() == plots.unit_id.tolist()
    rows, _ = estimated(sample, plots, "forest", per="people", by="zone")
    expected = inventory("expected_swiss_estimates").query("estimator == 'ht'")
    keys = [("forest", row.statistic.split("_")[0], row.domain) for row in expected.itertuples()]
    assert figures(rows, *keys) == pytest.approx(expected[["estimate", "se"]].to_numpy(), rel=1e-9)


def test_swiss_unequal_probabilities(shared, inventory, run):
    plots = shared / "reference/inventory/swiss_pps_sample.csv"
    run("adopt", plots, "--probability", "inclusion_probability", "-o", "s")
    run("estimate", "s", plots, "--y", "forest", "--variance", "stratified", "-o", "e.csv")
    expected = inventory("expected_swiss_pps").query("variance == 'deville'")[["estimate", "se"]]
    found = pd.read_csv("e.csv")[["estimate", "se"]][:1]
    assert found.to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-9)


@pytest.mark.parametrize("estimator", ["survey", "onephase"])
def test_zurichberg_tracts(inventory, estimated, estimator):
    expected = inventory("expected_zberg").query("estimator == @estimator")
    assert len(expected) == 6
    for row in expected.itertuples():
        plots = inventory("zberg_plots")
        if estimator == "onephase" and row.domain != "all":
            # That peer knows only the tracts that touch the domain.
            plots = plots[plots.smallarea.astype(str) == row.domain]
        sample = blockdbd.adopt_sample(plots, tract_id="tract")
        rows, _ = estimated(sample, plots, row.variable, by="smallarea")
        assert {statistic for _, statistic, _ in rows} == {"mean"}
        mean, error = figures(rows, (row.variable, "mean", row.domain))[0]
        assert (mean, error**2) == pytest.approx((row.estimate, row.variance), rel=1e-9)


@pytest.mark.parametrize("column", ["weight", "probability"])
def test_tracts_over_the_frames_edge(inventory, estimated, column):
    plots = inventory("tract_sample")
    plots["probability"] = plots.groupby("stratum").tract.transform("nunique") / plots.stratum_size
    plots["weight"] = 1 / plots.probability / 4
    options = {"id": "plot", "tract_id": "tract", "stratify_by": "stratum", column: column}
    frame = inventory("tract_grid")
    sample = blockdbd.adopt_sample(plots, population=frame, coordinates="col,row", **options)
    assert sample.units.in_frame.tolist() == (plots.inside == 1).tolist()
    rows, _ = estimated(sample, plots[plots.inside == 1], "height,inside")
    keys = ("height", "total", "all"), ("inside", "total", "all"), ("height", "mean", "all")
    expected = inventory("expected_tract")[["value", "se"]][:3].to_numpy()
    assert figures(rows, *keys) == pytest.approx(expected, rel=1e-9)
