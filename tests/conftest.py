import warnings
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import settings

from blockdbd._cli import main

# The first call of a kernel compiles it, so no deadline can hold.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference answers beside the checkout."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the real data in ../shared is absent")
    return SHARED


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run the command in a scratch folder, and check its exit status."""
    monkeypatch.chdir(tmp_path)

    def run_command(*arguments, status=0):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run_command


@pytest.fixture
def inventory(shared):
    """Read one of the reference inventories, or the results of other software on it."""
    return lambda name: pd.read_csv(shared / f"reference/inventory/{name}.csv")


@pytest.fixture
def estimated():
    """Estimate, and give the figures by (variable, statistic, domain), and the warnings' text."""

    def estimate(sample, *arguments, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            table = sample.estimate(*arguments, **{"variance": "stratified"} | options)
        rows = {(row.variable, row.statistic, row.domain): row for row in table.itertuples()}
        return rows, "\n".join(str(each.message) for each in caught)

    return estimate
