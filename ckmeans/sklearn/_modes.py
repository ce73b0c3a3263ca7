"""`KModes` and `KPrototypes`, with the parameters and attributes of the kmodes package."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from ckmeans._base import arguments
from ckmeans._base.errors import ClusteringWarning
from ckmeans._calls.fit import make_plan, run_and_warn
from ckmeans._calls.mixed import read_mixed_problem
from ckmeans._monitor import Step
from ckmeans.sklearn._base import draw_seed, print_step

if TYPE_CHECKING:
    from numpy.typing import NDArray

_EFFORT_PER_START = 0.1  # the package's ten starts stand for the default search


def _check_dissimilarity(name: str, function: Any, usual: str) -> None:
    if function is not None and getattr(function, "__name__", None) != usual:
        raise ValueError(
            f"{name} must be None or the kmodes package's {usual}; no other is supported"
        )


class _Modes(ClusterMixin, BaseEstimator):
    n_clusters: int
    max_iter: int
    cat_dissim: Any
    init: Any
    n_init: int
    verbose: int
    random_state: Any

    def _fit(self, X: Any, init: Any, sample_weight: Any, **problem: Any) -> Any:
        _check_dissimilarity("cat_dissim", self.cat_dissim, "matching_dissim")
        if isinstance(init, str):
            name = arguments.one_of("init", init.lower(), ("cao", "huang", "random", "k-means++"))
            init = "random" if name == "random" else "k-means++"
        rows, init = read_mixed_problem(X, init=init, weights=sample_weight, **problem)
        costs = []

        def note(step: Step) -> None:
            costs.append(step.inertia)
            if self.verbose:
                print_step(step)

        plan = make_plan(
            rows,
            arguments.count("n_clusters", self.n_clusters),
            init,
            max_iter=self.max_iter,
            effort=_EFFORT_PER_START * arguments.count("n_init", self.n_init),
            seed=draw_seed(check_random_state(self.random_state)),
        )
        fit = self._prototypes = run_and_warn(rows, replace(plan, callback=note))
        self.labels_, self.cost_, self.n_iter_ = fit.labels.copy(), fit.inertia, fit.n_iter
        self.epoch_costs_, self.n_features_in_ = costs, rows.width
        self.cluster_centroids_ = fit.centers[:, rows.schema.order]
        return fit

    def _predict(self, X: Any) -> NDArray[np.int32]:
        check_is_fitted(self)
        return self._prototypes.predict(X)

    def fit_predict(self, X: Any, y: Any = None, **arguments: Any) -> NDArray[np.int32]:
        """Fit, and return `labels_`."""
        labels: NDArray[np.int32] = self.fit(X, **arguments).labels_
        return labels


class KModes(_Modes):
    """The kmodes package's `KModes` on the ckmeans core.

    "Cao" and "Huang" both start from rows drawn by cost. `n_init` scales one search instead of
    restarting it, and `n_jobs` changes nothing.
    """

    def __init__(
        self,
        n_clusters: int = 8,
        max_iter: int = 100,
        cat_dissim: Any = None,
        init: Any = "Cao",
        n_init: int = 10,
        verbose: int = 0,
        random_state: Any = None,
        n_jobs: int | None = 1,
    ) -> None:
        self.n_clusters = n_clusters
        self.max_iter = max_iter
        self.cat_dissim = cat_dissim
        self.init = init
        self.n_init = n_init
        self.verbose = verbose
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Cluster the rows of X, whose columns are all categories."""
        self._fit(X, self.init, sample_weight, categorical="all")
        self.cluster_centroids_ = _typed(self.cluster_centroids_)
        return self

    def predict(self, X: Any) -> NDArray[np.int32]:
        """Return the index of each row's nearest centre."""
        return self._predict(X)


def _typed(centers: NDArray[np.object_]) -> NDArray[Any]:
    """An array of numbers or strings, if all the values are one of these."""
    kinds = set(map(type, centers.flat))
    return (
        np.array(centers.tolist())
        if len(kinds) == 1 and kinds <= {str, int, float, bool}
        else centers
    )


class KPrototypes(_Modes):
    """The kmodes package's `KPrototypes` on the ckmeans core, with the differences of `KModes`.

    As there, `cluster_centroids_` has the numeric columns first, and `gamma` is by default half of
    their mean standard deviation. The one that was used is `gamma_`.
    """

    def __init__(
        self,
        n_clusters: int = 8,
        max_iter: int = 100,
        num_dissim: Any = None,
        cat_dissim: Any = None,
        init: Any = "Cao",
        n_init: int = 10,
        gamma: float | None = None,
        verbose: int = 0,
        random_state: Any = None,
        n_jobs: int | None = 1,
    ) -> None:
        self.n_clusters = n_clusters
        self.max_iter = max_iter
        self.num_dissim = num_dissim
        self.cat_dissim = cat_dissim
        self.init = init
        self.n_init = n_init
        self.gamma = gamma
        self.verbose = verbose
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(
        self, X: Any, y: Any = None, categorical: Any = None, sample_weight: Any = None
    ) -> Self:
        """Cluster the rows of X. Without `categorical`, text and categorical columns are taken."""
        _check_dissimilarity("num_dissim", self.num_dissim, "euclidean_dissim")
        categorical = "auto" if categorical is None else categorical
        init, gamma = self.init, self.gamma
        is_pair = (
            isinstance(init, list) and len(init) == 2 and all(np.ndim(part) == 2 for part in init)
        )
        if gamma is None or is_pair:
            with warnings.catch_warnings(
                action="ignore", category=ClusteringWarning
            ):  # the fit repeats them
                rows = read_mixed_problem(X, categorical=categorical)[0]
            if gamma is None:
                gamma = float(np.nanstd(rows.values, axis=0).mean() / 2 if rows.d else 1) or 1.0
            if is_pair:  # the numeric columns of the centres, and the others
                init = np.hstack([np.asarray(part, object) for part in init])[
                    :, np.argsort(rows.schema.order)
                ]
        self.gamma_ = self._fit(X, init, sample_weight, categorical=categorical, gamma=gamma).gamma
        return self

    def predict(self, X: Any, categorical: Any = None) -> NDArray[np.int32]:
        """Return the index of each row's nearest centre. The fit's categorical columns apply."""
        return self._predict(X)
