"""The result of a fit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from ckmeans import _core, _faiss
from ckmeans._base.archive import File, write_archive
from ckmeans._base.arguments import flag
from ckmeans._base.synonyms import ATTRIBUTES
from ckmeans._base.table import NOTEBOOK_COLUMNS, Table
from ckmeans._ckmeans import Packed
from ckmeans._gate.order import order_marks
from ckmeans._gate.places import check_not_swapped, to_points
from ckmeans._measure.matrices import find_sites
from ckmeans._measure.measure import PLAIN, Measure
from ckmeans._measure.reading import read
from ckmeans._measure.rows import Rows
from ckmeans._measure.stored import entries_of
from ckmeans._mistakes import (
    LEAST_ROWS,
    MOST_COLUMNS,
    Reach,
    find_quantiles,
    find_reach,
    warn_of_units,
)
from ckmeans._printing import Columns, center_columns, table_of

_NONE: Any = None
_SAVED = (
    *("labels", "sizes", "withinss", "inertia", "totss", "n_iter", "converged"),
    *("stop_reason", "method", "medoids", "loads", "offsets"),
)


def narrowed(centers: NDArray[np.float64], dtype: Any, n_fixed: int) -> NDArray[Any]:
    """The centres in the type of the rows, unless that would round a fixed one."""
    if dtype is np.float64 or not n_fixed:
        return centers.astype(dtype)
    with np.errstate(over="ignore"):
        narrow = centers.astype(dtype)
    is_exact = np.array_equal(narrow[:n_fixed], centers[:n_fixed], equal_nan=True)
    return narrow if is_exact else centers.copy()


class Frozen:
    """Makes a frozen dataclass's arrays read-only, after unpickling too."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in self.__dataclass_fields__}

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


