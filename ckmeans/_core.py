"""Calls into the core with checked arguments, and allocates what it fills."""

from __future__ import annotations

import threading
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ckmeans import _ckmeans
from ckmeans._base.arguments import METHODS, STOP_REASONS
from ckmeans._base.threads import abandonment, threads_for_core
from ckmeans._diagnose import UnreachedError, check, check_columns
from ckmeans._gate.cells import type_number
from ckmeans._gate.places import to_degrees, to_points
from ckmeans._measure.matrices import not_square
from ckmeans._measure.measure import PLAIN, Measure
from ckmeans._measure.rows import Rows

# A memory map may be far larger than memory, so bounds must not grow to its size.
_MAPPED_BOUND_BYTES = 256 * 2**20
# A column that varies by less than this share of its mean is constant but for rounding.
ROUNDING_NOISE = 2.0**-50
# Packed centres serve short calls. More rows repay a search that is fitted to them, and more work
# must watch for Ctrl-C.
_PACKED_ROWS, _PACKED_VALUES, _PACKED_WORK = 1000, 2**23, 2**28


def as_bytes(values: NDArray[Any]) -> NDArray[np.uint8]:
    """A view with one more axis, of bytes. Not every type can be exported as a buffer."""
    return values[..., None].view(np.uint8)


def aligned(array: Any) -> Any:
    """An array that was sent between processes may start at any byte, which C cannot read."""
    return array if array is None or array.flags.aligned else array.copy()


def _as_the_core_has_them(rows: Rows) -> Rows:
    """It has places as points of a sphere, and divides only dense rows by their scale."""
    measure = rows.measure
    if measure.on_sphere:
        return replace(rows, values=to_points(rows.values), d=3, measure=measure.of_points())
    if rows.columns is None or measure.scale is None:
        return rows
    values = rows.values / measure.scale[rows.columns]
    return replace(rows, values=values, measure=measure._replace(scale=None))


def prepare(rows: Rows, n_threads: int | None) -> _ckmeans.Call:
    rows = _as_the_core_has_them(rows)
    values = aligned(rows.values)
    call = _ckmeans.Call(
        values=as_bytes(values[:, None] if rows.sparse else values),
        type=type_number(rows.values.dtype),
        n=rows.n,
        d=rows.d,
        row_starts=aligned(rows.row_starts),
        columns=aligned(rows.columns),
        weights=aligned(rows.weights),
        scale=aligned(rows.measure.scale),
        metric=0 if rows.measure.has_medoids else rows.measure.constant,
        omit_nan=rows.measure.omit_nan,
        ignore_nan=rows.measure.ignore_nan,
        n_threads=threads_for_core(n_threads),
        max_bound_bytes=_MAPPED_BOUND_BYTES if rows.mapped else rows.bound_bytes,
        interruptible=threading.current_thread() is threading.main_thread(),  # it gets signals
    )
    if (abandoned := abandonment()) is not None:
        call.end_at(abandoned)
    if rows.codes is not None:
        call.add_codes(as_bytes(rows.codes), rows.measure.gamma)
    if rows.measure.has_medoids:
        call.measure_by(rows.measure.constant + rows.is_condensed)
    if rows.sites is not None and not rows.measure.is_matrix:
        call.offer_sites(rows.sites.as_centers(None))
    return call


def _divisors(rows: Rows) -> Any:
    """Those that the core does not know of."""
    return rows.measure.scale if rows.sparse else None


def imported(rows: Rows, centers: NDArray[Any]) -> NDArray[np.float64]:
    """Centres as the core takes them."""
    doubles: NDArray[np.float64] = aligned(np.ascontiguousarray(centers, np.float64))
    if (doubles := doubles.reshape(len(doubles), -1)).shape[1] != rows.width:
        raise ValueError(
            f"{rows.argument} has {rows.width} columns, but the fit has {doubles.shape[1]}"
        )
    if rows.measure.on_sphere:
        return to_points(doubles)
    return doubles if _divisors(rows) is None else doubles / _divisors(rows)


def exported(rows: Rows, centers: NDArray[Any]) -> NDArray[np.float64]:
    """The core's centres, of any shape, in the columns of the rows."""
    if rows.measure.has_medoids:
        return rows.at_sites(centers.astype(np.int64).ravel())
    if rows.measure.on_sphere:
        return to_degrees(centers.reshape(-1, 3))
    centers = centers.reshape(-1, rows.width)
    return centers if _divisors(rows) is None else centers * _divisors(rows)


