import os
import shutil
from base64 import b64decode
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

import blockdbd
from blockdbd._core.measures import Measures
from blockdbd._output.report.trials import Trials
from tests.helpers import STANDARD_ERRORS, skewed_table, write_forest

ODD_NAME, ODD_CLASS = "<b>h</b> $\\x$ 森", "</td><script>document.title='ran'</script>"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def browser():
    program = (
        os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    )
    if program is None:
        pytest.skip("no Chromium on the path, or named by CHROMIUM")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def show(browser):
    def open_page(path):
        page, requests, errors = browser.new_page(viewport={"width": 1000, "height": 800}), [], []
        page.on("request", lambda request: requests.append(request.url[:5]))
        page.on("console", lambda message: errors.append(message.text))
        page.goto(Path(path).resolve().as_uri())
        assert [url for url in requests if url != "data:"] == ["file:"]
        assert errors == []
        assert min(page.evaluate("[...document.images].map(image => image.naturalWidth)")) > 300
        assert page.evaluate("document.documentElement.scrollWidth") <= 1000
        return page

    return open_page


def test_report__of_a_raster_needs_only_the_store(run, show):
    write_forest("forest.tif")
    run("design", "forest.tif", "-n", 90, "--n-strata", 3, "--seed", 11, "-o", "d.zarr")
    run("draw", "d.zarr", "--seed", 77, "--panels", 3, "--reserves", 2, "-o", "plots.csv")
    os.remove("forest.tif")
    printed = run("estimate", "d.zarr", "plots.csv", "--y", "height", "-o", "e.csv").stdout
    run("report", "d.zarr", "--estimates", "e.csv", "-o", "r.html")
    page = show("r.html")
    text = page.inner_text("body")
    for expected in "29,400", "600 pixels with a missing", "seed is 11", "seed is 77", "numba":
        assert expected in text
    assert "not recorded" not in text
    assert page.locator("img").count() == 4
    assert page.locator("#strata tbody tr").count() == 3
    assert (
        page.locator("#estimates tbody tr").first.inner_text().split()
        == printed.splitlines()[1].split()
    )
    assert "--overwrite" in run("report", "d.zarr", "-o", "plots.csv", status=2).stderr


def test_estimate__writes_the_report_of_its_own_draw_with_its_warnings(run, show):
    skewed_table(300).to_csv("t.csv", index=False)
    run("design", "t.csv", "-n", 30, "--seed", 1, "--iterations", 99, "-o", "d")
    run("draw", "d", "--seed", 8, "-o", "plots.csv")
    run("draw", "d", "--seed", 9, "-o", "later.csv")
    pd.read_csv("plots.csv").assign(rare=[1] + [0] * 29).to_csv("field.csv", index=False)
    estimate = "estimate", "d", "field.csv", "--y", "rare", "--confidence", 0.9, "-o"
    assert "Few or no plots" in run(*estimate, "r.html").stderr
    page = show("r.html")
    assert "draw's seed is 8" in page.inner_text("body")
    assert "The intervals are 90%" in page.inner_text("body")
    assert "rare (1)" in page.inner_text(".caution")
    assert "is a field sheet" in run(*estimate, "field.csv", "--overwrite", status=2).stderr
    run(*estimate, "e.csv")
    run("design", "t.csv", "-n", 20, "--seed", 1, "--iterations", 99, "-o", "other")
    refusal = run("report", "other", "--estimates", "e.csv", "-o", "r.html", status=2)
    assert "more plots than this draw" in refusal.stderr


def test_report__users_text_stays_text_in_a_table_without_coordinates(run, show):
    table = skewed_table(300).rename(columns={"height": ODD_NAME})
    table.assign(kind=[ODD_CLASS, "b"] * 150).to_parquet("t.parquet")
    run(
        "design", "t.parquet", "-n", 20, "--categorical", "kind", "--stratify-by", "kind", "-o", "d"
    )
    run("report", "d", "-o", "r.html")
    page = show("r.html")
    assert page.locator("script, b").count() == 0
    assert ODD_CLASS in page.inner_text("#strata")
    assert "not recorded" in page.inner_text("body")
    drawing = b64decode(page.locator("img").nth(1).get_attribute("src").partition(",")[2])
    assert ODD_NAME in ElementTree.fromstring(drawing).itertext()


def test_report__stays_short_with_1000_strata(run, show):
    skewed_table(6000).assign(stand=np.arange(6000) % 1000).to_parquet("t.parquet")
    run("design", "t.parquet", "-n", 2000, "--stratify-by", "stand", "--iterations", 0, "-o", "d")
    run("report", "d", "-o", "r.html")
    page = show("r.html")
    assert page.locator("#strata tbody tr").count() == 1000
    assert page.evaluate("document.documentElement.scrollHeight") < 3500
    assert os.path.getsize("r.html") < 2e6


def test_gain__agrees_with_the_measured_energy_and_errors():
    table = skewed_table(1500)
    design = blockdbd.build_design(table, 60, seed=1, n_strata=2)
    x = ((table - table.mean()) / table.std()).to_numpy()
    measures, randomness = Measures(x), 1 / 60 - 1 / 1500
    samples = [
        (u.unit_id, u.weight.to_numpy()) for u in (design.draw(s).units for s in range(1500))
    ]
    energy = np.mean([measures.energy_distance(*each) for each in samples[:300]])
    errors = np.std([weights @ x[rows] / 1500 for rows, weights in samples], axis=0)
    gain = Trials(design._catalog, design._sequences).gain()
    assert gain.energy == pytest.approx(energy / (measures.mean_distance * randomness), rel=0.06)
    # Both sides are standard deviations, of 200 trial draws and of these.
    noise = STANDARD_ERRORS * np.sqrt(1 / (2 * 200) + 1 / (2 * len(samples)))
    assert list(gain.errors.values()) == pytest.approx(errors / np.sqrt(randomness), rel=noise)
    assert gain.curve[0] > gain.curve[-1] == gain.energy


@pytest.mark.parametrize(
    ("table", "n"),
    [
        (skewed_table(200).rename(columns={"height": ODD_NAME}), 20),
        (pd.DataFrame({"same": np.ones(9)}), 1),
        (pd.DataFrame({"a": [1, 2, 3], "b": [1e200, 0, 1]}), 3),
        (pd.DataFrame({"soil": ["clay", "sand"] * 10}), 4),
    ],
)
def test_notebook__shows_and_plots(table, n):
    design = blockdbd.build_design(table, n, seed=1, iterations=99)
    for shown in design, design.draw(1):
        assert "<table" in shown._repr_html_()
        assert "<b>" not in shown._repr_html_()
        assert shown.plot()._repr_png_().startswith(b"\x89PNG")
