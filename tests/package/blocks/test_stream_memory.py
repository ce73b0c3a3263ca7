"""`max_memory` against the resident memory of a child process."""

import subprocess
import sys

import numpy as np
import pytest

import ckmeans

pa, pq = map(pytest.importorskip, ("pyarrow", "pyarrow.parquet"))
pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")]

CHILD = """
import re, numpy as np, pyarrow.dataset as ds, scipy.sparse as sp, ckmeans
def status(name):
    return 1024 * int(re.search(name + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
def dense(number, kind):
    return (np.random.default_rng(number).random((2000, 100), np.float32) * 200).astype(kind)
def sparse(number, entries, d):
    random = np.random.default_rng(number)
    step = d // entries
    columns = np.arange(entries) * step + random.integers(step, size=(500, entries))
    starts = np.arange(501) * entries
    return sp.csr_array((random.random(columns.size), columns.ravel(), starts), (500, d))
small = ckmeans.kmeans_stream("small.parquet", 2)  # loads pyarrow's code
ckmeans.assign_stream("small.parquet", small, "out.parquet")
before = status("VmRSS")
open("/proc/self/clear_refs", "w").write("5")
{}
print(status("VmHWM") - before)
"""
STREAM = "ckmeans.kmeans_stream({}, {}, max_memory=LIMIT)"
CASES = {
    "vectors": (STREAM.format('"vectors.parquet"', "20, columns='v'"), 50e6),
    "a dataset": (STREAM.format('ds.dataset("vectors.parquet")', "20, columns='v'"), 50e6),
    "a thousand columns": (STREAM.format('"columns.parquet"', 5), 30e6),
    "a long footer": (STREAM.format('"groups.parquet"', 5), 50e6),
    "labels": (
        "fit = ckmeans.kmeans(np.eye(256), 9)\n"
        'ckmeans.assign_stream("vectors.parquet", fit, "out.parquet", max_memory=LIMIT)',
        50e6,
    ),
    "narrow rows": (STREAM.format("(dense(i, 'f4').reshape(-1, 2) for i in range(30))", 900), 30e6),
    "many centres": (STREAM.format("lambda: (dense(i, 'f4') for i in range(60))", 200), 50e6),
    "wide sparse rows": (
        STREAM.format("lambda: (sparse(i, 200, 2**20) for i in range(20))", 2),
        500e6,
    ),
    "a high effort": (
        STREAM.format("lambda: (sparse(i, 50, 2**16) for i in range(40))", "8, effort=4"),
        100e6,
    ),
    "a change of density": (
        STREAM.format("lambda: (sparse(i, 500 if i else 2, 5000) for i in range(60))", 5),
        40e6,
    ),
    "a change of type": (
        STREAM.format("lambda: (dense(i, 'u1' if i < 50 else 'f8') for i in range(100))", 5),
        40e6,
    ),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path, random = tmp_path_factory.mktemp("shards"), np.random.default_rng(0)
    vectors = pa.FixedSizeListArray.from_arrays(random.random(150_000 * 256, np.float32), 256)
    pq.write_table(pa.table({"n": np.arange(150_000), "v": vectors}), path / "vectors.parquet")
    columns = {f"c{j}": random.random(20_000, np.float32) for j in range(1000)}
    pq.write_table(pa.table(columns), path / "columns.parquet")
    table = pa.table({f"c{j}": random.random(100_000, np.float32) for j in range(100)})
    pq.write_table(table, path / "groups.parquet", row_group_size=400)
    pq.write_table(pa.table({"v": list(random.random((50, 3)))}), path / "small.parquet")
    return path


def share_used(folder, call, limit):
    pytest.importorskip("scipy")
    code = CHILD.format(call.replace("LIMIT", str(limit)))
    child = subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)
    assert not child.returncode, child.stderr
    return int(child.stdout) / limit


@pytest.mark.parametrize("case", CASES)
def test_the_limit_holds(folder, case):
    assert share_used(folder, *CASES[case]) <= 1.2


def test_the_least_limit_that_is_accepted_holds(folder):
    with pytest.raises(ValueError, match="needs at least") as refusal:
        ckmeans.kmeans_stream(folder / "vectors.parquet", 20, columns="v", max_memory=4e6)
    least = int(str(refusal.value).rpartition(" ")[2].replace(",", ""))
    assert share_used(folder, CASES["vectors"][0], least) <= 1.2


def test_a_limit_below_the_footer_is_refused(folder):
    with pytest.raises(ValueError, match="max_memory is 20,000,000 bytes, but a good fit"):
        ckmeans.kmeans_stream(folder / "groups.parquet", 5, max_memory=20e6)
