"""Learns the measure from the table that is to be fitted, or takes over that of an earlier fit."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans import _core
from ckmeans._base import arguments
from ckmeans._diagnose import check_columns
from ckmeans._gate import matching
from ckmeans._gate.categories import Column, Schema, kind_of_column, pick_categories
from ckmeans._gate.names import Names, is_numbered, names_of
from ckmeans._gate.streams import collected
from ckmeans._measure.clashes import check_length, check_options
from ckmeans._measure.matrices import check_distances
from ckmeans._measure.measure import Measure
from ckmeans._measure.reading import listed, locate, read, read_weights, select
from ckmeans._measure.rows import Rows
from ckmeans._mistakes import refuse_ids
from ckmeans._result import Clustering


def begin(
    model: Clustering | None,
    *,
    metric: Any = "euclidean",
    has_medoids: bool = False,
    has_categories: bool = False,
    nan: Any = "raise",
    standardize: Any = False,
) -> tuple[Measure, bool]:
    """The measure as the arguments give it, and whether its scale is still to be found."""
    metric = arguments.one_of(
        "metric", metric, arguments.DISTANCES if has_medoids else arguments.FIT_METRICS
    )
    nan = arguments.one_of("nan", nan, ("raise", "omit", "ignore"))
    standardize = arguments.flag("standardize", standardize)
    measure = Measure(metric, has_medoids, schema=Schema(()) if has_categories else None)
    if model is not None:
        theirs = model._measure
        if (own := _function_of(theirs)) != _function_of(measure):
            raise TypeError(f"the given fit is of {own}; pass it to {own}, or pass its centers")
        if metric not in ("euclidean", theirs.metric):
            raise ValueError(
                f"metric is {metric!r}, but the given fit has {theirs.metric!r}; leave metric out, "
                "or pass the fit's centers"
            )
        if standardize and theirs.scale is None:
            raise ValueError(
                "standardize is True, but the given fit was not standardized; leave standardize "
                "out, or pass the fit's centers"
            )
        measure = theirs._replace(schema=theirs.schema and theirs.schema.emptied())
    if nan != "raise":
        measure = measure._replace(omit_nan=nan == "omit", ignore_nan=nan == "ignore")
    if has_categories or measure.has_ranges:
        measure = measure._replace(ignore_nan=True)
    if standardize:
        check_options("standardize=True", *measure.options)
    return measure, standardize and model is None


def _function_of(measure: Measure) -> str:
    return "kmedoids" if measure.has_medoids else "kprototypes" if measure.schema else "kmeans"


def with_names(measure: Measure, names: Names | None) -> Measure:
    """The measure that reads the columns which the caller has named."""
    if names is None or measure.width is None:
        return measure if names is None else measure._replace(names=names)
    fitted = set(measure.sources_in(set(names)))
    if fitted and fitted != set(names):
        raise ValueError("columns differs from the columns of the given fit; leave columns out")
    return measure if fitted else measure._replace(names=names)


def _with_schema(X: Any, measure: Measure, categorical: Any, *, is_strict: bool) -> Measure:
    """Finds each column's kind. A table of numbers alone needs no schema under Gower's distance."""
    frame, positions = locate(X, measure, "X")
    if not positions:
        raise ValueError("X is empty: it has 0 columns")
    is_auto = categorical is None or (isinstance(categorical, str) and categorical == "auto")
    picked = pick_categories(frame, "auto" if is_auto else categorical)
    columns = [
        kind_of_column(frame, at, is_category=picked[at], has_ranks=measure.has_ranges)
        for at in positions
    ]
    if not is_strict:
        columns = [Column("category") if own.is_coded else own for own in columns]
    is_plain = measure.has_ranges and all(own.kind == "number" for own in columns)
    names = names_of(frame) and tuple(str(frame.labels[at]) for at in positions)
    is_numbered_frame = names is None and frame.has_labels and is_numbered(frame)
    schema = None if is_plain else Schema(tuple(columns))
    return measure._replace(
        width=len(columns), names=names, numbered=is_numbered_frame, schema=schema
    )


def _check_categories(rows: Rows, *, are_guessed: bool, may_be_ids: bool) -> None:
    assert rows.measure.schema is not None
    columns = [own for own in rows.measure.schema.columns if own.is_coded]
    for j, column in enumerate(columns):
        assert rows.codes is not None
        name = (
            rows.names[rows.d + j]
            if rows.measure.names and rows.names
            else int(rows.measure.schema.order[rows.d + j])
        )
        found = rows.codes[:, j].astype(np.intp) - 1, column.values
        if column.kind == "text":
            matching.check_spellings(name, column.values)
            if are_guessed:
                matching.check_not_hidden(name, found, column.values)
        if may_be_ids:
            matching.check_not_an_id(name, found)


def _extremes(rows: Rows) -> tuple[NDArray[Any], NDArray[Any]]:
    """Of each column, over the rows that count."""
    counts = np.ones(rows.n, bool) if rows.weights is None else rows.weights > 0
    if rows.measure.omit_nan:
        counts &= ~np.isnan(rows.values).any(axis=1)
        counts &= rows.codes is None or rows.codes.all(axis=1)
    values = rows.values if counts.all() or not counts.any() else rows.values[counts]
    return np.fmin.reduce(values).astype(np.float64), np.fmax.reduce(values).astype(np.float64)


def _ranges(rows: Rows) -> NDArray[np.float64]:
    low, high = _extremes(rows)
    with np.errstate(over="ignore"):
        ranges = np.minimum(high - low, np.finfo(float).max)
    return np.where(ranges > _core.ROUNDING_NOISE * np.abs(high), ranges, 1)


def _default_gamma(rows: Rows, deviations: Any) -> float:
    low, high = _extremes(rows)
    with np.errstate(over="ignore"):
        gamma = float(np.mean((high > low) * deviations**2)) or 1.0
    if gamma == np.inf:
        raise ValueError(
            "X has values so large that their variance overflows; pass standardize=True"
        )
    return gamma


def learn(
    X: Any,
    *options: str,
    argument: str = "X",
    model: Clustering | None = None,
    columns: Any = None,
    weights: Any = None,
    categorical: Any = None,
    gamma: Any = None,
    n_threads: Any = None,
    is_strict: bool = True,
    **measuring: Any,
) -> Rows:
    """The rows with their weights and their measure. `options` are the call's others.

    The table has categories if `categorical` is given. Unless `is_strict`, they are taken as they
    are, and no column is refused for what it seems to be.
    """
    measure, finds_scale = begin(model, has_categories=categorical is not None, **measuring)
    if columns is not None:
        options = (*options, "columns")
    check_options(*options, *measure.options)
    check_length(X, argument, *options, *measure.options)
    if columns is not None or measure.ignore_nan:  # it is read twice
        X, names = select(collected(X, argument), listed(columns), argument)
        measure = with_names(measure, names)
    if model is None and (measure.has_ranges or categorical is not None):
        measure = _with_schema(X, measure, categorical, is_strict=is_strict)
    rows = read(X, measure, argument, among_rows=True)
    rows.allow(*options)
    rows.weights, measure = read_weights(weights, rows.n, rows.index), rows.measure
    if measure.is_matrix:
        check_distances(rows)
    if model is not None:
        model._check_units(rows)
    if is_strict and model is None and columns is None:
        refuse_ids(rows)
    if is_strict and measure.schema is not None:
        is_auto = categorical is None or (isinstance(categorical, str) and categorical == "auto")
        is_new = model is None
        _check_categories(
            rows, are_guessed=is_auto and is_new, may_be_ids=is_new and columns is None
        )
    if measure.has_ranges:
        check_columns(rows)
    if model is None and measure.has_ranges and rows.d:
        measure = measure._replace(scale=_ranges(rows))
    finds_gamma = categorical is not None and gamma is None and model is None
    if (finds_scale or finds_gamma) and rows.d:
        deviations = _core.column_scale(rows, arguments.threads(n_threads))
        measure = measure._replace(scale=deviations if finds_scale else None)
        gamma = _default_gamma(rows, 1 if finds_scale else deviations) if finds_gamma else gamma
    rows.measure = (
        measure if gamma is None else measure._replace(gamma=arguments.positive("gamma", gamma))
    )
    return rows
