"""The one table of which options combine. An option is named as its errors show it."""

from __future__ import annotations

import functools
from typing import Any

from ckmeans._ckmeans import MAX_ROWS_32

SPARSE, EXACT = "sparse rows", "the exact 1-D method; pass method='multilevel'"

_DIRECTIONS = ("metric='cosine'", "metric='correlation'", "metric='geographic'")
_MIXED = ("metric='manhattan'", "nan='ignore'", "categories")
_LIMITS = ("sizes", "capacity")
_BLOCKS = ("kmeans_stream", "ckmeans.dask")
_MOVES = ("method='hartigan'", "method='minibatch'")
_WHOLE_TABLE = ("metric='gower'", "metric='precomputed'")

# No option of the first group goes with any of the second. The third part is the advice.
_CLASHES = (
    (("nan='ignore'",), (*_DIRECTIONS, "metric='precomputed'"), "use nan='omit'"),
    (("nan='ignore'",), ("kmedoids",), "use nan='omit', or metric='gower', which allows gaps"),
    (("standardize=True",), _DIRECTIONS, "scale the columns first"),
    (("standardize=True",), ("metric='gower'",), "that divides each column by its range"),
    (("standardize=True",), ("metric='precomputed'",), "X already holds distances"),
    (("columns",), ("metric='precomputed'",), "to choose among the sites, pass candidates"),
    (("init='ward'",), (*_MIXED, "kmedoids"), "use 'k-means++' or 'random'"),
    (_MOVES, (*_MIXED, "kmedoids"), "use 'auto' or 'lloyd'"),
    (_LIMITS, (*_MOVES, "method='optimal'"), "use 'auto' or 'lloyd'"),
    (("capacity",), ("sizes",), "keep one of them"),
    (
        ("fixed", "init"),
        ("method='optimal'",),
        "it needs no start, so init must not be an array; use 'auto'",
    ),
    (("method='optimal'",), (*_DIRECTIONS, "categories", "kmedoids"), "use 'auto'"),
    (("n_nearest",), _LIMITS, "limits hold for one label to a row"),
    (("a range of k",), ("metric='manhattan'",), "pass one k, or use choose_k"),
    (("choose_k",), (*_LIMITS, "fixed"), "choose k without it, then pass both to kmeans"),
    (("criterion='gap'",), (*_MIXED[1:], "kmedoids"), "use 'silhouette'"),
    (("history",), ("categories", "kmedoids"), "record the steps with a callback"),
    (_BLOCKS, (*_MIXED, "kmedoids"), "that needs the rows in memory"),
    (_BLOCKS, _LIMITS, "limits need the rows in memory. To go on without, pass the fit's centers"),
)
_NEED_DENSE = {
    *("nan='ignore'", "categories", "metric='correlation'", "metric='geographic'", *_WHOLE_TABLE),
    *("init='ward'", "method='optimal'", "criterion='gap'", "ward", "kmeans_1d", "a plot"),
}
_BY_VALUE = ("init", "method", "standardize", "criterion")
_NUMBER_ROWS_IN_32_BITS = (*_LIMITS, "kmedoids", *_MIXED, "ward", "kmeans_1d", EXACT)


@functools.lru_cache(256)
def check_options(*options: str) -> None:
    for firsts, seconds, advice in _CLASHES:
        for first in (option for option in options if option in firsts):
            for second in (option for option in options if option in seconds):
                raise ValueError(f"{first} cannot be combined with {second}; {advice}")
    for option in options if SPARSE in options else ():
        if option in _NEED_DENSE or (option == "metric='manhattan'" and "kmedoids" not in options):
            raise TypeError(f"{option} does not work on sparse X; pass X.toarray()")


def check_length(X: Any, argument: str, *options: str) -> None:
    """Refuses more rows than an option can number. This comes before X is copied."""
    n = (getattr(X, "shape", None) or (0,))[0]
    if not isinstance(n, int) or n <= MAX_ROWS_32:
        return
    for option in (option for option in _NUMBER_ROWS_IN_32_BITS if option in options):
        raise ValueError(f"{argument} has {n} rows, above the limit of {MAX_ROWS_32} for {option}")


def chosen(**arguments: Any) -> list[str]:
    """The options that these arguments stand for. None and False stand for none."""
    return [
        f"{name}={value!r}" if name in _BY_VALUE and isinstance(value, str | bool) else name
        for name, value in arguments.items()
        if value is not None and value is not False
    ]
