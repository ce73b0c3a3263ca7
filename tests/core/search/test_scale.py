"""Many rows, many clusters, narrow types and effort."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from oracles import (
    METHODS,
    assert_same_fit,
    assert_valid,
    blobs,
    lloyd,
    normalized,
    squared_distances,
)

import ckmeans

VIEWS = {
    "plain": lambda X: X,
    "fortran": np.asfortranarray,
    "every other row": lambda X: np.repeat(X, 2, axis=0)[::2],
    "every other column": lambda X: np.repeat(X, 2, axis=1)[:, ::2],
    "reversed": lambda X: X[::-1, ::-1].copy()[::-1, ::-1],
}


def typed(X, name):
    return X.astype(pytest.importorskip("ml_dtypes").bfloat16 if name == "bfloat16" else name)


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize(
    "name", ["uint8", "int8", "uint16", "int16", "float16", "bfloat16", "float32", "float64"]
)
def test_types_and_strides_give_the_bits_of_a_plain_copy(name, view):
    for n, d, metric in [
        (70, 1, "euclidean"),
        (300, 3, "euclidean"),
        (1100, 40, "euclidean"),
        (200, 9, "cosine"),
    ]:
        X = VIEWS[view](typed(blobs(n, d, 5) * 5 + 70 * name.startswith("u"), name))
        plain = np.array(
            X, np.float32 if name in ("float16", "bfloat16", "float32") else float, order="C"
        )
        fit = ckmeans.kmeans(plain, 6, metric=metric, seed=0)
        assert_same_fit(ckmeans.kmeans(X, 6, metric=metric, seed=0), fit)
        assert_array_equal(fit.predict(X), fit.labels)
        assert_array_equal(fit.transform(X), fit.transform(plain), strict=True)
        assert_array_equal(ckmeans.silhouette(X, fit.labels), ckmeans.silhouette(plain, fit.labels))
    assert_array_equal(ckmeans.ward(X), ckmeans.ward(plain))


def test_every_half_precision_value_is_read_exactly():
    values = np.arange(2**16, dtype=np.uint16).view(np.float16)
    values = values[np.isfinite(values)]
    assert_array_equal(ckmeans.assign(values, [1])[1], (values.astype(float) - 1) ** 2)
    with pytest.raises(ValueError, match="infinity at row 9"):
        ckmeans.assign(np.float16([0] * 9 + [np.inf]), [1])


@pytest.mark.parametrize("method", METHODS)
def test_rows_too_large_to_copy_are_read_in_place(method):
    X = np.asfortranarray((blobs(45_000, 96, 4) * 9).astype(np.int8))
    options = {"method": method, "seed": 0, "effort": 0.05}
    assert_same_fit(
        ckmeans.kmeans(X, 4, **options), ckmeans.kmeans(np.array(X, float, order="C"), 4, **options)
    )


@pytest.mark.parametrize("d", [2, 7, 20])
@pytest.mark.slow
def test_search_by_groups_changes_no_label(d):
    X = blobs(4000, d, 300, spread=60).round(1)
    X[::500] *= 1e12
    centers = X[:2100].copy()
    centers[100:140] = centers[7]
    assert_array_equal(ckmeans.assign(X, centers)[0], squared_distances(X, centers).argmin(axis=1))
    X = blobs(4000, d, 300, spread=60)
    assert_valid(ckmeans.kmeans(X, init=X[:2100], max_iter=1, tol=0), X)


def test_a_start_by_cells_finds_every_small_blob():
    grid = np.indices((40, 40)).reshape(2, -1).T * 100.0
    X = np.repeat(grid, 20, axis=0) + np.random.default_rng(0).normal(size=(32_000, 2))
    assert len(np.unique((ckmeans.initial_centers(X, 1600, seed=0) / 100).round(), axis=0)) >= 1595


def assert_reason_is_true(fit, X, weights):
    """Only a fit whose next step is about as small as the tolerance may claim to have met it."""
    kept = fit.labels >= 0
    weights = np.ones(len(X)) if weights is None else weights
    X = normalized(X[kept], fit.metric)
    centers = lloyd(X, fit.centers, 1, weights=weights[kept], metric=fit.metric)[1]
    is_settled = ((centers - fit.centers) ** 2).sum() <= 3e-4 * X.var(axis=0).mean()
    assert fit.stop_reason in (("tolerance", "effort") if is_settled else ("effort",))


@pytest.mark.parametrize(
    "kind", ["plain", "weights", "cosine", "correlation", "sparse", "omit", "mapped"]
)
@pytest.mark.parametrize(
    ("n", "k", "effort"), [(150_000, 12, 0.02), (50_000, 12, 0.05), (5000, 300, 0.3)]
)
@pytest.mark.slow
def test_multilevel_keeps_the_guarantees(kind, n, k, effort, tmp_path):
    X = given = blobs(n, 4, 12)
    weights = np.arange(n) % 3 if kind == "weights" else None
    options = {
        "method": "multilevel",
        "effort": effort,
        "weights": weights,
        "seed": 3,
        "nan": "omit",
    }
    if kind in ("cosine", "correlation"):
        options["metric"] = kind
    if kind == "sparse":
        given = pytest.importorskip("scipy.sparse").csr_array(X)
    if kind == "omit":
        X[::11, 2] = np.nan
    if kind == "mapped":
        np.save(tmp_path / "X.npy", X)
        given = np.load(tmp_path / "X.npy", mmap_mode="r")
    fit = ckmeans.kmeans(given, k, n_threads=1, **options)
    assert fit.method == "multilevel"
    assert_reason_is_true(fit, X, weights)
    assert_valid(fit, X, weights)
    seen = []
    watched = ckmeans.kmeans(given, k, n_threads=2, history=True, callback=seen.append, **options)
    assert_array_equal(watched.centers, fit.centers)
    assert len(seen) == len(watched.history.labels) - 1 == fit.n_iter
    stopped = ckmeans.kmeans(given, k, callback=lambda step: True, **options)
    assert stopped.n_iter == 1
    assert_valid(stopped, X, weights)


def test_twenty_far_rows_among_millions_get_their_cluster():
    X = np.random.default_rng(0).integers(40, size=(3_000_000, 2), dtype=np.int16)
    X[1_234_567:1_234_587] += 3000
    fit = ckmeans.kmeans(X, 8, seed=0)
    assert (fit.method, fit.sizes[-1]) == ("multilevel", 20)


def test_a_sample_without_the_rare_rows_is_not_trusted():
    X = np.zeros((300_000, 2))
    X[:, 0], X[:40, 1] = np.arange(300_000) % 50 * 1e6, np.arange(40) * 1e-9
    assert ckmeans.kmeans(X, 60, seed=0).k == 60


def test_many_clusters_beat_lloyd():
    X = blobs(40_000, 3, 150, spread=40)
    fit = ckmeans.kmeans(X, 800, seed=0)
    assert fit.method == "multilevel"
    assert fit.inertia < 0.99 * ckmeans.kmeans(X, 800, method="lloyd", seed=0).inertia


@pytest.mark.parametrize("effort", [0, -1, np.nan, np.inf, "high", None, True])
def test_effort_must_be_a_positive_number(effort):
    with pytest.raises(ValueError, match="effort must be a positive number"):
        ckmeans.kmeans(np.eye(3), 2, effort=effort)


def test_more_effort_gives_lower_sums():
    X = np.random.default_rng(0).random((500, 2))
    means = [
        np.mean([ckmeans.kmeans(X, 40, effort=effort, seed=seed).inertia for seed in range(5)])
        for effort in (0.1, 1, 5, 30)
    ]
    assert (np.diff(means) < 0).all()


@pytest.mark.parametrize("kind", ["weights", "cosine", "sparse"])
def test_a_long_search_is_the_same_on_any_threads_and_can_be_stopped(kind):
    X = blobs(300, 5, 4)
    weights = np.arange(300) % 4 if kind == "weights" else None
    given = pytest.importorskip("scipy.sparse").csr_array(X) if kind == "sparse" else X
    options = {
        "weights": weights,
        "metric": "cosine" if kind == "cosine" else "euclidean",
        "seed": 0,
    }
    one, two = (ckmeans.kmeans(given, 20, effort=12, n_threads=n, **options) for n in (1, 2))
    assert_same_fit(one, two)
    assert_valid(one, X, weights)
    sums = []
    fit = ckmeans.kmeans(
        given,
        20,
        effort=100,
        callback=lambda step: sums.append(step.inertia) or len(sums) == 3,
        **options,
    )
    assert sums == sorted(sums, reverse=True)
    assert fit.inertia == pytest.approx(sums[2])
