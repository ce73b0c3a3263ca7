"""Checks the arguments of a fit, and turns them into rows and a plan."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans import _core
from ckmeans._base import arguments
from ckmeans._calls.running.start import check_agrees, read_start
from ckmeans._ckmeans import MAX_CLUSTERS
from ckmeans._core import Limits
from ckmeans._gate.input import Rows, check_row_limit, read_rows, read_weights
from ckmeans._gate.metrics import read_places
from ckmeans._limits import read_limits
from ckmeans._monitor import Step, check_history_size
from ckmeans._result import Clustering


@dataclass(frozen=True, slots=True, kw_only=True)
class Plan:
    """Checked options for one fit. `given` may hold fewer than k centres, or medoids' positions."""

    k: int
    seed: int
    init: str = "k-means++"
    given: NDArray[Any] | None = None
    n_fixed: int = 0
    candidates: NDArray[np.int64] | None = None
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
    abandoned: threading.Event | None = None  # ends a fit on a thread that gets no signals

    @property
    def is_callers_start(self) -> bool:
        return self.given is not None and len(self.given) == self.k

    @property
    def is_one_step(self) -> bool:
        """Whether a single step from given centres was asked for, and so no convergence."""
        return self.is_callers_start and self.max_iter == 1


def name_of_limits(sizes: Any, capacity: Any) -> str | None:
    return "sizes" if sizes is not None else "capacity" if capacity is not None else None


def is_exact(metric: str, init: Any, method: str) -> bool:
    """Whether one column with these arguments gets the exact method."""
    return metric == "euclidean" and isinstance(init, str) and method in ("auto", "optimal")


def check_rows_for(n: int, *, limited: str | None, mixed: str | None, is_exact: bool) -> None:
    """Refuses more rows than a feature of the fit can number, by that feature's name."""
    exact = "the exact 1-D method; pass method='multilevel'" if is_exact else None
    if feature := limited or mixed or exact:
        check_row_limit("X", n, feature)


def read_problem(
    X: Any,
    *,
    weights: Any = None,
    metric: Any = "euclidean",
    standardize: Any = False,
    nan: Any = "raise",
    n_threads: Any = None,
    model: Clustering | None = None,
) -> Rows:
    """Read the rows together with the arguments that define distance between them.

    With a `model`, they are read and measured as its rows were.
    """
    metric = arguments.one_of("metric", metric, arguments.FIT_METRICS)
    nan = arguments.one_of("nan", nan, ("raise", "omit", "ignore"))
    standardize = arguments.flag("standardize", standardize)
    if model is None:
        rows = read_places(X) if metric == "geographic" else read_rows(X)
        rows.metric = metric
    else:
        check_agrees(model, None if metric == "euclidean" else metric, standardize)
        rows, metric, standardize = model._read_to_refit(X), model.metric, False
    if nan != "raise":
        rows.omit_nan, rows.ignore_nan = nan == "omit", nan == "ignore"
    if rows.is_mixed:
        rows.require_dense(rows.feature)
    shares_unit = rows.metric in (*arguments.SPHERICAL, "geographic")
    if rows.ignore_nan and shares_unit:
        raise ValueError(f"nan='ignore' cannot be combined with metric={metric!r}; use nan='omit'")
    rows.weights = read_weights(weights, rows.n, of=X)
    if rows.metric == "correlation":
        rows.require_dense("metric='correlation'")
    if standardize:
        rows.require_dense("standardize=True")
        if shares_unit:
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
    fixed: Any = None,
    effort: Any = 1.0,
    sizes: Any = None,
    capacity: Any = None,
    demand: Any = None,
    of: Any = None,
    n_init: Any = 1,
    max_iter: Any = 300,
    tol: Any = 1e-4,
    seed: Any = None,
    n_threads: Any = None,
    history: Any = False,
    callback: Any = None,
    progress: Any = False,
) -> Plan:
    """`of` is the caller's X, whose index a Series of demands should share."""
    k, init, given, n_fixed = read_start(rows, k, init, fixed)
    if k - n_fixed > rows.n:
        unfixed = f", of which {k - n_fixed} are not fixed" if n_fixed else ""
        raise ValueError(f"k is {k}{unfixed}, above the number of rows of X ({rows.n})")
    if arguments.one_of("method", method, arguments.METHODS) == "optimal":
        rows.require_dense("method='optimal'")
        if rows.width != 1 or rows.metric in arguments.SPHERICAL:
            raise ValueError(
                "method='optimal' needs one column and the Euclidean or Manhattan metric, "
                f"but X has {rows.d} columns and metric={rows.metric!r}"
            )
        if n_fixed:
            raise ValueError("fixed cannot be combined with method='optimal'; use 'auto'")
        if given is not None:
            raise ValueError("method='optimal' needs no start, so init must not be an array")
    else:
        arguments.count("k", k, high=MAX_CLUSTERS)
    if rows.is_mixed:
        _check_mixed(rows, init, method)
    limited = name_of_limits(sizes, capacity)
    is_column = rows.width == 1 and not rows.sparse and given is None
    check_rows_for(
        rows.n,
        limited=limited,
        mixed=rows.feature if rows.is_mixed else None,
        is_exact=is_column and is_exact(rows.metric, init, method),
    )
    if limited and method in ("hartigan", "minibatch", "optimal"):
        raise ValueError(
            f"{limited} cannot be combined with method={method!r}; use 'auto' or 'lloyd'"
        )
    plan = Plan(
        limits=read_limits(
            rows, k, sizes=sizes, capacity=capacity, demand=demand, may_be_empty=n_fixed, of=of
        ),
        k=k,
        init=init,
        given=given,
        n_fixed=n_fixed,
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
