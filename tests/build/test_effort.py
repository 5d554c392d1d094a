import numpy as np
import pandas as pd
import pytest

from blockdbd import build_design
from blockdbd._build.stages import optimise
from blockdbd._core.annealing import anneal, default_iterations


@pytest.mark.parametrize(
    ("options", "share"),
    [
        ({"n_strata": 2}, 1),
        ({"n_strata": 8}, 1 / 2),
        ({"n_strata": 20}, 1 / 4),
        ({"n_strata": 8, "iterations": 50}, None),
    ],
)
def test_design__many_strata_take_fewer_steps_unless_told(options, share, monkeypatch):
    runs = []

    def watched(x, n, **given):
        result = anneal(x, n, **given)
        runs.append((result.steps[-1], default_iterations(len(x), n, 2) * share if share else 50))
        return result

    monkeypatch.setattr(optimise, "anneal", watched)
    rows = pd.DataFrame(np.random.default_rng(0).random((300, 2)), columns=["a", "b"])
    build_design(rows, 100, seed=1, **options)
    taken, expected = np.transpose(runs)
    assert taken == pytest.approx(expected, abs=1)
