import numpy as np
import pytest

import blockdbd
from tests.helpers import skewed_table


@pytest.fixture(scope="session")
def even_design():
    """60 of 600 units in one stratum, so that a total is 600 times the plots' mean."""
    table = skewed_table(600).assign(landcover=np.arange(600) % 2 + 1, name=np.arange(600) * 1000)
    options = {"id": "name", "categorical": "landcover", "seed": 1, "iterations": 0}
    return blockdbd.build_design(table, 60, **options)
