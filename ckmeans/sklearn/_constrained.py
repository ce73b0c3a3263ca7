"""`KMeansConstrained`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from ckmeans import _core
from ckmeans._sizes import read_sizes
from ckmeans.sklearn._base import Estimator

if TYPE_CHECKING:
    from numpy.typing import NDArray


def _whole(limit: Any) -> Any:
    """Limits are often quotients, such as n / k, and a whole one counts as an integer."""
    if isinstance(limit, list | tuple | np.ndarray):
        return [_whole(one) for one in limit]
    return int(limit) if isinstance(limit, float | np.floating) and limit.is_integer() else limit


class KMeansConstrained(Estimator):
    """The estimator of the k-means-constrained package, with its parameters, on the ckmeans core.

    `n_init` is "auto" by default: one search, which relocates centres, takes the place of restarts.
    `copy_x` and `n_jobs` change nothing. `size_min` and `size_max` may also have one entry per
    cluster.
    """

    _AUTO_STARTS = 10

    def __init__(
        self,
        n_clusters: int = 8,
        size_min: Any = None,
        size_max: Any = None,
        init: Any = "k-means++",
        n_init: int | str = "auto",
        max_iter: int = 300,
        tol: float = 1e-4,
        verbose: int = False,
        random_state: Any = None,
        copy_x: bool = True,
        n_jobs: int | None = 1,
        *,
        effort: float = 1.0,
    ) -> None:
        self.n_clusters = n_clusters
        self.size_min = size_min
        self.size_max = size_max
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.verbose = verbose
        self.random_state = random_state
        self.copy_x = copy_x
        self.n_jobs = n_jobs
        self.effort = effort

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Cluster the rows of X under the limits."""
        X, rows = self._read(X, sample_weight, reset=True)
        plans = self._plans(
            X,
            rows,
            check_random_state(self.random_state),
            sizes=_whole((self.size_min, self.size_max)),
            effort=self.effort,
            max_iter=self.max_iter,
            tol=self.tol,
        )
        self.n_iter_ = self._keep_best(rows, plans).n_iter
        return self

    def predict(self, X: Any, size_min: Any = "init", size_max: Any = "init") -> NDArray[np.int32]:
        """Return the cheapest assignment of these rows within the limits, by default the fit's."""
        check_is_fitted(self)
        rows = self._read(X, reset=False)[1]
        low = self.size_min if isinstance(size_min, str) and size_min == "init" else size_min
        high = self.size_max if isinstance(size_max, str) and size_max == "init" else size_max
        limits = read_sizes(
            _whole((low, high)), rows, len(self.cluster_centers_), may_be_empty=True
        )
        return _core.label(rows, self.cluster_centers_, None, None, limits)
