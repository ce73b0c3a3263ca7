"""`kmodes` and `kprototypes`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ckmeans import _core
from ckmeans._base import arguments
from ckmeans._base.synonyms import naming_synonyms
from ckmeans._calls.plan import make_plan
from ckmeans._calls.run import run_and_warn
from ckmeans._gate.categories import read_table
from ckmeans._gate.input import Rows, read_weights
from ckmeans._monitor import Step
from ckmeans._prototypes import Prototypes

if TYPE_CHECKING:
    from numpy.typing import NDArray


def _default_gamma(rows: Rows, deviations: NDArray[np.float64]) -> float:
    counted = rows.values if rows.weights is None else rows.values[rows.weights > 0]
    varies = np.fmax.reduce(counted) > np.fmin.reduce(counted)
    with np.errstate(over="ignore"):
        gamma = float(np.mean(varies * (1 if rows.scale is not None else deviations**2))) or 1.0
    if gamma == np.inf:
        raise ValueError(
            "X has values so large that their variance overflows; pass standardize=True"
        )
    return gamma


def read_mixed_problem(
    X: Any,
    *,
    categorical: Any = "auto",
    gamma: Any = None,
    standardize: Any = False,
    init: Any = None,
    weights: Any = None,
    n_threads: Any = None,
) -> tuple[Rows, Any]:
    """The rows with their cost, and `init` as a plan takes it."""
    rows, given = read_table(X, categorical, init)
    rows.weights = read_weights(weights, rows.n, of=X)
    if gamma is not None:
        rows.gamma = arguments.positive("gamma", gamma)
    if (arguments.flag("standardize", standardize) or gamma is None) and rows.d:
        deviations = _core.column_scale(replace(rows, codes=None), arguments.threads(n_threads))
        rows.scale = deviations if standardize else None
        if gamma is None:
            rows.gamma = _default_gamma(rows, deviations)
    return rows, init if given is None else given


@naming_synonyms
def kprototypes(
    X: Any,
    k: int | None = None,
    *,
    categorical: Any = "auto",
    gamma: float | None = None,
    standardize: bool = False,
    init: Any = "k-means++",
    weights: Any = None,
    effort: float = 1.0,
    sizes: Any = None,
    n_init: int = 1,
    max_iter: int = 300,
    seed: int | np.random.Generator | None = None,
    n_threads: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
) -> Prototypes:
    """Cluster a table of numbers and categories.

    A row's cost is its squared distance over the numeric columns, plus `gamma` for each category
    that differs. Missing cells are ignored.

    Parameters
    ----------
    X : data frame, array of objects or strings, or list of rows
    categorical : "auto", "all", or column names or positions
        "auto" takes the columns of text, truth values, and categorical or enum types.
    gamma : float, optional
        By default the mean variance of the numeric columns, after any standardizing.
    standardize : bool
        Measure each numeric column in its sample standard deviations.
    init : "k-means++", "random", "farthest", or a table of k centres
    weights, effort, sizes, n_init, max_iter, seed, n_threads, callback, progress
        As for `kmeans`. A callback's centres are in the caller's own values.
    """
    rows, init = read_mixed_problem(
        X,
        categorical=categorical,
        gamma=gamma,
        standardize=standardize,
        init=init,
        weights=weights,
        n_threads=n_threads,
    )
    plan = make_plan(
        rows,
        k,
        init,
        effort=effort,
        sizes=sizes,
        n_init=n_init,
        max_iter=max_iter,
        seed=seed,
        n_threads=n_threads,
        callback=callback,
        progress=progress,
    )
    return cast(Prototypes, run_and_warn(rows, plan))


@naming_synonyms
def kmodes(
    X: Any,
    k: int | None = None,
    *,
    init: Any = "k-means++",
    weights: Any = None,
    effort: float = 1.0,
    sizes: Any = None,
    n_init: int = 1,
    max_iter: int = 300,
    seed: int | np.random.Generator | None = None,
    n_threads: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
) -> Prototypes:
    """Cluster a table whose columns are all categories, by the number that differ.

    Missing cells are ignored. Of equally common categories, a centre takes the one that sorts
    first. The arguments are those of `kprototypes`.
    """
    return kprototypes(
        X,
        k,
        categorical="all",
        init=init,
        weights=weights,
        effort=effort,
        sizes=sizes,
        n_init=n_init,
        max_iter=max_iter,
        seed=seed,
        n_threads=n_threads,
        callback=callback,
        progress=progress,
    )
