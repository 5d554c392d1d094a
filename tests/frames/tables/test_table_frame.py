import os
import pickle

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from blockdbd._errors import BlockdbdError
from blockdbd._frames import open_frame
from blockdbd._frames.tables import csv
from blockdbd._frames.tables.notation import Notation
from blockdbd._frames.variables.selection import Selection

KINDS = ["pandas", "objects", "dask", "csv", "csv files", "parquet", "folder"]


@pytest.fixture
def stored_as(tmp_path):
    def store(kind, table):
        if kind in ("pandas", "objects"):
            return table.astype(object) if kind == "objects" else table
        if kind == "dask":
            return dd.from_pandas(table, npartitions=3)
        step = max(-(-len(table) // 4), 1) if kind in ("csv files", "folder") else len(table) + 1
        suffix = "csv" if "csv" in kind else "parquet"
        paths = []
        for start in range(0, max(len(table), 1), step):
            paths.append(tmp_path / f"t{start:05}.{suffix}")
            part = table.iloc[start : start + step]
            if suffix == "csv":
                part.to_csv(paths[-1], index=False)
            else:
                part.to_parquet(paths[-1], row_group_size=7)
        return tmp_path if kind == "folder" else paths

    return store


@pytest.fixture
def table():
    rng = np.random.default_rng(3)
    table = pd.DataFrame(
        {
            "plot": np.arange(100) * 3 + 2**60,
            "a": rng.normal(size=100),
            "unit, id": pd.array(rng.integers(0, 9, 100), "Int64"),
            "wet": rng.random(100) < 0.5,
            "soil": rng.choice(["clay", "sand"], 100),
        }
    )
    table.loc[[3, 50], "a"] = [np.nan, np.inf]
    table.loc[[3, 99], "unit, id"] = None
    return table


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [None, 10])
def test_open_frame__table(read, stored_as, table, kind, size):
    found = read(stored_as(kind, table), id="plot", partition_size=size)
    kept = table.drop([3, 50, 99])
    assert found.units.tolist() == kept.index.tolist()
    assert found.ids == kept["plot"].tolist()
    assert found.schema.aux == ("a", "unit, id", "wet")
    for name in found.schema.aux:
        np.testing.assert_array_equal(found.columns[name], kept[name].to_numpy(float))
    assert (found.missing, found.examined) == ({"a": 2, "unit, id": 2}, 100)
    assert found.frame.notices == ("Left out as not numeric: soil.",)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("ids", "expected"),
    [
        (["1", "2", "-3"], [1, 2, -3]),
        ([1.0, 2.0, 3e15], [1, 2, 3 * 10**15]),
        (["1", "2", "007"], ["1", "2", "007"]),
        (["1", "NA", "b"], ["1", "NA", "b"]),
        (["1", "2", "9" * 20], ["1", "2", "9" * 20]),
    ],
)
def test_open_frame__id_types(read, stored_as, kind, ids, expected):
    assert read(stored_as(kind, pd.DataFrame({"id": ids, "a": 1})), id="id").ids == expected


@pytest.mark.parametrize("kind", ["pandas", "dask", "csv", "parquet"])
@pytest.mark.parametrize("ids", [["a", "b", None], [1, 2, None], ["1", "2", "NA"]])
def test_open_frame__missing_id(read, stored_as, kind, ids):
    with pytest.raises(BlockdbdError, match="'id' is empty in data row 3 "):
        read(stored_as(kind, pd.DataFrame({"id": ids, "a": 1})), id="id")


@pytest.mark.parametrize("kind", ["pandas", "objects", "dask", "csv", "parquet"])
@pytest.mark.parametrize("aux", [None, ["a"]])
def test_open_frame__text_among_numbers(stored_as, kind, aux):
    source = stored_as(kind, pd.DataFrame({"a": ["1", "2", "NA", "<0.5", "3"], "b": 1}))
    with pytest.raises(BlockdbdError, match=r"'a' should hold numbers.*'<0.5' in data row 4 "):
        open_frame(source, Selection(aux=aux))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"aux": ["zz"]}, "no column 'zz'.*plot, a, "),
        ({"id": "zz"}, "no column 'zz'"),
    ],
)
def test_open_frame__bad_selection(read, stored_as, table, kind, options, message):
    with pytest.raises(BlockdbdError, match=message):
        read(stored_as(kind, table), **options)


