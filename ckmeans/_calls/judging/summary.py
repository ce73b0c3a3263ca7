"""`summary`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans._base.synonyms import naming_synonyms
from ckmeans._base.table import (
    shortened,
)
from ckmeans._calls.judging.columns import (
    WIDE,
    Column,
    Groups,
    are_rows_of,
    describe_columns,
    describe_table,
    means_and_contrasts,
    numbers_in,
)
from ckmeans._calls.judging.table import LONGEST_TEXT, Summary, texts_of, unused_name
from ckmeans._calls.running.fitted import (
    Fitted,
    OtherRowsError,
    checked_fit,
    is_result,
    number_labels,
    read_fitted,
)
from ckmeans._gate.pairing import index_of, paired
from ckmeans._gate.places import EARTH_RADIUS
from ckmeans._gate.streams import collected
from ckmeans._limits import loads_of
from ckmeans._measure.reading import read_weights
from ckmeans._measure.rows import Rows
from ckmeans._mistakes import counts_rows
from ckmeans._result import Clustering

_MARKS, _TERMS = 3, 8
_LEAST_CONTRAST = 0.3  # standard deviations, for any mark but the first
_MODE_SHARE = 0.25  # that a cluster's mode must have to be a mark
_LABEL_NAMES = ("label", "labels", "cluster", "segment")

Marks = list[tuple[str, str]]  # of one cluster: each column's name, and its printed form


def _describe(column: Column, cluster: int, *, with_value: bool) -> str:
    is_above = column.contrast[cluster] > 0
    if column.agreeing is not None:
        share = column.agreeing[cluster] / column.present[cluster]
        return f"{column.name} = {shortened(column.typical[cluster], LONGEST_TEXT)} ({share:.0%})"
    words = ("early", "late") if column.typical.dtype.kind == "M" else ("low", "high")
    value = f" ({texts_of(column.typical)[cluster]})" if with_value else ""
    return f"{words[int(is_above)]} {column.name}{value}"


def _repeats_labels(column: Column, k: int) -> bool:
    if column.is_fitted and column.name.lower() not in _LABEL_NAMES:
        return False
    if column.agreeing is not None:
        is_number = [str(value) for value in column.typical] == list(map(str, range(k)))
        return bool((column.agreeing == column.present).all()) and (
            is_number or column.name.lower() in _LABEL_NAMES
        )
    offsets = (
        column.typical - np.arange(k) if column.typical.dtype.kind == "f" else np.full(k, np.nan)
    )
    return k > 1 and any(np.allclose(offsets, first, rtol=0, atol=1e-9) for first in (0, 1))


def _marks_among(columns: list[Column], k: int) -> list[Marks]:
    columns = [one for one in columns if not one.is_id and not _repeats_labels(one, k)]
    if not columns:
        return [[] for _ in range(k)]
    # A mode marks a cluster only if it is commoner there than elsewhere, and fairly common.
    strengths = np.array(
        [
            np.abs(one.contrast)
            if one.agreeing is None
            else np.where(one.agreeing > _MODE_SHARE * one.present, one.contrast, 0)
            for one in columns
        ]
    )
    chosen = []
    for cluster in range(k):
        order = np.argsort(-strengths[:, cluster], kind="stable")[:_MARKS].tolist()
        strong = [
            j for j in order if strengths[j, cluster] > _LEAST_CONTRAST * (j != order[0]) + 1e-9
        ]
        chosen.append([columns[j] for j in strong])
    readings = [
        frozenset(_describe(one, c, with_value=False) for one in own)
        for c, own in enumerate(chosen)
    ]
    counts = Counter(readings)  # clusters that would read alike are told apart by their values
    return [
        [(one.name, _describe(one, c, with_value=counts[readings[c]] > 1)) for one in own]
        for c, own in enumerate(chosen)
    ]


def _top_terms(fitted: Fitted, groups: Groups, names: Any) -> list[Marks]:
    """The columns in which a cluster's mean most exceeds that of all rows."""
    excess = means_and_contrasts(replace(fitted.rows), groups)[1]
    count, marks = min(_TERMS, fitted.rows.d), []
    for own in excess:
        top = np.argpartition(-own, count - 1)[:count]
        terms = [
            f"x{j}" if names is None else names[j]
            for j in top[np.lexsort((top, -own[top]))]
            if own[j] > 0
        ]
        marks.append([(term, term) for term in terms])
    return marks


