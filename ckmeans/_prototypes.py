"""The result of `kmodes` and `kprototypes`."""

from __future__ import annotations

import json
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from ckmeans import _core
from ckmeans._base.table import ELLIPSIS, shown
from ckmeans._base.values import format_for, to_text
from ckmeans._gate.categories import Schema
from ckmeans._gate.input import Rows
from ckmeans._gate.matching import Seen
from ckmeans._result import Clustering

_SHOWN_COLUMNS = 12


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Prototypes(Clustering):
    """The result of `kmodes` and `kprototypes`: a `Clustering` of a table with categories.

    Attributes
    ----------
    centers : object array of shape (k, d)
        Each cluster's typical row, in the caller's own values.
    categorical : tuple of int
        The positions of the columns that are categories.
    gamma : float
        What each category that differs adds to the squared distance over the other columns.
    scale : array or None
        The standard deviations of those other columns, if the fit was standardized.

    Examples
    --------
    >>> fit = ckmeans.kprototypes([[1.0, "a"], [3.0, "a"], [9.0, "b"]], 2, gamma=5)
    >>> fit.centers.tolist(), fit.categorical, fit.gamma
    ([[2.0, 'a'], [9.0, 'b']], (1,), 5.0)
    """

    _has_categories: ClassVar[bool] = True
    categorical: tuple[int, ...]
    gamma: float
    _seen: tuple[Seen, ...] | None = None  # per column of categories

    @classmethod
    def _from_outcome(cls, rows: Rows, outcome: _core.Outcome, **fields: Any) -> Self:
        schema: Schema = rows.schema
        return super()._from_outcome(
            rows,
            outcome,
            centers=schema.decode(outcome.centers),
            feature_names=schema.names,
            categorical=tuple(np.flatnonzero(schema.is_category).tolist()),
            gamma=rows.gamma,
            _seen=schema.remembered,
            **fields,
        )

    @cached_property
    def _schema(self) -> Schema:
        is_category = tuple(at in self.categorical for at in range(self.centers.shape[1]))
        seen = self._seen or (None,) * len(self.categorical)
        schema = Schema(self.feature_names, self._numbered, is_category, (), seen)
        return schema.of_centers(self.centers)

    @cached_property
    def _exact_centers(self) -> NDArray[np.float64]:
        return self._schema.encode(self.centers)

    def _centers_for(self, rows: Rows) -> NDArray[np.float64]:
        schema: Schema = rows.schema
        return schema.encode(self.centers)

    def _measured(self, rows: Rows) -> Rows:
        return replace(
            rows,
            scale=self.scale,
            gamma=self.gamma,
            metric=self.metric,
            has_medoids=self.medoids is not None,
            omit_nan=self._omit_nan,
        )

    def _read(self, X: Any) -> Rows:
        return self._measured(self._schema.read(X, "X"))

    def _read_to_compare(self, X: Any) -> Rows:
        return self._measured(self._schema.read_whole(X, "X"))

    def _entries(self) -> dict[str, Any]:
        numeric = [at for at in range(self.centers.shape[1]) if at not in self.categorical]
        modes = to_text(self.centers[:, list(self.categorical)].tolist())
        seen = None
        if self._seen is not None:
            seen = json.dumps([None if one is None else sorted(one) for one in self._seen])
        entries = super()._entries()
        return entries | {
            "ckmeans_format": max(format_for(modes), entries["ckmeans_format"]),
            "centers": self.centers[:, numeric].astype(np.float64),
            "modes": modes,
            "categorical": np.array(self.categorical, np.int64),
            "gamma": self.gamma,
            "seen": seen,
        }

    @property
    def _name(self) -> str:
        if self.medoids is not None:
            return super()._name
        return "k-modes" if len(self.categorical) == self.centers.shape[1] else "k-prototypes"

    def _center_columns(self, most: int | None) -> list[tuple[str, NDArray[Any] | None]]:
        names = self.feature_names or [f"x{at}" for at in range(self.centers.shape[1])]
        return [
            ("...", None)
            if at == ELLIPSIS
            else (
                names[at],
                self.centers[:, at].astype(object if at in self.categorical else float),
            )
            for at in shown(len(names), most or _SHOWN_COLUMNS)
        ]
