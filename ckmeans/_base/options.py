"""The options that are words, as types, so that an editor offers them and a checker knows them."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any, Literal, Protocol, TypeAlias

InitName: TypeAlias = Literal["k-means++", "random", "farthest", "ward"]
Method: TypeAlias = Literal[
    "auto", "lloyd", "hartigan", "swap", "minibatch", "optimal", "multilevel"
]
Metric: TypeAlias = Literal["euclidean", "cosine", "correlation", "manhattan", "geographic"]
BlockMetric: TypeAlias = Literal["euclidean", "cosine", "correlation", "geographic"]
ColumnMetric: TypeAlias = Literal["euclidean", "manhattan"]
Distance: TypeAlias = Literal[
    "euclidean", "sqeuclidean", "manhattan", "cosine", "geographic", "gower", "precomputed"
]
Nan: TypeAlias = Literal["raise", "omit", "ignore"]
RowNan: TypeAlias = Literal["raise", "omit"]
Criterion: TypeAlias = Literal[
    "calinski-harabasz", "elbow", "silhouette", "davies-bouldin", "gap", "combined"
]
Grade: TypeAlias = Literal["clear", "weak", "none"]
Sizes: TypeAlias = Literal["equal"] | tuple[Any, Any] | list[Any] | None


class _HasCenters(Protocol):
    @property
    def centers(self) -> Any: ...


class _HasShape(Protocol):
    @property
    def shape(self) -> Any: ...


# A string is a sequence too, so sequences are listed by their types.
Init: TypeAlias = (
    InitName
    | _HasShape
    | list[Any]
    | tuple[Any, ...]
    | range
    | Mapping[Any, Collection[Any]]
    | _HasCenters
)