def _exemplars(fitted: Fitted, k: int) -> NDArray[np.int64]:
    """Each cluster's row that is nearest to its centre, preferring whole rows that have weight."""
    rows, labels, costs = fitted
    costs = np.where(labels >= 0, costs, np.inf)
    if rows.measure.ignore_nan or rows.weights is not None:
        is_worse = np.zeros(rows.n, bool) if rows.weights is None else rows.weights == 0
        if rows.measure.ignore_nan:
            is_worse |= np.isnan(rows.values).any(axis=1)
        if rows.codes is not None:
            is_worse |= ~rows.codes.all(axis=1)
        has_better = np.bincount(labels[~is_worse] + 1, minlength=k + 1) > 0
        costs[is_worse & has_better[labels + 1]] = np.inf
    least = np.full(k + 1, np.inf)  # the last is that of the rows labelled -1
    np.minimum.at(least, labels, costs)
    found = np.flatnonzero((costs == least[labels]) & (labels >= 0))[::-1]
    exemplars = np.full(k, -1, np.int64)
    exemplars[labels[found]] = found
    return exemplars


def _summary_of(
    groups: Groups, columns: list[Column], marks: list[Marks], exemplars: NDArray[np.int64]
) -> Summary:
    typical: dict[str, NDArray[Any]] = {}
    for column in columns:
        own = column.typical
        if column.cells is not None:
            places, distinct = column.cells
            values = [
                distinct[places[row]] if min(row, places[row]) >= 0 else None for row in exemplars
            ]
            is_whole = all(type(value) is int for value in values)
            own = np.array(values) if is_whole else np.fromiter(values, object, len(values))
        typical[unused_name(column.name, typical)] = own
    return Summary(
        size=np.bincount(groups.labels + 1, minlength=groups.k + 1)[1:],
        share=groups.totals / (groups.totals.sum() or 1),
        exemplar=exemplars,
        marks=tuple(tuple(name for name, _ in own) for own in marks),
        columns=typical,
        _described=tuple(tuple(text for _, text in own) for own in marks),
    )


def _summarize_groups(
    X: Any,
    labels: NDArray[np.int32],
    k: int,
    weights: Any,
    names: list[str] | None,
    medoids: Any = None,
) -> Summary:
    """For labels alone. An exemplar is then nearest to its mean, in standard deviations."""
    groups = Groups(labels, k, read_weights(weights, len(labels), index_of(X)))
    columns = describe_table(X, groups)
    if names is not None and len(names) == len(columns):
        columns = [replace(one, name=name) for one, name in zip(columns, names, strict=True)]
    costs = np.zeros(len(labels))
    for values in numbers_in(X):
        own = Rows("X", values[:, None], len(values), 1)
        means, *_, deviation = means_and_contrasts(own, groups)
        if not counts_rows(values, len(values)):
            costs += np.nan_to_num(np.square((values - means[labels, 0]) / deviation), nan=1)
    rows = Rows("X", np.empty((len(labels), 0)), len(labels), 0, weights=groups.weights)
    exemplars = _exemplars(Fitted(rows, labels, costs), k) if medoids is None else medoids
    return _summary_of(groups, columns, _marks_among(columns, k), exemplars)


def _own_rows(fit: Clustering) -> Any:
    """The medoids, if those are rows."""
    return fit.medoids if fit._sites is None else None


def _with_distances(found: Summary, fitted: Fitted, groups: Groups) -> Summary:
    rows, labels, costs = fitted
    is_kept = labels >= 0
    labels, kilometres = labels[is_kept], costs[is_kept]
    if rows.measure.on_sphere:  # a cost is then the square of a chord
        kilometres = (
            2 * EARTH_RADIUS * np.arcsin(np.minimum(np.sqrt(kilometres) / (2 * EARTH_RADIUS), 1))
        )
    weights = np.ones(len(kilometres)) if rows.weights is None else rows.weights[is_kept]
    totals = np.bincount(labels, weights, groups.k).astype(float)
    sums = np.bincount(labels, weights * kilometres, groups.k)
    furthest = np.full(groups.k, np.nan)
    np.fmax.at(furthest, labels, kilometres)
    return replace(
        found, weight=totals, mean_km=sums / np.where(totals > 0, totals, np.nan), max_km=furthest
    )


