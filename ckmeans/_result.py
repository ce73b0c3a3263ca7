"""The result of a fit."""

from __future__ import annotations

import os
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from ckmeans import _core
from ckmeans._base.archive import write_archive
from ckmeans._base.arguments import SPHERICAL
from ckmeans._base.synonyms import ATTRIBUTES
from ckmeans._base.table import ELLIPSIS, Table, shown, texts, with_gap
from ckmeans._gate.input import Rows, read_rows
from ckmeans._gate.names import Names, numbering

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from ckmeans._ckmeans import Packed

_SHOWN_CLUSTERS, _SHOWN_COLUMNS = 20, 6
_SAVED = (
    *("centers", "labels", "sizes", "withinss", "inertia", "totss", "n_iter", "converged"),
    *("stop_reason", "method", "metric", "scale", "feature_names"),
)


class Frozen:
    """Makes a frozen dataclass's arrays read-only, after unpickling too."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    if not TYPE_CHECKING:  # which would then accept any attribute

        def __getattr__(self, name: str) -> Any:
            ours = ATTRIBUTES.get(name, name.removesuffix("_"))
            is_ours = ours != name and (ours in vars(self) or hasattr(type(self), ours))
            hint = f"; here it is called {ours!r}" if is_ours else ""
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}{hint}")


@dataclass(frozen=True, eq=False)
class History(Frozen):
    """Each array has n_iter + 1 entries: the start with its assignment first, the result last."""

    centers: NDArray[Any]
    labels: NDArray[np.int32]
    withinss: NDArray[np.float64]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Clustering(Frozen):
    """An immutable k-means result.

    Attributes
    ----------
    labels : int32 array of shape (n,)
        Each row's nearest centre, from 0; -1 for an omitted row.
    centers : array of shape (k, d), in the units of X
    sizes, withinss : arrays of shape (k,)
        Each cluster's number of rows and weighted sum of squared distances.
    inertia, totss, betweenss : float
        The sum of `withinss`, the same for a single cluster, and their difference.
    n_iter, converged, seed, method
        How the run went. `method` is the one that ran.
    stop_reason : {"tolerance", "effort", "max_iter", "callback"} or None
        Why the run ended. `converged` is true for the first two. It is None for a model that was
        saved without one.
    metric, scale
        How distance is measured. `scale` holds the standard deviations, if standardized.
    feature_names : tuple of str or None
    history : None, or the `centers`, `labels` and `withinss` of every iteration
    """

    labels: NDArray[np.int32]
    centers: NDArray[Any]
    sizes: NDArray[np.int64]
    withinss: NDArray[np.float64]
    inertia: float
    totss: float
    n_iter: int
    converged: bool
    method: str
    stop_reason: str | None = None
    seed: int | None = None
    metric: str = "euclidean"
    scale: NDArray[np.float64] | None = None
    feature_names: tuple[str, ...] | None = None
    history: History | None = None
    _omit_nan: bool = False
    _ignore_nan: bool = False
    _numbered: bool = False
    _limits: NDArray[np.int64] | None = None  # 2 x k: the least and the most rows of each cluster

    @classmethod
    def _from_outcome(cls, rows: Rows, outcome: _core.Outcome, **fields: Any) -> Self:
        own: dict[str, Any] = {
            "centers": outcome.centers.astype(rows.dtype),
            "feature_names": rows.names,
        }
        return cls(
            labels=outcome.labels,
            sizes=outcome.sizes,
            withinss=outcome.withinss,
            inertia=outcome.inertia,
            totss=outcome.totss,
            n_iter=outcome.n_iter,
            converged=outcome.converged,
            method=outcome.method,
            stop_reason=outcome.stop_reason,
            metric=rows.metric,
            scale=rows.scale,
            _omit_nan=rows.omit_nan,
            _ignore_nan=rows.ignore_nan,
            _numbered=rows.numbered,
            **own | fields,
        )

    @property
    def k(self) -> int:
        """The number of clusters."""
        return len(self.centers)

    @property
    def betweenss(self) -> float:
        """The part of `totss` that the clusters explain."""
        return max(self.totss - self.inertia, 0.0)

    @cached_property
    def _exact_centers(self) -> NDArray[np.float64]:
        return np.asarray(self.centers, np.float64).reshape(self.k, -1)

    @cached_property
    def _packed_centers(self) -> Packed:
        return _core.pack(self._exact_centers, self.scale, self.metric)

    def _centers_for(self, rows: Rows) -> NDArray[np.float64]:
        """The centres as the core takes them for the rows that were fitted."""
        return self._exact_centers

    @cached_property
    def _n_columns(self) -> int:
        return self.centers.size // self.k

    @cached_property
    def _column_labels(self) -> Names | None:
        return numbering(self._n_columns) if self._numbered else self.feature_names

    def _read_values(self, X: Any) -> Rows:
        return read_rows(X, "X", self._column_labels, least_rows=0)

    def _read(self, X: Any) -> Rows:
        rows = self._read_values(X)
        rows.require_columns(self._n_columns)
        if self.scale is not None or self.metric == "correlation":
            rows.require_dense("a standardized or correlation fit")
        rows.scale, rows.metric, rows.omit_nan = self.scale, self.metric, self._omit_nan
        rows.ignore_nan = self._ignore_nan
        if rows.is_mixed:
            rows.require_dense(rows.feature)
        return rows

    def _read_to_compare(self, X: Any) -> Rows:
        """Rows that can be measured against each other, and not only against the centres."""
        return self._read(X)

    def predict(self, X: Any) -> NDArray[np.int32]:
        """Return the nearest centre of each row, measured as in the fit.

        A frame's columns are matched by name. NaN is an error unless the fit allowed it.
        """
        rows = self._read(X)
        if _core.takes_packed(rows, len(self.centers)):
            return _core.label_packed(rows, self._packed_centers)
        return _core.label(rows, self._exact_centers, None)

    def transform(self, X: Any) -> NDArray[Any]:
        """Return the (n, k) distances, not squared, from rows to centres, as in the fit."""
        return _core.transform(self._read(X), self._exact_centers, None)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result to exactly this path, atomically, as a .npz file for `ckmeans.load`."""
        write_archive(self._entries(), path)

    def _entries(self) -> dict[str, Any]:
        """What a saved model holds, as docs/saved-models.md lists it. None is left out."""
        entries = {name: getattr(self, name) for name in _SAVED}
        fits_format_1 = self.metric != "manhattan" and not self._ignore_nan
        entries["ckmeans_format"] = 1 if fits_format_1 else 2
        entries["ignore_nan"] = self._ignore_nan or None
        entries["omit_nan"] = self._omit_nan
        entries["limits"] = self._limits
        entries["numbered"] = self._numbered or None
        entries["seed"] = None if self.seed is None else np.uint64(self.seed)
        if self.history is not None:
            entries |= {f"history_{name}": value for name, value in vars(self.history).items()}
        return entries

    def _center_columns(self) -> list[tuple[str, NDArray[Any] | None]]:
        names = self.feature_names
        return [
            ("...", None) if j == ELLIPSIS else (names[j] if names else f"x{j}", self.centers[:, j])
            for j in shown(self.centers.shape[1], _SHOWN_COLUMNS)
        ]

    @property
    def _name(self) -> str:
        return "k-medians" if self.metric == "manhattan" else "k-means"

    def _table(self) -> Table:
        positions = shown(self.k, _SHOWN_CLUSTERS)
        kept = [position for position in positions if position != ELLIPSIS]
        columns = [("cluster", list(map(str, kept))), ("size", list(map(str, self.sizes[kept])))]
        columns.append(("withinss", [f"{own:.6g}" for own in self.withinss[kept]]))
        for name, values in self._center_columns():
            columns.append((name, ["..."] * len(kept) if values is None else texts(values[kept])))
        remarks = {
            self.method: True,
            f"{self.n_iter} iteration{'s' * (self.n_iter != 1)}": self.method != "optimal",
            "not converged": not self.converged,
            f"stopped by {self.stop_reason}": bool(self.stop_reason) and self.method != "optimal",
            "standardized": self.scale is not None,
            self.metric: self.metric in SPHERICAL,
        }
        how = ", ".join(remark for remark, applies in remarks.items() if applies)
        share = (
            f" ({self.betweenss / self.totss:.1%} of totss {self.totss:.6g})" if self.totss else ""
        )
        return Table(
            f"{self._name}: {self.sizes.sum()} rows in {self.k} cluster{'s' * (self.k != 1)} "
            f"({how})",
            [(name, with_gap(cells, positions)) for name, cells in columns],
            [f"inertia {self.inertia:.6g}, betweenss {self.betweenss:.6g}{share}"],
        )

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()
