"""Independent truth in plain NumPy, and the data that several test files share."""

import contextlib
import itertools
import os
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ckmeans import _ckmeans

ROOT = Path(__file__).parent.parent
DATA = Path(__file__).parent / "data"
METHODS = ["lloyd", "hartigan", "swap", "minibatch", "multilevel"]
INITS = ["k-means++", "random", "farthest", "ward"]


def usarrests():
    table = np.loadtxt(ROOT / "examples" / "usarrests.csv", delimiter=",", dtype=str, skiprows=1)
    return table[:, 1:].astype(float), table[:, 0].tolist()


def blobs(n, d, k, seed=0, spread=8.0, dtype=np.float64):
    random = np.random.default_rng(seed)
    centers = random.uniform(-spread, spread, (k, d))
    return (centers[random.integers(k, size=n)] + random.normal(size=(n, d))).astype(dtype)


def five_blobs(seed=0):
    random = np.random.default_rng(seed)
    means = [(-4, 10), (5, 7), (-1, 1), (10, -10), (3, -3)]
    covariances = [[[1.5, 1], [1, 1.5]], [[1, 2], [2, 6]], *[4 * np.eye(2)] * 3]
    return np.vstack(
        [random.multivariate_normal(*pair, 300) for pair in zip(means, covariances, strict=True)]
    )


def two_squares():
    random = np.random.default_rng(0)
    return np.vstack([random.random((10_000, 2)), random.random((1000, 2)) + np.array([1, 0])])


def normalized(X, metric):
    X = np.asarray(X, float)
    if metric == "correlation":
        X = X - X.mean(axis=1, keepdims=True)
    return X if metric == "euclidean" else X / np.linalg.norm(X, axis=1, keepdims=True)


def squared_distances(X, centers, scale=1):
    X, centers = (np.asarray(a, float).reshape(len(a), -1) for a in (X, centers))
    return np.stack([(((X - center) / scale) ** 2).sum(axis=1) for center in centers], axis=1)


def lloyd(X, start, max_iter=300, tol=0.0, weights=None, metric="euclidean"):
    """Returns labels, centres and iterations. An empty cluster takes the costliest row."""
    dtype, X = X.dtype, normalized(X, metric)
    weights = np.ones(len(X)) if weights is None else weights
    centers = normalized(start, metric)
    variance = np.average((X - np.average(X, 0, weights)) ** 2, 0, weights).mean()
    for iteration in range(1, max_iter + 1):  # noqa: B007
        squares = squared_distances(X, centers)
        labels = squares.argmin(axis=1)
        costliest = iter(np.argsort(-weights * squares.min(axis=1), kind="stable"))
        for empty in np.setdiff1d(range(len(centers)), labels):
            labels[next(row for row in costliest if (labels == labels[row]).sum() > 1)] = empty
        means = [np.average(X[labels == c], 0, weights[labels == c]) for c in range(len(centers))]
        old, centers = centers, normalized(means, metric).astype(dtype).astype(float)
        if ((centers - old) ** 2).sum() <= tol * variance:
            break
    return squared_distances(X, centers).argmin(axis=1), centers, iteration


def assert_valid(fit, X, weights=None):
    """Guarantees 1 and 4: nearest labels, the sums that belong to them, and no empty cluster."""
    X = normalized(np.asarray(X).reshape(len(X), -1), fit.metric)
    weights = np.ones(len(X)) if weights is None else np.asarray(weights, float)
    if (omitted := np.isnan(X).any(axis=1)).any():
        assert (fit.labels[omitted] == -1).all()
        X, weights, fit = X[~omitted], weights[~omitted], replace(fit, labels=fit.labels[~omitted])
    squares = squared_distances(X, fit.centers, 1 if fit.scale is None else fit.scale)
    own = squares[np.arange(len(X)), fit.labels]
    assert fit.labels.dtype == np.int32
    assert fit.labels.min() >= 0
    # NumPy adds the columns in another order, which can turn a tie into the last bit or back.
    floor = 0 if fit.metric == "euclidean" else 1e-28
    assert (own <= squares.min(axis=1) * (1 + 1e-13) + floor + np.sqrt(floor * own)).all()
    withinss = np.bincount(fit.labels, weights * own, fit.k)
    assert_allclose(fit.withinss, withinss, rtol=1e-9, atol=floor * 1e6 * weights.sum() + 1e-320)
    assert_allclose(fit.inertia, fit.withinss.sum(), rtol=1e-12)
    assert_array_equal(fit.sizes, np.bincount(fit.labels, minlength=fit.k))
    assert (np.bincount(fit.labels, weights, fit.k) > 0).all()