def _summarize(X: Any, fit: Any, weights: Any, names: list[str] | None) -> Summary:
    if not is_result(fit) and np.ndim(fit) == 1:
        fit = paired(fit, index_of(X), "fit")
        labels, k = number_labels(fit, len(fit), None)
        if np.asarray(fit).dtype.kind in "iu" and np.max(fit) < len(fit):  # they keep their numbers
            labels, k = np.maximum(np.asarray(fit, np.int32), -1), int(np.max(fit)) + 1
        return _summarize_groups(X, labels, k, weights, names)
    if (
        checked_fit(fit)._measure.is_matrix
        and np.ndim(X) == 2
        and np.shape(X)[0] != np.shape(X)[1]
        and (fit._sites is None or np.shape(X)[1] != len(fit._sites))
        and fit.labels is not None
    ):
        return _summarize_groups(X, fit.labels, fit.k, weights, names, _own_rows(fit))
    try:
        fitted = read_fitted(X, fit, weights)
    except (ValueError, TypeError) as error:
        if are_rows_of(X, fit):
            return _summarize_groups(X, fit.labels, fit.k, weights, names, _own_rows(fit))
        if isinstance(error, OtherRowsError):
            raise ValueError(
                f"{error}. If they are the same rows, pass summary(X, fit.labels)"
            ) from None
        raise
    rows, groups = fitted.rows, Groups(fitted.labels, fit.k, fitted.rows.weights)
    if names is not None and len(names) != rows.width:
        raise ValueError(
            f"feature_names has {len(names)} names, but the fit has {rows.width} columns"
        )
    exemplars = _exemplars(fitted, fit.k) if _own_rows(fit) is None else _own_rows(fit)
    columns: list[Column]
    marks: list[Marks]
    if rows.measure.is_matrix:  # its columns are rows, and describe nothing
        columns, marks = [], [[] for _ in range(fit.k)]
    elif rows.sparse or (rows.d > WIDE and rows.measure.schema is None):
        columns = [] if rows.sparse else describe_columns(X, fit, rows, groups, only_others=True)
        marks = _marks_among(columns, fit.k) if columns else []
        marks = marks if any(marks) else _top_terms(fitted, groups, names or rows.names)
    else:
        columns, renaming = describe_columns(X, fit, rows, groups), iter(names or ())
        columns = [
            replace(one, name=next(renaming, one.name)) if one.is_fitted else one for one in columns
        ]
        marks = _marks_among(columns, fit.k)
    found = _summary_of(groups, columns, marks, exemplars)
    if fit.loads is not None and fit.labels is None:  # found anew, they may differ a little
        found = replace(found, load=loads_of(rows, fitted.labels, fit.k))
    return _with_distances(found, fitted, groups) if rows.measure.has_places else found


@naming_synonyms
def summary(
    X: Any, fit: Any, *, weights: Any = None, feature_names: Iterable[Any] | None = None
) -> Summary:
    """Describe each cluster in the caller's own columns and units.

    The figures are those of a group-by on all rows. Missing cells are left out of them.

    Parameters
    ----------
    X : array, data frame or sparse matrix of shape (n, d)
        The rows that were fitted, in the same order. A data frame may have more columns, which are
        described too. It may be the raw table, if the fit was on logged or scaled columns.
    fit : Clustering or array of shape (n,)
        Their clustering, or only their labels.
    weights : array of shape (n,), optional
        The weights that the fit had. A fit does not keep them.
    feature_names : iterable of str, optional
        A name for each column of the fit, such as the terms of a tf-idf matrix.

    Returns
    -------
    Summary
        One row per cluster. It prints as a table.

    Raises
    ------
    ValueError
        If X does not have the rows and columns of the fit.
    TypeError
        If `fit` is neither a `Clustering` nor labels.

    Examples
    --------
    >>> table = {"age": [20, 22, 27, 61, 65], "plan": ["free", "free", "paid", "paid", "paid"]}
    >>> ckmeans.summary(table, ckmeans.kmeans({"age": table["age"]}, 2))
    5 rows in 2 clusters
    cluster  size  share  exemplar   age  plan
          0     3  60.0%         1  23.0  free
          1     2  40.0%         3  63.0  paid
    What sets each apart:
    0: low age, plan = free (67%)
    1: high age, plan = paid (100%)
    """
    names = None if feature_names is None else list(map(str, feature_names))
    found = _summarize(collected(X), fit, weights, names)
    return replace(found, load=fit.loads) if is_result(fit) and found.load is None else found
