"""A measure and its centres as the entries of a saved model, and back (docs/saved-models.md)."""

from __future__ import annotations

import json
import math
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans._base.archive import Archive, require
from ckmeans._base.arguments import DISTANCES, FIT_METRICS
from ckmeans._base.values import format_for, from_text, to_text
from ckmeans._gate.categories import KINDS, Column, Schema
from ckmeans._gate.dates import Timeline
from ckmeans._gate.factors import is_missing
from ckmeans._measure.measure import Measure


def _levels_of(column: Column) -> list[Any]:
    if column.timeline is not None:
        return [column.timeline.origin[()], column.timeline.origin.dtype.str]
    return column.values if column.kind == "ordered" else []


def _entries_of_table(schema: Schema, centers: NDArray[Any]) -> dict[str, Any]:
    is_number = np.array([column.kind == "number" for column in schema.columns])
    others = [column for column in schema.columns if column.kind != "number"]
    modes, kinds = to_text(centers[:, ~is_number].tolist()), [column.kind for column in others]
    has_ranks = not all(column.is_coded for column in others)
    is_new = has_ranks or any(column.has_variants for column in others)
    seen = [None if column.seen is None else sorted(column.seen) for column in others]
    return {
        "ckmeans_format": 5 if is_new else format_for(modes),
        "centers": centers[:, is_number].astype(np.float64),
        "modes": modes,
        "variants": is_new or None,
        "categorical": np.flatnonzero(~is_number).astype(np.int64),
        "kinds": kinds if set(kinds) - {"category"} else None,
        "levels": to_text(list(map(_levels_of, others))) if has_ranks else None,
        "seen": json.dumps(seen) if any(own is not None for own in seen) else None,
    }


def entries_of(measure: Measure, centers: NDArray[Any]) -> dict[str, Any]:
    """`ckmeans_format` is the oldest format that can hold these."""
    entries: dict[str, Any] = {
        "ckmeans_format": 1 if not measure.is_mixed else 2,
        "centers": centers,
        "metric": measure.metric,
        "scale": measure.scale,
        "feature_names": measure.names,
        "numbered": measure.numbered or None,
        "omit_nan": measure.omit_nan,
        "ignore_nan": measure.ignore_nan or None,
    }
    if measure.schema is not None:
        entries |= _entries_of_table(measure.schema, centers) | {"gamma": measure.gamma}
    if (timeline := measure.timeline) is not None:
        entries |= {"ckmeans_format": 2, "origin": timeline.origin[None], "zone": timeline.zone}
    if measure.has_medoids or measure.has_places:
        entries["ckmeans_format"] = max(entries["ckmeans_format"], 4)
    return entries


def _restore_table(archive: Archive, numbers: NDArray[Any]) -> tuple[Schema, NDArray[Any]]:
    others = archive.read("categorical", "i", (-1,)).tolist()
    m, d = len(others), numbers.shape[1] + len(others)
    require(
        others == sorted(set(others) & set(range(d))), "its categorical columns are out of range"
    )
    centers = np.empty((len(numbers), d), object)
    centers[:, [at for at in range(d) if at not in others]] = numbers
    for center, own in zip(centers, from_text(archive.read("modes", "U", ())), strict=True):
        for at, mode in zip(others, own, strict=True):
            is_valid = isinstance(mode, Hashable) and ("medoids" in archive or not is_missing(mode))
            require(is_valid, "one of its modes is not a category")
            center[at] = mode
    kinds = archive.read("kinds", "U", (m,)).tolist() if "kinds" in archive else ["category"] * m
    levels = from_text(archive.get("levels", "U", ()) or json.dumps([[]] * m))
    lists = json.loads(archive.get("seen", "U", ()) or json.dumps([None] * m))
    require(len(lists) == m, "its lists of seen values are too few or many")
    require(set(kinds) <= set(KINDS[1:]), "a kind of column is unknown")
    columns, seen = [Column()] * d, [None] * d
    has_variants = "variants" in archive
    for at, kind, own, remembered in zip(others, kinds, levels, lists, strict=True):
        timeline = Timeline(np.array(*own)) if kind == "date" else None
        columns[at] = Column(kind, [] if timeline else own, None, timeline, has_variants)
        seen[at] = remembered and frozenset(map(str, remembered))
    return Schema(tuple(columns)).of_centers(centers, seen), centers


def restore_measure(archive: Archive, k: int) -> tuple[Measure, NDArray[Any]]:
    """The measure and the centres. Values that no fit could have had are refused."""
    measure = Measure(
        archive.read("metric", "U", ()),
        has_medoids="medoids" in archive,
        omit_nan=archive.read("omit_nan", "b", ()),
        ignore_nan=bool(archive.get("ignore_nan", "b", ())),
        numbered=bool(archive.get("numbered", "b", ())),
    )
    known = DISTANCES if measure.has_medoids else FIT_METRICS
    require(measure.metric in known, "its metric is unknown")
    kind = "f"
    if "origin" in archive:
        origin = archive.read("origin", "Mm", (1,)).reshape(())
        timeline, kind = Timeline(origin, archive.get("zone", "U", ())), origin.dtype.kind
        measure = measure._replace(timeline=timeline)
    centers = archive.read("centers", kind, (-1,) if "ranges" in archive else (-1, -1))
    is_valid = ~np.isinf(centers) if measure.has_ranges else np.isfinite(centers)
    is_valid |= measure.is_matrix and centers == np.inf
    require(k and is_valid.all(), "its centres are empty or not finite")
    require(len(centers) == k, "sizes has the wrong shape")
    n_codes = 0
    if "modes" in archive:
        schema, centers = _restore_table(archive, centers)
        gamma = float(archive.read("gamma", "fi", ()))  # released k-modes models have an integer
        require(0 < gamma < math.inf, "its gamma is not positive")
        measure, n_codes = measure._replace(schema=schema, gamma=gamma), len(schema.categories)
    require(d := centers.size // k, "its centres are empty")
    names, scale = (
        archive.get("feature_names", "U", (d,)),
        archive.get("scale", float, (d - n_codes,)),
    )
    require(scale is None or (np.isfinite(scale) & (scale > 0)).all(), "its scale is not positive")
    names = None if names is None else tuple(names.tolist())
    return measure._replace(width=d, names=names, scale=scale), centers
