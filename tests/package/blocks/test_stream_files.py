"""Which Parquet rows a stream reads, and what `assign_stream` writes."""

import os
from unittest.mock import Mock

import numpy as np
import pytest
from kinds import KINDS, make
from numpy.testing import assert_allclose, assert_array_equal
from oracles import blobs

import ckmeans

pa, pq, ds = map(pytest.importorskip, ("pyarrow", "pyarrow.parquet", "pyarrow.dataset"))
X = blobs(600, 3, 4, spread=8).astype(np.float32)


def write(path, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), path, row_group_size=70)
    return path


def count(source, **options):
    return ckmeans.kmeans_stream(source, 2, **options).sizes.sum()


def test_every_parquet_file_is_read_and_nothing_else(tmp_path):
    for name in (
        "a.parquet",
        "b.parquet.gzip",
        "c.PARQUET",
        "part-1.c000",
        "_temporary/0/d.parquet",
    ):
        write(tmp_path / name, x=X[:10, 0])
    hidden = write(tmp_path / "_e.parquet", x=X[:10, 0])
    for name in ("README", "LICENSE.txt", "_SUCCESS", ".a.parquet.crc"):
        (tmp_path / name).write_text("words")
    assert count(tmp_path) == count(tmp_path.as_uri()) == count(f"{tmp_path}/**") == 40
    assert count(f"{tmp_path}/**/*.parquet") == (20 if os.name == "nt" else 10)  # it ignores case
    assert count([tmp_path / "a.parquet", hidden, tmp_path / "_SUCCESS"]) == 20
    cut = tmp_path / "part-1.c000"
    cut.write_bytes(cut.read_bytes()[:-20])
    with pytest.raises(ValueError, match=r"part-1\.c000 is damaged"):
        count(tmp_path)
    (tmp_path / "_delta_log").mkdir()
    with pytest.raises(ValueError, match="to_pyarrow_dataset"):
        count(tmp_path)


def test_row_groups_count_where_the_footer_says_none(tmp_path):
    path = write(tmp_path / "a.parquet", x=np.arange(6.0))
    before, _, after = path.read_bytes().rpartition(b"\x16\x0c\x19\x1c")  # 6 rows, then 1 group
    path.write_bytes(before + b"\x16\x00\x19\x1c" + after)
    assert pq.read_metadata(path).num_rows == 0
    assert count(path) == 6


def test_keys_and_filters(tmp_path):
    for key in (1, 2):
        columns = {"x": X[:10, 0], "my key": [key] * 10}
        write(tmp_path / f"my%20key={key}" / "0.parquet", **columns)
    assert ckmeans.kmeans_stream(tmp_path, 2).feature_names == ("x",)
    assert ckmeans.kmeans_stream(tmp_path, 2, columns="my key").centers.tolist() == [[1], [2]]
    for key in (1, 2):
        write(tmp_path / f"my%20key={key}" / "0.parquet", x=np.arange(10.0), y=np.ones(10))
    assert ckmeans.kmeans_stream(tmp_path, 2, columns="my key").sizes.tolist() == [10, 10]
    dataset = ds.dataset(tmp_path, partitioning="hive")
    assert count(dataset.filter(ds.field("x") > 5)) == 8
    assert count(dataset.filter(ds.field("my key") == 2)) == 10
    assert count(dataset.filter(ds.field("y") > 0), columns="x") == 20
    assert count(ds.dataset(pa.table({"x": np.arange(10.0)})).filter(ds.field("x") > 5)) == 4


@pytest.mark.parametrize("names", ["ab", "ba"])
def test_the_order_of_unlike_shards_does_not_matter(tmp_path, names):
    odd, usual = (tmp_path / f"{name}.parquet" for name in names)
    write(usual, v=list(X))
    write(odd, v=pa.nulls(5, pa.list_(pa.float32())))
    fit = ckmeans.kmeans_stream(tmp_path, 4, nan="omit", seed=0)
    assert (fit.centers.shape, np.sum(fit.labels < 0)) == ((4, 3), 5)
    write(odd, v=list(X), extra=X[:, 0])
    with pytest.raises(ValueError, match="has no column named 'extra'"):
        count(tmp_path)
    assert ckmeans.kmeans_stream(tmp_path, init=fit).sizes.sum() == 1200


