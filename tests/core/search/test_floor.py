"""The floor: on uneven tables, the default never ends far above Lloyd's algorithm."""

import numpy as np
import pytest
from oracles import assert_same_fit
from uneven import KINDS, Case, far, lloyd_median, long_tail, make_case, worst_ratio

import ckmeans


def assert_keeps_the_floor(case, seeds=3):
    if case.kind in ("dask", "sparse"):
        pytest.importorskip("dask.array" if case.kind == "dask" else "scipy.sparse")
    assert worst_ratio(case, seeds) <= case.allowed, case.title


@pytest.mark.parametrize("seed", range(2 * len(KINDS)))
def test_small_uneven_tables(seed):
    assert_keeps_the_floor(make_case(seed, most_work=2e7), seeds=2)


# The last four once ended high.
@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(100, 100 + len(KINDS)), 45, 1011, 1019, 1020])
def test_large_uneven_tables(seed):
    assert_keeps_the_floor(make_case(seed, most_work=3e8), seeds=2)


def with_a_gap(X):
    X[0, 0] = np.nan
    return X


def few_far():
    return far(20_000, 2, 8, 5, 3000)


def few_far_and_a_category():
    X = with_a_gap(few_far())
    return np.column_stack([X, np.arange(len(X)) % 2])


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("rows", "k", "options", "kind"),
    [
        (few_far, 15, {"sizes": (None, 3000)}, "sizes"),
        (lambda: with_a_gap(few_far()), 12, {"nan": "ignore"}, "gaps"),
        (few_far_and_a_category, 12, {"categorical": [2], "gamma": 1}, "categories"),
        (few_far, 12, {"metric": "manhattan"}, "manhattan"),
        (lambda: far(200_000, 2, 8, 40, 3000), 12, {}, "minibatch"),
        (lambda: far(200_000, 2, 8, 40, 3000), 12, {}, "quick"),
        slow(lambda: far(2_000_000, 2, 8, 40, 3000), 12, {}, "plain"),
        slow(lambda: far(2_000_000, 2, 8, 40, 3000), 12, {}, "dask"),
        slow(lambda: long_tail(30_000, 64, 400, 10), 400, {}, "plain"),
        slow(lambda: far(20_000, 32, 240, 2, 100), 255, {}, "plain"),
        slow(lambda: far(20_000, 32, 240, 2, 100), 256, {}, "plain"),
    ],
)
def test_tables_whose_far_groups_a_sample_can_lose(rows, k, options, kind):
    assert_keeps_the_floor(Case(kind, rows(), k, options, kind))


@pytest.mark.parametrize(
    ("n", "d", "k", "spread"),
    [
        (10_000, 96, 500, 0.7),
        slow(20_000, 384, 500, 0.6),
        slow(20_000, 80, 1000, 0.7),
        slow(30_000, 96, 2047, 0.8),
        slow(30_000, 96, 2048, 0.8),
    ],
)
def test_many_overlapping_clusters_in_many_columns(n, d, k, spread):
    """All centres are about equally far apart, so a centre's neighbours say nothing of a row's."""
    random = np.random.default_rng(0)
    X = spread * random.normal(size=(k, d))[random.integers(k, size=n)] + random.normal(size=(n, d))
    X = X.astype(np.float32)
    floor = lloyd_median(X, k, seeds=1)
    assert ckmeans.kmeans(X, k, seed=0).inertia <= 1.03 * floor


@pytest.mark.slow
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_thousands_of_wide_centres_with_far_groups_weights_and_omitted_rows(metric):
    X = far(9000, 96, 900, 2, 100).astype(np.float32)
    X[::50, 3] = np.nan
    options = {"metric": metric, "nan": "omit", "weights": np.arange(len(X)) % 4}
    fit = ckmeans.kmeans(X, 2048, seed=0, **options)
    assert_same_fit(fit, ckmeans.kmeans(X, 2048, seed=0, n_threads=1, **options))
    assert (fit.labels == fit.predict(X)).all()
    assert fit.inertia <= 1.03 * lloyd_median(X, 2048, seeds=1, **options)


@pytest.mark.parametrize("d", [31, 32])
@pytest.mark.parametrize(
    "options",
    [{}, {"metric": "cosine"}, {"nan": "omit", "weights": np.arange(12_000) % 4}],
    ids=["plain", "cosine", "weights"],
)
def test_lists_on_both_sides_of_annealing_with_one_huge_cluster(d, options):
    """A third of the rows are nearly alike, so threads must share the rows of one cluster."""
    X = far(12_000, d, 100, 2, 100)[-12_000:]
    X[:4000] = X[0] + 1e-3 * X[:4000]
    X[::50, 3] = np.nan if "nan" in options else X[::50, 3]
    fit = ckmeans.kmeans(X, 300, method="multilevel", seed=0, n_threads=1, **options)
    shared = ckmeans.kmeans(X, 300, method="multilevel", seed=0, n_threads=7, **options)
    assert_same_fit(fit, shared)
    assert (fit.labels == fit.predict(X)).all()
    assert fit.inertia <= lloyd_median(X, 300, seeds=1, **options)
