"""What runs on the client: the levels, and Lloyd's loop on k x d numbers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import dask
import numpy as np

from ckmeans._base import arguments
from ckmeans._base.errors import warn_few_distinct, warn_unconverged
from ckmeans._base.synonyms import naming_synonyms
from ckmeans._calls.criteria import measured
from ckmeans._calls.plan import Plan, make_plan
from ckmeans._calls.start import check_agrees, model_of
from ckmeans._monitor import Step
from ckmeans._result import narrowed
from ckmeans.dask import _pairing as pairing
from ckmeans.dask import _tasks as tasks
from ckmeans.dask._blocks import Blocks, Settings
from ckmeans.dask._result import LazyClustering

if TYPE_CHECKING:
    from numpy.typing import NDArray

# As in the core's multilevel search: the sample's size, and what makes another pass worth its time.
_SAMPLE_ROWS, _SAMPLE_ROWS_PER_CENTER, _SAMPLE_ENTRIES = 131_072, (32, 2048), 2**24
_WORTH_A_PASS, _PASSES_PER_EFFORT = 2, 2
# Likewise, the share of the cost by which a sample has missed something, and the most repairs.
_MISSED_SHARE, _MOST_REPAIRS = 0.015, 8
_NO_ROWS = "X has no row to cluster: it is empty, or its weights are all zero"


class _Run:
    """The centres, and the sums of the rows that are nearest to each."""

    sums: tasks.Sums
    averaged: int | None = None  # the digest of the labels whose means the centres are

    def __init__(self, blocks: Blocks, centers: NDArray[np.float64], plan: Plan) -> None:
        self.blocks, self.centers, self.n_fixed = blocks, centers.copy(), plan.n_fixed
        self.keep_order = plan.is_callers_start
        self.scale = 1 if blocks.settings.scale is None else blocks.settings.scale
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
            self.centers = self.centers[tasks.by_position(self.centers, self.n_fixed)]
        self.sums = self._add_up([])

    def move(self, means: NDArray[np.float64]) -> float:
        """Makes valid centres of the means, and returns the summed squared shift."""
        shape = replace(self.blocks.shape_only(), scale=None)
        with np.errstate(invalid="ignore"):  # directions that cancel leave the centre in place
            centers = measured(shape, means).astype(self.blocks.dtype).astype(np.float64)
        centers[: self.n_fixed] = np.nan
        previous, self.centers = self.centers, np.where(np.isnan(centers), self.centers, centers)
        return float(self._squares(self.centers - previous).sum())

    @property
    def occupants(self) -> NDArray[np.int64]:
        """As in the core, a fixed centre counts as one more row."""
        return self.sums.members + (np.arange(len(self.centers)) < self.n_fixed)

    def refills(self) -> dict[int, tasks.Costly]:
        """The row that each empty cluster takes."""
        members = self.occupants
        empty = np.flatnonzero(members == 0).tolist()
        if not empty:
            return {}
        choose = partial(
            tasks.choose_refills,
            shape=self.blocks.shape_only(),
            centers=self.centers,
            members=members,
        )
        offered = self.blocks.reduce(tasks.find_refills, choose, self.centers, members).compute()
        return dict(zip(empty, choose([offered]), strict=False))

    def _squares(self, differences: NDArray[np.float64]) -> NDArray[np.float64]:
        squares: NDArray[np.float64] = ((differences / self.scale) ** 2).sum(axis=1)
        return squares

    def pending_share(self) -> float:
        """The share of the sum that moving the centres to their means would take off."""
        means, inertia = self.sums.means, self.sums.withinss.sum()
        lengths: Any = 1
        if self.blocks.settings.metric != "euclidean":
            lengths = np.maximum(np.linalg.norm(means, axis=1), np.finfo(float).tiny)
            means = means / lengths[:, None]
        return (
            float(
                (self.sums.weights * lengths * self._squares(means - self.centers))[
                    self.n_fixed :
                ].sum()
                / inertia
            )
            if inertia
            else 0
        )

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
        if not self.occupants.all():
            self.centers = self.centers[self.occupants > 0]
            self.assign()

    @property
    def totss(self) -> float:
        if self.blocks.settings.metric == "euclidean":
            return self.sums.totss
        return max(
            2 * float(self.sums.weights.sum() * (1 - np.linalg.norm(self.sums.grand_mean))), 0
        )


def _column_scale(blocks: Blocks) -> NDArray[np.float64]:
    moments = blocks.reduce(tasks.measure_columns, tasks.merge_moments).compute()
    if moments is None:
        raise ValueError(_NO_ROWS)
    # As in the core, weights are copies, unless they add up to less than two.
    freedom = moments.weight - (1 if moments.weight >= 2 else moments.weight / moments.rows)
    return np.where(
        moments.spread > 0, moments.spread * np.sqrt(moments.weight / (freedom or 1)), 1
    )


def _search(blocks: Blocks, plan: Plan, centers: NDArray[np.float64] | None) -> tasks.Draft:
    """Searches a weighted sample on a worker. Any centres are those to draw by and start from."""
    least, most = (plan.k * count for count in _SAMPLE_ROWS_PER_CENTER)
    wanted = max(_SAMPLE_ROWS, most) * np.sqrt(max(plan.effort, 0.05))
    size = int(max(least, min(wanted, _SAMPLE_ENTRIES // blocks.d)))
    lengths = (
        np.ones(len(blocks.lengths)) if np.isnan(blocks.lengths).any() else np.array(blocks.lengths)
    )
    sizes = [max(int(size * share), min(least, 2048)) for share in lengths / max(lengths.sum(), 1)]
    search = Plan(
        k=plan.k,
        seed=plan.seed,
        init=plan.init,
        given=plan.given if centers is None else centers,
        n_fixed=plan.n_fixed,
        method="auto" if centers is None else "multilevel",
        n_init=plan.n_init,
        effort=plan.effort,
        n_threads=plan.n_threads,
    )
    merge = partial(tasks.merge_samples, threads=blocks.settings.n_threads, plan=search, size=size)
    sample = blocks.reduce(tasks.sample, merge, search, sizes)
    draft: tasks.Draft | None = dask.delayed(partial(tasks.search_sample, plan=search))(
        sample
    ).compute()
    if draft is None:
        raise ValueError(_NO_ROWS)
    return draft


def _start(blocks: Blocks, plan: Plan) -> _Run:
    """No sample is safe, so the pass over all rows checks it, and its costs draw the next."""
    if plan.given is not None and plan.is_callers_start:
        return _Run(blocks, plan.given, plan)
    draft = _search(blocks, plan, None)
    run = _Run(blocks, draft.centers, plan)
    for repair in range(1, _MOST_REPAIRS + 1):
        inertia = run.sums.withinss.sum()
        if np.maximum(run.sums.withinss - draft.withinss, 0).sum() <= _MISSED_SHARE * inertia:
            break
        draft = _search(blocks, replace(plan, seed=(plan.seed - repair) % 2**64), run.centers)
        repaired = _Run(blocks, draft.centers, plan)
        if repaired.sums.withinss.sum() < inertia:
            run = repaired
        if run.sums.withinss.sum() >= (1 - _MISSED_SHARE) * inertia:
            break
    return run


def _descend(run: _Run, plan: Plan) -> tuple[int, str]:
    """Returns the number of iterations, and why they ended."""
    tolerance = plan.tol * run.totss / run.sums.weights.sum() / run.blocks.d
    is_budgeted = not plan.is_callers_start and plan.tol > 0
    for n_iter in range(1, plan.max_iter + 1):
        shift, inertia = run.iterate(), float(run.sums.withinss.sum())
        step = Step(n_iter, run.centers.astype(run.blocks.dtype), inertia)
        must_end = plan.callback is not None and plan.callback(step)
        if shift <= tolerance or (is_budgeted and run.sums.digest == run.averaged):
            return n_iter, "tolerance"
        if must_end:
            return n_iter, "callback"
        if is_budgeted and (
            n_iter >= _PASSES_PER_EFFORT * plan.effort
            or run.pending_share() <= _WORTH_A_PASS * plan.tol
        ):
            return n_iter, "effort"
    return plan.max_iter, "max_iter"


@naming_synonyms
def kmeans(
    X: Any,
    k: int | None = None,
    *,
    init: Any = "k-means++",
    fixed: Any = None,
    weights: Any = None,
    metric: str = "euclidean",
    standardize: bool = False,
    effort: float = 1.0,
    n_init: int = 1,
    max_iter: int = 300,
    tol: float = 1e-4,
    seed: int | np.random.Generator | None = None,
    nan: str = "raise",
    n_threads: int = 1,
    callback: Callable[[Step], object] | None = None,
) -> LazyClustering:
    """Cluster the rows of a Dask array or data frame without gathering them.

    The default search runs on a weighted sample, and a few passes over all rows finish. From given
    centres, Lloyd's algorithm runs on all rows. Every pass reads X once, so persist it first if it
    fits in the workers' memory.

    Parameters
    ----------
    X : Dask array or data frame of shape (n, d)
        The rows.
    k : int, optional
        The number of clusters. It may be left out if `init` holds centres.
    init : str, array of shape (k, d) or Clustering, default "k-means++"
        The start, as for `ckmeans.kmeans`.
    fixed : array of shape (m, d) or Clustering, optional
        Centres that never move, as for `ckmeans.kmeans`.
    weights : str, array or series of shape (n,), optional
        One weight per row. The safest form is the name of a column of X, which is then not
        clustered.
    metric : str, default "euclidean"
        Or "cosine", or "correlation".
    standardize : bool, default False
        Measure each column in its sample standard deviations.
    effort : float, default 1.0
        Scales the work of the search, as for `kmeans`.
    n_init : int, default 1
        The number of searches of the sample.
    max_iter : int, default 300
        The most passes over all rows.
    tol : float, default 1e-4
        The tolerance on the shift of the centres, as for `ckmeans.kmeans`.
    seed : int or numpy.random.Generator, optional
        One seed gives one result for the same blocks, on any scheduler.
    nan : str, default "raise"
        "omit" leaves out rows with NaN, and labels them -1.
    n_threads : int, default 1
        The threads of each task.
    callback : callable, optional
        Is called after each pass, as for `ckmeans.kmeans`.

    Returns
    -------
    LazyClustering
        A `Clustering` whose labels are a Dask array.

    Raises
    ------
    ValueError, TypeError
        If an argument is bad, or the weights cannot be paired with their rows for certain.

    Warns
    -----
    ClusteringWarning
        If X has fewer than k distinct rows, or the run reaches `max_iter`.

    Examples
    --------
    >>> import dask.array as da
    >>> X = da.from_array(np.array([[0.0, 0], [0, 2], [9, 8], [9, 10]]), chunks=(2, 2))
    >>> ckmeans.dask.kmeans(X, 2).centers.tolist()
    [[0.0, 1.0], [9.0, 9.0]]
    """
    metric = arguments.one_of("metric", metric, arguments.METRICS)
    model, labels, scale = model_of(init, fixed), None, None
    if model is not None:
        check_agrees(model, None if metric == "euclidean" else metric, standardize)
        metric, labels, scale, standardize = model.metric, model._column_labels, model.scale, False
        nan = "ignore" if model._ignore_nan else "omit" if model._omit_nan else nan
    if metric == "manhattan" or (isinstance(nan, str) and nan == "ignore"):
        raise ValueError("ckmeans.dask cannot be combined with metric='manhattan' or nan='ignore'")
    settings = Settings(
        labels, metric, arguments.omits_nan(nan), arguments.count("n_threads", n_threads), scale
    )
    blocks = Blocks(X, weights, settings)
    shape = blocks.shape_only()
    shape.n = 2**63 if np.isnan(blocks.lengths).any() else sum(blocks.lengths)
    plan = make_plan(
        shape,
        k,
        init,
        fixed=fixed,
        method="lloyd",
        effort=effort,
        n_init=n_init,
        max_iter=max_iter,
        tol=tol,
        seed=seed,
        n_threads=n_threads,
        callback=callback,
    )
    if arguments.flag("standardize", standardize):
        if metric != "euclidean":
            raise ValueError(f"standardize=True cannot be combined with metric={metric!r}")
        blocks.settings = replace(blocks.settings, scale=_column_scale(blocks))

    run = _start(blocks, plan)
    if plan.k - plan.n_fixed > run.sums.sizes.sum():
        raise ValueError(f"k is {plan.k}, above the number of rows of X ({run.sums.sizes.sum()})")
    if not run.sums.members.any():
        raise ValueError("weights must not be all zero")
    n_iter, stop_reason = _descend(run, plan)
    run.settle()

    if len(run.centers) < plan.k:
        warn_few_distinct(len(run.centers), plan.k)
    if stop_reason == "max_iter" and not plan.is_one_step:
        warn_unconverged(plan.max_iter)
    return LazyClustering(
        labels=blocks.stack(tasks.label, np.empty(0, np.int32), run.centers),
        centers=narrowed(run.centers, blocks.dtype, plan.n_fixed),
        sizes=run.sums.sizes,
        withinss=run.sums.withinss,
        inertia=float(run.sums.withinss.sum()),
        totss=run.totss,
        n_iter=n_iter,
        converged=stop_reason in ("tolerance", "effort"),
        stop_reason=stop_reason,
        method="lloyd" if plan.is_callers_start else "multilevel",
        seed=plan.seed,
        metric=metric,
        scale=blocks.settings.scale,
        feature_names=shape.names,
        _numbered=shape.numbered,
        _is_unordered=bool(pairing.shuffles(blocks.values)),
        _omit_nan=settings.omit_nan,
    )