class Limits(NamedTuple):
    """The least and the most of each cluster: integers for its size, or floats for its load."""

    low: NDArray[Any]
    high: NDArray[Any]
    rule: str  # "sizes" or "equal"; or else "capacity", or "demand" if rows had one of their own

    @property
    def are_loads(self) -> bool:
        return self.low.dtype.kind == "f"

    def impose(self, call: _ckmeans.Call, rows: Rows) -> None:
        if self.are_loads:
            call.limit_loads(self.low, self.high, aligned(rows.demands))
        else:
            call.limit(self.low, np.minimum(self.high, rows.n))


@dataclass(slots=True)
class Outcome:
    """A ckm_result. Pass `buffers` to the core, then call `collect`."""

    buffers: Any = None  # a _ckmeans.Result
    centers: Any = None  # k x d
    labels: Any = None  # n of int32, or what stands for the labels of rows in blocks
    sizes: Any = None  # k, as are the next three, `loads` and `offsets`
    weights: Any = None
    withinss: Any = None
    order: Any = None
    ranges: Any = None  # k x 2
    loads: Any = None
    offsets: Any = None
    medoids: NDArray[np.int64] | None = None
    k: int = 0
    n_fixed: int = 0
    n_iter: int = 0
    inertia: float = 0
    totss: float = 0
    method: str = ""
    start: int = 0
    converged: bool = False
    stop_reason: str | None = None

    @classmethod
    def allocate(cls, rows: Rows, k: int) -> Outcome:
        arrays: Any = (
            np.empty((k, 1 if rows.measure.has_medoids else rows.width + rows.measure.on_sphere)),
            np.empty(rows.n, np.int32),
            np.empty(k, np.int64),
            np.empty(k),
            np.empty(k),
            np.empty(k, np.int32),
            np.empty((k, 2)),
            np.empty(k),
            np.zeros(k),
        )
        return cls(_ckmeans.Result(*arrays), *arrays)

    def collect(self, status: int, rows: Rows) -> Outcome:
        check(status, rows)
        (
            self.k,
            self.n_iter,
            self.inertia,
            self.totss,
            method,
            self.start,
            self.converged,
            stop_reason,
        ) = self.buffers.scalars()
        self.method, self.stop_reason = METHODS[method], STOP_REASONS[stop_reason]
        if self.k < len(self.centers):
            for name in ("centers", "sizes", "weights", "withinss", "order", "ranges", "loads"):
                setattr(self, name, getattr(self, name)[: self.k].copy())
        if self.medoids is not None:
            self.medoids = self.medoids[: self.k].copy()
        self.centers = exported(rows, self.centers if self.medoids is None else self.medoids)
        self.offsets = self.offsets[: self.k] * rows.measure.cost_unit
        self.withinss *= rows.measure.cost_unit
        self.inertia *= rows.measure.cost_unit
        self.totss *= rows.measure.cost_unit
        return self


def _mark_missing_routes(rows: Rows, medoids: NDArray[Any], labels: Any, distances: Any) -> None:
    """The core counts no route as a long one. A row whose first label has none is in no cluster."""
    if rows.is_condensed:
        return
    columns = np.ravel(medoids).astype(np.intp)[labels]
    is_missing = np.isinf(np.take_along_axis(rows.values, columns, axis=1))
    if distances is not None:
        distances.reshape(labels.shape)[is_missing] = np.inf
    if is_missing[:, 0].any() and not rows.measure.omit_nan:
        raise UnreachedError(
            f"row {is_missing[:, 0].argmax()} of {rows.argument} has no route to a medoid that can "
            "take it; drop such rows, or fit with nan='omit'"
        )
    labels[is_missing[:, 0]] = -1


def _prepare_with(rows: Rows, n_threads: int | None, offsets: Any) -> _ckmeans.Call:
    call = prepare(rows, n_threads)
    if offsets is not None and offsets.any():
        call.offset_by(offsets / rows.measure.cost_unit)
    return call


def label(
    rows: Rows,
    centers: NDArray[Any],
    n_threads: int | None,
    distances: NDArray[np.float64] | None = None,
    limits: Limits | None = None,
    offsets: NDArray[np.float64] | None = None,
) -> NDArray[np.int32]:
    """Return each row's nearest centre, and fill `distances` with the squared ones if given."""
    labels = np.empty(rows.n, np.int32)
    if not rows.n:
        return labels
    call = _prepare_with(rows, n_threads, offsets)
    if limits is not None:
        limits.impose(call, rows)
    check(call.assign(imported(rows, centers), labels, distances), rows)
    if rows.measure.on_sphere and distances is not None:
        distances *= rows.measure.cost_unit
    if rows.measure.is_matrix:
        _mark_missing_routes(rows, centers, labels[:, None], distances)
    return labels


