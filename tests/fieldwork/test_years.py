import numpy as np
import pandas as pd
import pytest

from blockdbd import BlockdbdError
from blockdbd._fieldwork.dates import read_dates

pytestmark = pytest.mark.filterwarnings("ignore::blockdbd.BlockdbdWarning")


@pytest.mark.parametrize(
    "cells",
    [
        ["2021-06-03T14:20:00+02:00", "2021/6/3", "20210603", "44350", "44350.6", "2021.42"],
        ["3.6.2021", "03.06.21", "3 June 2021", "3-Jun-21", "Thursday, June 3, 2021 9:15 AM"],
        ["3 juin 2021", "3. kesäkuuta 2021", "3 de junio de 2021"],
        ["3/6/2021", "25/6/2021"],
        ["6/3/21", "6/25/21"],
    ],
)
def test_read_dates(cells):
    found = {str(each) for each in read_dates(cells, "date").values()}
    assert found - {"2021-06-25"} == {"2021-06-03"}


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["3/6/2021"], "day or the month"),
        (["25/6/21", "6/25/21"], "not fit"),
        (["31.2.21"], "no date"),
    ],
)
def test_read_dates__refuses(cells, message):
    with pytest.raises(BlockdbdError, match=message):
        read_dates(cells, "date")


def test_per_year__divides_by_each_plots_own_interval(even_design):
    sample = even_design.draw(1)
    years, growth = np.arange(60) % 3 + 4, np.arange(60.0)
    before = sample.units[["unit_id"]].assign(volume=50.0, date=2010)
    after = before.assign(volume=50 + growth * years, date=2010 + years)
    found = sample.estimate(after, "volume", since=before, per_year="date")
    expected = sample.estimate(after.assign(volume=growth), "volume")
    assert found.statistic.tolist() == ["total_change_per_year", "mean_change_per_year"]
    assert found[["estimate", "se"]].to_numpy() == pytest.approx(expected[["estimate", "se"]])
    with pytest.raises(BlockdbdError, match="60 plots are visited no later"):
        sample.estimate(before, "volume", since=after, per_year="date")


@pytest.fixture
def seasons(even_design):
    """Three panels in turn over five years, each plot growing by 2 a year."""
    sample = even_design.draw(1, panels=3)
    units = sample.units[["unit_id", "panel", "height"]]
    visits = [
        units[units.panel == year % 3 + 1].assign(date=f"15.7.{2020 + year}", age=year)
        for year in range(5)
    ]
    return sample, [each.assign(height=each.height + 2 * each.age) for each in visits]


def test_year__gives_each_year_and_the_moving_average(seasons):
    sample, visits = seasons
    sheet = pd.concat(visits, ignore_index=True)
    sheet.loc[0, "date"] = "2.1.2021"  # A late plot counts with its panel.
    found = sample.estimate(sheet.sample(frac=1, random_state=0), "height", year="date")
    assert found.year[::2].tolist() == ["2020", "2021", "2022", "2023", "2024", "2022-2024"]
    expected = pd.concat(
        sample.estimate(each, "height") for each in [*visits, pd.concat(visits[2:])]
    )
    assert found[["estimate", "se", "n"]].to_numpy() == pytest.approx(
        expected[["estimate", "se", "n"]]
    )
    assert sample.estimate(sheet, "height", year="date", panel=3).year.unique().tolist() == ["2022"]
    with pytest.raises(BlockdbdError, match="name their column with year="):
        sample.estimate(sheet, "height")
    with pytest.raises(BlockdbdError, match=r"for 2024 does not match.*1 plot is missing"):
        sample.estimate(sheet[:-1], "height", year="date")


def test_per_year__in_one_sheet_uses_the_visit_before(seasons):
    sample, visits = seasons
    found = sample.estimate(pd.concat(visits), "height", per_year="date")
    assert found.year[::2].tolist() == ["2023", "2024", "2023-2024"]
    assert found.estimate[1::2].tolist() == pytest.approx([2] * 3, rel=1e-3)
    with pytest.raises(BlockdbdError, match="no plot was visited in two years"):
        sample.estimate(pd.concat(visits[:3]), "height", per_year="date")