def test_many_columns_wait_in_a_file(tmp_path, monkeypatch):
    from ckmeans._blocks import parquet

    spooled = Mock(wraps=parquet._spooled)
    monkeypatch.setattr(parquet, "_spooled", spooled)
    rows = blobs(300, 40, 3)
    path = write(tmp_path / "a.parquet", **{f"c{j}": own for j, own in enumerate(rows.T)})
    fit = ckmeans.kmeans_stream(path, init=rows[:3], max_memory=1_000_000)
    assert spooled.called
    assert_array_equal(fit.labels, ckmeans.kmeans(rows, init=rows[:3]).labels)


@pytest.fixture
def shards(tmp_path):
    for at, kind in ((0, np.int32), (300, np.int64)):
        ids = np.arange(at, at + 300, dtype=kind)
        path = tmp_path / "in" / f"week={at}" / "0.parquet"
        write(path, id=ids, text=list(map(str, ids)), embedding=list(X[ids]))
    return tmp_path / "in"


def test_labels_are_written_beside_their_ids(shards, tmp_path):
    pytest.importorskip("pandas")
    ckmeans.kmeans_stream(shards, 4, columns="embedding").save(tmp_path / "model", labels=False)
    out = tmp_path / "out.parquet"
    for fit in (ckmeans.load(tmp_path / "model"), ckmeans.kmeans(X, 4)):
        labels, costs = ckmeans.assign(X, fit)
        whole = (
            pq.read_table(shards / "week=0" / "0.parquet"),
            pq.read_table(shards / "week=300" / "0.parquet"),
        )
        for source in (shards, whole, (part.to_pandas().set_index("id") for part in whole)):
            sizes, table = (
                ckmeans.assign_stream(source, fit, out, max_memory=1e5),
                pq.read_table(out),
            )
            assert [name for name in table.column_names if name != "week"] == [
                "id",
                "text",
                "cluster",
                "cost",
            ]
            assert_array_equal(table["id"], range(600))
            assert_array_equal(table["cluster"], labels)
            assert_allclose(table["cost"], costs)
            assert_array_equal(sizes, np.bincount(labels))
    ckmeans.assign_stream(shards, fit, out, keep=["week", "embedding"])
    assert pq.read_table(out)["week"].to_pylist() == [0] * 300 + [300] * 300
    ckmeans.assign_stream(shards, fit, out, keep=[])
    assert pq.read_table(out).shape == (600, 2)


@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError])
def test_a_failure_leaves_the_earlier_file(shards, tmp_path, error):
    def batches():
        yield from [X] * 50
        raise error

    fit, out = ckmeans.kmeans(X, 4), tmp_path / "out.parquet"
    out.write_text("earlier")
    with pytest.raises(error):
        ckmeans.assign_stream(batches, fit, out, max_memory=1e5)
    for options, message in (
        ({"keep": "name"}, "keep names 'name'"),
        ({"max_memory": 0}, "max_memory"),
    ):
        with pytest.raises(ValueError, match=message):
            ckmeans.assign_stream(shards, fit, out, **options)
    with pytest.raises(ValueError, match="one of the files of source"):
        ckmeans.assign_stream(shards, fit, shards / "week=0" / "0.parquet")
    assert out.read_text() == "earlier"
    assert sorted(os.listdir(tmp_path)) == ["in", "out.parquet"]


@pytest.mark.parametrize("kind", [name for name in KINDS if not name.startswith("many")])
def test_every_kind_of_fit_labels_a_stream(kind, tmp_path):
    rows, fit = make(kind)
    ckmeans.assign_stream([rows, rows], fit, tmp_path / "out.parquet")
    table = pq.read_table(tmp_path / "out.parquet")
    assert table.column_names == ["cluster", "cost"]
    assert_array_equal(table["cluster"], np.tile(fit.predict(rows), 2))
