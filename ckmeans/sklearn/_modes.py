"""`KModes` and `KPrototypes`, with the parameters and attributes of the kmodes package."""

from __future__ import annotations

import contextlib
import numbers
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils import check_random_state

from ckmeans._base import arguments
from ckmeans._calls.running.learn import learn
from ckmeans._calls.running.plan import make_plan
from ckmeans._calls.running.run import run_and_warn
from ckmeans._gate.categories import Positions
from ckmeans._gate.matching import match
from ckmeans._gate.streams import collected
from ckmeans._measure.rows import Rows
from ckmeans._monitor import Step
from ckmeans.sklearn._base import as_paired, draw_seed, print_step, with_numbers_parsed

_EFFORT_PER_START = 0.1  # the package's ten starts stand for the default search
_INITS = ("cao", "huang", "random", "k-means++")
_NEXT_TO_NOTHING = 1e-150  # as gamma, it leaves the categories only ties to break


# The package raises other types than ckmeans does. These can be caught as either.
class _BadInputError(ValueError, AssertionError):
    pass


class _UnsupportedError(ValueError, NotImplementedError):
    pass


class _UnfittedError(NotFittedError, AssertionError):
    pass


@contextlib.contextmanager
def _raising_as_the_package() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        if type(error) is not ValueError:
            raise
        raise _BadInputError(str(error)) from error


def _check_dissimilarity(name: str, function: Any, usual: str) -> None:
    if function is not None and getattr(function, "__name__", None) != usual:
        raise _UnsupportedError(
            f"{name} must be None or the kmodes package's {usual}; no other is supported"
        )


def _peek(X: Any, categorical: Any) -> Rows:
    return learn(X, categorical=categorical, is_strict=False)


def _from_codes(centers: Any, schema: Any) -> Any:
    """The package takes the categories of `init` as their places, from 0, in each sorted column.

    That reading applies where some of them are not values of their columns.
    """
    cells = np.array(centers, object)
    if cells.ndim != 2 or cells.shape[1] != len(schema.categories):
        return centers
    pairs = list(zip(cells.T, schema.categories, strict=True))
    are_values = all(max(match(list(own), known, "init")) <= len(known) for own, known in pairs)
    are_codes = all(isinstance(cell, numbers.Real) and cell in range(2**16) for cell in cells.flat)
    if are_values or not are_codes:
        return centers
    for own, known in pairs:
        own[:] = [known[min(int(code), len(known) - 1)] for code in own]
    return cells


def _as_unsigned(labels: NDArray[np.int32]) -> NDArray[Any]:
    """The package's type, unless a row without values has -1."""
    fits = labels.min(initial=0) >= 0 and labels.max(initial=0) < 2**16
    return labels.astype(np.uint16 if fits else np.int32)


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
        random_state = self.random_state
        if isinstance(init, str):
            if init.lower() not in _INITS:
                raise _UnsupportedError(f"init must be one of {_INITS} or an array, not {init!r}")
            if init.lower() == "cao" and random_state is None:  # Cao's start draws nothing
                random_state = 0
            init = "random" if init.lower() == "random" else "k-means++"
        rows = learn(X, weights=as_paired(sample_weight, X), is_strict=False, **problem)
        costs = []

        def note(step: Step) -> None:
            costs.append(step.inertia)
            if self.verbose:
                print_step(step)

        plan = make_plan(
            rows,
            arguments.count("n_clusters", self.n_clusters),
            init,
            max_iter=max(arguments.count("max_iter", self.max_iter, 0), 1),
            effort=_EFFORT_PER_START * arguments.count("n_init", self.n_init),
            seed=draw_seed(check_random_state(random_state)),
        )
        fit = self._prototypes = run_and_warn(
            rows, replace(plan, callback=note), checks_columns=False
        )
        self.labels_, self.cost_, self.n_iter_ = _as_unsigned(fit.labels), fit.inertia, fit.n_iter
        self.epoch_costs_, self.n_features_in_ = costs, rows.width
        self.cluster_centroids_ = fit.centers[:, rows.order]
        return fit

    def _predict(self, X: Any) -> NDArray[Any]:
        if not hasattr(self, "_prototypes"):
            raise _UnfittedError(f"This {type(self).__name__} is not fitted yet; call fit first")
        return _as_unsigned(self._prototypes.predict(X))

    def fit_predict(self, X: Any, y: Any = None, **arguments: Any) -> NDArray[Any]:
        """Fit, and return `labels_`.

        Parameters
        ----------
        X : array or data frame of shape (n_samples, n_features)
            The table.
        y : None
            Is ignored.
        **arguments
            The other arguments of `fit`.

        Returns
        -------
        array of shape (n_samples,)
            The labels.
        """
        labels: NDArray[Any] = self.fit(X, **arguments).labels_
        return labels


