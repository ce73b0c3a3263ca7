"""`KMeans`, and the two functions that go with it."""

from __future__ import annotations

import math
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import check_random_state

from ckmeans import _core
from ckmeans._base import arguments
from ckmeans._calls.running.plan import make_plan
from ckmeans._calls.running.run import draw_start
from ckmeans.sklearn._base import MOST_STEPS, Estimator, draw_seed, read_input


class KMeans(Estimator):
    """scikit-learn's `KMeans`, with its parameters and attributes, on the ckmeans core.

    Parameters
    ----------
    n_clusters : int, default 8
        The number of clusters.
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
    algorithm : str, default "lloyd"
        Or "elkan". It changes nothing, since bounds are used wherever they pay.
    method : str, default "auto"
        As for `ckmeans.kmeans`. "lloyd" is scikit-learn's own algorithm.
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
    >>> X = [[0, 0], [0, 2], [9, 8], [9, 10]]
    >>> ckmeans.sklearn.KMeans(2).fit(X).cluster_centers_.tolist()
    [[0.0, 1.0], [9.0, 9.0]]
    """

    _AUTO_STARTS = 10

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
        """Cluster the rows of X.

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
    """Fit a `KMeans`, and return its parts, as scikit-learn's function does.

    Parameters
    ----------
    X : array, data frame or sparse matrix of shape (n_samples, n_features)
        The rows.
    n_clusters : int
        The number of clusters.
    sample_weight : array of shape (n_samples,), optional
        One weight per row, not negative.
    return_n_iter : bool, default False
        Also return the number of iterations.
    **parameters
        Any other parameter of `KMeans`.

    Returns
    -------
    tuple
        The centres, the labels, the inertia, and the number of iterations if it was asked for.

    Raises
    ------
    ValueError, TypeError
        If an argument is bad.

    Examples
    --------
    >>> X = [[0, 0], [0, 2], [9, 8], [9, 10]]
    >>> centers, labels, inertia = ckmeans.sklearn.k_means(X, 2)
    >>> labels.tolist(), inertia
    ([0, 0, 1, 1], 4.0)
    """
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
    """Draw starting centres by greedy k-means++, as scikit-learn's function does.

    Parameters
    ----------
    X : array, data frame or sparse matrix of shape (n_samples, n_features)
        The rows.
    n_clusters : int
        The number of centres.
    sample_weight : array of shape (n_samples,), optional
        One weight per row, not negative.
    x_squared_norms : array, optional
        Is checked, and not used.
    random_state : int or numpy.random.RandomState, optional
        Repeats the draw.
    n_local_trials : int, optional
        Is checked, and not used: each centre is the best of 2 + ln k candidates.

    Returns
    -------
    centers : array of shape (n_clusters, n_features)
        The centres.
    indices : array of shape (n_clusters,)
        The rows of X that they are.

    Raises
    ------
    ValueError, TypeError
        If an argument is bad.

    Examples
    --------
    >>> sorted(ckmeans.sklearn.kmeans_plusplus([[0, 0], [9, 9]], 2)[1].tolist())
    [0, 1]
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
