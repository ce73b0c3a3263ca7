"""Exact k-means for one column."""

import json
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import ROOT, assert_same_fit, assert_valid, brute_force_1d, exact_cost, plain_program

import ckmeans

COLUMNS = {
    "normal": lambda r, n: r.normal(size=n),
    "even": lambda r, n: r.permutation(n).astype(float),
    "duplicates": lambda r, n: r.zipf(1.5, n).clip(max=3000).astype(float),
    "rounded": lambda r, n: (r.normal(size=n) * n / 10).round(),
    "cauchy": lambda r, n: r.standard_cauchy(n),
    "geometric": lambda r, n: np.exp(r.uniform(-60, 60, n)),
    "offset": lambda r, n: 1e9 + r.normal(size=n),
    "near 1 and 1e8": lambda r, n: (
        r.choice([1, 1.001, 1.002, 1e8, 1e8 + 0.001], n) + 1e-4 * r.normal(size=n)
    ),
}
WEIGHTS = {
    "none": lambda r, n: np.ones(n),
    "zeros": lambda r, n: r.integers(3, size=n).astype(float),
    "uneven": lambda r, n: 10.0 ** r.integers(-8, 9, size=n),
}


def cost_of(x, weights, labels):
    """Each cluster about its heaviest value, and then its mean, so that nothing cancels."""
    anchors = np.zeros(labels.max() + 1)
    order = np.argsort(weights, kind="stable")
    anchors[labels[order]] = x[order]
    offsets = x - anchors[labels]
    return (
        weights
        @ (
            offsets
            - (np.bincount(labels, weights * offsets) / np.bincount(labels, weights))[labels]
        )
        ** 2
    )


@pytest.mark.parametrize("weighting", WEIGHTS)
@pytest.mark.parametrize("column", COLUMNS)
def test_against_brute_force_in_rationals(column, weighting):
    random = np.random.default_rng(0)
    for n in range(1, 10):
        x, weights = COLUMNS[column](random, n), WEIGHTS[weighting](random, n)
        for k in range(1, len(set(x[weights > 0])) + 1):
            fit = ckmeans.kmeans_1d(x, k, weights=weights)
            assert fit.k == k
            assert exact_cost(x, weights, fit.labels.tolist()) <= brute_force_1d(x, weights, k) * (
                1 + 1e-14
            )
            assert_valid(fit, x, weights)


@pytest.mark.parametrize("weighting", ["none", "uneven"])
@pytest.mark.parametrize("column", COLUMNS)
@pytest.mark.parametrize(
    ("n", "k"),
    [
        pytest.param(150_000, 2, marks=pytest.mark.slow),
        pytest.param(5000, 6, marks=pytest.mark.slow),
        (400, 33),
        (150, 140),
    ],
)
@pytest.mark.slow
def test_against_the_plain_program(n, k, column, weighting):
    random = np.random.default_rng(n)
    x, weights = COLUMNS[column](random, n), WEIGHTS[weighting](random, n)
    k = min(k, len(set(x)))
    fit = ckmeans.kmeans_1d(x, k, weights=weights)
    assert fit.k == k
    assert cost_of(x, weights, fit.labels) <= cost_of(x, weights, plain_program(x, k, weights)) * (
        1 + 1e-12
    )


@pytest.mark.parametrize("column", ["normal", "even", "rounded", "cauchy"])
@pytest.mark.parametrize("k", [3, pytest.param(12, marks=pytest.mark.slow)])
def test_pruning_keeps_the_optimum(k, column):
    """At this size the histogram and the pruning both run."""
    x = np.sort(COLUMNS[column](np.random.default_rng(k), 400_000))
    values, counts = np.unique(x, return_counts=True)
    W, S = (np.concatenate([[0], np.cumsum(a)]) for a in (counts, counts * (values - np.median(x))))
    m = len(values)
    best, table = np.concatenate([[-np.inf], S[1:] ** 2 / W[1:]]), []
    for _ in range(k - 1):  # each layer by divide and conquer, a whole level of it at a time
        cut, new = np.zeros(m + 2, int), np.full(m + 1, -np.inf)
        cut[-1] = m - 1
        for step in 2 ** np.arange(int(np.log2(m)), -1, -1):
            j = np.arange(step, m + 1, 2 * step)
            low = cut[j - step]
            lengths = np.minimum(cut[np.minimum(j + step, m + 1)], j - 1) - low + 1
            starts = np.cumsum(lengths) - lengths
            i, end = (
                np.arange(lengths.sum()) - np.repeat(starts - low, lengths),
                np.repeat(j, lengths),
            )
            gains = best[i] + (S[end] - S[i]) ** 2 / (W[end] - W[i])
            new[j] = np.maximum.reduceat(gains, starts)
            cut[j] = np.minimum.reduceat(
                np.where(gains == np.repeat(new[j], lengths), i, m), starts
            )
        best = new
        table.append(cut)
    ends = [m]
    for cut in reversed(table):
        ends.insert(0, cut[ends[0]])
    truth, ones = np.searchsorted(W[ends], np.arange(len(x)), side="right"), np.ones(len(x))
    ours = cost_of(x, ones, ckmeans.kmeans_1d(x, k).labels)
    assert cost_of(x, ones, truth) * (1 - 1e-7) <= ours <= cost_of(x, ones, truth) * (1 + 1e-12)


@pytest.mark.parametrize("k", [7, 1000, 33_333, 70_001, 99_999, 100_000])
def test_evenly_spaced_values_have_a_closed_form(k):
    size, larger = divmod(100_000, k)
    truth = (larger * ((size + 1) ** 3 - size - 1) + (k - larger) * (size**3 - size)) / 12
    fit = ckmeans.kmeans_1d(np.arange(100_000), k)
    assert (fit.k, fit.inertia) == (k, pytest.approx(truth, rel=1e-12))


