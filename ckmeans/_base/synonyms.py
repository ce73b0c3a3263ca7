"""What other packages call our arguments and attributes, so that errors can name ours."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

ATTRIBUTES = {
    **dict.fromkeys(("cluster_centers_", "cluster_centroids_", "centroids", "centres"), "centers"),
    **dict.fromkeys(("cost_", "tot_withinss"), "inertia"),
    "n_clusters": "k",
    "cluster": "labels",
    "size": "sizes",
    "feature_names_in_": "feature_names",
}
_ARGUMENTS = {
    **dict.fromkeys(("n_clusters", "n_classes", "n_colors", "colors", "num_clusters"), "k"),
    **dict.fromkeys(("sample_weight", "weight"), "weights"),
    "random_state": "seed",
    "n_jobs": "n_threads",
    "nstart": "n_init",
    "algorithm": "method",
    "verbose": "progress",
    "size_min": "sizes",
    "size_max": "sizes",
}

TAKES_NO_NAN = "takes no `nan`: beside categories, missing cells are always ignored"

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")


def naming_synonyms(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """Makes the TypeError for another package's keyword say what it is called here."""
    code = function.__code__
    names = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    synonyms = {theirs: ours for theirs, ours in _ARGUMENTS.items() if ours in names}

    @functools.wraps(function)
    def call(*arguments: _Parameters.args, **keywords: _Parameters.kwargs) -> _Result:
        if "nan" in keywords and function.__name__ in ("kmodes", "kprototypes"):
            raise TypeError(f"{function.__name__}() {TAKES_NO_NAN}")
        for name in keywords:
            if name in synonyms:
                raise TypeError(
                    f"{function.__name__}() got an unexpected keyword argument {name!r}; "
                    f"here it is called {synonyms[name]!r}"
                )
        return function(*arguments, **keywords)

    return call
