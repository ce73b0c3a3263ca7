"""`kmeans` and its starts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ckmeans import _core
from ckmeans._base import arguments
from ckmeans._base.errors import warn_few_distinct, warn_unconverged
from ckmeans._base.synonyms import naming_synonyms
from ckmeans._calls.mistakes import warn_of_columns
from ckmeans._ckmeans import MAX_CLUSTERS
from ckmeans._diagnose import check
from ckmeans._gate.input import Rows, check_row_limit, read_centers, read_rows, read_weights
from ckmeans._monitor import Monitor, Step, check_history_size
from ckmeans._prototypes import Prototypes
from ckmeans._result import Clustering, History
from ckmeans._sizes import Limits, read_sizes

if TYPE_CHECKING:
    from numpy.typing import NDArray


@dataclass(slots=True, kw_only=True)
class Plan:
    """Checked options for one fit. `given` may hold fewer than k centres."""

    k: int
    seed: int
    init: str = "k-means++"
    given: NDArray[np.float64] | None = None
    method: str = "auto"
    n_init: int = 1
    max_iter: int = 300
    tol: float = 1e-4
    effort: float = 1
    limits: Limits | None = None
    batch_size: int = 0
    reassignment_ratio: float = 1e-3
    n_threads: int | None = None
    history: bool = False
    callback: Callable[[Step], object] | None = None
    progress: bool = False


def read_problem(
    X: Any,
    *,
    weights: Any = None,
    metric: Any = "euclidean",
    standardize: Any = False,
    nan: Any = "raise",
    n_threads: Any = None,
) -> Rows:
    """Read the rows together with the arguments that define distance between them."""
    rows = read_rows(X)
    rows.metric = arguments.one_of("metric", metric, arguments.METRICS)
    nan = arguments.one_of("nan", nan, ("raise", "omit", "ignore"))
    rows.omit_nan, rows.ignore_nan = nan == "omit", nan == "ignore"
    if rows.is_mixed:
        rows.require_dense(rows.feature)
    if rows.ignore_nan and rows.metric in arguments.SPHERICAL:
        raise ValueError(f"nan='ignore' cannot be combined with metric={metric!r}; use nan='omit'")
    rows.weights = read_weights(weights, rows.n, of=X)
    if rows.metric == "correlation":
        rows.require_dense("metric='correlation'")
    if arguments.flag("standardize", standardize):
        rows.require_dense("standardize=True")
        if rows.metric in arguments.SPHERICAL:
            raise ValueError(
                f"standardize=True cannot be combined with metric={metric!r}; "
                "scale the columns first"
            )
        rows.scale = _core.column_scale(rows, arguments.threads(n_threads))
    return rows


def _check_mixed(rows: Rows, init: str, method: str) -> None:
    if init == "ward":
        raise ValueError(
            f"init={init!r} cannot be combined with {rows.feature}; use 'k-means++' or 'random'"
        )
    if method in ("hartigan", "minibatch"):
        raise ValueError(
            f"method={method!r} cannot be combined with {rows.feature}; use 'auto' or 'lloyd'"
        )


def make_plan(
    rows: Rows,
    k: Any,
    init: Any = "k-means++",
    *,
    method: Any = "auto",
    effort: Any = 1.0,
    sizes: Any = None,
    n_init: Any = 1,
    max_iter: Any = 300,
    tol: Any = 1e-4,
    seed: Any = None,
    n_threads: Any = None,
    history: Any = False,
    callback: Any = None,
    progress: Any = False,
) -> Plan:
    given = None
    if isinstance(init, str) or init is None or callable(init):
        if arguments.one_of("init", init, arguments.INITS) == "ward":
            rows.require_dense("init='ward'")
        if k is None:
            raise TypeError("k is required unless init is an array of centres")
    else:
        given = read_centers(init, "init", rows) if rows.schema is None else init
        init = "k-means++"
    k = len(given) if given is not None and k is None else arguments.count("k", k, high=np.inf)
    if given is not None and len(given) != k:
        raise ValueError(f"init has {len(given)} centres, but k is {k}")
    if k > rows.n:
        raise ValueError(f"k is {k}, above the number of rows of X ({rows.n})")
    if arguments.one_of("method", method, arguments.METHODS) == "optimal":
        rows.require_dense("method='optimal'")
        if rows.width != 1 or rows.metric in arguments.SPHERICAL:
            raise ValueError(
                "method='optimal' needs one column and the Euclidean or Manhattan metric, "
                f"but X has {rows.d} columns and metric={rows.metric!r}"
            )
        if given is not None:
            raise ValueError("method='optimal' needs no start, so init must not be an array")
    else:
        arguments.count("k", k, high=MAX_CLUSTERS)
    if rows.is_mixed:
        _check_mixed(rows, init, method)
    is_column = rows.width == 1 and given is None and method in ("auto", "optimal")
    if sizes is not None or rows.is_mixed:
        check_row_limit("X", rows.n, rows.feature if sizes is None else "sizes")
    elif is_column and rows.metric == "euclidean" and not rows.sparse:
        check_row_limit("X", rows.n, "the exact 1-D method; pass method='multilevel'")
    if sizes is not None and method in ("hartigan", "minibatch", "optimal"):
        raise ValueError(f"sizes cannot be combined with method={method!r}; use 'auto' or 'lloyd'")
    plan = Plan(
        limits=read_sizes(sizes, rows, k, may_be_empty=False),
        k=k,
        init=init,
        given=given,
        method=method,
        effort=arguments.positive("effort", effort),
        n_init=arguments.count("n_init", n_init),
        max_iter=arguments.count("max_iter", max_iter),
        tol=arguments.non_negative("tol", tol),
        n_threads=arguments.threads(n_threads),
        history=arguments.flag("history", history),
        callback=arguments.function("callback", callback),
        progress=arguments.flag("progress", progress),
        seed=arguments.seed_from(seed),
    )
    if plan.history:
        check_history_size(rows, k, plan.max_iter)
    return plan


def solve(rows: Rows, plan: Plan) -> tuple[_core.Outcome, History | None]:
    """Fit, and return the core's outcome as it is."""
    call = _core.prepare(rows, plan.n_threads)
    call.start(arguments.INITS.index(plan.init), _core.aligned(plan.given), plan.seed)
    call.refine(
        method=arguments.METHODS.index(plan.method),
        n_init=plan.n_init,
        max_iter=plan.max_iter,
        tol=plan.tol,
        effort=plan.effort,
    )
    if plan.limits is not None:
        call.limit(*plan.limits)
    call.batches(plan.batch_size, plan.reassignment_ratio)
    outcome = _core.Outcome.allocate(rows, plan.k)
    monitor = Monitor(rows, plan.history, plan.callback, plan.progress)
    if plan.history or plan.callback is not None or plan.progress:
        call.watch(monitor.on_step, plan.history)
    try:
        outcome.collect(call.kmeans(plan.k, outcome.buffers), rows)
    finally:
        monitor.close()
    return outcome, monitor.history(outcome)


