import pytest

import blockdbd
from tests.helpers import assert_same_design, write_forest


@pytest.fixture(scope="session")
def forest(tmp_path_factory):
    """A name that careless quoting would break."""
    path = tmp_path_factory.mktemp("source") / "owner's $$ forest.tif"
    write_forest(path, 96, 96)
    return path


@pytest.fixture(scope="session")
def assert_plain_design(forest):
    """Check that a store holds what one process builds from the forest with seed 1."""

    def check(store, n):
        plain = blockdbd.build_design(forest, n, seed=1, workers=1)
        assert_same_design(blockdbd.open_design(store), plain)

    return check
