"""`kmeans_stream`, against the fit in memory."""

import io
import weakref

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import blobs

import ckmeans

X = blobs(60_000, 6, 20, spread=3)
SMALL = 1_500_000  # bytes, in which a sample is a small part of X


class Counted:
    def __init__(self, rows, count=17):
        self.rows, self.count, self.reads = rows, count, 0

    def __call__(self):
        self.reads += 1
        return iter(np.array_split(self.rows, self.count))


@pytest.mark.parametrize("is_sorted", [False, True])
@pytest.mark.parametrize("options", [{}, {"standardize": True}, {"metric": "cosine"}])
def test_three_reads_reach_the_sum_in_memory(is_sorted, options):
    rows = X[X[:, 0].argsort()] if is_sorted else X
    source, local = Counted(rows), ckmeans.kmeans(rows, 20, seed=0, **options)
    fit = ckmeans.kmeans_stream(source, 20, max_memory=SMALL, seed=0, **options)
    assert source.reads == 3
    assert fit.inertia <= 1.003 * local.inertia
    labels, costs = ckmeans.assign(rows, fit)
    assert_array_equal(fit.labels, labels)
    assert_allclose([fit.inertia, fit.totss], [costs.sum(), local.totss])
    again = ckmeans.kmeans_stream(
        Counted(rows), 20, max_memory=SMALL, seed=0, n_threads=1, **options
    )
    assert_array_equal(again.centers, fit.centers)
    once = ckmeans.kmeans_stream(source(), 20, max_memory=SMALL, seed=0, **options)
    assert (once.labels, once.sizes.sum()) == (None, len(X))
    true_sum = ckmeans.assign(rows, once)[1].sum()
    assert true_sum <= 1.02 * local.inertia
    assert_allclose(once.inertia, true_sum, rtol=0.03)
    again = ckmeans.kmeans_stream(source := Counted(rows), init=fit, max_memory=SMALL)
    assert source.reads <= 3
    assert again.inertia <= fit.inertia
    assert np.mean(again.labels == fit.labels) > 0.97


@pytest.mark.parametrize("is_single_use", [False, True])
@pytest.mark.parametrize(("d", "k"), [(2, 100), (64, 60)])
def test_the_least_memory_that_is_accepted_gives_a_good_fit(is_single_use, d, k):
    rows = blobs(30_000, d, 300, spread=1)
    source = (lambda: iter(np.array_split(rows, 9))) if is_single_use else lambda: rows
    with pytest.raises(ValueError, match="needs at least") as refusal:
        ckmeans.kmeans_stream(source(), k, max_memory=300_000)
    enough = int(str(refusal.value).split()[-1].replace(",", ""))
    fit = ckmeans.kmeans_stream(source(), k, max_memory=enough, seed=0)
    true_sum = ckmeans.assign(rows, fit)[1].sum()
    assert true_sum <= 1.03 * ckmeans.kmeans(rows, k, seed=0).inertia
    assert_allclose(fit.inertia, true_sum, rtol=0.03)


@pytest.mark.parametrize("kind", ["f4", "u1"])
def test_a_narrow_first_batch_does_not_round_the_others(kind):
    batches = [np.ones((50, 2), kind), 1.7e9 + np.repeat(np.arange(5.0), 20).reshape(50, 2)]
    fits = [ckmeans.kmeans_stream(own, 6, seed=0) for own in (batches, batches[::-1])]
    assert (fits[0].k, fits[0].inertia) == (6, 0)
    assert_array_equal(fits[0].centers, fits[1].centers)


def test_reordered_rows_are_noticed_even_if_their_sums_agree():
    sparse, random = pytest.importorskip("scipy.sparse"), np.random.default_rng(0)
    rows, parts = np.eye(12)[random.integers(12, size=300)], [X[:9], X[9:20]]
    for source in (
        lambda: [random.permutation(rows)],
        lambda: [sparse.csr_array(random.permutation(rows))],
        lambda: [X[:9], parts.pop()[: 11 * len(parts)]],
    ):
        with pytest.raises(ValueError, match="changed between two reads"):
            ckmeans.kmeans_stream(source, 3)


@pytest.mark.parametrize("seed", range(4))
def test_small_far_groups_are_kept(seed):
    random = np.random.default_rng(seed)
    rows = random.normal(size=(60_000, 3))
    for group in range(12):
        rows[random.integers(60_000, size=2)] = random.normal(size=3) * 10 ** (2 + group % 3)
    fit = ckmeans.kmeans_stream(rows, 16, max_memory=SMALL, seed=seed)
    assert fit.inertia <= 1.01 * ckmeans.kmeans(rows, 16, method="lloyd", seed=seed).inertia


def test_given_centres_give_lloyds_result_on_any_kind_of_batch():
    sparse, rows = pytest.importorskip("scipy.sparse"), X[:3000]
    start = np.vstack([rows[:4], np.full(6, 1e3)])
    local = ckmeans.kmeans(rows, init=start)
    parts = [rows[:0], *np.array_split(rows, 4), []]
    for source in (
        rows,
        parts,
        [sparse.csr_array(part) for part in parts[:-1]],
        lambda: (part.tolist() for part in parts[:-1]),
    ):
        fit = ckmeans.kmeans_stream(source, init=start)
        assert_array_equal(fit.labels, local.labels)
        assert_allclose(fit.centers, local.centers)


def test_a_reader_may_fill_one_buffer_again():
    def read(buffer=np.empty((100, 6))):  # noqa: B008
        for at in range(0, 1000, 100):
            buffer[:] = X[at : at + 100]
            yield buffer

    fit = ckmeans.kmeans_stream(read, 3, columns=[0, 2], fixed=[[0.1, 0.2]])
    assert_array_equal(fit.labels, fit.predict(X[:1000, [0, 2]]))
    assert fit.centers[0].tolist() == [0.1, 0.2]


