"""`KMeansConstrained`."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from ckmeans import _core
from ckmeans._limits import read_limits
from ckmeans.sklearn._base import Estimator


def _whole(limit: Any) -> Any:
    """Limits are often quotients, such as n / k, and a whole one counts as an integer."""
    if isinstance(limit, list | tuple | np.ndarray):
        return [_whole(one) for one in limit]
    return int(limit) if isinstance(limit, float | np.floating) and limit.is_integer() else limit


class KMeansConstrained(Estimator):
    """The estimator of the k-means-constrained package, on the ckmeans core.

    Parameters
    ----------
    n_clusters : int, default 8
        The number of clusters.
    size_min : int or array of int, optional
        The fewest rows of a cluster, or of each one. A whole float will do.
    size_max : int or array of int, optional
        The most rows, likewise.
    init : str, array or callable, default "k-means++"
        The start: one that `ckmeans.kmeans` takes, or a function of X, `n_clusters` and
        `random_state`.
    n_init : int or "auto", default "auto"
        The number of searches. "auto" is 1, or 10 if the start is "random" or a function.
    max_iter : int, default 300
        The most iterations of a search.
    tol : float, default 1e-4
        The tolerance on the shift of the centres, relative to the variance of X.
    verbose : int, default 0
        If it is true, print the inertia at each iteration.
    random_state : int or numpy.random.RandomState, optional
        Repeats a fit.
    copy_x : bool, default True
        Changes nothing, since X is never written to.
    n_jobs : int, default 1
        Changes nothing. Limit the threads with threadpoolctl.
    effort : float, default 1.0
        Scales the work of the search, as for `ckmeans.kmeans`.

    Attributes
    ----------
    cluster_centers_ : array of shape (n_clusters, n_features)
        The centres. They are the whole model, and may be replaced.
    labels_ : array of shape (n_samples,)
        Each row's cluster.
    inertia_ : float
        The weighted sum of squared distances.
    n_iter_ : int
        The number of iterations.

    Examples
    --------
    >>> model = ckmeans.sklearn.KMeansConstrained(2, size_min=2)
    >>> model.fit_predict([[0], [1], [2], [50]]).tolist()
    [0, 0, 1, 1]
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
        """Cluster the rows of X under the limits.

        Parameters
        ----------
        X : array, data frame or sparse matrix of shape (n_samples, n_features)
            The rows.
        y : None
            Is ignored.
        sample_weight : array of shape (n_samples,), optional
            One weight per row, not negative.

        Returns
        -------
        self
            The fitted estimator.
        """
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
        """Return the cheapest assignment of these rows within the limits.

        Parameters
        ----------
        X : array, data frame or sparse matrix of shape (n_samples, n_features)
            The rows.
        size_min, size_max : int, array of int or None, default "init"
            The limits. "init" stands for the estimator's own.

        Returns
        -------
        array of shape (n_samples,)
            The labels.
        """
        check_is_fitted(self)
        rows = self._read(X, reset=False)[1]
        low = self.size_min if isinstance(size_min, str) and size_min == "init" else size_min
        high = self.size_max if isinstance(size_max, str) and size_max == "init" else size_max
        k = len(self.cluster_centers_)
        limits = read_limits(rows, k, sizes=_whole((low, high)), may_be_empty=k)
        return _core.label(rows, self.cluster_centers_, None, None, limits)
