"""The two coordinates in which rows and centres are drawn."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from ckmeans._base import arguments
from ckmeans._calls.criteria import measured
from ckmeans._calls.fitted import checked_fit
from ckmeans._gate.input import Rows
from ckmeans._prototypes import Prototypes
from ckmeans._result import Clustering
from ckmeans.plot._style import literal

if TYPE_CHECKING:
    from numpy.typing import NDArray

_COMPONENT_ENTRIES = 2_000_000  # principal components come from a sample of about this size
_MOST_STRETCH = 5  # one axis may span this many times the other and still share its unit


def read_any(fit: Clustering, X: Any) -> Rows:
    rows = checked_fit(fit)._read_to_compare(X)
    if not rows.n:
        raise ValueError("X is empty: it has 0 rows")
    rows.require_dense("a plot")
    return rows


def read(fit: Clustering, X: Any) -> Rows:
    """Rows that have a place in a plane."""
    if checked_fit(fit).centers.dtype.kind in "Mm":
        raise TypeError("fit is of dates or durations; draw it with plot.histogram")
    if isinstance(fit, Prototypes):
        raise TypeError("fit has categories; draw it with plot.profiles or plot.silhouette")
    return read_any(fit, X)


def _position(column: Any, names: Sequence[str]) -> int:
    if not isinstance(column, str):
        return arguments.count("each of columns", column, 0, len(names) - 1)
    if column not in names:
        raise ValueError(f"columns names {column!r}, which is not a column of the fit")
    return names.index(column)


class Plane:
    """Two columns if they are chosen or are all there is; otherwise two principal components."""

    def __init__(self, fit: Clustering, rows: Rows, columns: Sequence[int | str] | None) -> None:
        self._rows, self._units = rows, np.ones(2)
        self._columns: list[int] | None = None
        names = fit.feature_names or [f"x{j}" for j in range(rows.d)]
        if columns is None and rows.d > 2:
            self._find_components()
            return
        if columns is not None and (isinstance(columns, str) or np.shape(columns) != (2,)):
            raise ValueError(f"columns must be two names or positions, not {columns!r}")
        self._columns = [
            _position(column, names) for column in (range(rows.d) if columns is None else columns)
        ]
        suffix = " (rows normalised)" if rows.metric in arguments.SPHERICAL else ""
        self._titles = [literal(names[j]) + suffix for j in self._columns]
        if rows.scale is not None:
            self._units = rows.scale[self._columns]

    def _find_components(self) -> None:
        rows, size = self._rows, max(_COMPONENT_ENTRIES // self._rows.d, 200)
        picked = np.random.default_rng(0).choice(rows.n, min(size, rows.n), replace=False)
        sample = measured(rows, rows.values[picked])
        self._mean = np.nanmean(sample, axis=0)
        sample = np.where(np.isnan(sample), self._mean, sample)
        _, lengths, axes = np.linalg.svd(
            np.pad(sample - self._mean, ((0, 1), (0, 0))), full_matrices=False
        )
        self._axes = axes[:2].T * np.sign(axes[[0, 1], np.abs(axes[:2]).argmax(axis=1)])
        shares = lengths**2 / ((lengths**2).sum() or 1)
        self._titles = [f"PC{i + 1} ({shares[i]:.1%} of variance)" for i in range(2)]

    def project(self, values: NDArray[Any]) -> NDArray[np.float64]:
        values = values.reshape(len(values), -1)
        if self._columns is None:
            points: NDArray[np.float64] = (
                np.nan_to_num(measured(self._rows, values) - self._mean) @ self._axes
            )
            return points
        if self._rows.metric in arguments.SPHERICAL:
            values = measured(self._rows, values)
        return np.pad(
            values[:, self._columns].astype(np.float64), ((0, 0), (0, 2 - len(self._columns)))
        )

    def dress(self, ax: Axes, points: NDArray[np.float64]) -> None:
        """Titles the axes, and keeps distances true unless that would flatten the picture."""
        ax.set_xlabel(self._titles[0])
        if len(self._titles) == 1:
            ax.set_yticks([])
            return
        ax.set_ylabel(self._titles[1])
        spans = (np.nanmax(points, axis=0) - np.nanmin(points, axis=0)) / self._units
        if spans.max() < _MOST_STRETCH * spans.min():
            shared = len(ax.get_shared_x_axes().get_siblings(ax)) > 1
            ax.set_aspect(self._units[0] / self._units[1], "box" if shared else "datalim")
