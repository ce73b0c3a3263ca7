"""Checks the arguments of a fit, and turns them into rows and a plan."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans._base import arguments
from ckmeans._calls.running.fitted import is_result
from ckmeans._calls.running.learn import learn
from ckmeans._calls.running.reach import check_reached, read_max_distance
from ckmeans._calls.running.start import model_of, read_start
from ckmeans._ckmeans import MAX_CLUSTERS
from ckmeans._core import Limits
from ckmeans._gate.pairing import index_of
from ckmeans._limits import check_binds, read_limits
from ckmeans._measure.clashes import EXACT, chosen
from ckmeans._measure.rows import Rows
from ckmeans._monitor import Step, check_history_size
from ckmeans._result import Clustering

MEASURING = (
    "columns",
    "weights",
    "metric",
    "has_medoids",
    "standardize",
    "nan",
    "categorical",
    "gamma",
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Plan:
    """Checked options for one fit. `given` may hold fewer than k centres, or medoids' positions."""

    k: int
    seed: int
    init: str = "k-means++"
    given: NDArray[Any] | None = None
    n_fixed: int = 0
    candidates: NDArray[np.int64] | None = None
    max_distance: float | None = None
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

    @property
    def is_callers_start(self) -> bool:
        return self.given is not None and len(self.given) == self.k

    @property
    def is_one_step(self) -> bool:
        """Whether a single step from given centres was asked for, and so no convergence."""
        return self.is_callers_start and self.max_iter == 1


def kept_limits(
    fit: Clustering, rows: Rows, sizes: Any, capacity: Any, demand: Any
) -> tuple[Any, Any]:
    """The `sizes` and `capacity` of a refresh. Either that is given replaces the fit's limits."""
    if sizes is not None or capacity is not None or fit._limits is None:
        given = sizes if capacity is None else capacity
        is_lifted = (
            isinstance(given, tuple | list) and [side is None for side in given] == [True] * 2
        )
        return (None, None) if is_lifted and demand is None else (sizes, capacity)
    low, high, rule = fit._limits
    if not fit._limits.are_loads:
        return "equal" if rule == "equal" else (low, high), None
    counted_rows = np.array_equal(fit.sizes, np.asarray(fit.loads))
    if demand is None and (rule == "demand" or (rows.weights is None and not counted_rows)):
        own = "demand" if rule == "demand" else "weights or demand"
        raise ValueError(
            f"the given fit has a capacity that counts its {own}; pass that for these rows, or "
            "lift the limits with capacity=(None, None)"
        )
    return None, (low, high)


def make_plan(
    rows: Rows,
    k: Any,
    init: Any = "k-means++",
    *,
    method: Any = "auto",
    fixed: Any = None,
    candidates: Any = None,
    max_distance: Any = None,
    effort: Any = 1.0,
    sizes: Any = None,
    capacity: Any = None,
    demand: Any = None,
    options: tuple[str, ...] = (),
    n_init: Any = 1,
    max_iter: Any = 300,
    tol: Any = 1e-4,
    seed: Any = None,
    n_threads: Any = None,
    history: Any = False,
    callback: Any = None,
    progress: Any = False,
) -> Plan:
    """`options` are the call's others. A fit as `init` brings all that is not given."""
    method = arguments.one_of("method", method, arguments.METHODS)
    index = index_of(fixed if isinstance(init, str) else init)
    if is_result(init):
        sizes, capacity = kept_limits(init, rows, sizes, capacity, demand)
        index = range(init.k)
    own = chosen(
        init=init, fixed=fixed, method=method, sizes=sizes, capacity=capacity, history=history
    )
    rows.allow(*options, *own)
    if is_result(init) and max_distance is None:
        max_distance = init._max_distance
    max_distance = read_max_distance(max_distance)
    start = read_start(
        rows, k, init, fixed, candidates, finds_k=k is None and max_distance is not None
    )
    k, init, given, n_fixed, candidates = start
    if rows.measure.has_medoids:
        check_reached(rows, start, max_distance, arguments.threads(n_threads))
    if k - n_fixed > rows.n:
        unfixed = f", of which {k - n_fixed} are not fixed" if n_fixed else ""
        raise ValueError(f"k is {k}{unfixed}, above the number of rows of X ({rows.n})")
    if method != "optimal":
        arguments.count("k", k, high=MAX_CLUSTERS)
    elif rows.width != 1:
        raise ValueError(f"method='optimal' needs one column, but X has {rows.d}")
    plan = Plan(
        limits=read_limits(
            rows,
            k,
            sizes=sizes,
            capacity=capacity,
            demand=demand,
            may_be_empty=n_fixed,
            index=index,
        ),
        candidates=candidates,
        max_distance=max_distance,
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


def read_rows(X: Any, given: dict[str, Any]) -> Rows:
    """The rows of a public fit. It takes the arguments of their measure out of `given`."""
    init, fixed, method = given.get("init", ""), given.get("fixed"), given.get("method", "auto")
    options = chosen(sizes=given.get("sizes"), capacity=given.get("capacity"))
    is_column = isinstance(X, np.ndarray) and X.ndim and X.size == len(X)
    if is_column and isinstance(init, str) and fixed is None and str(method) in ("auto", "optimal"):
        options.append(EXACT)
    measuring = {name: given.pop(name) for name in MEASURING if name in given}
    return learn(
        X, *options, model=model_of(init, fixed), n_threads=given.get("n_threads"), **measuring
    )


def read_problem(X: Any, k: Any, **given: Any) -> tuple[Rows, Plan]:
    """The rows and the plan for the arguments of a public fit."""
    rows = read_rows(X, given)
    plan = make_plan(rows, k, **given)
    if given.get("sizes") is not None:
        check_binds(plan.limits, rows)
    return rows, plan
