"""Run what the README, the guides and the examples tell people to run."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import rasterio

from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def execute(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "MPLBACKEND": "agg"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def follow(page, folder):
    """Run a page's `console` and `python` blocks in order, and give what they print."""
    printed = ""
    for language, code in re.findall(r"```(console|python)\n(.*?)```", page.read_text(), re.DOTALL):
        if language == "python":
            printed += execute([sys.executable, "-c", code], folder)
        else:
            for command in re.findall(r"^\$ (.*)", code.replace("\\\n", ""), re.MULTILINE):
                printed += execute(["bash", "-c", command], folder)
    return printed


def test_readme__commands_run_and_the_demo_is_right(tmp_path):
    printed = follow(ROOT / "README.md", tmp_path)

    def figure(label):
        return float(re.search(rf"^{label} +([\d,]+)$", printed, re.MULTILINE)[1].replace(",", ""))

    error = figure("Standard error")
    assert abs(figure("Estimate") - figure("Truth")) < 3 * error
    assert error < figure("Standard error of simple random sampling") / 2
    plots = pd.read_csv(tmp_path / "plots.csv")
    with rasterio.open(tmp_path / "blockdbd-demo/simulated_forest.tif") as raster:
        heights = [value for (value,) in raster.sample(zip(plots.x, plots.y, strict=True), 2)]
    assert plots.height.tolist() == pytest.approx(heights)


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_examples__run(script, tmp_path):
    assert re.search(r"\d", execute([sys.executable, script], tmp_path))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_pages__link_to_files_that_exist(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
