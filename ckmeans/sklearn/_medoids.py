"""`KMedoids`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import pairwise_distances
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from ckmeans import _core
from ckmeans._base import arguments
from ckmeans._calls.running.plan import make_plan
from ckmeans._calls.running.run import solve
from ckmeans._measure.measure import Measure
from ckmeans._measure.reading import read
from ckmeans._measure.rows import Rows
from ckmeans.sklearn._base import Estimator, draw_seed

# The core measures these without a matrix.
_OWN_METRICS = {
    "euclidean": "euclidean",
    "l2": "euclidean",
    "sqeuclidean": "sqeuclidean",
    "manhattan": "manhattan",
    "l1": "manhattan",
    "cityblock": "manhattan",
    "cosine": "cosine",
}
_INITS = ("heuristic", "random", "k-medoids++", "build")


class KMedoids(Estimator):
    """The estimator of scikit-learn-extra, on the ckmeans core.

    Parameters
    ----------
    n_clusters : int, default 8
        The number of clusters.
    metric : str or callable, default "euclidean"
        "precomputed", or anything that `sklearn.metrics.pairwise_distances` takes. The Euclidean,
        squared Euclidean, Manhattan and cosine distances need no n x n matrix.
    method : str, default "alternate"
        Or "pam". Both run the search of `ckmeans.kmedoids`, which does what each of them does.
    init : str or array of shape (n_clusters, n_features), default "heuristic"
        "random" and an array are followed. "heuristic", "build" and "k-medoids++" stand for the
        default start.
    max_iter : int, default 300
        The most steps of the search. 0 counts as 1.
    random_state : int or numpy.random.RandomState, optional
        Repeats a fit. Without it, "heuristic" and "build" repeat too, as they do in that package.
    effort : float, default 1.0
        Scales the work of the search, as for `ckmeans.kmeans`.

    Attributes
    ----------
    cluster_centers_ : array of shape (n_clusters, n_features), or None
        The medoids' rows. It is None if the metric is "precomputed".
    medoid_indices_ : array of shape (n_clusters,)
        Their positions in X.
    labels_ : array of shape (n_samples,)
        Each row's cluster.
    inertia_ : float
        The weighted sum of distances.
    n_iter_ : int
        The number of steps.

    Examples
    --------
    >>> ckmeans.sklearn.KMedoids(2).fit([[0], [1], [5], [20], [21], [23]]).medoid_indices_.tolist()
    [1, 4]
    """

    cluster_centers_: Any

    def __init__(
        self,
        n_clusters: int = 8,
        metric: Any = "euclidean",
        method: str = "alternate",
        init: Any = "heuristic",
        max_iter: int = 300,
        random_state: Any = None,
        *,
        effort: float = 1.0,
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.method = method
        self.init = init
        self.max_iter = max_iter
        self.random_state = random_state
        self.effort = effort

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.metric == "precomputed"
        tags.input_tags.sparse = self.metric != "precomputed"
        return tags

    @property
    def _n_features_out(self) -> int:
        return len(self.medoid_indices_)

    def _as_sites(self, X: Any, rows: Rows, others: Any) -> Rows:
        """The rows under one of the core's metrics, or else their distances to `others`."""
        own = _OWN_METRICS.get(self.metric) if isinstance(self.metric, str) else None
        has_zero_row = own == "cosine" and not (abs(X) @ np.ones(rows.d)).all()
        if own is not None and not has_zero_row and (own != "cosine" or others is X):
            return replace(rows, measure=rows.measure.for_medoids(own))
        if self.metric != "precomputed":
            distances = self._distances(X, others)
            rows = replace(read(np.maximum(distances, 0)), weights=rows.weights)
        rows = replace(rows, measure=Measure("precomputed", has_medoids=True))
        rows.allow()
        return rows

    def _distances(self, X: Any, others: Any) -> Any:
        """Differences of narrow integers would wrap around, so those become floats."""
        floats = [own if own.dtype.kind == "f" else own.astype(float) for own in (X, others)]
        second = None if others is X else floats[1]
        return pairwise_distances(floats[0], second, metric=self.metric, **self._metric_options)

    def _start(self, X: Any) -> Any:
        if isinstance(self.init, str):
            return (
                "random" if arguments.one_of("init", self.init, _INITS) == "random" else "k-means++"
            )
        is_matrix = self.metric == "precomputed"
        start = np.asarray(self.init)
        gaps = pairwise_distances(start, X) if is_matrix else self._distances(start, X)
        taken: list[int] = []
        for own in gaps:  # each takes the nearest row that is free
            own[taken] = np.inf
            taken.append(int(own.argmin()))
        return taken

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Choose the medoids among the rows of X.

        Parameters
        ----------
        X : array, data frame or sparse matrix of shape (n_samples, n_features)
            The rows, or their n_samples x n_samples distances.
        y : None
            Is ignored.
        sample_weight : array of shape (n_samples,), optional
            One weight per row, not negative.

        Returns
        -------
        self
            The fitted estimator.
        """
        arguments.one_of("method", self.method, ("alternate", "pam"))
        X, rows = self._read(X, sample_weight, reset=True)
        self._metric_options = {}  # the spread of the fitted rows, by which new ones are measured
        if self.metric == "seuclidean":
            self._metric_options["V"] = np.var(X, axis=0, ddof=1, dtype=float)
        if self.metric == "mahalanobis":
            self._metric_options["VI"] = np.linalg.inv(np.atleast_2d(np.cov(X, rowvar=False)))
        start = self._start(X)
        k = arguments.count("n_clusters", self.n_clusters) if isinstance(start, str) else len(start)
        if rows.n < k:
            raise ValueError(f"n_samples={rows.n} should be >= n_clusters={k}.")
        sites = self._as_sites(X, rows, X)
        if sites.measure.is_matrix and sites.n != sites.d:
            raise ValueError(
                f"with metric='precomputed', X must be square, but its shape is {X.shape}"
            )
        draws = isinstance(self.init, str) and self.init in ("random", "k-medoids++")
        random = check_random_state(
            0 if self.random_state is None and not draws else self.random_state
        )
        max_iter = max(arguments.count("max_iter", self.max_iter, 0), 1)
        found = solve(
            sites,
            make_plan(
                sites, k, start, effort=self.effort, max_iter=max_iter, seed=draw_seed(random)
            ),
        )[0]
        assert found.medoids is not None
        # Too few distinct rows leave clusters empty, as in that package.
        spare = np.setdiff1d(np.arange(min(2 * k, rows.n)), found.medoids)[: k - found.k]
        self.medoid_indices_: NDArray[np.int64] = np.append(found.medoids, spare)
        self.cluster_centers_ = None if self.metric == "precomputed" else X[self.medoid_indices_]
        self.labels_, self.inertia_, self.n_iter_ = found.labels, found.inertia, found.n_iter
        return self

    def _measured(self, X: Any, sample_weight: Any = None) -> tuple[Rows, NDArray[Any]]:
        """New rows, and the medoids as the core takes them for those."""
        check_is_fitted(self)
        X, rows = self._read(X, sample_weight, reset=False)
        sites = self._as_sites(X, rows, self.cluster_centers_)
        columns = np.arange(len(self.medoid_indices_))
        if not sites.measure.is_matrix:
            return sites, read(self.cluster_centers_).as_centers(columns)
        return sites, (self.medoid_indices_ if self.metric == "precomputed" else columns)[:, None]

    def predict(self, X: Any) -> NDArray[np.int32]:
        """Return each row's nearest medoid.

        Parameters
        ----------
        X : array, data frame or sparse matrix of shape (n_samples, n_features)
            The rows, or their distances to the fitted ones.

        Returns
        -------
        array of shape (n_samples,)
            The labels.
        """
        return _core.label(*self._measured(X), None)

    def transform(self, X: Any) -> NDArray[Any]:
        """Return the distance from each row to each medoid.

        Parameters
        ----------
        X : array, data frame or sparse matrix of shape (n_samples, n_features)
            The rows, or their distances to the fitted ones.

        Returns
        -------
        array of shape (n_samples, n_clusters)
            The distances.
        """
        return _core.transform(*self._measured(X), None)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return minus the sum of distances from the rows to their nearest medoids.

        Parameters
        ----------
        X : array, data frame or sparse matrix of shape (n_samples, n_features)
            The rows, or their distances to the fitted ones.
        y : None
            Is ignored.
        sample_weight : array of shape (n_samples,), optional
            One weight per row, not negative.

        Returns
        -------
        float
            The score. Higher is better.
        """
        rows, centers = self._measured(X, sample_weight)
        costs = np.empty(rows.n)
        _core.label(rows, centers, None, costs)
        return -float(costs.sum() if rows.weights is None else costs @ rows.weights)