@pytest.mark.parametrize("kind", KINDS)
def test_open_frame__no_rows(read, stored_as, table, kind):
    assert read(stored_as(kind, table[:0])).units.size == 0


@pytest.mark.parametrize("kind", KINDS)
def test_fingerprint__follows_the_source(stored_as, table, kind):
    source = stored_as(kind, table)
    before = open_frame(source, Selection(id="soil")).fingerprint()
    assert open_frame(source, Selection(id="soil", partition_size=9)).fingerprint() == before
    table = table.copy()
    table.loc[98, "soil"] = "gravel"
    assert open_frame(stored_as(kind, table), Selection(id="soil")).fingerprint() != before


def test_open_frame__csv_type_changes_late(read, tmp_path, monkeypatch):
    monkeypatch.setattr(csv, "_BATCH_BYTES", 256)
    path = tmp_path / "t.csv"
    path.write_text("\ufeffid, a ,b,\n" + "1,2,,\n" * 999 + '01, 2.5 ,"x\ny",\n')
    found = read(path, id="id")
    assert len(found.blocks) > 10
    assert (found.schema.aux, found.units[-1]) == (("a",), 999)
    assert (found.columns["a"][-1], found.ids[-2:]) == (2.5, ["1", "01"])
    path.write_text("a\n" + "2\n" * 999 + "oops\n")
    with pytest.raises(BlockdbdError, match="'oops' in data row 1000 "):
        read(path)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("t.csv", b"", "t\\.csv is empty"),
        ("t.csv", b"a,b\n1,2\n3", "row '3' of .*t\\.csv has 1 cell"),
        ("t.csv", b"\xff\xfea\x00\n\x001", "Cannot read .*t\\.csv"),
        ("t.csv", b"a,a\n1,2\n", "is named a"),
        ("t.csv", b"a,b\nNA,NA\n", "no column to balance on"),
        ("t.parquet", b"PAR1 cut short", r"Cannot read .*t\.parquet"),
    ],
)
def test_open_frame__bad_file(read, tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(BlockdbdError, match=message):
        read(tmp_path / name)


def test_blocks__parquet_is_read_only_on_demand(stored_as, table):
    (path,) = stored_as("parquet", table[["a"]])
    with open(path, "r+b") as file:
        file.write(b"PAR1" + b"\xff" * 40)
    frame = open_frame(path, Selection(partition_size=7))
    assert next(frame.partition(1).blocks()).units.tolist() == list(range(7, 14))
    with pytest.raises(BlockdbdError, match=r"Cannot read .*t00000\.parquet"):
        list(frame.partition(0).blocks())
    os.remove(path)
    with pytest.raises(BlockdbdError, match=r"t00000\.parquet"):
        list(frame.partition(1).blocks())


def test_open_frame__parquet_files_are_grouped(read, stored_as, table):
    folder = stored_as("folder", table)
    (folder / "_SUCCESS").touch()
    assert read(folder).frame.partition_count == 1
    assert read(folder, partition_size=50).frame.partition_count == 2


def test_open_frame__parquet_files_differ(read, tmp_path):
    pq.write_table(pa.table({"a": [1], "b": [1]}), tmp_path / "1.parquet")
    pq.write_table(pa.table({"a": [2.5]}), tmp_path / "2.parquet")
    assert read(tmp_path, ["a"]).columns["a"].tolist() == [1, 2.5]
    with pytest.raises(BlockdbdError, match=r"2\.parquet lacks the column 'b'"):
        read(tmp_path)


def test_open_frame__parquet_columns_in_folder_names(read, tmp_path):
    pd.DataFrame({"a": [1, 2], "year": [2020, 2021]}).to_parquet(tmp_path, partition_cols=["year"])
    assert read(tmp_path).columns["year"].tolist() == [2020, 2021]
    assert read(tmp_path, ["year"]).columns["year"].tolist() == [2020, 2021]


@pytest.mark.parametrize("kind", ["pandas", "dask", "parquet"])
def test_open_frame__index_is_read_only_when_named(read, stored_as, kind):
    source = stored_as(kind, pd.DataFrame({"plot": [4, 8, 9], "a": 1}).set_index("plot"))
    assert read(source).schema.aux == ("a",)
    assert read(source, id="plot").ids == [4, 8, 9]


def test_open_frame__categories_and_dates(read):
    table = pd.DataFrame({"a": 1, "c": pd.Categorical([3, 4]), "d": pd.Timestamp("2020")})
    assert read(table).frame.notices == ("Left out as not numeric: c, d.",)
    assert read(table, id="c").ids == [3, 4]
    assert sorted(read(table, ["c"]).labels["c"].values()) == ["3", "4"]
    with pytest.raises(BlockdbdError, match="'d' holds values of type timestamp"):
        read(table, ["d"])


@pytest.mark.parametrize("kind", ["plain", "big-endian", "masked", "memmap", "dask", "filtered"])
def test_open_frame__arrays(read, tmp_path, kind):
    values = np.arange(60.0).reshape(20, 3)
    values[4, 1] = np.nan
    np.save(tmp_path / "a.npy", values)
    lazy = da.from_array(values, chunks=(6, 2))
    source = {
        "plain": values,
        "big-endian": values.astype(">f4"),
        "masked": np.ma.masked_equal(np.arange(60).reshape(20, 3), 13),
        "memmap": np.load(tmp_path / "a.npy", mmap_mode="r"),
        "dask": lazy,
        "filtered": lazy[lazy[:, 0] >= 0],
    }[kind]
    found = read(source, partition_size=6)
    assert (found.schema.aux, found.missing) == (("x0", "x1", "x2"), {"x1": 1})
    np.testing.assert_array_equal(found.columns["x2"], np.delete(values[:, 2], 4))
    assert read(source[:, 1]).units.tolist() == found.units.tolist()


@pytest.mark.parametrize("kind", ["numpy", "pandas"])
def test_partition__holds_only_its_own_rows(kind):
    values = np.ones((100_000, 2))
    source, id_column = values, None
    if kind == "pandas":
        source, id_column = pd.DataFrame(values).assign(id=[f"p{n}" for n in range(100_000)]), "id"
    frame = open_frame(source, Selection(id=id_column, partition_size=1000))
    assert len(pickle.dumps(frame.partition(3))) < 50_000


def test_open_frame__dask_rows_stay_off_the_client(table):
    results = []

    def scheduler(graph, keys, **options):
        results.append(dask.get(graph, keys))
        return results[-1]

    with dask.config.set(scheduler=scheduler):
        open_frame(da.ones((100, 2), chunks=10), Selection()).partition(0)
        assert results == []
        open_frame(dd.from_pandas(table, npartitions=2), Selection(aux=("a",))).partition(0)
    # Older releases of Dask wrap each result in a tuple.
    found = (each[0] if isinstance(each, tuple) else each for own in results for each in own)
    assert [each for each in found if not isinstance(each, Notation)] == [50, 50]


def test_partition__dask_partition_changes_length():
    lengths = iter([3, 4])
    part = dask.delayed(lambda: pd.DataFrame({"a": np.ones(next(lengths))}))()
    frame = open_frame(dd.from_delayed([part], meta={"a": float}), Selection())
    with pytest.raises(BlockdbdError, match="had 3 rows, and now has 4"):
        frame.partition(0).compute()


def test_open_frame__real_tables(read, shared):
    bonanza = read(shared / "data/bonanza/bcef.parquet")
    assert bonanza.units.size == 188_717
    assert bonanza.columns["FCH"].sum() == pytest.approx(3_039_062.86, abs=0.01)
    meuse = read(shared / "data/meuse/meuse_all.csv", ["om", "zinc"])
    assert (meuse.units.size, meuse.missing) == (162, {"om": 2})
    assert meuse.columns["zinc"].sum() == 75_851