class KModes(_Modes):
    """The kmodes package's `KModes`, on the ckmeans core.

    Parameters
    ----------
    n_clusters : int, default 8
        The number of clusters.
    max_iter : int, default 100
        The most iterations.
    cat_dissim : callable, optional
        None, or the kmodes package's `matching_dissim`. No other is supported.
    init : str or array, default "Cao"
        "Cao" and "Huang" both start from rows drawn by cost, and "Cao" always draws the same ones.
        Or "random", or the centres, as values or as codes.
    n_init : int, default 10
        Scales one search, in place of restarting it.
    verbose : int, default 0
        If it is true, print the inertia at each iteration.
    random_state : int or numpy.random.RandomState, optional
        Repeats a fit.
    n_jobs : int, default 1
        Changes nothing. Limit the threads with threadpoolctl.

    Attributes
    ----------
    cluster_centroids_ : array of shape (n_clusters, n_features)
        The centres.
    labels_ : array of shape (n_samples,)
        Each row's cluster.
    cost_ : float
        The sum of the rows' costs.
    n_iter_ : int
        The number of iterations.
    epoch_costs_ : list of float
        The cost after each of them.

    Examples
    --------
    >>> ckmeans.sklearn.KModes(2).fit_predict([["a", "x"], ["a", "x"], ["b", "y"]]).tolist()
    [0, 0, 1]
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
        self.n_init = 1 if isinstance(init, list | np.ndarray) else n_init
        self.verbose = verbose
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(
        self, X: Any, y: Any = None, sample_weight: Any = None, categorical: Any = None
    ) -> Self:
        """Cluster the rows of X, whose columns all count as categories.

        Parameters
        ----------
        X : array or data frame of shape (n_samples, n_features)
            The table.
        y : None
            Is ignored.
        sample_weight : array of shape (n_samples,), optional
            One weight per row, not negative.
        categorical : list, optional
            Is ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        X, init = collected(X), self.init
        with _raising_as_the_package():
            if isinstance(init, list | np.ndarray):
                init = _from_codes(init, _peek(X, "all").measure.schema)
            self._fit(X, init, sample_weight, categorical="all")
        self.cluster_centroids_ = _typed(self.cluster_centroids_)
        return self

    def predict(self, X: Any, categorical: Any = None) -> NDArray[Any]:
        """Return each row's nearest centre.

        Parameters
        ----------
        X : array or data frame of shape (n_samples, n_features)
            The table.
        categorical : list, optional
            Is ignored.

        Returns
        -------
        array of shape (n_samples,)
            The labels.
        """
        return self._predict(X)


def _typed(centers: NDArray[np.object_]) -> NDArray[Any]:
    """An array of numbers or strings, if all the values are one of these."""
    kinds = set(map(type, centers.flat))
    return (
        np.array(centers.tolist())
        if len(kinds) == 1 and kinds <= {str, int, float, bool}
        else centers
    )


def _as_positions(categorical: Any) -> Any:
    """In the package, integers are positions, whatever a frame's labels are."""
    if categorical is None or isinstance(categorical, str):
        return "auto" if categorical is None else categorical
    columns = list(categorical) if np.iterable(categorical) else [categorical]
    are_integers = all(isinstance(column, numbers.Integral) for column in columns)
    return Positions(columns) if are_integers else columns


def _is_pair(init: Any) -> bool:
    """Whether `init` has the centres' numeric columns, and then their others."""
    if not isinstance(init, list) or len(init) != 2:
        return False
    return all(np.ndim(part) == 2 or isinstance(part, np.ndarray) for part in init)


def _join_pair(init: list[Any], rows: Rows) -> Any:
    numeric, others = (np.array(part, object).reshape(len(part), -1) for part in init)
    if (*numeric.shape, others.shape[1]) != (len(others), rows.d, rows.width - rows.d):
        raise ValueError(
            f"init must have the centres' {rows.d} numeric columns and then their "
            f"{rows.width - rows.d} others, but its parts are {numeric.shape} and {others.shape}"
        )
    return np.hstack([numeric, _from_codes(others, rows.measure.schema)])[:, np.argsort(rows.order)]


