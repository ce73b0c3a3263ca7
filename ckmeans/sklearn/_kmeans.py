"""`KMeans`, and the two functions that go with it."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn.utils import check_random_state

from ckmeans import _core
from ckmeans._base import arguments
from ckmeans._calls.plan import make_plan
from ckmeans._calls.run import draw_start
from ckmeans.sklearn._base import MOST_STEPS, Estimator, draw_seed, read_input

if TYPE_CHECKING:
    from numpy.typing import NDArray


class KMeans(Estimator):
    """scikit-learn's `KMeans`, with its parameters and attributes, on the ckmeans core.

    `effort` and `method` are those of `ckmeans.kmeans`: the default search unless centres are
    given, or "lloyd" for scikit-learn's own algorithm. `algorithm` and `copy_x` change nothing:
    bounds are always used where they pay, and X is never written to.
    """

    _AUTO_STARTS = 10
    effort = 1.0  # for pickles that lack it

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        init: Any = "k-means++",
        n_init: int | str = "auto",
        max_iter: int = 300,
        tol: float = 1e-4,
        verbose: int = 0,
        random_state: Any = None,
        copy_x: bool = True,
        algorithm: str = "lloyd",
        method: str = "auto",
        effort: float = 1.0,
    ) -> None:
        self.n_clusters = n_clusters
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.verbose = verbose
        self.random_state = random_state
        self.copy_x = copy_x
        self.algorithm = algorithm
        self.method = method
        self.effort = effort

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Cluster the rows of X."""
        arguments.one_of("algorithm", self.algorithm, ("lloyd", "elkan"))
        arguments.flag("copy_x", self.copy_x)
        X, rows = self._read(X, sample_weight, reset=True)
        random = check_random_state(self.random_state)
        max_iter = min(arguments.count("max_iter", self.max_iter, high=math.inf), MOST_STEPS)
        plans = self._plans(
            X, rows, random, method=self.method, effort=self.effort, max_iter=max_iter, tol=self.tol
        )
        self.n_iter_ = self._keep_best(rows, plans).n_iter
        return self


def k_means(
    X: Any,
    n_clusters: int,
    *,
    sample_weight: Any = None,
    return_n_iter: bool = False,
    **parameters: Any,
) -> tuple[Any, ...]:
    """Return the centres, labels and inertia of a `KMeans` fit, and `n_iter_` if asked."""
    model = KMeans(n_clusters, **parameters).fit(X, sample_weight=sample_weight)
    found = (model.cluster_centers_, model.labels_, model.inertia_)
    return (*found, model.n_iter_) if return_n_iter else found


def kmeans_plusplus(
    X: Any,
    n_clusters: int,
    *,
    sample_weight: Any = None,
    x_squared_norms: Any = None,
    random_state: Any = None,
    n_local_trials: int | None = None,
) -> tuple[NDArray[Any], NDArray[np.intp]]:
    """Return the k-means++ centres, and the rows of X that they are.

    `x_squared_norms` and `n_local_trials` are checked and not used: each centre is the best of
    2 + ln k candidates.
    """
    X, rows = read_input(X, sample_weight)
    k = arguments.count("n_clusters", n_clusters)
    if rows.n < k:
        raise ValueError(f"n_samples={rows.n} should be >= n_clusters={k}.")
    if x_squared_norms is not None and len(x_squared_norms) != rows.n:
        raise ValueError(
            f"The length of x_squared_norms {len(x_squared_norms)} should be equal to the length "
            f"of n_samples {rows.n}."
        )
    if n_local_trials is not None:
        arguments.count("n_local_trials", n_local_trials)
    centers = draw_start(rows, make_plan(rows, k, seed=draw_seed(check_random_state(random_state))))
    squares = np.empty(rows.n)
    labels = _core.label(rows, centers, None, squares)
    usable = squares == 0 if rows.weights is None else (squares == 0) & (rows.weights > 0)
    equal = np.flatnonzero(usable)
    indices = equal[np.unique(labels[equal], return_index=True)[1]]
    missing = k - len(indices)  # there are too few distinct rows, so the last repeats
    return np.pad(centers, ((0, missing), (0, 0)), "edge"), np.pad(indices, (0, missing), "edge")
