import numpy as np
import pandas as pd
import pytest
from scipy import stats

import blockdbd
from blockdbd import BlockdbdError
from blockdbd._core import enlarging
from tests.helpers import FALSE_ALARM, skewed_table, write_forest


@pytest.mark.parametrize(("length", "step", "spare"), [(23, 1, 2), (20, 4, 5), (7, 1, 1)])
def test_further_positions__each_rank_holds_every_position_equally_often(
    monkeypatch, length, step, spare
):
    """Over every start and every outcome of the keyed choices that the proof rests on."""
    points, size, digest = np.random.default_rng(0).gamma(2, 1, (length, 2)), 4, enlarging.digest
    count = min(length - size - spare, size * max(length // size - 1 - -(-spare // size), 0))
    count = count or length - size - spare
    seen = np.zeros((count, length), int)
    for start, tile, turn in np.ndindex(length // step, length // size, 4 if length > 7 else 2):
        choices = {("k", "tile"): tile}

        def chosen(*key, choices=choices, turn=turn):
            return choices.get(key, turn if len(key) == 1 else digest(*key))

        monkeypatch.setattr(enlarging, "digest", chosen)
        used = (start * step + np.arange(size + spare)) % length
        found = enlarging.further_positions(
            points.__getitem__, used[:size], used[size:], length, count, "k"
        )
        assert len({*used, *found}) == len(used) + count
        seen[np.arange(count), found] += 1
    assert np.ptp(seen if length > 7 else seen.sum(axis=0)) == 0


@pytest.mark.parametrize("method", ["circular", "tactical"])
def test_more__gives_every_unit_its_stated_probability_in_each_panel(method):
    design = blockdbd.build_design(skewed_table(48), 8, seed=1, method=method, iterations=500)
    counts, draws = np.zeros((48, 2)), 300
    for seed in range(draws):
        drawn = design.draw(seed, reserves=1, more=22)._drawn
        assert len(set(drawn.ids)) == 31
        np.add.at(counts, (drawn.ids[drawn.reserve == 0], drawn.units.is_added[:30] * 1), 1)
    assert drawn.probability == pytest.approx(30 / 48)
    scores = (counts[:, 1] - draws * 22 / 48) / (draws * 22 / 48 * 26 / 48) ** 0.5
    assert np.abs(scores).max() < stats.norm.isf(FALSE_ALARM / 2 / 48)


def test_more__partners_offset_the_first_windows_errors(monkeypatch):
    table = skewed_table(2000)
    design = blockdbd.build_design(table, 20, seed=1, iterations=20_000)

    def mean_energy():
        samples = (design.draw(seed, more=20).units.unit_id for seed in range(80))
        return np.mean([blockdbd.metrics.energy_distance(table / table.std(), s) for s in samples])

    matched = mean_energy()
    monkeypatch.setattr(enlarging, "_MOST_MATCHED", 0)
    assert matched < 0.95 * mean_energy()


def test_more__keeps_plots_panels_reserves_and_earlier_estimates(run):
    skewed_table(3000).assign(region=["north", "south"] * 1500).to_csv("t.csv", index=False)
    run("design", "t.csv", "-n", 40, "--stratify-by", "region", "--iterations", 0, "-o", "d")
    assert "recorded no draw" in run("draw", "d", "--more", 5, "-o", "x.csv", status=2).stderr
    run("draw", "d", "--seed", 7, "--panels", 4, "--reserves", 3, "-o", "0.csv")
    first = pd.read_csv("0.csv")
    first[first.reserve == 0].to_csv("field.csv", index=False)
    before = run("estimate", "d", "field.csv", "--y", "height").stdout
    pd.DataFrame({"region": ["north"], "n": [30]}).to_csv("more.csv", index=False)
    run("draw", "d", "--more", 20, "-o", "1.csv")
    assert "give --more 25." in run("draw", "d", "--more", 5, "-o", "x.csv", status=2).stderr
    run("draw", "d", "--more", 26, "--more", "more.csv", "-o", "2.csv")
    lists = [pd.read_csv(f"{step}.csv").set_index("unit_id") for step in range(3)]
    for earlier, later in zip(lists, lists[1:], strict=False):  # noqa: RUF007
        kept = ["stratum", "panel", "reserve"]
        pd.testing.assert_frame_equal(later.loc[earlier.index, kept], earlier[kept])
    plots = lists[2].query("reserve == 0")
    assert plots.index.is_unique
    assert plots.groupby("region").weight.agg(["size", "sum"]).to_numpy() == pytest.approx(
        np.array([[63, 1500], [33, 1500]])
    )
    assert plots.groupby("panel").panel_weight.sum().tolist() == pytest.approx([3000] * 4)
    assert plots.origin.value_counts().to_dict() == {"added": 56, "first": 40}
    assert run("estimate", "d", "field.csv", "--y", "height").stdout == before

    plots.assign(height=plots.height + 2).to_csv("later.csv")
    assert "enlarged by 56" in run("estimate", "d", "later.csv", "--y", "height").stdout
    change = run("estimate", "d", "later.csv", "--y", "height", "--since", "field.csv").stdout
    assert "6,000" in change
    assert "none of the 56 added plots" in change
    run("draw", "d", "--panel", 3, "-o", "season.csv")
    season = pd.read_csv("season.csv")
    assert set(season.unit_id) == set(lists[2].query("panel in (0, 3)").index)
    in_python = blockdbd.open_design("d").draw(7, panels=4, reserves=3, more=[26, {"north": 30}])
    assert in_python.units.unit_id.tolist() == lists[2].index.tolist()


def test_more__works_with_tracts(tmp_path):
    write_forest(tmp_path / "f.tif")
    design = blockdbd.build_design(tmp_path / "f.tif", 10, tract="fia", seed=1, iterations=0)
    first, larger = design.draw(1).units, design.draw(1, more=30).units
    assert larger.plot_id[:40].tolist() == first.plot_id.tolist()
    assert larger.weight[:40].tolist() == pytest.approx((first.weight / 4).tolist())
    assert larger.unit_id.nunique() == 40


@pytest.mark.parametrize(
    ("options", "more", "message"),
    [
        ({"sequence_length": 30}, 25, "room for 20 more plots, not 25.*sequence_length=200"),
        ({}, 91, "the frame has no others"),
        ({}, {"north": 3}, "no strata of your own"),
        ({}, 0, "whole number"),
        ({"proportional_to": "height"}, 3, "does not work with proportional_to="),
    ],
)
def test_more__refuses(options, more, message):
    design = blockdbd.build_design(skewed_table(100), 10, seed=1, iterations=0, **options)
    with pytest.raises(BlockdbdError, match=message):
        design.draw(1, more=more)