def label_several(
    rows: Rows,
    centers: NDArray[Any],
    count: int,
    n_threads: int | None,
    offsets: NDArray[np.float64] | None = None,
) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
    """Each row's `count` nearest centres, and their squared distances."""
    labels, distances = np.empty((rows.n, count), np.int32), np.empty((rows.n, count))
    if not rows.n:
        return labels, distances
    if count == 1:
        return label(rows, centers, n_threads, distances[:, 0], offsets=offsets)[:, None], distances
    call = _prepare_with(rows, n_threads, offsets)
    check(call.assign_several(imported(rows, centers), labels, distances), rows)
    distances *= rows.measure.cost_unit
    if rows.measure.is_matrix:
        _mark_missing_routes(rows, centers, labels, distances)
    return labels, distances


def takes_packed(rows: Rows, k: int) -> bool:
    size = k * rows.d
    is_short = (
        0 < rows.n <= _PACKED_ROWS and size <= _PACKED_VALUES and rows.n * size <= _PACKED_WORK
    )
    measure = rows.measure
    return is_short and not (
        rows.sparse or measure.is_mixed or measure.has_medoids or measure.on_sphere
    )


def pack(centers: NDArray[Any], measure: Measure) -> _ckmeans.Packed:
    centers, packed = np.ascontiguousarray(centers, np.float64), _ckmeans.Packed()
    status = packed.pack(aligned(centers), aligned(measure.scale), measure.constant)
    check(status, Rows.of(centers, measure, "centers"))
    return packed


def label_packed(rows: Rows, centers: _ckmeans.Packed) -> NDArray[np.int32]:
    labels, values = np.empty(rows.n, np.int32), aligned(rows.values)
    number, n_threads = type_number(values.dtype), threads_for_core(None)
    check(centers.assign(as_bytes(values), number, rows.measure.omit_nan, n_threads, labels), rows)
    return labels


def transform(rows: Rows, centers: NDArray[Any], n_threads: int | None) -> NDArray[Any]:
    rows = replace(rows, measure=rows.measure.along_surface())
    distances = np.empty((rows.n, len(centers)), rows.dtype)
    if not rows.n:
        return distances
    check(
        prepare(rows, n_threads).transform(imported(rows, centers), distances.view(np.uint8)), rows
    )
    if rows.measure.is_matrix and not rows.is_condensed:
        distances[np.isinf(rows.values[:, np.ravel(centers).astype(np.intp)])] = np.inf
    return distances


def summarize(rows: Rows, centers: NDArray[Any], n_threads: int | None) -> Outcome:
    """Assign the rows. The outcome's centres are the clusters' means."""
    outcome = Outcome.allocate(rows, len(centers))
    return outcome.collect(
        prepare(rows, n_threads).summarize(imported(rows, centers), outcome.buffers), rows
    )


def _as_sites(rows: Rows) -> Rows:
    """The core measures sparse rows against each other only by a plain distance."""
    if rows.row_starts is None or rows.measure.has_medoids:
        return replace(rows, measure=rows.measure.along_surface())
    values = rows.values
    if rows.measure.normalises:
        owners = np.repeat(np.arange(rows.n), np.diff(rows.row_starts))
        values = values / (np.abs(values).max(initial=0) or np.float64(1))
        lengths = np.sqrt(np.bincount(owners, np.square(values), rows.n))
        values /= np.where(lengths > 0, lengths, 1)[owners]
    return replace(rows, values=values, measure=rows.measure.for_medoids("euclidean"))


def silhouettes(
    rows: Rows, labels: NDArray[np.int32], k: int, n_threads: int | None
) -> NDArray[np.float64]:
    if rows.measure.is_matrix and rows.sites is not None:
        raise not_square((rows.n, rows.d))
    values = np.empty(rows.n)
    check(prepare(_as_sites(rows), n_threads).silhouette(labels, k, values), rows)
    return values