def assert_same_fit(a, b):
    for name in ("labels", "centers", "sizes", "withinss", "inertia", "totss", "n_iter"):
        assert_array_equal(getattr(a, name), getattr(b, name), err_msg=name)


def same_partition(a, b):
    return len(set(zip(a, b, strict=True))) == len(set(a)) == len(set(b))


def exact_cost(x, weights, labels):
    total = Fraction(0)
    for label in set(labels):
        pairs = [
            (Fraction(v), Fraction(w))
            for v, w, own in zip(x, weights, labels, strict=True)
            if own == label and w
        ]
        mean = sum(v * w for v, w in pairs) / sum(w for _, w in pairs)
        total += sum(w * (v - mean) ** 2 for v, w in pairs)
    return total


def brute_force_1d(x, weights, k):
    distinct = np.unique(x[weights > 0])
    return min(
        exact_cost(x, weights, np.searchsorted(cuts, x).tolist())
        for cuts in itertools.combinations(distinct[:-1], k - 1)
    )


def plain_program(x, k, weights=None):
    """The textbook layered dynamic program, on prefix sums in exact integers. Returns labels."""
    values, inverse = np.unique(x, return_inverse=True)
    masses = np.bincount(inverse, weights)

    def integers(numbers):
        ratios = [number.as_integer_ratio() for number in numbers.astype(float).tolist()]
        unit = max(denominator for _, denominator in ratios)
        return np.array([top * (unit // bottom) for top, bottom in ratios], object)

    v, w = integers(values), integers(masses)
    W, S, Q = (np.concatenate([[0], np.cumsum(w * v**power)]) for power in range(3))
    shrink = 1 << max(Q[-1].bit_length() - 900, 0)

    def cost(i, j):
        return (
            ((Q[j] - Q[i]) * (W[j] - W[i]) - (S[j] - S[i]) ** 2) / ((W[j] - W[i]) * shrink)
        ).astype(float)

    m = len(values)
    best, table = np.concatenate([[np.inf], cost(0, np.arange(1, m + 1))]), []
    for layer in range(1, k):
        new, cut = np.full(m + 1, np.inf), np.zeros(m + 1, int)
        stack = [(layer + 1 if layer < k - 1 else m, m, layer, m - 1)]
        while stack:
            first, last, low, high = stack.pop()
            j = (first + last) // 2
            cuts = np.arange(low, min(high, j - 1) + 1)
            totals = best[cuts] + cost(cuts, j)
            new[j], cut[j] = totals.min(), cuts[totals.argmin()]
            stack += [
                part
                for part in ((first, j - 1, low, cut[j]), (j + 1, last, cut[j], high))
                if part[0] <= part[1]
            ]
        best = new
        table.append(cut)
    ends = [m]
    for cut in reversed(table):
        ends.insert(0, cut[ends[0]])
    return np.searchsorted(ends, inverse, side="right")


def run_python(*arguments, cwd=None, **environment):
    """Runs a fresh interpreter and returns the finished process."""
    env = os.environ | {"PYTHONPATH": str(ROOT / "tests"), "MPLBACKEND": "Agg"} | environment
    return subprocess.run(
        [sys.executable, "-P", *map(str, arguments)],
        env=env,
        cwd=cwd,
        capture_output=True,
        text=True,
        timeout=600,
    )


def output_of(code, **environment):
    done = run_python("-c", code, **environment)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@contextlib.contextmanager
def retuned(name, value):
    """Replaces one of the search's numbers. Wheels cannot."""
    if _ckmeans.retune(name.encode(), value):
        pytest.skip("needs a build with hooks")
    try:
        yield
    finally:
        _ckmeans.clear_tuning()
