"""Against a moto server on loopback, behind a gate that can fail requests."""

import logging
import os
import re
import sys
import traceback
from types import SimpleNamespace

import boto3
import numpy as np
import pyogrio.raw
import pytest
import rasterio.shutil
import s3fs
import shapely
import xarray as xr

import blockdbd
from blockdbd import BlockdbdError
from blockdbd._store.format import open_place
from tests.helpers import ROOT, assert_same_design, running, skewed_table, wait_until
from tests.systems.s3_server import KEY, SECRET


@pytest.fixture(scope="module")
def server(job, tmp_path_factory):
    state = SimpleNamespace(gate=tmp_path_factory.mktemp("gate"))
    command, port = (
        [sys.executable, "-m", "tests.systems.s3_server", state.gate],
        state.gate / "port",
    )
    with running(command, cwd=ROOT), pytest.MonkeyPatch.context() as patch:
        wait_until(lambda: port.exists() and port.read_text())
        for name in [name for name in os.environ if re.match("(?i)AWS_|.*_proxy$", name)]:
            patch.delenv(name)
        for name, value in {
            "ENDPOINT_URL": f"http://127.0.0.1:{port.read_text()}",
            "ACCESS_KEY_ID": KEY,
            "SECRET_ACCESS_KEY": SECRET,
            "DEFAULT_REGION": "us-east-1",
            "EC2_METADATA_DISABLED": "true",
            "CONFIG_FILE": os.devnull,
            "SHARED_CREDENTIALS_FILE": os.devnull,
        }.items():
            patch.setenv(f"AWS_{name}", value)
        s3fs.S3FileSystem.clear_instance_cache()
        state.client = boto3.client("s3")
        state.client.create_bucket(Bucket="bucket")
        state.files = s3fs.S3FileSystem(use_listings_cache=False)
        state.files.put_file(str(job.source), "bucket/forest.tif")
        yield state
        s3fs.S3FileSystem.clear_instance_cache()


@pytest.fixture
def s3(server):
    yield server
    for rule in server.gate.glob("fail*"):
        rule.unlink()


def stored_bytes(s3, store):
    return b"".join(s3.files.cat(s3.files.find(store)).values())


def test_commands__source_and_store_in_s3(job, s3, run):
    store = "s3://bucket/a/d.zarr"
    printed = run("design", "s3://bucket/forest.tif", *job.flags, "-o", store).output
    job.check(store)
    run("draw", store, "--seed", 1, "-o", "plots.csv")
    assert "seed 1" in run("estimate", store, "plots.csv", "--y", "height").stdout
    assert "Verified" in run("info", store, "--verify").stdout
    assert int(xr.open_zarr(store).sample_size.sum()) == 60
    assert not s3.files.find(f"{store}/staging")
    everything = stored_bytes(s3, store) + printed.encode()
    assert KEY.encode() not in everything
    assert SECRET.encode() not in everything
    s3.files.rm_file(f"{store}/unit/c/0")
    assert "unit/c/0" in run("draw", store, "-o", "plots.csv", status=2).stderr


def test_batch__over_s3(job, s3, run):
    store = "s3://bucket/batch.zarr"
    run("batch", "plan", "s3://bucket/forest.tif", *job.flags, "-o", store)
    for stage in "scan", "stratify", "assign", "allocate", "optimise", "finish":
        for index in 1, 0:
            run("batch", "run", store, stage, "--index", index, "--size", 2)
    job.check(store)


