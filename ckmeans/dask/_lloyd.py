"""What runs on the client: Lloyd's loop, on k x d numbers."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import dask
import numpy as np

from ckmeans import _arguments as arguments
from ckmeans._criteria import measured
from ckmeans._errors import warn_few_distinct, warn_unconverged
from ckmeans._fit import Plan, make_plan
from ckmeans._monitor import Step
from ckmeans._result import Clustering
from ckmeans.dask import _tasks as tasks
from ckmeans.dask._blocks import Blocks, Settings

if TYPE_CHECKING:
    from numpy.typing import NDArray

_SKETCH_ROWS, _SKETCH_ROWS_PER_CENTER, _SKETCH_ENTRIES = 10_000, (20, 200), 2**24


class LazyClustering(Clustering):
    """A `Clustering` whose `labels` is a Dask array, and which answers Dask input lazily."""

    def _blocks(self, X: Any) -> Blocks:
        blocks = Blocks(X, None, Settings(self.feature_names, self.metric, self._omit_nan, 1))
        blocks.shape_only().require_columns(self.centers.shape[1])
        return blocks

    def predict(self, X: Any) -> Any:
        """Return the nearest centre of each row."""
        if not dask.is_dask_collection(X):
            return super().predict(X)
        return self._blocks(X).stack(tasks.label, np.empty(0, np.int32), self.centers)

    def transform(self, X: Any) -> Any:
        """Return the (n, k) distances from rows to centres."""
        if not dask.is_dask_collection(X):
            return super().transform(X)
        blocks = self._blocks(X)
        return blocks.stack(tasks.transform, np.empty((0, self.k), blocks.dtype), self.centers)


class _Run:
    """The centres, and the sums of the rows that are nearest to each."""

    sums: tasks.Sums
    averaged: int | None = None  # the digest of the labels whose means the centres are

    def __init__(self, blocks: Blocks, centers: NDArray[np.float64], keep_order: bool) -> None:
        self.blocks, self.centers, self.keep_order = blocks, centers, keep_order
        self.move(centers)
        self.assign()

    def _add_up(self, left_out: list[tasks.Costly]) -> tasks.Sums:
        sums: tasks.Sums | None = self.blocks.reduce(
            tasks.add_up, tasks.merge_sums, self.centers, left_out
        ).compute()
        if sums is None:
            raise ValueError("X is empty: it has 0 rows")
        return sums

    def assign(self) -> None:
        if not self.keep_order:
            self.centers = self.centers[np.lexsort(self.centers.T[::-1])]
        self.sums = self._add_up([])

    def move(self, means: NDArray[np.float64]) -> float:
        """Makes valid centres of the means, and returns the summed squared shift."""
        shape = self.blocks.shape_only()
        with np.errstate(invalid="ignore"):  # directions that cancel leave the centre in place
            centers = measured(shape, means).astype(self.blocks.dtype).astype(np.float64)
        previous, self.centers = self.centers, np.where(np.isnan(centers), self.centers, centers)
        return float(((self.centers - previous) ** 2).sum())

    def refills(self) -> dict[int, tasks.Costly]:
        """The row that each empty cluster takes."""
        members = self.sums.members.copy()
        empty = np.flatnonzero(members == 0).tolist()
        if not empty:
            return {}
        merge = partial(tasks.merge_costliest, count=len(empty))
        taken = []
        for item in self.blocks.reduce(
            tasks.find_costliest, merge, self.centers, members.copy()
        ).compute():
            if members[item.label] > 1:
                members[item.label] -= 1
                taken.append(item)
        return dict(zip(empty, taken, strict=False))

    def place(self, means: NDArray[np.float64], refills: dict[int, tasks.Costly]) -> float:
        means = means.copy()
        for cluster, item in refills.items():
            means[cluster] = item.values
        shift = self.move(means)
        self.assign()
        return shift

    def iterate(self) -> float:
        if self.sums.digest == self.averaged:  # the same rows, whose means might round otherwise
            return 0
        refills = self.refills()
        self.averaged = None if refills else self.sums.digest
        sums = self._add_up(list(refills.values())) if refills else self.sums
        return self.place(sums.means, refills)

    def settle(self) -> None:
        """Fills the clusters that the last assignment left empty, or drops them if nothing can."""
        for _ in self.centers:
            if not (refills := self.refills()):
                break
            self.place(self.centers, refills)
        if not self.sums.members.all():
            self.centers = self.centers[self.sums.members > 0]
            self.assign()

    @property
    def totss(self) -> float:
        if self.blocks.settings.metric == "euclidean":
            return self.sums.totss
        return max(
            2 * float(self.sums.weights.sum() * (1 - np.linalg.norm(self.sums.grand_mean))), 0
        )


def _start(blocks: Blocks, plan: Plan) -> NDArray[np.float64]:
    """Searches a weighted sketch of the rows, on a worker."""
    least, most = (plan.k * count for count in _SKETCH_ROWS_PER_CENTER)
    size = max(_SKETCH_ROWS, least, min(most, _SKETCH_ENTRIES // blocks.d))
    search = Plan(
        k=plan.k, seed=plan.seed, init=plan.init, n_init=plan.n_init, n_threads=plan.n_threads
    )
    merge = partial(tasks.merge_sketches, threads=blocks.settings.n_threads, plan=search, size=size)
    sketch = blocks.reduce(tasks.sketch, merge, search, size)
    centers = dask.delayed(partial(tasks.search_sketch, plan=search))(sketch).compute()
    if centers is None:
        raise ValueError("X has no row to cluster: it is empty, or its weights are all zero")
    # Repeated centres start as empty clusters, which take any distinct rows that the sketch missed.
    return np.pad(centers, ((0, plan.k - len(centers)), (0, 0)), "edge")


def kmeans(
    X: Any,
    k: int | None = None,
    *,
    init: Any = "k-means++",
    weights: Any = None,
    metric: str = "euclidean",
    n_init: int = 1,
    max_iter: int = 300,
    tol: float = 1e-4,
    seed: int | np.random.Generator | None = None,
    nan: str = "raise",
    n_threads: int = 1,
    callback: Callable[[Step], object] | None = None,
) -> LazyClustering:
    """Cluster the rows of a Dask array or data frame without gathering them.

    The arguments are those of `ckmeans.kmeans`. Unless `init` holds centres, it and `n_init` start
    the default search on a weighted sketch of the rows. Lloyd's algorithm then runs on all of them.
    `weights` may be a Dask array or series, and `n_threads` is per task.

    Every iteration reads X once, so persist it first if it fits in the workers' memory.
    """
    metric = arguments.one_of("metric", metric, arguments.METRICS)
    settings = Settings(
        None, metric, arguments.omits_nan(nan), arguments.count("n_threads", n_threads)
    )
    blocks = Blocks(X, weights, settings)
    shape = blocks.shape_only()
    shape.n = 2**63 if np.isnan(blocks.lengths).any() else sum(blocks.lengths)
    plan = make_plan(
        shape,
        k,
        init,
        method="lloyd",
        n_init=n_init,
        max_iter=max_iter,
        tol=tol,
        seed=seed,
        n_threads=n_threads,
        callback=callback,
    )

    run = _Run(
        blocks, _start(blocks, plan) if plan.given is None else plan.given, plan.given is not None
    )
    if plan.k > run.sums.sizes.sum():
        raise ValueError(f"k is {plan.k}, above the number of rows of X ({run.sums.sizes.sum()})")
    if not run.sums.members.any():
        raise ValueError("weights must not be all zero")
    tolerance = plan.tol * run.totss / run.sums.weights.sum() / blocks.d
    n_iter, converged, stopped = 0, False, False
    while n_iter < plan.max_iter and not converged and not stopped:
        n_iter, converged = n_iter + 1, bool(run.iterate() <= tolerance)
        if plan.callback is not None:
            step = Step(n_iter, run.centers.astype(blocks.dtype), float(run.sums.withinss.sum()))
            stopped = bool(plan.callback(step))
    run.settle()

    if len(run.centers) < plan.k:
        warn_few_distinct(len(run.centers), plan.k)
    if not converged and not stopped:
        warn_unconverged(plan.max_iter)
    return LazyClustering(
        labels=blocks.stack(tasks.label, np.empty(0, np.int32), run.centers),
        centers=run.centers.astype(blocks.dtype),
        sizes=run.sums.sizes,
        withinss=run.sums.withinss,
        inertia=float(run.sums.withinss.sum()),
        totss=run.totss,
        n_iter=n_iter,
        converged=converged,
        method="lloyd",
        seed=plan.seed,
        metric=metric,
        feature_names=blocks.settings.names,
        _omit_nan=settings.omit_nan,
    )