class KPrototypes(_Modes):
    """The kmodes package's `KPrototypes`, on the ckmeans core.

    Parameters
    ----------
    n_clusters : int, default 8
        The number of clusters.
    max_iter : int, default 100
        The most iterations.
    num_dissim : callable, optional
        None, or the kmodes package's `euclidean_dissim`. No other is supported.
    cat_dissim : callable, optional
        None, or the kmodes package's `matching_dissim`. No other is supported.
    init : str or array, default "Cao"
        "Cao" and "Huang" both start from rows drawn by cost, and "Cao" always draws the same ones.
        Or "random", or the centres, as values or as codes.
    n_init : int, default 10
        Scales one search, in place of restarting it.
    gamma : float, optional
        What one differing category costs. By default it is half the mean standard deviation of the
        numeric columns. After a fit it holds the value that was used.
    verbose : int, default 0
        If it is true, print the inertia at each iteration.
    random_state : int or numpy.random.RandomState, optional
        Repeats a fit.
    n_jobs : int, default 1
        Changes nothing. Limit the threads with threadpoolctl.

    Attributes
    ----------
    cluster_centroids_ : array of shape (n_clusters, n_features)
        The centres, with the numeric columns first.
    labels_ : array of shape (n_samples,)
        Each row's cluster.
    cost_ : float
        The sum of the rows' costs.
    n_iter_ : int
        The number of iterations.
    epoch_costs_ : list of float
        The cost after each of them.
    gamma_ : float
        The `gamma` that was used.

    Examples
    --------
    >>> model = ckmeans.sklearn.KPrototypes(2)
    >>> model.fit_predict([[1.0, "a"], [2.0, "a"], [9.0, "b"]], categorical=[1]).tolist()
    [0, 0, 1]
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
        self.n_init = 1 if isinstance(init, list | np.ndarray) else n_init
        self.gamma = gamma
        self.verbose = verbose
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(
        self, X: Any, y: Any = None, categorical: Any = None, sample_weight: Any = None
    ) -> Self:
        """Cluster the rows of X.

        Parameters
        ----------
        X : array or data frame of shape (n_samples, n_features)
            The table.
        y : None
            Is ignored.
        categorical : list of int or str, optional
            The columns that are categories. Integers are positions. By default, those of text and
            of categorical types.
        sample_weight : array of shape (n_samples,), optional
            One weight per row, not negative.

        Returns
        -------
        self
            The fitted estimator.
        """
        _check_dissimilarity("num_dissim", self.num_dissim, "euclidean_dissim")
        X, init, categorical = collected(X), self.init, _as_positions(categorical)
        X = self._parsed(X, categorical)
        # The package leaves the gamma that it chose in the parameter. A new fit chooses again.
        gamma = None if self.gamma == getattr(self, "_chosen_gamma", None) else self.gamma
        with _raising_as_the_package():
            if gamma is None or _is_pair(init):
                rows = _peek(X, categorical)
                init = _join_pair(init, rows) if _is_pair(init) else init
            if gamma is None:
                gamma = float(np.nanstd(rows.values, axis=0).mean() / 2 if rows.d else 1) or 1.0
                self.gamma = self._chosen_gamma = gamma
            self.gamma_ = arguments.non_negative("gamma", gamma)
            cost = self.gamma_ or _NEXT_TO_NOTHING
            self._fit(X, init, sample_weight, categorical=categorical, gamma=cost)
        if all(
            type(cell) in (int, float) and abs(cell) < 2**53
            for cell in self.cluster_centroids_.flat
        ):
            self.cluster_centroids_ = self.cluster_centroids_.astype(np.float64)
        return self

    @staticmethod
    def _parsed(X: Any, categorical: Any) -> Any:
        if not isinstance(categorical, Positions) or not hasattr(X, "iloc") or X.ndim != 2:
            return X
        return with_numbers_parsed(X, [at % np.shape(X)[1] for at in categorical])

    def predict(self, X: Any, categorical: Any = None) -> NDArray[Any]:
        """Return each row's nearest centre. The fit's categorical columns apply.

        Parameters
        ----------
        X : array or data frame of shape (n_samples, n_features)
            The table.
        categorical : list, optional
            Is ignored.

        Returns
        -------
        array of shape (n_samples,)
            The labels.
        """
        fit = getattr(self, "_prototypes", None)
        is_aligned = fit is not None and list(map(str, getattr(X, "columns", ()))) == list(
            fit._measure.labels or ()
        )
        return self._predict(with_numbers_parsed(X, fit.categorical) if fit and is_aligned else X)
