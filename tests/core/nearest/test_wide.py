"""Many clusters in many columns: the projection, several nearest centres, and shortlists."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import assert_same_fit, assert_valid, blobs, lloyd, retuned, squared_distances
from uneven import WIDE_KINDS, make_wide_case, worst_ratio

import ckmeans


def embeddings(n, d, seed=0):
    """Rows whose spectrum falls as a power."""
    random = np.random.default_rng(seed)
    axes = np.linalg.qr(random.normal(size=(d, d)))[0]
    return blobs(n, d, 40, seed, spread=1) / np.arange(1, d + 1) @ axes


def dirty(kind, seed):
    """Rows and centres."""
    random = np.random.default_rng(seed)
    X = embeddings(int(random.choice([900, 1700])), int(random.choice([96, 131])), seed)
    if kind == "ties":  # small integers, whose distances are exact
        X = (X * 25).round()
    if kind == "far origin":
        X += 1e7
    if kind == "no-data rows":
        X[::17] = -3.4e38
    if kind == "tiny rows":
        X[::3] *= 1e-30
    centers = X[random.permutation(len(X))[:150]]
    if kind == "near ties":
        centers[75:] = centers[:75] * (1 + 1e-9 * random.normal(size=(75, 1)))
    if kind == "low rank":
        centers = random.normal(size=(150, 3)) @ centers[:3]
    if kind == "twins":
        centers[20:] = centers[random.integers(20, size=130)]
    if kind == "far centre":
        centers[5] = 1e60
    return X.astype(np.float32 if seed % 2 else float), centers


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "kind",
    [
        *("plain", "ties", "near ties", "low rank", "twins"),
        *("far origin", "far centre", "no-data rows", "tiny rows"),
    ],
)
def test_nearest_centres_against_brute_force(kind, seed):
    X, centers = dirty(kind, seed)
    squares = squared_distances(X, centers)
    order = squares.argsort(axis=1, kind="stable")
    for count in (1, 2, 8, 40):
        labels, distances = ckmeans.assign(X, centers, n_nearest=count)
        truth = np.take_along_axis(squares, order[:, :count], 1)
        assert_allclose(distances, truth, rtol=1e-13)
        assert_allclose(np.take_along_axis(squares, labels, 1), truth, rtol=1e-13)
        assert (np.diff(distances) >= 0).all()
        assert (np.diff(labels)[np.diff(distances) == 0] > 0).all()
        if kind in ("plain", "ties", "twins"):
            assert_array_equal(labels, order[:, :count])


@pytest.mark.parametrize(("n", "d", "k"), [(1, 1, 1), (5, 2, 3), (300, 3, 70), (200, 80, 9)])
@pytest.mark.parametrize("form", ["dense", "sparse", "bytes"])
def test_several_nearest_of_any_shape(n, d, k, form):
    X, centers = np.abs(blobs(n, d, 3)).round(), np.abs(blobs(k, d, 3, 1)).round()
    given = X.astype(np.uint8) if form == "bytes" else X
    if form == "sparse":
        given = pytest.importorskip("scipy.sparse").csr_array(X)
    squares = squared_distances(X, centers)
    labels, distances = ckmeans.assign(given, centers, n_nearest=k)
    assert_array_equal(labels, squares.argsort(axis=1, kind="stable"))
    assert_array_equal(distances, np.sort(squares))


def test_several_nearest_beyond_the_range_of_squares():
    centers = np.array([[3e-200, 0], [1e-200, 0], [1, 0], [2e-200, 0]])
    assert ckmeans.assign([[0, 0]], centers, n_nearest=4)[0].tolist() == [[1, 3, 0, 2]]
    with pytest.raises(ValueError, match="overflow"):
        ckmeans.assign([[0, 0]], [[1, 0], [1e200, 0]], n_nearest=2)


@pytest.mark.parametrize(
    ("options", "error", "match"),
    [
        ({"n_nearest": 0}, ValueError, "n_nearest must be at least 1"),
        ({"n_nearest": 4}, ValueError, "n_nearest must be at most 3"),
        ({"n_nearest": 2.0}, TypeError, "n_nearest must be an integer"),
        ({"n_nearest": 2, "sizes": "equal"}, ValueError, "n_nearest cannot be combined with sizes"),
    ],
)
def test_bad_n_nearest(options, error, match):
    with pytest.raises(error, match=match):
        ckmeans.assign(np.eye(3), np.eye(3), **options)


def test_lloyd_through_the_projection_is_the_textbook_one():
    X = embeddings(1600, 100)
    fit = ckmeans.kmeans(X, init=X[:140], tol=0)
    labels, centers, n_iter = lloyd(X, X[:140])
    assert_array_equal(fit.labels, labels)
    assert_allclose(fit.centers, centers, atol=1e-12)
    assert fit.n_iter == n_iter


@pytest.mark.parametrize(
    "kind", ["plain", "weights", "cosine", "sparse", "omit", "far clusters", "no-data rows"]
)
def test_shortlists_keep_the_guarantees_and_beat_lloyd(kind):
    X = given = embeddings(3000, 96)
    options = {"weights": np.arange(3000) % 3 if kind == "weights" else None, "nan": "omit"}
    options |= {"metric": "cosine" if kind == "cosine" else "euclidean", "seed": 0}
    if kind == "sparse":
        X[np.abs(X) < 0.2] = 0
        given = pytest.importorskip("scipy.sparse").csr_array(X)
    if kind == "omit":
        X[::9, 5] = np.nan
    if kind == "far clusters":  # floats cannot tell the rows of one from each other
        X[::2] += 1e9
    if kind == "no-data rows":
        X[::40] = -3.4e38
    fit = ckmeans.kmeans(given, 260, method="multilevel", n_threads=1, **options)
    assert_valid(fit, X, options["weights"])
    assert_same_fit(fit, ckmeans.kmeans(given, 260, method="multilevel", n_threads=3, **options))
    assert fit.inertia < ckmeans.kmeans(given, 260, method="lloyd", **options).inertia


def test_more_effort_pays_among_wide_rows():
    X = embeddings(2000, 96)
    sums = [
        ckmeans.kmeans(X, 256, method="multilevel", effort=effort, seed=0).inertia
        for effort in (0.1, 1, 30)
    ]
    assert sums[2] < sums[1] < sums[0]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2 * len(WIDE_KINDS)))
def test_wide_uneven_tables_keep_the_floor(seed):
    case = make_wide_case(seed)
    assert worst_ratio(case, seeds=2) <= case.allowed, case.title


@pytest.mark.parametrize("options", [{}, {"metric": "correlation"}, {"standardize": True}])
@pytest.mark.parametrize("dtype", [np.float32, np.float16])
def test_a_sample_read_in_place_gives_the_bits_of_its_copy(options, dtype):
    X = embeddings(25_000, 400).astype(dtype)
    by_column = np.asfortranarray(X)  # whose samples are always copied
    fits = [ckmeans.kmeans(rows, 12, seed=0, **options) for rows in (X, by_column)]
    assert_same_fit(*fits)


@pytest.mark.parametrize("dtype", [np.uint8, np.int8])
@pytest.mark.parametrize(("d", "options"), [(96, {}), (101, {"standardize": True})])
def test_rows_of_bytes_without_a_copy_give_the_bits_of_those_with_one(dtype, d, options):
    X = embeddings(45_000, d)  # too many to be widened once for all
    X = ((X - X.min()) / np.ptp(X) * 255 + np.iinfo(dtype).min).astype(dtype)
    fits = [ckmeans.kmeans(rows, 60, seed=0, **options) for rows in (X, np.asfortranarray(X))]
    assert_same_fit(*fits)


def test_copies_of_some_rows_give_the_bits_of_copies_of_all():
    X = blobs(8000, 96, 40, 0, spread=0.3).astype(np.float32)
    with_all = ckmeans.kmeans(X, 60, seed=0)
    with retuned("copies.share_of_budget", 0.002):  # about half of them
        assert_same_fit(ckmeans.kmeans(X, 60, seed=0), with_all)


def test_searches_of_the_graph_find_what_scans_of_all_centres_do():
    """Each row lies between two of many topics, so its rival is far from its own centre."""
    random = np.random.default_rng(0)
    topics = random.normal(size=(600, 200))[random.integers(600, size=(2, 12_000))]
    X = topics[0] + 0.8 * topics[1] + 0.3 * random.normal(size=(12_000, 200))
    usual = ckmeans.kmeans(X, 800, seed=0)
    assert_same_fit(ckmeans.kmeans(X, 800, seed=0, n_threads=1), usual)
    with retuned("candidates", 0):
        whole = ckmeans.kmeans(X, 800, seed=0).inertia
    assert whole != usual.inertia < 1.005 * whole
