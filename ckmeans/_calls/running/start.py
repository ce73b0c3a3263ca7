"""Reads `init` and `fixed`, each of which may be a fit, into the centres that a fit starts from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ckmeans import _core
from ckmeans._base import arguments
from ckmeans._calls.running.fitted import checked_fit, is_result
from ckmeans._gate.places import check_not_swapped, to_points
from ckmeans._measure.digests import digests_of, find_again
from ckmeans._measure.reading import as_valid_centers, read_alongside, read_positions
from ckmeans._measure.rows import Rows
from ckmeans._result import Clustering

_GLANCE = 1000  # rows
_SAME_PLACE = 1e-9  # a row is a fixed medoid again within this share of a row's mean cost


class Start(NamedTuple):
    """`given` has the fixed centres first, and may hold fewer than k. For medoids, positions."""

    k: int
    init: str
    given: NDArray[Any] | None
    n_fixed: int
    candidates: NDArray[np.int64] | None


def model_of(init: Any, fixed: Any) -> Clustering | None:
    """The fit whose measure the new one takes over, if there is one."""
    if is_result(init):
        return checked_fit(init, "init")
    return checked_fit(fixed, "fixed") if is_result(fixed) else None


def _as_table(fit: Clustering) -> Any:
    """Its centres, under their own names."""
    names = fit._measure.labels
    if names is None or len(set(names)) < len(names):
        return fit.centers
    return dict(zip(names, fit.centers.reshape(fit.k, -1).T, strict=True))


def read_centers(centers: Any, argument: str, rows: Rows) -> NDArray[np.float64]:
    """A table's columns, and a fit's, are matched to those of the rows by name."""
    is_fit = is_result(centers)
    table = read_alongside(
        _as_table(checked_fit(centers, argument)) if is_fit else centers, rows, argument
    )
    valid = as_valid_centers(table)
    if (
        rows.measure.has_places
        and table.is_by_position
        and table.n
        and len(rows.values)
        and not is_fit
    ):
        known = rows.values[:: len(rows.values) // _GLANCE + 1]
        if len(known := known[~np.isnan(known).any(axis=1)]):
            spread = float(np.sqrt(to_points(known).var(axis=0).sum()))
            check_not_swapped(valid, known, spread / 3, argument)
    return valid


def _is_table(candidates: Any) -> bool:
    return (
        isinstance(candidates, Mapping)
        or len(getattr(candidates, "shape", None) or np.shape(candidates)) == 2
    )


def _read_sites(table: Any, rows: Rows) -> Rows:
    if rows.measure.is_matrix:
        raise TypeError(
            "with metric='precomputed', the sites are the columns of X, and candidates are "
            "positions of those"
        )
    if not rows.measure.has_ranges:  # which allows gaps
        read_centers(table, "candidates", rows)
    if not (sites := read_alongside(table, rows, "candidates")).n:
        raise ValueError("candidates is empty")
    if not (is_kept := _core.are_kept(sites)).all():
        raise ValueError(f"row {is_kept.argmin()} of candidates has missing cells; drop it")
    return sites


def take_over_sites(fit: Clustering, rows: Rows) -> None:
    """Gives the rows any table of sites that the fit had."""
    if fit._sites is None or rows.measure.is_matrix:
        return
    if not fit._sites.size:
        raise ValueError(
            "the given fit had a table of candidates with categories or dates, and does not keep "
            "it; pass it to kmedoids as candidates"
        )
    rows.sites = Rows.of(fit._sites, rows.measure, "candidates")


def candidates_of(fit: Clustering, rows: Rows) -> NDArray[np.int64] | None:
    if fit._candidates is None:
        return None
    rows = rows.sites or rows
    positions, digests = fit._candidates[0].astype(np.int64), fit._candidates[1]
    if ((found := find_again(rows, digests, positions)) < 0).any():
        raise ValueError(
            f"X lacks {np.count_nonzero(found < 0)} of the {len(found)} rows that were the given "
            "fit's candidates; pass candidates"
        )
    return found


def medoids_of(
    fit: Clustering, argument: str, rows: Rows, n_fixed: int, is_open: NDArray[np.bool_]
) -> NDArray[np.int64]:
    """The first `n_fixed` must be among the rows. Each other takes the nearest that is open."""
    if fit.medoids is None:
        raise TypeError(f"{argument} is a fit without medoids; pass positions of rows of X")
    if rows.measure.is_matrix:
        found = fit._centers_for(rows)[:, 0].astype(np.int64)
        centers, digests = found[:, None].astype(np.float64), None
        labels = fit._measure.labels, rows.measure.labels
        is_gone = [
            labels[0] is not None and labels[1] is not None and labels[0][old] != labels[1][new]
            for old, new in zip(fit.medoids, found, strict=True)
        ]
        found = np.where(is_gone & (np.arange(fit.k) < n_fixed), -1, found)
    else:
        table = read_alongside(_as_table(fit), rows, argument)
        centers, digests = table.as_centers(np.arange(fit.k)), digests_of(table, np.arange(fit.k))
        found = find_again(rows.sites or rows, digests, fit.medoids)
    found[n_fixed:][~is_open[found[n_fixed:]]] = -1
    is_open[found[found >= 0]] = False
    costs, unweighted = np.empty(len(is_open)), replace(rows.sites or rows, weights=None)
    for c in np.flatnonzero(found < 0):
        if rows.measure.is_matrix and rows.sites is not None:
            costs = np.nan_to_num(rows.at_sites(centers[c].astype(np.int64))[0])
        else:
            _core.label(unweighted, centers[c][None], None, costs)
        found[c] = np.nanargmin(costs if c < n_fixed else np.where(is_open, costs, np.inf))
        is_open[found[c]] = False
        if c < n_fixed and (digests is None or costs[found[c]] > _SAME_PLACE * np.nanmean(costs)):
            raise ValueError(
                f"{(rows.sites or rows).argument} lacks the row that is the fixed medoid of "
                f"cluster {c} in {argument}; pass fixed, or fixed=[] to free the medoids"
            )
    return found


def _read_medoids(rows: Rows, init: Any, fixed: Any, candidates: Any) -> tuple[Any, Any, Any]:
    """The given medoids, the fixed ones and the candidates, as positions."""
    if candidates is not None and _is_table(candidates):
        rows.sites, candidates = _read_sites(candidates, rows), None
    elif candidates is not None:
        candidates = read_positions(candidates, "candidates", rows.sites or rows)
    elif is_result(init):
        take_over_sites(init, rows)
        candidates = candidates_of(init, rows)
    sites = rows.sites or rows
    if is_result(fixed):
        fixed = medoids_of(
            checked_fit(fixed, "fixed"), "fixed", rows, fixed.k, np.ones(sites.n, bool)
        )
    elif fixed is not None:
        fixed = read_positions(fixed, "fixed", sites)
    if not is_result(init):
        return None if init is None else read_positions(init, "init", sites), fixed, candidates
    is_open = _core.are_kept(sites)
    if candidates is not None:
        is_open &= np.isin(np.arange(sites.n), candidates)
    if np.count_nonzero(is_open) < init.k - (init._n_fixed if fixed is None else 0):
        raise ValueError(
            f"init has {init.k} clusters, but there are only {is_open.sum()} candidates"
        )
    if fixed is None:
        return medoids_of(init, "init", rows, init._n_fixed, is_open), None, candidates
    return medoids_of(init, "init", rows, 0, is_open), fixed, candidates


def _check_medoids(rows: Rows, start: Start) -> None:
    """The core would refuse these too, but could not say which row is at fault."""
    if start.k > (sites := rows.sites or rows).n:
        what = "rows of X" if rows.sites is None else "sites"
        raise ValueError(f"k is {start.k}, above the number of {what} ({sites.n})")
    given: NDArray[np.int64] = np.empty(0, np.int64) if start.given is None else start.given
    if not len(given) and start.candidates is None:
        return
    is_open = _core.are_kept(sites)
    if start.candidates is not None:
        others = np.setdiff1d(start.candidates, given[: start.n_fixed])
        if (count := np.count_nonzero(is_open[others])) < start.k - start.n_fixed:
            beside = f" beside the {start.n_fixed} that are fixed" * (start.n_fixed > 0)
            raise ValueError(f"k is {start.k}, but there are only {count} candidates{beside}")
        if len(strangers := np.setdiff1d(given[start.n_fixed :], start.candidates)):
            raise ValueError(
                f"init has the position {strangers[0]}, which is not among the candidates"
            )
    if not is_open[given].all():
        raise ValueError(
            f"row {given[~is_open[given]][0]} is omitted, so it cannot be in init or fixed"
        )
    if len(np.unique(given)) < len(given):
        raise ValueError("init repeats a position of fixed")


def _with_pinned_first(given: NDArray[Any], pinned: NDArray[Any], k: int) -> NDArray[Any]:
    """Of k starts, the first give way to the fixed centres, unless those are among the others."""
    m = len(pinned)
    if len(given) == k:
        given = given.copy()
        for c, own in enumerate(pinned):
            for twin in np.flatnonzero((given[c:] == own).reshape(k - c, -1).all(axis=1))[:1]:
                given[[c, c + twin]] = given[[c + twin, c]]
    return np.concatenate([pinned, given[len(given) - (k - m) :]])


def read_start(
    rows: Rows, k: Any, init: Any, fixed: Any, candidates: Any, *, finds_k: bool = False
) -> Start:
    """If the fit `finds_k`, the start has the least that is possible."""
    name, source = "k-means++", init
    if isinstance(init, str) or init is None or callable(init):
        name, source = arguments.one_of("init", init, arguments.INITS), None
        if k is None and not finds_k:
            raise TypeError("k is required unless init is an array of centres")
    if rows.measure.has_medoids:
        given, pinned, candidates = _read_medoids(rows, source, fixed, candidates)
    else:
        given = None if source is None else read_centers(source, "init", rows)
        pinned = None if fixed is None else read_centers(fixed, "fixed", rows)
    if given is not None and not len(given):
        raise ValueError("init must have some centres")
    if pinned is None and is_result(init):
        pinned = given[: init._n_fixed]
    m = 0 if pinned is None else len(pinned)
    if finds_k and given is None:
        k = max(m, 1)
    k = len(given) if given is not None and k is None else arguments.count("k", k, high=np.inf)
    if m > k:
        raise ValueError(f"fixed has {m} centres, but k is {k}, which counts the fixed ones too")
    if given is not None and len(given) not in (k, k - m * (fixed is not None)):
        either = f", of which {m} are fixed; pass {k} or {k - m}" if m else ""
        raise ValueError(f"init has {len(given)} centres, but k is {k}{either}")
    if m:
        given = pinned if given is None else _with_pinned_first(given, pinned, k)
    start = Start(k, name, given, m, candidates)
    if rows.measure.has_medoids:
        _check_medoids(rows, start)
    return start
