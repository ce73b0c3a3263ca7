"""`certify`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ckmeans import _core
from ckmeans._base import arguments
from ckmeans._calls.running.fitted import checked_fit, costs_for
from ckmeans._calls.running.run import showing_progress
from ckmeans._calls.running.start import candidates_of, medoids_of, take_over_sites
from ckmeans._diagnose import check
from ckmeans._measure.reading import read_weights
from ckmeans._measure.rows import Rows
from ckmeans._result import Clustering

_WEAK_GAP = 0.1


@dataclass(frozen=True, repr=False)
class Certificate:
    """The result of `certify`. It prints as a sentence.

    Attributes
    ----------
    inertia : float
        The fit's cost on the rows that were given.
    lower_bound : float
        No clustering of those rows into k costs less.
    gap : float
        The share of `inertia` that another clustering could save at most.

    Examples
    --------
    >>> X = [[0, 0], [0, 2], [9, 8], [9, 10]]
    >>> proof = ckmeans.certify(X, ckmeans.kmeans(X, 2))
    >>> proof.inertia, proof.lower_bound <= 4, proof.gap < 0.01
    (4.0, True, True)
    """

    inertia: float
    lower_bound: float
    gap: float
    _k: int = 0
    _ignored: str = ""  # what the fit had to keep to, and the bound does not

    def __repr__(self) -> str:
        subject = (
            "No 1 cluster of these rows has"
            if self._k == 1
            else f"No {self._k} clusters of these rows have"
        )
        digits = 2 if self.gap < 0.01 else 1
        share = math.ceil(self.gap * 10 ** (digits + 2)) / 10**digits  # up, so that it stays true
        claim = f"more than {share:.{digits}f}% below" if share else "below"
        ignored = f", even if they ignore its {self._ignored}" * bool(self._ignored)
        weak = ", but this bound is too weak to mean much, which does not make the fit a poor one"
        return f"{subject} a sum {claim} this fit's{ignored}{weak * (self.gap > _WEAK_GAP)}."


def _open_sites(fit: Clustering, rows: Rows) -> Any:
    """The fit's candidates among these rows. Its fixed medoids need not have been any."""
    candidates = candidates_of(fit, rows)
    if candidates is None or not fit._n_fixed:
        return candidates
    return np.union1d(
        candidates,
        medoids_of(fit, "fit", rows, 0, _core.are_kept(rows.sites or rows))[: fit._n_fixed],
    )


def certify(
    X: Any,
    fit: Clustering,
    *,
    weights: Any = None,
    effort: float = 1.0,
    seed: int | np.random.Generator | None = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> Certificate:
    """Prove how much lower the sum of any other clustering could be at most.

    The bound is tight in up to four columns and for medoids, and in more columns if k is small.

    Parameters
    ----------
    X : array, data frame or sparse matrix of shape (n, d)
        The rows. The fit is measured on these, whichever it was made from.
    fit : Clustering
        A result of `kmeans`, `kmeans_1d` or `kmedoids`. Medians of several columns, categories and
        ignored cells are refused, except with medoids. The bound ignores limits and fixed centres.
    weights : array of shape (n,), optional
        One weight per row, as in the fit.
    effort : float, default 1.0
        Scales the work. More gives a tighter bound.
    seed : int or numpy.random.Generator, optional
        One seed gives one bound, on any number of threads.
    n_threads : int, optional
        The most threads to use. By default, one for each CPU that this process may use.
    progress : bool, default False
        Show a progress bar. This needs tqdm.

    Returns
    -------
    Certificate
        The fit's `inertia`, the `lower_bound`, and the `gap` between them.

    Raises
    ------
    ValueError, TypeError
        If an argument is bad, or the fit is of another kind.

    Examples
    --------
    >>> X = [1, 2, 4, 20, 22]
    >>> ckmeans.certify(X, ckmeans.kmeans_1d(X, 2))
    No 2 clusters of these rows have a sum more than 0.01% below this fit's.
    """
    measure, n_threads = checked_fit(fit)._measure, arguments.threads(n_threads)
    effort, seed = arguments.positive("effort", effort), arguments.seed_from(seed)
    if measure.is_mixed and (measure.width != 1 or measure.schema is not None):
        kind = "nan='ignore'" if measure.title == "k-means" else measure.title
        raise ValueError(
            f"fit is of {kind}, for which certify has no bound; it serves sums of squares, "
            "one column and kmedoids"
        )
    rows = fit._read_new(X, among_rows=True)
    if not rows.n:
        raise ValueError("X is empty: it has 0 rows")
    rows.weights = read_weights(weights, rows.n, rows.index)
    take_over_sites(fit, rows)
    costs, bound = costs_for(rows, fit, n_threads), np.zeros(1)
    costs[np.isinf(costs) & measure.is_matrix] = np.nan  # a row without a route is omitted
    inertia = float(np.nansum(costs if rows.weights is None else costs * rows.weights))
    call = _core.prepare(rows, n_threads)
    call.start(0, _core.imported(rows, fit._centers_for(rows)), seed)
    call.refine(method=0, n_init=1, max_iter=1, tol=0, effort=effort)
    if measure.has_medoids:
        call.choose_among(None, _open_sites(fit, rows))
    with showing_progress(call, "certify", arguments.flag("progress", progress)):
        check(call.certify(fit.k, bound), rows)
    lower_bound = min(float(bound[0]) * measure.cost_unit, inertia)
    has_limits = fit._limits is not None or fit._max_distance is not None
    ignored = ["limits"] * has_limits + ["fixed centres"] * (fit._n_fixed > 0)
    gap = 1 - lower_bound / inertia if inertia else 0.0
    return Certificate(inertia, lower_bound, gap, fit.k, " and ".join(ignored))
