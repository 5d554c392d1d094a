"""Ordinary files, shaped after public bug reports, and the right answer for each."""

import json
import re
import shlex
import shutil

import pandas as pd
import pytest


@pytest.fixture
def follow(shared, run, tmp_path, monkeypatch):
    """Run a case's commands in a copy of it, and give what each prints."""

    def follow_case(name, *more, status=0):
        for folder in name, "map.zarr":
            shutil.copytree(
                shared / "cases" / folder, tmp_path / folder, copy_function=shutil.copyfile
            )
        monkeypatch.chdir(tmp_path / name)
        text = (tmp_path / name / "CASE.txt").read_text()
        commands = [shlex.split(line) for line in re.findall(r"^\$ blockdbd (.*)", text, re.M)]
        assert commands
        for command in commands:
            if command[0] == "design":
                shutil.rmtree("d.zarr", ignore_errors=True)
                command += ["--seed", 1, "--iterations", 0]
            elif command[0] == "estimate":
                command += ["-o", "estimates.csv"]
            yield command[0], run(*command, *more, status=status).output

    return follow_case


@pytest.mark.parametrize(
    ("name", "size", "printed"),
    [
        ("attribute_table", 3600, r"vegtype \(3 classes\)"),
        ("coarse_first", 144, r"Warning +cover.tif has pixels of 30 m, but a unit is 300 m"),
        ("crossed_strata", 3600, "Your strata 6 "),
        ("curved_polygons", pytest.approx(1916, abs=5), r"Your strata 2 |part inside"),
        ("dateline_ring", 1070, "cross the date line"),
        ("ee_tiles", 3600, "Joined 4 tiles"),
        ("ee_tiles_xy", 3600, "Joined 4 tiles"),
        ("ee_zero_fill", 3600, r"Warning .*1,624.*--fill 0"),
        ("features_population", 200, r"x, y"),
        ("lat_lon_order", 400, "lon runs east"),
        ("mask_beyond_raster", 3600, r"Warning .*216 .*540"),
        ("modis_fill_range", 2700, "from 0 to 100 as valid"),
        ("polygon_frame", 32400, "324 ha"),
        ("safe_folder", 3600, "Variables B02_10m, B03_10m, x, y"),
        ("stata_feather", 400, "400 rows"),
        ("vrt_gap", 2700, "900 pixels"),
        ("zip_subfolder", 1800, "part inside"),
    ],
)
def test_frame(follow, run, name, size, printed):
    for command, output in follow(name):
        if command == "design":
            assert json.loads(run("info", "d.zarr", "--json").stdout)["population_size"] == size
            assert re.search(printed, " ".join(output.split())), output
    if name == "dateline_ring":
        assert (pd.read_csv("plots.csv").lon.abs() > 179.85).all()
    if name == "lat_lon_order":
        with open("plots.gpx") as file:
            latitudes = re.findall(r'<wpt[^>]* lat="(\d+)', file.read())
        assert len(latitudes) == 30
        assert set(latitudes) <= {"60", "61"}


@pytest.mark.parametrize(
    ("name", "row", "expected"),
    [
        ("blank_domain", "statistic == 'total' and domain.str.endswith('pine')", "194553"),
        ("ceo_flagged_zero", "statistic == 'mean' and variable == 'Cover:Forest'", "76.52"),
        ("ceo_samples", "statistic == 'proportion' and variable == 'Reference=1'", "0.3363"),
        (
            "comma_in_question",
            "statistic == 'proportion' and variable.str.endswith('Yes')",
            "0.7467",
        ),
        ("id_1e05", "statistic == 'total'", "713.9"),
        ("kobo_status", "statistic == 'mean'", "112.81"),
        ("map_is_reference", "statistic == 'overall_accuracy'", "0.7218"),
        ("names_and_codes", "statistic == 'overall_accuracy'", "0.7218"),
        ("odk_prefix", "statistic == 'mean'", "112.81"),
        ("survey123", "statistic == 'mean'", "112.81"),
        ("thousands", "statistic == 'mean'", "1015.4"),
        ("tree_rows", "statistic == 'mean'", "100.35"),
        ("units_row", "statistic == 'mean'", "112.81"),
    ],
)
def test_estimate(follow, name, row, expected):
    legend = ["--legend", "1=Open,2=Forest,3=Old"] * (name == "names_and_codes")
    for command, _ in follow(name, *legend):
        if command == "estimate":
            (found,) = pd.read_csv("estimates.csv").query(row).estimate
            assert f"{found:.{len(expected.partition('.')[2])}f}" == expected


def test_hdf4__is_named_with_a_way_to_convert_it(follow):
    ((_, output),) = follow("hdf4", status=2)
    assert re.search(r"HDF4.*gdal_translate", output, re.S)
