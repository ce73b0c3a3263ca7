"""`kmeans_many` and its result."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans import _ckmeans, _core
from ckmeans._base import arguments
from ckmeans._base.archive import File, write_archive
from ckmeans._base.errors import warn
from ckmeans._base.options import RowNan
from ckmeans._base.progress import progress_bar
from ckmeans._base.synonyms import naming_synonyms
from ckmeans._diagnose import check
from ckmeans._gate.cells import is_instance
from ckmeans._gate.numbers import read_dense
from ckmeans._gate.pairing import index_of, paired
from ckmeans._measure.measure import Measure
from ckmeans._measure.reading import read_weights
from ckmeans._measure.rows import Rows
from ckmeans._result import Clustering, Frozen
from ckmeans._result_1d import Clustering1D

_STEPS_IN_A_BAR = 50


class _Stack:
    """Problems of one shape, as the core takes them."""

    def __init__(self, X: Any, omit_nan: bool, least_rows: int = 1) -> None:
        values = read_dense(X, "X")[0]
        if values.ndim not in (2, 3):
            raise ValueError(f"X must have shape (m, n) or (m, n, d), not {values.shape}")
        if values.shape[1] < least_rows or 0 in (values.shape[0], *values.shape[2:]):
            raise ValueError(f"X is empty: its shape is {values.shape}")
        if not any(values.strides[1:]):  # the core would read that as no strides at all
            values = values.copy()
        self.is_flat, self.omit_nan = values.ndim == 2, omit_nan
        self.values = values[..., None] if self.is_flat else values
        self.m, self.n, self.d = self.values.shape
        self.weights: NDArray[np.float64] | None = None

    def weigh(self, weights: Any, X: Any) -> None:
        if is_instance(X, "pandas", "DataFrame") and index_of(weights) is not None:
            weights = weights if weights.ndim == 1 else paired(weights, X.index, "weights").T
            weights = paired(weights, X.columns, "weights").T
        own = np.asarray(read_dense(weights, "weights")[0], np.float64)
        try:
            np.broadcast_to(own, (self.m, self.n))
        except ValueError:
            raise ValueError(
                f"weights must broadcast to shape {(self.m, self.n)}, which {own.shape} does not"
            ) from None
        own = np.atleast_2d(own)
        self.weights = np.broadcast_to(
            np.ascontiguousarray(np.broadcast_to(own, (len(own), self.n))), (self.m, self.n)
        )

    def problem(self, number: int) -> Rows:
        weights = None if self.weights is None else self.weights[number]
        return Rows(
            f"problem {number} of X",
            self.values[number],
            self.n,
            self.d,
            Measure(omit_nan=self.omit_nan),
            weights=weights,
        )

    def batch(self, centers: NDArray[np.float64], labels: NDArray[np.int32]) -> _ckmeans.Batch:
        weights_stride = 0 if self.weights is None else self.weights.strides[0] // 8
        return _ckmeans.Batch(
            self.values.strides[0] // self.values.itemsize, weights_stride, centers, labels
        )

    def check(self, status: int, first: int, batch: _ckmeans.Batch) -> None:
        number = first + max(batch.failed(), 0)
        if status and self.weights is not None:
            read_weights(self.weights[number], self.n, None, f"weights[{number}]")
        if status == _ckmeans.ERROR_TOO_FEW_ROWS:
            raise ValueError(f"problem {number} of X has no row without NaN")
        check(status, self.problem(number))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Clusterings(Frozen):
    """The result of `kmeans_many`. `len` gives the number of problems, and `[i]` one's result.

    Attributes
    ----------
    centers : array of shape (m, k) or (m, k, d)
        The centres. A problem with fewer than k clusters repeats its last one.
    labels : int32 array of shape (m, n)
        Each row's cluster.
    k : array of shape (m,)
        Each problem's number of clusters.
    inertia : array of shape (m,)
        Each problem's sum of squares.
    totss : array of shape (m,)
        What that would be with one cluster.
    sizes : array of shape (m, k)
        Each cluster's number of rows.
    withinss : array of shape (m, k)
        Each cluster's sum of squares.
    seed : int
        Problem i had ``seed + i``.

    Examples
    --------
    >>> fits = ckmeans.kmeans_many([[1, 3, 10], [5, 50, 52]], 2)
    >>> len(fits), fits[1].labels.tolist()
    (2, [0, 1, 1])
    """

    centers: NDArray[Any]
    labels: NDArray[np.int32]
    k: NDArray[np.int64]
    inertia: NDArray[np.float64]
    totss: NDArray[np.float64]
    sizes: NDArray[np.int64]
    withinss: NDArray[np.float64]
    seed: int
    _n_iter: NDArray[np.int64]
    _converged: NDArray[np.int32]
    _method: NDArray[np.int32]
    _ranges: NDArray[np.float64] | None
    _omit_nan: bool
    _stop_reason: NDArray[np.int32] | None = None

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, number: int) -> Clustering:
        if isinstance(number, bool) or not isinstance(number, int | np.integer):
            raise TypeError(f"a problem is picked by an integer, not {type(number).__name__}")
        number = range(len(self))[number]
        k = self.k[number]
        own: dict[str, Any] = {
            name: getattr(self, name)[number, :k] for name in ("centers", "sizes", "withinss")
        }
        own |= {
            "labels": self.labels[number],
            "inertia": float(self.inertia[number]),
            "totss": float(self.totss[number]),
            "n_iter": int(self._n_iter[number]),
            "converged": bool(self._converged[number]),
            "method": arguments.METHODS[self._method[number]],
            "_measure": Measure(omit_nan=self._omit_nan, width=self.centers[0, 0].size),
        }
        if self._stop_reason is not None:
            own["stop_reason"] = arguments.STOP_REASONS[self._stop_reason[number]]
        if self._ranges is None:
            return Clustering(**own, seed=(self.seed + number) % 2**64)
        return Clustering1D(**own, _ranges=self._ranges[number, :k])

    def predict(self, X: Any) -> NDArray[np.int32]:
        """Return the nearest centres of new rows, for each problem.

        Parameters
        ----------
        X : array of shape (m, n) or (m, n, d)
            The new rows. Their number n need not be the fit's.

        Returns
        -------
        int32 array of shape (m, n)
            The labels.

        Raises
        ------
        ValueError
            If X has another m or d than the fit, or a bad cell.

        Examples
        --------
        >>> fits = ckmeans.kmeans_many([[1, 3, 10], [5, 50, 52]], 2)
        >>> fits.predict([[9], [9]]).tolist()
        [[1], [0]]
        """
        stack = _Stack(X, self._omit_nan, least_rows=0)
        centers = np.ascontiguousarray(self.centers, np.float64).reshape(
            *self.centers.shape[:2], -1
        )
        if (stack.m, stack.d) != (len(self), centers.shape[2]):
            wanted = ", ".join(map(str, (len(self), "n", *self.centers.shape[2:])))
            raise ValueError(
                f"X must have shape ({wanted}), as in the fit, not "
                f"{stack.values.shape[: 3 - stack.is_flat]}"
            )
        labels = np.empty((stack.m, stack.n), np.int32)
        if not stack.n:
            return labels
        batch = stack.batch(centers, labels)
        stack.check(
            _core.prepare(stack.problem(0), None).assign_many(centers.shape[1], batch), 0, batch
        )
        return labels

    def decode(self, labels: Any = None) -> NDArray[Any]:
        """Return the centre that each label names.

        Parameters
        ----------
        labels : integer array of shape (m, n), optional
            By default, those of the fit. The label -1 gives NaN.

        Returns
        -------
        array of shape (m, n) or (m, n, d)
            The quantised rows.

        Raises
        ------
        ValueError, TypeError
            If the labels have another shape, or are not integers in range.

        Examples
        --------
        >>> fits = ckmeans.kmeans_many([[1, 3, 10], [5, 50, 52]], 2)
        >>> fits.decode().tolist()
        [[2.0, 2.0, 10.0], [5.0, 51.0, 51.0]]
        """
        labels = self.labels if labels is None else np.asarray(labels)
        if labels.dtype.kind not in "iu":
            raise TypeError(f"labels must be integers, not {labels.dtype}")
        if labels.ndim != 2 or len(labels) != len(self):
            raise ValueError(f"labels must have shape ({len(self)}, n), not {labels.shape}")
        if labels.size and not -1 <= int(labels.min()) <= int(labels.max()) < self.centers.shape[1]:
            raise ValueError(f"labels must be from -1 to {self.centers.shape[1] - 1}")
        padded = np.concatenate([self.centers, np.full_like(self.centers[:, :1], np.nan)], axis=1)
        decoded: NDArray[Any] = padded[np.arange(len(self))[:, None], labels]
        return decoded

    def save(self, path: File) -> None:
        """Write the results to a file that `load` opens in every later release.

        Parameters
        ----------
        path : str, path or binary file
            The file to write. It is replaced in one step, and no suffix is added.

        Raises
        ------
        OSError
            If the file cannot be written.

        Examples
        --------
        >>> ckmeans.kmeans_many([[1, 3, 10], [5, 50, 52]], 2).save("codebooks.npz")
        """
        entries = {field.name.lstrip("_"): getattr(self, field.name) for field in fields(self)}
        write_archive(entries | {"ckmeans_format": 2, "seed": np.uint64(self.seed)}, path)

    def __repr__(self) -> str:
        (m, n), k = self.labels.shape, self.centers.shape[1]
        title = f"k-means: {m} problems of {n} rows in {k} clusters each"
        return f"{title}\ninertia {self.inertia.sum():.6g} in all"


def _allocate(m: int, k: int, is_flat: bool) -> dict[str, Any]:
    return {
        "sizes": np.empty((m, k), np.int64),
        "withinss": np.empty((m, k)),
        "ranges": np.empty((m, k, 2)) if is_flat else None,
        **{name: np.empty(m, np.int64) for name in ("k", "n_iter")},
        **{name: np.empty(m) for name in ("inertia", "totss")},
        **{name: np.empty(m, np.int32) for name in ("method", "converged", "stop_reason")},
    }


@naming_synonyms
def kmeans_many(
    X: Any,
    k: int,
    *,
    weights: Any = None,
    effort: float = 1.0,
    seed: int | np.random.Generator | None = None,
    nan: RowNan = "raise",
    n_threads: int | None = None,
    progress: bool = False,
) -> Clusterings:
    """Solve many problems of one shape at once, sharing them among the threads.

    Use it to quantise each row of a matrix of weights, or each slice of some vectors.

    Parameters
    ----------
    X : array of shape (m, n) or (m, n, d)
        m problems of n rows each, with any strides. Those of one column are solved exactly, as by
        `kmeans_1d`, and the others as by `kmeans`.
    k : int
        The number of clusters in each problem.
    weights : array that broadcasts to shape (m, n), optional
        One weight per row, not negative.
    effort : float, default 1.0
        Scales the work of the search, as for `kmeans`.
    seed : int or numpy.random.Generator, optional
        One seed gives one result, on any number of threads.
    nan : str, default "raise"
        "omit" leaves out rows with NaN, and labels them -1.
    n_threads : int, optional
        The most threads to use. By default, one for each CPU that this process may use.
    progress : bool, default False
        Show a progress bar. This needs tqdm.

    Returns
    -------
    Clusterings
        The stacked results.

    Raises
    ------
    ValueError, TypeError
        If an argument is bad. The message names it, and the row and column of a bad cell.

    Warns
    -----
    ClusteringWarning
        If some problems have fewer than k distinct rows.

    Examples
    --------
    >>> fits = ckmeans.kmeans_many([[1, 3, 10], [5, 50, 52]], 2)
    >>> fits.centers.tolist()
    [[2.0, 10.0], [5.0, 51.0]]
    """
    stack = _Stack(X, arguments.omits_nan(nan))
    k, effort, seed = (
        arguments.count("k", k, high=_ckmeans.MAX_CLUSTERS),
        arguments.positive("effort", effort),
        arguments.seed_from(seed),
    )
    if weights is not None:
        stack.weigh(weights, X)
    centers, labels = np.empty((stack.m, k, stack.d)), np.empty((stack.m, stack.n), np.int32)
    found = _allocate(stack.m, k, stack.is_flat)
    step = (
        max(-(-stack.m // _STEPS_IN_A_BAR), 8) if arguments.flag("progress", progress) else stack.m
    )
    firsts = range(0, stack.m, step)
    for first in progress_bar(iterable=firsts, desc="kmeans_many") if progress else firsts:
        part = slice(first, first + step)
        batch = stack.batch(centers[part], labels[part])
        batch.describe(
            **{name: None if array is None else array[part] for name, array in found.items()}
        )
        call = _core.prepare(stack.problem(first), arguments.threads(n_threads))
        call.start(0, None, (seed + first) % 2**64)
        call.refine(method=0, n_init=1, max_iter=300, tol=1e-4, effort=effort)
        stack.check(call.kmeans_many(k, batch), first, batch)
    if short := np.count_nonzero(found["k"] < k):
        warn(
            f"{short} of the {stack.m} problems have fewer than {k} distinct rows; "
            "each repeats its last centre"
        )
    hidden = ("ranges", "n_iter", "method", "converged", "stop_reason")
    return Clusterings(
        centers=(centers[..., 0] if stack.is_flat else centers).astype(
            stack.problem(0).dtype, copy=False
        ),
        labels=labels,
        seed=seed,
        _omit_nan=stack.omit_nan,
        **{f"_{name}" if name in hidden else name: array for name, array in found.items()},
    )