@dataclass(frozen=True, eq=False)
class Recall(Frozen):
    """For each number of probes: the rows scanned, and the share of the 10 nearest found."""

    n_probe: NDArray[np.int64]
    rows: NDArray[np.float64]
    recall: NDArray[np.float64]

    @classmethod
    def of(cls, curve: NDArray[np.float64]) -> Recall:
        return cls(np.arange(1, curve.shape[1] + 1), curve[0].copy(), curve[1].copy())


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
    medoids : int64 array of shape (k,) or None
        For `kmedoids`, the positions of the centres in X, or among the sites if those are apart.
    loads : array of shape (k,) or None
        Under `capacity`, each cluster's total demand.
    offsets : array of shape (k,) or None
        For `kmeans_ivf` and under limits, what is added to the cost at each centre when a row
        chooses its cluster, in `predict` and `assign`.
    recall : object or None
        For `kmeans_ivf`, the arrays `n_probe`, `rows` and `recall`: the lists probed, the rows
        scanned, and the share of the 10 nearest found, by rows that were held out of training.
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
    history: History | None = None
    medoids: NDArray[np.int64] | None = None
    loads: NDArray[np.float64] | None = None
    offsets: NDArray[np.float64] | None = None
    recall: Recall | None = None
    _measure: Measure = PLAIN
    _limits: _core.Limits | None = None
    _n_fixed: int = 0
    _candidates: NDArray[np.uint64] | None = None  # 2 x m: their positions, and their digests
    _sites: NDArray[np.float64] | None = None  # a table of them; without columns unless it is plain
    _max_distance: float | None = None
    _order: NDArray[np.int8] | None = None  # by which its rows are known again in other units
    _quantiles: NDArray[np.float64] | None = None  # by which other units are noticed

    @classmethod
    def _from_outcome(cls, rows: Rows, outcome: _core.Outcome, **fields: Any) -> Self:
        measure = rows.measure
        if measure.schema is None:
            centers = narrowed(outcome.centers, rows.dtype, outcome.n_fixed)
        else:
            centers = measure.schema.decode(outcome.centers)
            measure = measure._replace(schema=measure.schema.of_centers(centers))
        fields = {"centers": centers, "_quantiles": find_quantiles(rows)} | fields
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
            medoids=outcome.medoids,
            _measure=measure,
            _n_fixed=outcome.n_fixed,
            _order=order_marks(rows.values) if rows.has_columns else None,
            **fields,
        )

    @property
    def metric(self) -> str:
        """How distance is measured."""
        return self._measure.metric

    @property
    def scale(self) -> NDArray[np.float64] | None:
        """The standard deviation of each column of numbers if the fit was standardized, its range
        under Gower's distance, and otherwise None."""
        scale = self._measure.scale
        return None if scale is None else np.broadcast_to(scale, scale.shape)  # which is read-only

    @property
    def feature_names(self) -> tuple[str, ...] | None:
        """The columns' names, if X had any."""
        return self._measure.names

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
        """The centres as the core takes them for rows that the fit's measure has read."""
        if self._measure.schema is not None:
            return self._measure.schema.encode(self.centers)
        points = self.medoids if self._measure.is_matrix else self.centers
        return np.asarray(points, np.float64).reshape(self.k, -1)

    @cached_property
    def _packed_centers(self) -> Packed:
        return _core.pack(self._exact_centers, self._measure)

    def _centers_for(self, rows: Rows) -> NDArray[np.float64]:
        """The same for rows that can be compared among themselves."""
        if rows.measure.schema is not None:
            return rows.measure.schema.encode(self.centers)
        if self.medoids is not None and rows.measure.is_matrix:
            return find_sites(rows, self._measure, self.medoids, self.centers)[:, None].astype(
                float
            )
        return self._exact_centers

    @cached_property
    def _radius(self) -> float:
        """About how far a row lies from its centre, with places as points of the unit sphere.

        It comes from the spread of the centres, since weights change neither.
        """
        measure, shares = self._measure, self.sizes / (self.sizes.sum() or 1)
        centers = self._numbers / (1 if measure.scale is None else measure.scale)
        centers = to_points(centers) if measure.has_places else centers
        ratio = self.inertia / self.betweenss if self.betweenss else 0
        with np.errstate(all="ignore"):
            between = np.nansum(shares @ np.square(centers - shares @ centers))
            return float(np.sqrt(between * max(ratio, ratio * ratio)))

    @cached_property
    def _numbers(self) -> NDArray[np.float64]:
        schema = self._measure.schema
        return self._exact_centers[:, : -len(schema.categories if schema else ()) or None]

    @cached_property
    def _reaches(self) -> list[Reach]:
        if self._quantiles is not None:
            return find_reach(self._quantiles, self._numbers)
        # Few rows were fitted, or the model is of an earlier format.
        if not (
            self._measure.has_units and self.betweenss and self._numbers.shape[1] <= MOST_COLUMNS
        ):
            return []
        sides = (
            np.array([[-1], [0], [1]]) * self._radius * (1 if self.scale is None else self.scale)
        )
        return find_reach(
            np.sort(self._numbers, axis=0)[[0, self.k // 2, -1]] + sides, self._numbers
        )

    def _check_units(self, rows: Rows) -> None:
        """Of rows that may be new."""
        if self._measure.has_places and rows.is_by_position and rows.n:
            check_not_swapped(rows.values, self._numbers, self._radius, rows.argument)
        if rows.n >= LEAST_ROWS and self._reaches:
            warn_of_units(rows, self._reaches)

    def _read_new(self, X: Any, *, among_rows: bool = False) -> Rows:
        rows = read(X, self._measure, among_rows=among_rows, least_rows=0)
        self._check_units(rows)
        return rows

    def predict(self, X: Any) -> NDArray[np.int32]:
        """Return each row's cluster: its nearest centre, with any `offsets` added to the costs.

        After a fit under limits, that is the territory in which the row lies. The limits themselves
        do not apply; `assign` can impose them on new rows.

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
        if self.offsets is None and _core.takes_packed(rows, len(self.centers)):
            return _core.label_packed(rows, self._packed_centers)
        return _core.label(rows, self._exact_centers, None, offsets=self.offsets)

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

    def to_faiss(self, X: Any) -> Any:
        """Return a faiss index that holds X in this fit's lists. This needs faiss-cpu.

        It takes plain queries of d columns, and faiss alone can write, read and add to it. It
        starts with the probes that gave a recall of 0.9. To change them, set
        ``faiss.extract_index_ivf(index).nprobe``.

        Parameters
        ----------
        X : array or data frame of shape (n, d)
            The fitted rows, which keep their `labels`, or any others, which go by `predict`.

        Returns
        -------
        faiss.Index
            Its ids are positions in X, and its distances are squared. Under cosine they are
            2 (1 - similarity).

        Raises
        ------
        ValueError
            If the fit does not compare dense vectors by squared distances or by angles.

        Examples
        --------
        >>> X = np.random.default_rng(0).random((500, 8), np.float32)
        >>> index = ckmeans.kmeans_ivf(X, 10).to_faiss(X)  # doctest: +SKIP
        >>> distances, ids = index.search(X[:5], 10)  # doctest: +SKIP
        """
        rows, labels = self._read_new(X), vars(self)["labels"]
        if rows.sparse or not self._measure.suits_an_index:
            raise ValueError(
                "to_faiss needs dense vectors, and a Euclidean or cosine fit of their plain values"
            )
        predicted = _core.label(rows, self._exact_centers, None, offsets=self.offsets)
        if not _faiss.has_sums(rows, self.centers, labels, self.withinss):
            labels = predicted
        n_probe = 1 if self.recall is None else 1 + int(np.argmax(self.recall.recall >= 0.9))
        return _faiss.build_index(rows, self.centers, self.offsets, labels, n_probe)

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
            entries["ckmeans_format"] = max(entries["ckmeans_format"], 4)
        write_archive(entries, path)

    def _entries(self) -> dict[str, Any]:
        """What a saved model holds, as docs/saved-models.md lists it. None is left out."""
        entries = {name: getattr(self, name) for name in _SAVED}
        entries |= entries_of(self._measure, self.centers)
        if (limits := self._limits) is not None:
            entries["capacity" if limits.are_loads else "limits"] = np.array(limits[:2])
            entries["limit_rule"] = limits.rule
        entries |= {"order": self._order, "quantiles": self._quantiles}
        entries |= {"n_fixed": self._n_fixed or None, "candidates": self._candidates}
        entries["seed"] = None if self.seed is None else np.uint64(self.seed)
        entries |= {"sites": self._sites, "max_distance": self._max_distance}
        has_offsets = self.offsets is not None and (self.offsets.any() or self.recall is not None)
        if has_offsets or self._sites is not None or self._max_distance is not None:
            entries["ckmeans_format"] = 6
        if self.recall is not None:
            entries["recall"] = np.array([self.recall.rows, self.recall.recall])
        if self.history is not None:
            entries |= {f"history_{name}": value for name, value in vars(self.history).items()}
        return entries

    def _center_columns(self, most: int | None) -> Columns:
        return center_columns(self.centers, self._measure, most)

    def _table(self, most_columns: int | None = None) -> Table:
        return table_of(self, self._measure, self._center_columns(most_columns))

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table(NOTEBOOK_COLUMNS).html()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Prototypes(Clustering):
    """The result of `kmodes` and `kprototypes`: a `Clustering` of a table with categories.

    Attributes
    ----------
    centers : object array of shape (k, d)
        Each cluster's typical row, in the caller's own values.

    Examples
    --------
    >>> fit = ckmeans.kprototypes([[1.0, "a"], [3.0, "a"], [9.0, "b"]], 2, gamma=5)
    >>> fit.centers.tolist(), fit.categorical, fit.gamma
    ([[2.0, 'a'], [9.0, 'b']], (1,), 5.0)
    """

    @property
    def categorical(self) -> tuple[int, ...]:
        """The positions of the columns that are categories."""
        columns = self._measure.schema.columns if self._measure.schema else ()
        return tuple(at for at, own in enumerate(columns) if own.kind not in ("number", "date"))

    @property
    def gamma(self) -> float:
        """What each category that differs adds to the squared distance over the other columns."""
        return self._measure.gamma