def run(rows: Rows, plan: Plan) -> tuple[Clustering, _core.Outcome]:
    """Fit, without warnings."""
    outcome, history = solve(rows, plan)
    kind = Clustering if rows.schema is None else Prototypes
    limits = None if plan.limits is None else np.array(plan.limits)
    return kind._from_outcome(
        rows, outcome, seed=plan.seed, history=history, _limits=limits
    ), outcome


def run_and_warn(rows: Rows, plan: Plan, *, checks_columns: bool = True) -> Clustering:
    fit, outcome = run(rows, plan)
    if fit.k < plan.k:
        coarse = rows.metric in arguments.SPHERICAL and fit.centers.dtype == np.float32
        cause = " at the precision of float32, which float64 may improve" if coarse else ""
        warn_few_distinct(fit.k, plan.k, cause=cause)
    if not fit.converged and not outcome.stopped:
        warn_unconverged(plan.max_iter)
    if checks_columns:
        warn_of_columns(rows, outcome.centers, outcome.labels)
    return fit


def draw_start(rows: Rows, plan: Plan) -> NDArray[Any]:
    call = _core.prepare(rows, plan.n_threads)
    call.start(arguments.INITS.index(plan.init), _core.aligned(plan.given), plan.seed)
    centers, found = np.empty((plan.k, rows.d)), np.zeros(1, np.int64)
    check(call.initial_centers(centers, found), rows)
    return centers[: found[0]].astype(rows.dtype)