@pytest.mark.parametrize("name", ["t.csv", "t.parquet", "parts", "t.zarr", "t.xlsx"])
def test_build_design__tables_in_s3(s3, tmp_path, name):
    table, path = skewed_table(300).assign(part=np.arange(300) // 100), tmp_path / name
    {
        "t.csv": lambda: table.to_csv(path),
        "t.parquet": lambda: table.to_parquet(path),
        "parts": lambda: table.to_parquet(path, partition_cols=["part"]),
        "t.zarr": lambda: table.to_xarray().to_zarr(path, consolidated=False),
        "t.xlsx": lambda: table.to_excel(path),
    }[name]()
    s3.files.put(str(path), f"bucket/tables/{name}", recursive=True)
    sources = f"s3://bucket/tables/{name}", path
    assert_same_design(*(blockdbd.build_design(each, 10, seed=1) for each in sources))


def test_build_design__a_mosaic_and_a_mask_in_s3(job, s3, tmp_path):
    rasterio.shutil.copy(job.source, tmp_path / "f.tif")
    rasterio.shutil.copy(tmp_path / "f.tif", tmp_path / "f.vrt", "VRT")
    box = shapely.to_wkb([shapely.box(500_000, 6_998_000, 502_000, 7e6)])
    pyogrio.raw.write(tmp_path / "m.shp", box, [], [], crs="EPSG:32633", geometry_type="Polygon")
    s3.files.put(f"{tmp_path}/", "bucket/mosaic/", recursive=True)
    folders = "s3://bucket/mosaic", tmp_path
    assert_same_design(*(job.build(None, f"{at}/f.vrt", mask=f"{at}/m.shp") for at in folders))


def test_build_design__a_signature_reaches_no_store_message_or_log(job, s3, tmp_path, caplog):
    def signed(key):
        url = s3.client.generate_presigned_url("get_object", {"Bucket": "bucket", "Key": key})
        return url, url.partition("Signature=")[2].partition("&")[0][:12]

    caplog.set_level(logging.INFO)
    url, signature = signed("forest.tif")
    design = job.build("s3://bucket/signed.zarr", url)
    job.check("s3://bucket/signed.zarr")
    assert "pixels from forest.tif\n" in str(design)
    assert signature.encode() not in stored_bytes(s3, "bucket/signed.zarr") + str(design).encode()
    s3.files.pipe(
        {"bucket/cut.tif": job.source.read_bytes()[:90_000], "bucket/x.parquet": b"x" * 20}
    )
    for key in "cut.tif", "x.parquet", "absent.csv":
        url, signature = signed(key)
        with pytest.raises(BlockdbdError, match=key) as raised:
            job.build(None, url)
        ours = [each.getMessage() for each in caplog.records if each.levelno >= logging.WARNING]
        assert signature not in "".join([*traceback.format_exception(raised.value), *ours])


def test_build_design__rides_out_passing_errors(job, s3):
    (s3.gate / "fail_once").write_text(r"(/1|forest.tif|claim.json|unit/c/0)$")
    job.build("s3://bucket/flaky.zarr", "s3://bucket/forest.tif")
    job.check("s3://bucket/flaky.zarr")
    assert len((s3.gate / "failed").read_text().splitlines()) >= 8


def test_build_design__resumes_after_an_outage(job, s3, monkeypatch):
    store = "s3://bucket/outage.zarr"
    monkeypatch.setattr(s3fs.S3FileSystem, "retries", 1)
    (s3.gate / "fail_always").write_text("PUT .*/optimise/2")
    with pytest.raises(BlockdbdError, match="finished work is kept"):
        job.build(store)
    (s3.gate / "fail_always").write_text("PUT .*/scan/")
    job.build(store)
    job.check(store)


def test_create__the_first_writer_wins(s3):
    place = open_place("s3://bucket/race")
    place.create("key", b"first")
    place.create("key", b"second")
    assert place.read("key") == b"first"


@pytest.mark.parametrize(
    ("store", "cause"),
    [
        ("s3://bucket/forest.tif", "not a blockdbd store"),
        ("s3://bucket", "not a blockdbd store"),
        ("s3://no-such-bucket/d.zarr", "Check the bucket"),
        (f"s3://{KEY}:{SECRET}@bucket/d.zarr", "from the environment"),
    ],
)
def test_build_design__refuses_a_store(job, s3, store, cause):
    with pytest.raises(BlockdbdError, match=cause) as raised:
        job.build(store, overwrite=True)
    assert SECRET not in str(raised.value)