def describe_groups(
    rows: Rows, labels: NDArray[np.int32], k: int
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
    """Each group's means and the weights behind them, and each column's standard deviation."""
    found = np.empty((k, rows.d)), np.empty((k, rows.d)), np.empty(rows.d)
    plain = replace(rows, codes=None, measure=Measure(omit_nan=rows.measure.omit_nan))
    check(prepare(plain, None).describe_groups(labels, *found), rows)
    return found


def are_kept(rows: Rows) -> NDArray[np.bool_]:
    """Which rows get a label."""
    if rows.reached is not None:
        return rows.reached
    if not (rows.measure.omit_nan or rows.measure.ignore_nan) or rows.measure.is_matrix:
        return np.ones(rows.n, bool)
    anywhere = np.append(np.arange(1.0, rows.d + 1), np.ones(rows.width - rows.d))[None]
    return label(rows, anywhere, None) >= 0


def sample_deviations(
    mean: NDArray[Any], spread: NDArray[Any], weight: float, n_rows: int
) -> NDArray[np.float64]:
    """From root mean squares. As in the core, weights are copies unless they add up to under 2."""
    freedom = weight - (1 if weight >= 2 else weight / max(n_rows, 1))
    varies = spread > ROUNDING_NOISE * np.abs(mean)
    return np.where(varies, spread * np.sqrt(weight / (freedom or 1)), 1)


class Moments(NamedTuple):
    """Of the columns, over the rows that count. `spread` is the root of the mean square."""

    mean: NDArray[np.float64]
    spread: NDArray[np.float64]
    weight: float
    n: int

    def merged(self, other: Moments) -> Moments:
        share, apart = other.weight / (self.weight + other.weight or 1), other.mean - self.mean
        within = np.hypot(self.spread * np.sqrt(1 - share), other.spread * np.sqrt(share))
        spread = np.hypot(within, apart * np.sqrt(share * (1 - share)))
        return Moments(
            self.mean + share * apart, spread, self.weight + other.weight, self.n + other.n
        )


def moments(rows: Rows, n_threads: int | None) -> Moments:
    rows = replace(rows, measure=PLAIN._replace(omit_nan=rows.measure.omit_nan, names=rows.names))
    labels = label(
        replace(rows, weights=None), np.zeros((1, rows.d)), n_threads
    )  # reports bad cells
    if not (n := int(np.sum((labels == 0) & (rows.weights is None or rows.weights > 0)))):
        return Moments(np.zeros(rows.d), np.zeros(rows.d), 0, 0)
    means, weights, spreads = describe_groups(rows, labels, 1)
    return Moments(means[0], spreads, weights.max(), n)


def column_scale(rows: Rows, n_threads: int | None) -> NDArray[np.float64]:
    if rows.measure.ignore_nan:  # each column is measured on the cells that it has
        check_columns(rows)
        own = replace(rows, d=1, codes=None, measure=Measure(omit_nan=True))
        columns = (replace(own, values=rows.values[:, j : j + 1]) for j in range(rows.d))
        return np.array([column_scale(column, n_threads)[0] for column in columns])
    if rows.sparse:
        return sample_deviations(*moments(rows, n_threads))
    rows = replace(rows, measure=PLAIN._replace(omit_nan=rows.measure.omit_nan, names=rows.names))
    scale = np.empty(rows.d)
    check(prepare(rows, n_threads).column_scale(scale), rows)
    return scale


def minibatch_update(
    rows: Rows,
    centers: NDArray[Any],
    gathered: NDArray[np.float64],
    seed: int,
    reassignment_ratio: float,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the centres, and the weights that they have gathered, after one batch."""
    centers, gathered = imported(rows, centers).copy(), gathered.copy()
    call = prepare(rows, None)
    call.start(0, None, seed)
    call.batches(0, reassignment_ratio)
    check(call.minibatch_update(centers, gathered), rows)
    return centers, gathered


def sample(
    rows: Rows,
    k: int,
    size: int,
    seed: int,
    n_threads: int | None,
    centers: NDArray[Any] | None = None,
) -> Rows | None:
    """About `size` weighted dense rows that stand in for all, or None if none has weight.

    They are drawn by their costs at `centers`, or at rough centres if there are none yet.
    """
    room = min(size, rows.n) + 1
    picks, weights, count = np.empty(room, np.int64), np.empty(room), np.zeros(1, np.int64)
    call = prepare(rows, n_threads)
    call.start(0, None if centers is None else imported(rows, centers), seed)
    check(call.sample_rows(k, picks, weights, count), rows)
    return rows.subset(picks[: count[0]], weights[: count[0]].copy()) if count[0] else None


def find_refills(
    rows: Rows, centers: NDArray[Any], members: NDArray[np.int64], n_threads: int | None
) -> NDArray[np.int64]:
    """The rows that empty clusters would take, in turn, if the clusters had these members."""
    picks, count = np.empty(len(centers), np.int64), np.zeros(1, np.int64)
    check(
        prepare(rows, n_threads).find_refills(
            imported(rows, centers), aligned(members), picks, count
        ),
        rows,
    )
    return picks[: count[0]]
