"""The result of a fit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from ckmeans import _core
from ckmeans._base.archive import File, write_archive
from ckmeans._base.arguments import SPHERICAL, flag
from ckmeans._base.synonyms import ATTRIBUTES
from ckmeans._base.table import ELLIPSIS, NOTEBOOK_COLUMNS, Table, amounts, shown, texts, with_gap
from ckmeans._gate.input import Rows, read_rows
from ckmeans._gate.metrics import as_places, read_distances, read_places
from ckmeans._gate.names import Names, numbering
from ckmeans._gate.order import order_marks
from ckmeans._mistakes import LEAST_ROWS, Reach, find_reach, warn_of_units

if TYPE_CHECKING:
    from ckmeans._ckmeans import Packed

_SHOWN_CLUSTERS, _SHOWN_COLUMNS = 20, 6
_NONE: Any = None
_SAVED = (
    *("centers", "labels", "sizes", "withinss", "inertia", "totss", "n_iter", "converged"),
    *("stop_reason", "method", "metric", "scale", "feature_names", "medoids", "loads"),
)


def narrowed(centers: NDArray[np.float64], dtype: Any, n_fixed: int) -> NDArray[Any]:
    """The centres in the type of the rows, unless that would round a fixed one."""
    with np.errstate(over="ignore"):
        narrow = centers.astype(dtype)
    return (
        narrow
        if np.array_equal(narrow[:n_fixed], centers[:n_fixed], equal_nan=True)
        else centers.copy()
    )


class Frozen:
    """Makes a frozen dataclass's arrays read-only, after unpickling too."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    if not TYPE_CHECKING:  # which would then accept any attribute

        def __getattr__(self, name: str) -> Any:
            ours = ATTRIBUTES.get(name, name.removesuffix("_"))
            is_ours = ours != name and (ours in vars(self) or hasattr(type(self), ours))
            hint = f"; here it is called {ours!r}" if is_ours else ""
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}{hint}")