@naming_synonyms
def kmeans(
    X: Any,
    k: int | None = None,
    *,
    init: Any = "k-means++",
    method: str = "auto",
    effort: float = 1.0,
    sizes: Any = None,
    weights: Any = None,
    metric: str = "euclidean",
    standardize: bool = False,
    n_init: int = 1,
    max_iter: int = 300,
    tol: float = 1e-4,
    seed: int | np.random.Generator | None = None,
    nan: str = "raise",
    n_threads: int | None = None,
    history: bool = False,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
) -> Clustering:
    """Cluster the rows of X so as to minimise the sum of squared distances to k centres.

    Parameters
    ----------
    X : array, data frame or SciPy sparse matrix, shape (n, d) or (n,)
        Arrays of floats, bfloat16, and 8- or 16-bit integers are read in place, whatever their
        strides. Floats of up to 32 bits give float32 centres, and all else float64.
    k : int, optional if `init` is an array
    init : {"k-means++", "random", "farthest", "ward"} or array of shape (k, d)
        Given centres keep their order. Otherwise clusters are numbered by their centres.
    method : {"auto", "lloyd", "hartigan", "swap", "multilevel", "minibatch", "optimal"}
        "auto" is Lloyd from given centres, the exact optimum for one column, and otherwise the
        best search that this release has.
    effort : float
        Scales the counted work of the swap and multilevel searches: 0.1 to build an index, 100
        and up to hunt the best known sum.
    sizes : "equal" or (low, high), optional
        Limits on each cluster's number of rows; `low` and `high` are each None, an integer or k
        integers. Labels are then the cheapest assignment to the centres that meets them.
    weights : array of shape (n,), optional
        Not negative. A weight of 3 counts as three copies of the row.
    metric : {"euclidean", "cosine", "correlation", "manhattan"}
        Cosine and correlation cluster normalised rows around centres of unit length. Manhattan is
        k-medians: centres are medians, and the sums are of absolute differences.
    standardize : bool
        Measure each column in its sample standard deviations. Centres stay in the units of X.
    n_init : int
        Starts to run. The lowest inertia wins.
    max_iter, tol
        Stop when the summed squared shift of the centres is at most `tol` times the mean column
        variance, or warn after `max_iter` iterations. ``tol=0`` runs to a fixed point.
    seed : int or numpy.random.Generator, optional
        The result's ``seed`` repeats the run, on any number of threads.
    nan : {"raise", "omit", "ignore"}
        "omit" leaves out rows with NaN and labels them -1. "ignore" sums a row's cost over the
        cells that it has.
    n_threads : int, optional
        By default, the CPUs that this process may use.
    history : bool
        Keep the centres, labels and sums of squares of every iteration.
    callback : callable, optional
        Given an object with ``iteration``, ``centers`` and ``inertia`` after each iteration.
        A true return value stops the run with a valid result.
    progress : bool
        Show a tqdm progress bar.
    """
    if sizes is not None:
        check_row_limit("X", X, "sizes")
    rows = read_problem(
        X, weights=weights, metric=metric, standardize=standardize, nan=nan, n_threads=n_threads
    )
    plan = make_plan(
        rows,
        k,
        init,
        method=method,
        effort=effort,
        sizes=sizes,
        n_init=n_init,
        max_iter=max_iter,
        tol=tol,
        seed=seed,
        n_threads=n_threads,
        history=history,
        callback=callback,
        progress=progress,
    )
    return run_and_warn(rows, plan)


def initial_centers(
    X: Any,
    k: int,
    *,
    init: Any = "k-means++",
    weights: Any = None,
    seed: int | np.random.Generator | None = None,
    n_threads: int | None = None,
) -> NDArray[Any]:
    """Return the (k, d) centres that Lloyd's algorithm starts from with these arguments, as drawn.

    So do the methods "hartigan" and "swap". "multilevel" and "minibatch", which the default becomes
    on many rows or many clusters, draw their start from a sample instead.
    """
    rows = read_problem(X, weights=weights)
    plan = make_plan(rows, k, init, seed=seed, n_threads=n_threads)
    centers = draw_start(rows, plan)
    if len(centers) < plan.k:
        warn_few_distinct(len(centers), plan.k)
    return centers
