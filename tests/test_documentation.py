"""Run what the README, the guides and the examples tell people to run."""

import os
import re
import shutil
import socket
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
            lines = re.findall(r"^\$ (.*)", code.replace("\\\n", ""), re.MULTILINE)
            script = "\n".join(["trap 'kill $(jobs -p) 2>/dev/null || true' EXIT", *lines])
            printed += execute(["bash", "-ec", script.replace("8786", free_port())], folder)
    return printed


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return str(probe.getsockname()[1])


@pytest.fixture(scope="module")
def readme(tmp_path_factory):
    """The folder in which the README was followed, and what that printed."""
    folder = tmp_path_factory.mktemp("readme")
    return folder, follow(ROOT / "README.md", folder)


@pytest.mark.parametrize(
    ("guide", "expected"),
    [
        ("forest-inventory", "total_change"),
        ("tracts", "mature"),
        ("existing-plots", "enlarged by 100"),
        ("area-estimation", "producers_accuracy"),
        ("cluster", "optimise  lacks"),
    ],
)
def test_guides__run(readme, tmp_path, guide, expected):
    shutil.copytree(readme[0] / "blockdbd-demo", tmp_path / "blockdbd-demo")
    assert expected in follow(ROOT / f"docs/guides/{guide}.md", tmp_path)


def test_readme__commands_run_and_the_demo_is_right(readme):
    folder, printed = readme

    def figure(label):
        return float(re.search(rf"^{label} +([\d,]+)$", printed, re.MULTILINE)[1].replace(",", ""))

    error = figure("Standard error")
    assert abs(figure("Estimate") - figure("Truth")) < 3 * error
    assert error < figure("Standard error of simple random sampling") / 2
    assert (folder / "blockdbd-demo/simulated_report.html").stat().st_size > 50_000
    plots = pd.read_csv(folder / "plots.csv")
    with rasterio.open(folder / "blockdbd-demo/simulated_forest.tif") as raster:
        heights = [value for (value,) in raster.sample(zip(plots.x, plots.y, strict=True), 2)]
    assert plots.height.tolist() == pytest.approx(heights)


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_examples__run(script, tmp_path):
    assert re.search(r"\d", execute([sys.executable, script], tmp_path))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_pages__link_to_files_that_exist(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
