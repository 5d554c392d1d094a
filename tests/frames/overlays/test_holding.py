import numpy as np
import pytest
import shapely

from blockdbd._frames.overlays.holding import Holder


@pytest.mark.parametrize("is_shuffled", [False, True])
@pytest.mark.parametrize("step", [1, 0.1])
def test_spans__hold_the_points_that_shapely_does(step, is_shuffled):
    """Corners on the points' own lattice put many of them exactly on a side."""
    rng = np.random.default_rng(0)
    rings = [rng.integers(40, size=(7, 2)) * step for _ in range(30)]
    rings += [rng.random((9, 2)) * 40 * step for _ in range(30)]
    shapes = shapely.get_parts(
        shapely.make_valid(list(map(shapely.Polygon, rings)), method="structure")
    )
    shapes = np.append(
        shapes, shapely.box(*np.array([-1, -1, 30, 50]) * step).difference(shapes[0])
    )
    shapes = shapes[shapely.get_type_id(shapes) == 3]
    y, x = (each.ravel() * step for each in np.mgrid[39:-1:-1, 0:40].astype(float))
    kept = np.flatnonzero(rng.random(len(x)) < 0.9)
    x, y = (
        each[np.random.default_rng(1).permutation(kept) if is_shuffled else kept] for each in (x, y)
    )
    found = np.zeros((len(shapes), len(x)), bool)
    for number, spans in Holder(shapes).spans(x, y):
        for start, stop in spans:
            found[number, start:stop] = True
    assert (found == shapely.intersects_xy(shapes[:, None], x, y)).all()
