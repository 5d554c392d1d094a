import re
from dataclasses import dataclass, replace

import numpy as np
import pytest
import zarr

import blockdbd
from blockdbd import BlockdbdError
from blockdbd._build import job
from blockdbd._build.settings import Settings
from blockdbd._store import catalog, writer
from blockdbd._store import format as store_format
from blockdbd._store.specification import CURRENT, FORMATS, Array
from tests.helpers import ROOT, assert_same_design, skewed_table, snapshot


def build(store):
    table = skewed_table(200).assign(name=np.arange(200))
    return blockdbd.build_design(table, 10, store, id="name", seed=1, iterations=0)


def test_specification__is_what_the_manual_lists_and_the_writer_writes(tmp_path):
    section = (ROOT / "docs/format.md").read_text().partition("## Arrays")[2].partition("\n## ")[0]
    listed = {
        name: (tuple(dimensions.split(", ")), tuple(types.split(" or ")))
        for names, dimensions, types in re.findall(
            r"^\| (`.*?) \| (.*?) \| (.*?) \|", section, re.M
        )
        for name in re.findall(r"\w+", names)
    }
    assert listed == {each.name: (each.dimensions, each.types) for each in CURRENT.arrays}
    build(tmp_path / "d.zarr")
    written = dict(zarr.open_group(tmp_path / "d.zarr", mode="r").arrays())
    assert {name: array.metadata.dimension_names for name, array in written.items()} == {
        each.name: each.dimensions
        for each in CURRENT.arrays
        if each.name != "plot_values" and not each.home.startswith("adopted.")
    }


def test_specification__a_later_format_is_one_more_entry(tmp_path, monkeypatch):
    old = build(tmp_path / "old.zarr")

    @dataclass(frozen=True)
    class Strata(catalog.Strata):
        extra: np.ndarray | None = None

    added = Array("extra", ("stratum",), ("float64",), "strata.extra")
    later = replace(CURRENT, version=CURRENT.version + 1, arrays=(*CURRENT.arrays, added))
    monkeypatch.setitem(FORMATS, later.version, later)
    for module in writer, store_format:
        monkeypatch.setattr(module, "CURRENT", later)
    monkeypatch.setattr(catalog, "Strata", Strata)
    monkeypatch.setattr(
        "blockdbd._build.stages.finish.Strata", lambda **given: Strata(**given, extra=[2.5])
    )
    assert build(tmp_path / "new.zarr")._catalog.strata.extra.tolist() == [2.5]
    reopened = blockdbd.open_design(tmp_path / "old.zarr")
    assert reopened._catalog.strata.extra is None
    assert_same_design(old, reopened)


def test_request__a_new_option_makes_another_design_only_when_it_is_used(tmp_path, monkeypatch):
    build(tmp_path / "d.zarr")
    before = snapshot(tmp_path)

    def give_option(value):
        @dataclass(frozen=True)
        class LaterSettings(Settings):
            passes: int = value

        monkeypatch.setattr(job, "Settings", LaterSettings)

    monkeypatch.setitem(job.DEFAULTS, "passes", 2)
    give_option(2)
    build(tmp_path / "d.zarr")
    give_option(3)
    with pytest.raises(BlockdbdError, match=r"another design \(passes was 2, now 3\)"):
        build(tmp_path / "d.zarr")
    assert snapshot(tmp_path) == before
