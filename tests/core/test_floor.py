"""The floor: on uneven tables, the default never ends far above Lloyd's algorithm."""

import numpy as np
import pytest
from uneven import KINDS, Case, far, long_tail, make_case, worst_ratio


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
