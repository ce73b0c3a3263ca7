"""`MiniBatchKMeans`."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.utils import check_random_state

from ckmeans import _core
from ckmeans._base import arguments
from ckmeans._base.errors import warn
from ckmeans._calls.running.plan import Plan
from ckmeans._calls.running.run import run
from ckmeans._measure.reading import read
from ckmeans._measure.rows import Rows
from ckmeans._monitor import Step
from ckmeans.sklearn._base import MOST_STEPS, Estimator, draw_seed, print_step


class _Watcher:
    """A callback that prints for `verbose`, and applies the two rules for stopping early."""

    def __init__(
        self, least_shift: float, patience: int | None, smoothing: float, verbose: bool
    ) -> None:
        self._least_shift, self._patience = least_shift, patience
        self._smoothing, self._verbose = smoothing, verbose

    def __call__(self, step: Step) -> bool:
        if self._verbose:
            print_step(step)
        if step.iteration == 1:
            self._centers = step.centers
            self._average, self._lowest, self._waited = math.nan, math.inf, 0
            return False
        shift, self._centers = ((step.centers - self._centers) ** 2).sum(), step.centers
        if step.iteration == 2:
            self._average = step.inertia
        self._average += self._smoothing * (step.inertia - self._average)
        self._waited = 0 if self._average < self._lowest else self._waited + 1
        self._lowest = min(self._lowest, self._average)
        if shift < self._least_shift:
            cause = "small centers change"
        elif self._patience is not None and self._waited >= self._patience:
            cause = "lack of improvement in inertia"
        else:
            return False
        if self._verbose:
            print(f"Converged ({cause}) at step {step.iteration}")
        return True


class MiniBatchKMeans(Estimator):
    """scikit-learn's `MiniBatchKMeans`, with its parameters and attributes, on the ckmeans core.

    Parameters
    ----------
    n_clusters : int, default 8
        The number of clusters.
    init : str, array or callable, default "k-means++"
        The start: one that `ckmeans.kmeans` takes, or a function of X, `n_clusters` and
        `random_state`.
    max_iter : int, default 100
        The most passes over the rows.
    batch_size : int, default 1024
        The rows in a mini-batch.
    verbose : int, default 0
        If it is true, print the inertia at each iteration.
    compute_labels : bool, default True
        Whether `partial_fit` labels its batch.
    random_state : int or numpy.random.RandomState, optional
        Repeats a fit.
    tol : float, default 0.0
        If positive, stop once the centres shift by less than this, relative to the variance of X.
    max_no_improvement : int or None, default 10
        Stop after so many mini-batches without a lower smoothed inertia.
    init_size : int, optional
        The rows of the sample in which the start is searched.
    n_init : int or "auto", default "auto"
        The number of searches. "auto" is 1, or 3 if the start is "random" or a function.
    reassignment_ratio : float, default 0.01
        A centre with less than this share of the largest weight is moved, unless its cluster lies
        far from the others.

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
    n_steps_ : int
        The number of mini-batches.

    Examples
    --------
    >>> X = [[0, 0], [0, 2], [9, 8], [9, 10]]
    >>> ckmeans.sklearn.MiniBatchKMeans(2).partial_fit(X).predict([[8, 8]]).tolist()
    [1]
    """

    _AUTO_STARTS = 3

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        init: Any = "k-means++",
        max_iter: int = 100,
        batch_size: int = 1024,
        verbose: int = 0,
        compute_labels: bool = True,
        random_state: Any = None,
        tol: float = 0.0,
        max_no_improvement: int | None = 10,
        init_size: int | None = None,
        n_init: int | str = "auto",
        reassignment_ratio: float = 0.01,
    ) -> None:
        self.n_clusters = n_clusters
        self.init = init
        self.max_iter = max_iter
        self.batch_size = batch_size
        self.verbose = verbose
        self.compute_labels = compute_labels
        self.random_state = random_state
        self.tol = tol
        self.max_no_improvement = max_no_improvement
        self.init_size = init_size
        self.n_init = n_init
        self.reassignment_ratio = reassignment_ratio

    def _check_parameters(self) -> None:
        arguments.non_negative("reassignment_ratio", self.reassignment_ratio)
        arguments.non_negative("tol", self.tol)
        arguments.flag("compute_labels", self.compute_labels)
        for name in ("batch_size", "max_iter"):
            arguments.count(name, getattr(self, name), high=math.inf)
        for name, low in (("max_no_improvement", 0), ("init_size", 1)):
            if getattr(self, name) is not None:
                arguments.count(name, getattr(self, name), low, math.inf)

    def _watcher(self, rows: Rows, batch_size: int) -> _Watcher | None:
        least_shift = 4.0 * self.tol  # later batches count for more here, which doubles a step
        if least_shift:
            whole = _core.summarize(rows, np.zeros((1, rows.d)), None)
            least_shift *= whole.totss / whole.weights[0] / rows.d
        if not least_shift and self.max_no_improvement is None and not self.verbose:
            return None
        smoothing = min(2 * batch_size / (rows.n + 1), 1)
        return _Watcher(least_shift, self.max_no_improvement, smoothing, bool(self.verbose))

    def _size_for_init(self, n: int) -> int:
        size = 3 * min(self.batch_size, n) if self.init_size is None else self.init_size
        return min(size if size >= self.n_clusters else 3 * self.n_clusters, n)

    def _rows_for_init(self, X: Any, rows: Rows, random: np.random.RandomState) -> Any:
        size = self._size_for_init(rows.n)
        sample = X[random.choice(rows.n, size, replace=False)] if size < rows.n else X
        return super()._rows_for_init(sample, rows, random)

    def _start_in_sample(self, X: Any, rows: Rows, plan: Plan) -> Plan:
        if self.init_size is None or plan.given is not None:
            return plan
        if self.init_size < plan.k:
            warn(
                f"init_size={self.init_size} should be larger than n_clusters={plan.k}; "
                "3 times that is used",
                RuntimeWarning,
            )
        chances = None if rows.weights is None else rows.weights / rows.weights.sum()
        picked = np.random.default_rng(plan.seed).choice(
            rows.n, self._size_for_init(rows.n), p=chances
        )
        start = run(read(X[picked]), Plan(k=plan.k, seed=plan.seed, init=plan.init))[0]
        return replace(plan, given=start.centers.astype(np.float64))

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Cluster the rows of X from random mini-batches.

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
        self._check_parameters()
        X, rows = self._read(X, sample_weight, reset=True)
        batch_size = min(self.batch_size, rows.n)
        steps = min(int(self.max_iter) * rows.n // batch_size, MOST_STEPS)
        self._random = check_random_state(self.random_state)
        watcher = self._watcher(rows, batch_size)
        plans = self._plans(
            X, rows, self._random, method="minibatch", max_iter=steps, tol=0, callback=watcher
        )
        own: Any = {"batch_size": batch_size, "reassignment_ratio": self.reassignment_ratio}
        fit = self._keep_best(
            rows, [replace(self._start_in_sample(X, rows, plan), **own) for plan in plans]
        )
        self.n_steps_, self.n_iter_ = fit.n_iter, math.ceil(fit.n_iter * batch_size / rows.n)
        self._gathered = np.bincount(fit.labels, rows.weights, self.n_clusters).astype(np.float64)
        if not self.compute_labels:
            del self.labels_
        return self

    def _start_stream(self, X: Any, rows: Rows) -> None:
        """Given centres are taken as they are. Others are searched in the first batch."""
        plans = self._plans(X, rows, self._random)
        starts = [plan.given for plan in plans if plan.given is not None]
        if not starts:
            self._keep_centers(
                min((run(rows, plan)[0] for plan in plans), key=lambda fit: fit.inertia).centers
            )
            return
        best = min(starts, key=lambda start: _core.summarize(rows, start, None).inertia)
        self.cluster_centers_ = best.astype(rows.dtype)

    def partial_fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Take one step with this batch. The first needs at least `n_clusters` rows.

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
        self._check_parameters()
        first = not hasattr(self, "cluster_centers_")
        X, rows = self._read(X, sample_weight, reset=first or not hasattr(self, "n_features_in_"))
        if first or not hasattr(self, "_random"):
            self._random = check_random_state(self.random_state)
        if first:
            self._start_stream(X, rows)
        before = np.asarray(self.cluster_centers_)
        if first or len(getattr(self, "_gathered", ())) != len(before):
            self._gathered, self.n_steps_ = np.zeros(len(before)), 0
        centers, self._gathered = _core.minibatch_update(
            rows, before, self._gathered, draw_seed(self._random), self.reassignment_ratio
        )
        self.cluster_centers_ = centers.astype(
            before.dtype if before.dtype.kind == "f" else rows.dtype
        )
        self.n_steps_ += 1
        if self.compute_labels:
            self.labels_, self.inertia_ = self._measure(rows)
        else:  # those of an earlier fit belong to other centres
            self.__dict__.pop("labels_", None)
            self.__dict__.pop("inertia_", None)
        return self