def test_sources_that_change_and_other_bad_input():
    spent, random = iter([X[:50]]), np.random.default_rng(0)
    bad = X[:50].copy()
    bad[7, 1] = np.nan
    cases = {
        "must return a new iterator": lambda: spent,
        "changed between two reads: its rows differ": lambda: [random.permutation(X[:50])],
        "changed between two reads: it had": lambda: [X[: random.integers(20, 9000)]],
        "batch 1 of source has NaN at row 7, column 1": [X[:9], bad],
        "batch 1 of source has 2 columns, but the fit has 6": [X[:9], X[:9, :2]],
        "source is empty": [],
        "above the number of rows of source": [X[:1]],
    }
    for message, source in cases.items():
        with pytest.raises(ValueError, match=message):
            ckmeans.kmeans_stream(source, 2)
    with pytest.raises(ValueError, match=r"needs at least ([\d,]+)") as refusal:
        ckmeans.kmeans_stream(source := Counted(X[:2000]), 500, max_memory=10**5)
    assert source.reads == 1
    assert (
        ckmeans.kmeans_stream(
            source, 500, max_memory=int(str(refusal.value).split()[-1].replace(",", ""))
        ).k
        == 500
    )
    for wrong in ("rows.parquet", iter([X]), ["a.parquet"]):
        with pytest.raises(TypeError, match="use kmeans_stream"):
            ckmeans.kmeans(wrong, 2)


@pytest.fixture
def folder(tmp_path):
    """Three shards of 100 rows, with all that a real folder has beside them."""
    pandas, _ = map(pytest.importorskip, ("pandas", "pyarrow"))
    for number, name in enumerate(["year=2023/a", "year=2024/b", "year=2024/c"]):
        part = X[100 * number : 100 * number + 100]
        frame = pandas.DataFrame(
            {"x": part[:, 0], "v": list(part[:, 1:3]), "w": np.arange(100) % 3},
            index=pandas.Index(np.arange(100) * 9.5, name="key"),
        )
        (tmp_path / name).parent.mkdir(exist_ok=True)
        frame[["w", "v", "x"] if number else frame.columns].to_parquet(tmp_path / f"{name}.parquet")
    frame[:0].to_parquet(tmp_path / "year=2023" / "0.parquet")
    (tmp_path / "_SUCCESS").touch()
    (tmp_path / "year=2023" / ".a.parquet.crc").write_text("crc")
    return tmp_path


def test_an_untidy_folder(folder):
    dataset = pytest.importorskip("pyarrow.dataset")
    local = ckmeans.kmeans(X[:300, :3], init=X[:3, :3], weights=np.arange(300) % 100 % 3)
    files = sorted(folder.glob("*/[abc].parquet"))
    for source in (
        folder,
        f"{folder}/*/*",
        files,
        dataset.dataset(list(map(str, files)), partitioning="hive"),
    ):
        fit = ckmeans.kmeans_stream(source, init=X[:3, :3], weights="w")
        assert fit.feature_names == ("x", "v[0]", "v[1]")
        assert_array_equal(fit.labels, local.labels)
    assert ckmeans.kmeans_stream(folder, 2, columns="year").sizes.tolist() == [100, 200]


def test_errors_name_the_file_and_the_row(folder):
    pandas, path = pytest.importorskip("pandas"), folder / "year=2024" / "b.parquet"
    frame = pandas.read_parquet(path)
    frame.assign(x=np.where(np.arange(100) == 42, np.nan, 0).astype("f4")).to_parquet(path)
    with pytest.raises(ValueError, match=r"b\.parquet has NaN at row 42"):
        ckmeans.kmeans_stream(folder, 2, max_memory=400_000)
    assert ckmeans.kmeans_stream(folder, 2, nan="omit").labels[142] == -1
    frame.drop(columns="x").to_parquet(path)
    with pytest.raises(ValueError, match=r"b\.parquet has no column named 'x'"):
        ckmeans.kmeans_stream(folder, 2)
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(ValueError, match=r"b\.parquet is damaged"):
        ckmeans.kmeans_stream(folder, 2)
    (folder / "rows.csv").write_text("x\n1\n")
    with pytest.raises(ValueError, match="read_csv"):
        ckmeans.kmeans_stream(folder / "rows.csv", 1)


def test_dask_reads_each_block_three_times():
    da, reads = pytest.importorskip("dask.array"), []
    lazy = da.from_array(X, (10_000, 6)).map_blocks(
        lambda block: reads.append(1) or block, meta=X[:0]
    )
    ckmeans.dask.kmeans(lazy, 20, standardize=True, seed=0)
    assert len(reads) == 3 * 6


def test_a_model_without_labels_in_an_open_file():
    fit, file = ckmeans.kmeans(X[:3000], 5, seed=0), io.BytesIO()
    file.write(b"before")
    fit.save(file, labels=False)
    assert file.tell() < fit.labels.nbytes
    file.seek(6)
    small = ckmeans.load(file)
    assert small.labels is None
    assert_array_equal(small.predict(X[:3000]), fit.labels)
    assert_array_equal(ckmeans.summary(X[:3000], small).size, fit.sizes)


def test_one_batch_is_held_at_a_time():
    random, made, most_held = np.random.default_rng(0), [], []

    def batch(_):
        most_held.append(sum(earlier() is not None for earlier in made))
        made.append(weakref.ref(rows := random.normal(size=(500, 3))))
        return rows

    ckmeans.kmeans_stream(map(batch, range(5)), 3)
    assert most_held == [0] * 5