@dataclass(frozen=True, eq=False)
class History(Frozen):
    """Each array has n_iter + 1 entries: the start with its assignment first, the result last."""

    centers: NDArray[Any]
    labels: NDArray[np.int32]
    withinss: NDArray[np.float64]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Clustering(Frozen):
    """The result of `kmeans`. It cannot be changed, can be pickled, and prints as a table.

    Attributes
    ----------
    labels : int32 array of shape (n,)
        Each row's cluster, counted from 0. An omitted row has -1. It is None after one read of an
        iterator, and in a model that was saved without it.
    centers : array of shape (k, d)
        The centres, in the units of X.
    sizes : array of shape (k,)
        Each cluster's number of rows, whatever their weights.
    withinss : array of shape (k,)
        Each cluster's weighted sum of squared distances, or of the fit's other cost.
    inertia : float
        The sum of `withinss`, which the fit minimises.
    totss : float
        What the inertia would be with one cluster.
    n_iter : int
        The number of iterations.
    converged : bool
        Whether `stop_reason` is "tolerance" or "effort".
    stop_reason : str or None
        "tolerance" if the last step over all rows met `tol` or changed no label, and for the exact
        method. "effort" if the search had done the work that `effort` allows, which is no failure.
        Otherwise "max_iter" or "callback". It is None for a model that an earlier release saved.
    method : str
        The method that ran.
    seed : int or None
        The seed that repeats the run.
    metric : str
        How distance is measured.
    scale : array of shape (d,) or None
        The columns' standard deviations, if the fit was standardized.
    feature_names : tuple of str or None
        The columns' names, if X had any.
    medoids : int64 array of shape (k,) or None
        For `kmedoids`, the positions in X of the rows that are the centres.
    loads : array of shape (k,) or None
        Under `capacity`, each cluster's total demand.
    history : object or None
        With ``history=True``, its `centers`, `labels` and `withinss` have `n_iter + 1` entries: the
        start first, and the result last.

    Examples
    --------
    >>> ckmeans.kmeans([[0, 0], [0, 2], [4, 4]], init=[[0, 0], [4, 4]])
    k-means: 3 rows in 2 clusters (lloyd, 2 iterations, stopped by tolerance)
    cluster  size  withinss  x0  x1
          0     2         2   0   1
          1     1         0   4   4
    inertia 2, betweenss 16.6667 (89.3% of totss 18.6667)
    """

    labels: NDArray[np.int32]
    centers: NDArray[Any]
    sizes: NDArray[np.int64]
    withinss: NDArray[np.float64]
    inertia: float
    totss: float
    n_iter: int
    converged: bool
    method: str
    stop_reason: str | None = None
    seed: int | None = None
    metric: str = "euclidean"
    scale: NDArray[np.float64] | None = None
    feature_names: tuple[str, ...] | None = None
    history: History | None = None
    medoids: NDArray[np.int64] | None = None
    loads: NDArray[np.float64] | None = None
    _has_categories: ClassVar[bool] = False
    _omit_nan: bool = False
    _ignore_nan: bool = False
    _numbered: bool = False
    _limits: NDArray[Any] | None = None  # 2 x k, as in _core.Limits
    _n_fixed: int = 0
    _order: NDArray[np.int8] | None = None  # by which its rows are known again in other units

    @classmethod
    def _from_outcome(cls, rows: Rows, outcome: _core.Outcome, **fields: Any) -> Self:
        own: dict[str, Any] = {
            "centers": narrowed(outcome.centers, rows.dtype, outcome.n_fixed),
            "feature_names": rows.names,
        }
        return cls(
            labels=outcome.labels,
            sizes=outcome.sizes,
            withinss=outcome.withinss,
            inertia=outcome.inertia,
            totss=outcome.totss,
            n_iter=outcome.n_iter,
            converged=outcome.converged,
            method=outcome.method,
            stop_reason=outcome.stop_reason,
            metric=rows.metric,
            scale=rows.scale,
            medoids=outcome.medoids,
            _n_fixed=outcome.n_fixed,
            _order=order_marks(rows),
            _omit_nan=rows.omit_nan,
            _ignore_nan=rows.ignore_nan,
            _numbered=rows.numbered,
            **own | fields,
        )

    @property
    def k(self) -> int:
        """The number of clusters."""
        return len(self.centers)

    @property
    def betweenss(self) -> float:
        """The part of `totss` that the clusters explain."""
        return max(self.totss - self.inertia, 0.0)

    @cached_property
    def _exact_centers(self) -> NDArray[np.float64]:
        points = self.medoids if self.metric == "precomputed" else self.centers
        return np.asarray(points, np.float64).reshape(self.k, -1)

    @cached_property
    def _packed_centers(self) -> Packed:
        return _core.pack(self._exact_centers, self.scale, self.metric)

    def _centers_for(self, rows: Rows) -> NDArray[np.float64]:
        """The centres as the core takes them for the rows that were fitted."""
        return self._exact_centers

    @cached_property
    def _n_columns(self) -> int:
        return self.centers.size // self.k

    @cached_property
    def _column_labels(self) -> Names | None:
        return numbering(self._n_columns) if self._numbered else self.feature_names

    def _read_values(self, X: Any) -> Rows:
        if self.metric == "geographic" and self._column_labels is None and np.size(X):
            return read_places(X)
        return read_rows(X, "X", self._column_labels, least_rows=0)

    def _read(self, X: Any) -> Rows:
        if self.metric == "precomputed":
            return read_distances(X, self._n_columns)
        rows = self._read_values(X)
        rows.require_columns(self._n_columns)
        if self.metric == "geographic":
            rows = as_places(rows)
        rows.has_medoids = self.medoids is not None
        if self.scale is not None or self.metric == "correlation":
            rows.require_dense("a standardized or correlation fit")
        rows.scale, rows.metric, rows.omit_nan = self.scale, self.metric, self._omit_nan
        rows.ignore_nan = self._ignore_nan
        if rows.is_mixed:
            rows.require_dense(rows.feature)
        return rows

    def _read_to_compare(self, X: Any) -> Rows:
        """Rows that can be measured against each other, and not only against the centres."""
        rows = self._read(X)
        if self.metric == "precomputed" and rows.n != rows.d:
            raise ValueError(
                "the fit has metric='precomputed', and X does not hold the distances among its own "
                f"rows; pass the {rows.d} x {rows.d} matrix that was fitted"
            )
        return rows

    @cached_property
    def _reach(self) -> Reach | None:
        is_plain = (
            self.metric in ("euclidean", "sqeuclidean", "manhattan")
            and self.centers.dtype.kind in "fO"
        )
        if not is_plain or not self.betweenss > 0:
            return None
        d = self._n_columns - len(getattr(self, "categorical", ()))
        return find_reach(
            self._exact_centers[:, :d], self.sizes, self.scale, self.inertia / self.betweenss
        )

    def _check_units(self, rows: Rows) -> None:
        if rows.n >= LEAST_ROWS and self._reach is not None and not rows.sparse:
            warn_of_units(rows, self._reach)

    def _read_new(self, X: Any) -> Rows:
        rows = self._read(X)
        self._check_units(rows)
        return rows

    def _read_to_refit(self, X: Any) -> Rows:
        """Rows for a new fit that starts from this one."""
        rows = self._read_to_compare(X)
        if not rows.n:
            raise ValueError("X is empty: it has 0 rows")
        rows.names, rows.numbered = self.feature_names, self._numbered
        return rows

    def predict(self, X: Any) -> NDArray[np.int32]:
        """Return each row's nearest centre, measured as in the fit.

        Limits on sizes and loads do not apply. To apply them to new rows, use `assign`.

        Parameters
        ----------
        X : array, data frame or sparse matrix of shape (n, d)
            New rows. A data frame's columns are matched by name, and categories by value.

        Returns
        -------
        int32 array of shape (n,)
            The labels. An omitted row gets -1.

        Raises
        ------
        ValueError, TypeError
            If X lacks a column of the fit, or has NaN though the fit did not allow it.

        Warns
        -----
        ClusteringWarning
            If most values in a column of categories were not in the fit, or most of a column of
            numbers lies far from all centres, as when it is in other units.

        Examples
        --------
        >>> fit = ckmeans.kmeans([[0, 0], [0, 2], [4, 4]], 2)
        >>> fit.predict([[1, 1], [5, 5]]).tolist()
        [0, 1]
        """
        rows = self._read_new(X)
        if _core.takes_packed(rows, len(self.centers)):
            return _core.label_packed(rows, self._packed_centers)
        return _core.label(rows, self._exact_centers, None)

    def transform(self, X: Any) -> NDArray[Any]:
        """Return the distance from each row to each centre, measured as in the fit.

        Parameters
        ----------
        X : array, data frame or sparse matrix of shape (n, d)
            New rows. A data frame's columns are matched by name, and categories by value.

        Returns
        -------
        array of shape (n, k)
            The distances, not squared. An omitted row gets NaN.

        Raises
        ------
        ValueError, TypeError
            If X lacks a column of the fit, or has NaN though the fit did not allow it.

        Warns
        -----
        ClusteringWarning
            If most values in a column of categories were not in the fit, or most of a column of
            numbers lies far from all centres, as when it is in other units.

        Examples
        --------
        >>> fit = ckmeans.kmeans([[0, 0], [0, 2], [4, 4]], 2)
        >>> fit.transform([[0, 1]]).tolist()
        [[0.0, 5.0]]
        """
        return _core.transform(self._read_new(X), self._exact_centers, None)

    def save(self, path: File, labels: bool = True) -> None:
        """Write the result to a file that `load` opens in every later release.

        Parameters
        ----------
        path : str, path or binary file
            The file to write. A path is replaced in one step, and no suffix is added.
        labels : bool, default True
            Whether to keep the labels of the fitted rows, and any history. They are often most of
            the file, and `predict` does not need them.

        Raises
        ------
        OSError
            If the file cannot be written.
        TypeError
            If a centre holds a category of a custom class.

        Examples
        --------
        >>> ckmeans.kmeans([[0, 0], [0, 2], [4, 4]], 2).save("model.npz")
        """
        entries = (
            self._entries()
            if flag("labels", labels)
            else replace(self, labels=_NONE, history=None)._entries()
        )
        if entries["labels"] is None:
            entries["ckmeans_format"] = 4
        write_archive(entries, path)

    def _entries(self) -> dict[str, Any]:
        """What a saved model holds, as docs/saved-models.md lists it. None is left out."""
        entries = {name: getattr(self, name) for name in _SAVED}
        fits_format_1 = self.metric != "manhattan" and not self._ignore_nan
        needs_format_4 = self.medoids is not None or self.metric == "geographic"
        entries["ckmeans_format"] = 4 if needs_format_4 else 1 if fits_format_1 else 2
        entries["ignore_nan"] = self._ignore_nan or None
        entries["omit_nan"] = self._omit_nan
        entries["limits" if self.loads is None else "capacity"] = self._limits
        entries["order"] = self._order
        entries["n_fixed"] = self._n_fixed or None
        entries["numbered"] = self._numbered or None
        entries["seed"] = None if self.seed is None else np.uint64(self.seed)
        if self.history is not None:
            entries |= {f"history_{name}": value for name, value in vars(self.history).items()}
        return entries

    def _center_columns(self, most: int | None) -> list[tuple[str, NDArray[Any] | None]]:
        names = self.feature_names
        if self.metric == "precomputed":
            return []
        return [
            ("...", None) if j == ELLIPSIS else (names[j] if names else f"x{j}", self.centers[:, j])
            for j in shown(self.centers.shape[1], most or _SHOWN_COLUMNS)
        ]

    @property
    def _name(self) -> str:
        if self.medoids is not None:
            return "k-medoids"
        return "k-medians" if self.metric == "manhattan" else "k-means"

    def _table(self, most_columns: int | None = None) -> Table:
        positions = shown(self.k, _SHOWN_CLUSTERS)
        kept = [position for position in positions if position != ELLIPSIS]
        columns = [("cluster", list(map(str, kept))), ("size", list(map(str, self.sizes[kept])))]
        if self.loads is not None:
            columns.append(("load", amounts(self.loads[kept])))
        if self.medoids is not None:
            columns.append(("medoid", list(map(str, self.medoids[kept]))))
        columns.append(("withinss", [f"{own:.6g}" for own in self.withinss[kept]]))
        for name, values in self._center_columns(most_columns):
            columns.append((name, ["..."] * len(kept) if values is None else texts(values[kept])))
        remarks = {
            self.method: True,
            f"{self.n_iter} iteration{'s' * (self.n_iter != 1)}": self.method != "optimal",
            "not converged": not self.converged,
            f"stopped by {self.stop_reason}": bool(self.stop_reason) and self.method != "optimal",
            "standardized": self.scale is not None and self.metric != "gower",
            self.metric: self.metric in (*SPHERICAL, "geographic") or self.medoids is not None,
        }
        how = ", ".join(remark for remark, applies in remarks.items() if applies)
        share = (
            f" ({self.betweenss / self.totss:.1%} of totss {self.totss:.6g})" if self.totss else ""
        )
        return Table(
            f"{self._name}: {self.sizes.sum()} rows in {self.k} cluster{'s' * (self.k != 1)} "
            f"({how})",
            [(name, with_gap(cells, positions)) for name, cells in columns],
            [f"inertia {self.inertia:.6g}, betweenss {self.betweenss:.6g}{share}"],
        )

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table(NOTEBOOK_COLUMNS).html()
