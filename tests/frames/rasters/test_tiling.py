import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from blockdbd._frames.rasters.tiling import Storage, plan
from blockdbd._schema import Grid

sides = st.integers(1, 60)


@given(sides, sides, sides, sides, st.integers(1, 4000))
def test_plan__reads_each_pixel_and_stored_block_once(width, height, rows, cols, size):
    covered = np.zeros((height, width), int)
    for tiling in plan(Grid(width, height, ()), [Storage(rows, cols)], 1, size):
        for top, bottom, left, right in tiling.windows():
            assert (top % rows, left % cols) == (0, 0)
            covered[top:bottom, left:right] += 1
    assert (covered == 1).all()


@pytest.mark.parametrize("strips", [False, True])
@pytest.mark.parametrize(("side", "least", "most"), [(31_623, 100, 140), (316_228, 3000, 5000)])
def test_plan__partition_count(side, least, most, strips):
    storage = Storage(1, side) if strips else Storage(512, 512)
    assert least <= len(plan(Grid(side, side, ()), [storage], 4, None)) <= most