def test_partitions_and_chosen_k_agree_with_ckmeans_1d_dp():
    from data.ckmeans_1d_dp_figures import problems

    cases = json.loads((ROOT / "tests" / "data" / "ckmeans_1d_dp_figures.json").read_text())[
        "cases"
    ]
    for x, case in zip(problems(), cases, strict=True):
        with warnings.catch_warnings(action="ignore"):
            fit = ckmeans.kmeans_1d(x)
        assert fit.sizes.tolist() == case["chosen_sizes"]
        assert ckmeans.kmeans_1d(x, 3).sizes.tolist() == case["sizes_for_3"]
        medians = ckmeans.kmeans_1d(x, 3, metric="manhattan")
        assert medians.inertia == pytest.approx(case["median_cost_for_3"], rel=1e-12, abs=1e-12)


@pytest.mark.parametrize(
    ("x", "k", "labels", "inertia"),
    [
        ([-2, 0, 1], 2, [0, 1, 1], 0.5),
        ([99, 2, 1, 2, 2, 3, 4.5, 5], 5, [4, 1, 0, 1, 1, 2, 3, 3], 0.125),
        (np.array([0, 1, 10, 11]) + 1e9, 2, [0, 0, 1, 1], 1),
        ([-0.0, 0.0, 5e-324, 1e-323], 3, [0, 0, 1, 2], 0),
    ],
)
def test_known_answers(x, k, labels, inertia):
    fit = ckmeans.kmeans_1d(x, k)
    assert (fit.labels.tolist(), fit.inertia, fit.bic) == (labels, inertia, None)


def test_equal_values_stay_together():
    fit = ckmeans.kmeans_1d([1, 2, 2, 2, 3, 4, 5, 99], 5)
    assert (len(set(fit.labels[1:4])), fit.inertia) == (1, 0.5)


def test_nan():
    x = [0, 1, 2, 3, 4, np.nan]
    with pytest.raises(ValueError, match="NaN at position 5"):
        ckmeans.kmeans_1d(x, 2)
    assert ckmeans.kmeans_1d(x, 2, nan="omit").labels[5] == -1
    x = np.random.default_rng(0).normal(size=200_000)
    fit = ckmeans.kmeans_1d(np.where(np.arange(len(x)) % 3, x, np.nan), 4, nan="omit")
    assert_array_equal(fit.breaks, ckmeans.kmeans_1d(x[np.arange(len(x)) % 3 > 0], 4).breaks)


def test_breaks_and_predict():
    fit = ckmeans.kmeans_1d([0.31, 0.34, 7.2, 8.1, 143, 139, -12.5], 4)
    assert fit.centers.shape == (4,)
    assert fit.breaks.tolist() == [-12.5, -12.5, 0.34, 8.1, 143]
    assert fit.round_breaks.tolist() == [0, 5, 100]
    assert fit.predict([-1e9, 1, 5, 1e9]).tolist() == [0, 1, 2, 3]
    assert fit.transform([1]).shape == (1, 4)
    assert ckmeans.kmeans_1d([0.1231, 0.1239], 2).round_breaks.tolist() == [0.1235]
    assert ckmeans.kmeans_1d([3, 4], 1).round_breaks.size == 0


def test_ranges():
    x = np.repeat(np.arange(5) * 100, 40) + np.random.default_rng(0).normal(size=200)
    fit = ckmeans.kmeans_1d(x)
    assert (fit.k, list(fit.bic)) == (5, list(range(1, 10)))
    assert list(ckmeans.kmeans_1d(x, (2, 2)).bic) == [2]
    with pytest.warns(ckmeans.ClusteringWarning, match="top of the range"):
        assert ckmeans.kmeans_1d(x, (4, 5)).k == 5
    for high in (3, 10**12):
        assert list(ckmeans.kmeans_1d([1, 5, 9] * 20, (1, high)).bic) == [1, 2, 3]
    assert ckmeans.kmeans_1d([7, 7, 7]).k == 1
    with pytest.warns(ckmeans.ClusteringWarning, match="2 distinct values"):
        assert ckmeans.kmeans_1d([1, 1, 2, 2], (3, 4)).k == 2


def test_weighted_bic_by_hand():
    x, weights = np.array([0, 1, 3, 20.0]), np.array([2, 1, 3, 4.0])
    variance = np.cov(x[:3], aweights=weights[:3], ddof=0) * 3 / 2
    parts = [(0.6, 10 / 6, variance), (0.4, 20, 17**2)]
    density = sum(
        share * np.exp(-((x - mean) ** 2) / (2 * v)) / np.sqrt(2 * np.pi * v)
        for share, mean, v in parts
    )
    assert ckmeans.kmeans_1d(x, (2, 2), weights=weights).bic[2] == pytest.approx(
        2 * weights @ np.log(density) - 5 * np.log(10)
    )


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_kmeans_picks_the_optimum_for_one_column(dtype):
    x = np.random.default_rng(0).lognormal(size=300_000).astype(dtype)
    fit, exact = ckmeans.kmeans(x, 6), ckmeans.kmeans_1d(x, 6, n_threads=1)
    assert (fit.method, fit.centers.shape, fit.centers.dtype) == ("optimal", (6, 1), dtype)
    assert_array_equal(fit.labels, exact.labels)
    assert_same_fit(exact, ckmeans.kmeans_1d(x, 6, n_threads=3))
    assert_allclose(fit.totss, x.var(dtype=float) * len(x))
    assert_allclose(ckmeans.kmeans(x, 6, standardize=True).totss, len(x) - 1)
    assert_valid(fit, x)
