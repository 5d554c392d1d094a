"""Run what the README, the manual and the examples tell people to run."""

import inspect
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import warnings
from pathlib import Path

import click
import pandas as pd
import pytest
import rasterio
from click.testing import CliRunner

import blockdbd
from blockdbd._cli import main
from tests.helpers import ROOT

BLOCKS = re.compile(r"```(console|python)\n(.*?)```", re.DOTALL)
PAGES = sorted((ROOT / "docs").rglob("*.md"))
#: What a page's examples must print, beyond running without an error.
EXPECTED = {
    "guides/forest-inventory": "total_change",
    "guides/tracts": "mature",
    "guides/existing-plots": "enlarged by 100",
    "guides/published-tables": "mean residual",
    "guides/area-estimation": "producers_accuracy",
    "guides/cluster": "optimise  lacks",
    "estimation": "total_change_per_year",
}


def name_of(page):
    return page.relative_to(ROOT / "docs").with_suffix("").as_posix()


def execute(*command):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "MPLBACKEND": "agg"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def type_in(line):
    """Our own commands run in this process, which saves seconds on each."""
    if not line.startswith("blockdbd "):
        return execute("bash", "-ec", line)
    done = CliRunner().invoke(main, shlex.split(line)[1:], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def follow(page):
    """Run a page's blocks in order. Any output that it shows must be right, but for its figures."""
    printed = ""
    for language, code in BLOCKS.findall(page.read_text()):
        if language == "python":
            with warnings.catch_warnings(action="ignore", category=blockdbd.BlockdbdWarning):
                exec(code, {})
            continue
        code = code.replace("\\\n", "")
        lines = re.findall(r"^\$ (.*)", code, re.MULTILINE)
        if any(line.endswith("&") for line in lines):
            script = "\n".join(["trap 'kill $(jobs -p) 2>/dev/null || true' EXIT", *lines])
            own = execute("bash", "-ec", script.replace("8786", free_port()))
        else:
            own = "".join(map(type_in, lines))
        if not lines[0].startswith("head"):
            assert wording(re.sub(r"(?m)^\$ .*", "", code)) <= wording(own)
        printed += own
    return printed


def wording(text):
    return {" ".join(re.findall(r"[A-Za-z_]+", line)) for line in text.splitlines()} - {""}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return str(probe.getsockname()[1])


@pytest.fixture(scope="module")
def readme(tmp_path_factory):
    """The folder in which the README was followed, and what that printed."""
    folder = tmp_path_factory.mktemp("readme")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        printed = type_in("blockdbd demo --workers 2")
        shutil.copytree("blockdbd-demo", "own")
        patch.chdir("own")
        return folder, printed + follow(ROOT / "README.md")


@pytest.mark.parametrize("page", [p for p in PAGES if BLOCKS.search(p.read_text())], ids=name_of)
def test_pages__run(readme, tmp_path, monkeypatch, page):
    shutil.copytree(readme[0] / "blockdbd-demo", tmp_path / "demo")
    monkeypatch.chdir(tmp_path / "demo")
    assert re.search(EXPECTED.get(name_of(page), r"\d"), follow(page))


def test_readme__commands_run_and_the_demo_is_right(readme):
    folder, printed = readme
    rows = re.findall(r"^(?:all|birch|pine|spruce)((?: +[\d,]+){5})$", printed, re.MULTILINE)
    assert len(rows) == 4
    for row in rows:
        truth, estimate, error, *_ = map(float, row.replace(",", "").split())
        assert abs(estimate - truth) < 3.5 * error < 0.15 * truth
    assert (folder / "blockdbd-demo/simulated_report.html").stat().st_size > 50_000
    plots = pd.read_csv(folder / "own/plots.csv").query("in_frame")
    with rasterio.open(folder / "blockdbd-demo/simulated_forest.tif") as raster:
        heights = [value for (value,) in raster.sample(zip(plots.x, plots.y, strict=True), 2)]
    assert plots.height.tolist() == pytest.approx(heights)


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_examples__run(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert re.search(r"\d", execute(sys.executable, script))


def test_readme__links_to_files_that_exist():
    targets = re.findall(r"\]\(([^)#:]+)[)#]", (ROOT / "README.md").read_text())
    assert targets
    assert [target for target in targets if not (ROOT / target).exists()] == []


def test_public_functions__say_what_they_return_and_have_an_example():
    public = [getattr(home, n) for home in (blockdbd, blockdbd.metrics) for n in home.__all__]
    public += [
        m for c in (blockdbd.Design, blockdbd.Sample) for n, m in vars(c).items() if n[0] != "_"
    ]
    functions = list(filter(inspect.isfunction, public))
    assert len(functions) > 15
    assert [f.__name__ for f in functions if not re.search(r"(?s)Returns\n.*>>>", f.__doc__)] == []


def test_api_page__lists_every_public_name():
    listed = re.findall(
        r"^\.\. auto\w+:: blockdbd\.(\w+)", (ROOT / "docs/api.md").read_text(), re.M
    )
    assert sorted(listed) == sorted(blockdbd.__all__)


def test_help__shows_every_option_once_with_the_common_ones_first(run):
    for name, command in main.commands.items():
        listed = run(name, "--help").stdout.partition("\nOptions:")[2]
        shown = re.findall(r"^  (?:-\w, )?(-[\w-]+)", listed, re.MULTILINE)
        options = [each.opts[-1] for each in command.params if isinstance(each, click.Option)]
        assert sorted(shown) == sorted([*options, "--help"])
    text = run("design", "--help").stdout
    assert text.index("--aux ") < text.index("Tuning:") < text.index("--cooling")
