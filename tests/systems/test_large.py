import numpy as np
import pytest
from zarr.storage import LocalStore

import blockdbd
from blockdbd._frames.rasters import tiling
from tests.helpers import skewed_table, write_forest


def test_build_design__unit_numbers_past_32_bits(tmp_path, monkeypatch):
    heights, side = write_forest(tmp_path / "f.tif", 64, 64)[0], 70_000
    (tmp_path / "m.vrt").write_text(
        f'<VRTDataset rasterXSize="{side}" rasterYSize="{side}">'
        '<VRTRasterBand dataType="Float32" band="1"><NoDataValue>nan</NoDataValue><SimpleSource>'
        '<SourceFilename relativeToVRT="1">f.tif</SourceFilename><SourceBand>1</SourceBand>'
        '<SrcRect xOff="0" yOff="0" xSize="64" ySize="64"/>'
        f'<DstRect xOff="{side - 64}" yOff="{side - 64}" xSize="64" ySize="64"/>'
        "</SimpleSource></VRTRasterBand></VRTDataset>"
    )
    plan = tiling.plan  # All but the last partitions are empty, and would take long to read.
    monkeypatch.setattr(tiling, "plan", lambda *arguments: plan(*arguments)[-3:])
    design = blockdbd.build_design(tmp_path / "m.vrt", 20, tmp_path / "d.zarr", seed=1)
    sample = design.draw(1)
    units = sample.units
    assert design.population_size == np.isfinite(heights).sum()
    assert units.unit_id.min() > 2**32
    assert units.unit_id.tolist() == (units.row * side + units.col).tolist()
    assert units.m.tolist() == heights[units.row - side + 64, units.col - side + 64].tolist()
    sample.write(tmp_path / "p.csv")
    assert sample.estimate(tmp_path / "p.csv", "m").estimate[0] == pytest.approx(
        units.weight @ units.m
    )


def test_draw__reads_only_the_windows(tmp_path, monkeypatch):
    options = {"seed": 1, "sequence_length": "all", "iterations": 0, "n_strata": 2}
    blockdbd.build_design(skewed_table(150_000), 40, tmp_path / "d.zarr", **options)
    sizes, get = [], LocalStore.get

    async def counting(*arguments, **keywords):
        found = await get(*arguments, **keywords)
        sizes.append(len(found or ()))
        return found

    monkeypatch.setattr(LocalStore, "get", counting)
    blockdbd.open_design(tmp_path / "d.zarr").draw(1)
    whole = sum(path.stat().st_size for path in tmp_path.rglob("*") if path.is_file())
    assert 0 < sum(sizes) < whole / 40
