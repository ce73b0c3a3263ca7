"""What the estimators share."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
)
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_array
from sklearn.utils.validation import check_is_fitted, validate_data

from ckmeans import _core
from ckmeans._base import arguments
from ckmeans._base.errors import warn
from ckmeans._calls.running.plan import Plan, make_plan
from ckmeans._calls.running.run import run
from ckmeans._gate.cells import is_instance, is_masked, spread_vectors
from ckmeans._gate.frames import frame_of
from ckmeans._gate.names import Names
from ckmeans._gate.numbers import read_dense
from ckmeans._gate.pairing import index_of, paired
from ckmeans._gate.sparse import is_sparse
from ckmeans._gate.streams import collected
from ckmeans._measure.reading import read, read_weights
from ckmeans._measure.rows import Rows
from ckmeans._monitor import Step
from ckmeans._result import Clustering

MOST_STEPS = 2**31 - 1
_TYPES = (np.float64, np.float32, np.uint8, np.int8, np.uint16, np.int16)


def with_numbers_parsed(X: Any, kept: Any = ()) -> Any:
    """A pandas frame in which categories and texts that hold numbers are numbers, as the packages
    that we replace take them. The columns at the positions `kept` stay as they are."""
    if not is_instance(X, "pandas", "DataFrame"):
        return X
    parsed = X.copy(deep=False)
    for at, kind in enumerate(X.dtypes):
        if kind.kind in "OU" and at not in kept:
            with contextlib.suppress(TypeError, ValueError):
                parsed.isetitem(at, X.iloc[:, at].astype(object).astype(np.float64))
    return parsed


def as_paired(sample_weight: Any, X: Any) -> Any:
    """Weights go by their labels. Any that cannot go by position, as in the originals."""
    with contextlib.suppress(ValueError):
        sample_weight = paired(sample_weight, index_of(X), "sample_weight")
    return sample_weight if index_of(sample_weight) is None else np.asarray(sample_weight)


def read_input(
    X: Any, sample_weight: Any, wanted: Names | None = None, estimator: Any = None
) -> tuple[Any, Rows]:
    """X as an array or CSR matrix, and as rows.

    What NumPy alone would misread goes through our gate first. scikit-learn's checks follow, for
    the sake of its error messages.
    """
    X = collected(X)
    values, names, numbered = X, None, False
    is_array = isinstance(X, np.ndarray)
    if is_sparse(X):
        read(X)  # checks the indices, which conversions trust
    elif (
        frame_of(X, "X") is not None
        or is_masked(X)
        or (is_array and X.dtype.kind == "O" and spread_vectors(X, "X") is not X)
        or (X.dtype.type.__module__ == "ml_dtypes" if is_array else hasattr(X, "__dlpack__"))
        or (isinstance(X, list | tuple) and any(map(is_masked, X)))
    ):
        try:
            values, names, numbered = read_dense(X, "X", wanted)
        except TypeError as error:
            try:
                values, names, numbered = read_dense(with_numbers_parsed(X), "X", wanted)
            except TypeError:
                raise _Unreadable(str(error)) from error
    values = check_array(
        values, accept_sparse="csr", dtype=_TYPES, estimator=estimator, input_name="X"
    )
    rows = read(values)
    rows.measure = rows.measure._replace(names=names, numbered=numbered)
    if isinstance(sample_weight, int | float | np.number):
        sample_weight = np.full(rows.n, sample_weight)
    rows.weights = read_weights(as_paired(sample_weight, X), rows.n, None, "sample_weight")
    return values, rows


class _Unreadable(TypeError, ValueError):
    """scikit-learn raises a ValueError where our gate raises a TypeError."""


def draw_seed(random: np.random.RandomState) -> int:
    return int(random.randint(2**63 - 1, dtype=np.int64))


def print_step(step: Step) -> None:
    print(f"Iteration {step.iteration}, inertia {step.inertia}.")


class Estimator(ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, BaseEstimator):
    """`cluster_centers_` is the whole model, and may be replaced."""

    _AUTO_STARTS: int
    n_clusters: int
    init: Any
    n_init: int | str
    verbose: int
    cluster_centers_: NDArray[Any]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    @property
    def _n_features_out(self) -> int:
        return len(self.cluster_centers_)

    def _read(self, X: Any, sample_weight: Any = None, *, reset: bool) -> tuple[Any, Rows]:
        X = collected(X)
        validate_data(self, X, reset=reset, skip_check_array=True, ensure_2d=False)
        # As in scikit-learn, labels that are not text are ignored.
        wanted = (
            getattr(self, "_labels", None)
            if not reset and hasattr(self, "feature_names_in_")
            else None
        )
        X, rows = read_input(X, sample_weight, wanted, self)
        if reset:
            self.n_features_in_, self._labels = rows.d, rows.measure.labels
        elif rows.d != getattr(self, "n_features_in_", rows.d):
            raise ValueError(
                f"X has {rows.d} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input."
            )
        return X, rows

    def _rows_for_init(self, X: Any, rows: Rows, random: np.random.RandomState) -> Any:
        return X.astype(rows.dtype, copy=False)

    def _plans(
        self, X: Any, rows: Rows, random: np.random.RandomState, **options: Any
    ) -> list[Plan]:
        """One plan, or one for each start that a callable `init` draws."""
        k, init, n_init = arguments.count("n_clusters", self.n_clusters), self.init, self.n_init
        if rows.n < k:
            raise ValueError(f"n_samples={rows.n} should be >= n_clusters={k}.")
        if isinstance(n_init, str):
            arguments.one_of("n_init", n_init, ["auto"])
            haphazard = callable(init) or (isinstance(init, str) and init == "random")
            n_init = self._AUTO_STARTS if haphazard else 1
        self._n_init = n_init = arguments.count("n_init", n_init)
        options.setdefault("callback", print_step if self.verbose else None)
        if callable(init):
            starts = (
                init(self._rows_for_init(X, rows, random), k, random_state=random)
                for _ in range(n_init)
            )
            return [
                make_plan(rows, k, start, seed=draw_seed(random), **options) for start in starts
            ]
        if not isinstance(init, str) and n_init > 1:
            warn(
                f"init is an array, so one start runs, not n_init={n_init}",
                RuntimeWarning,
            )
            n_init = 1
        return [make_plan(rows, k, init, n_init=n_init, seed=draw_seed(random), **options)]

    def _keep_centers(self, centers: NDArray[Any]) -> None:
        if missing := self.n_clusters - len(centers):
            warn(
                f"Number of distinct clusters ({len(centers)}) found smaller than n_clusters "
                f"({self.n_clusters}). X has too few distinct rows, so the last centre repeats.",
                ConvergenceWarning,
            )
        self.cluster_centers_ = np.pad(centers, ((0, missing), (0, 0)), "edge")

    def _keep_best(self, rows: Rows, plans: list[Plan]) -> Clustering:
        fit = min((run(rows, plan)[0] for plan in plans), key=lambda fit: fit.inertia)
        self._keep_centers(fit.centers)
        self.labels_, self.inertia_ = fit.labels.copy(), fit.inertia
        return fit

    def _measure(self, rows: Rows) -> tuple[NDArray[np.int32], float]:
        squares = np.empty(rows.n)
        labels = _core.label(rows, self.cluster_centers_, None, squares)
        return labels, float(squares.sum() if rows.weights is None else squares @ rows.weights)

    def predict(self, X: Any) -> NDArray[np.int32]:
        """Return each row's nearest centre.

        Parameters
        ----------
        X : array, data frame or sparse matrix of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        array of shape (n_samples,)
            The labels.
        """
        check_is_fitted(self)
        return _core.label(self._read(X, reset=False)[1], self.cluster_centers_, None)

    def transform(self, X: Any) -> NDArray[Any]:
        """Return the distance from each row to each centre.

        Parameters
        ----------
        X : array, data frame or sparse matrix of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        array of shape (n_samples, n_clusters)
            The distances, not squared.
        """
        check_is_fitted(self)
        return _core.transform(self._read(X, reset=False)[1], self.cluster_centers_, None)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return minus the sum of squared distances from the rows to their nearest centres.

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
        float
            The score. Higher is better.
        """
        check_is_fitted(self)
        return -self._measure(self._read(X, sample_weight, reset=False)[1])[1]

    def fit_predict(self, X: Any, y: Any = None, sample_weight: Any = None) -> NDArray[np.int32]:
        """Fit, and return `labels_`.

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
        array of shape (n_samples,)
            The labels.
        """
        X = collected(X)
        labels: NDArray[np.int32] | None = getattr(
            self.fit(X, sample_weight=sample_weight), "labels_", None
        )
        return self.predict(X) if labels is None else labels

    def fit_transform(self, X: Any, y: Any = None, sample_weight: Any = None) -> Any:
        """Fit, and return the distance from each row to each centre.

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
        array of shape (n_samples, n_clusters)
            The distances, not squared.
        """
        X = collected(X)
        return self.fit(X, sample_weight=sample_weight).transform(X)
