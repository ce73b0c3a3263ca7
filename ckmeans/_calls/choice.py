"""The result of `choose_k`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ckmeans._base.table import Table, numbers
from ckmeans._result import Clustering, Frozen

if TYPE_CHECKING:
    from numpy.typing import NDArray


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class KChoice(Frozen):
    """The fits and scores for a range of k.

    Attributes
    ----------
    k, best
        The chosen number of clusters, and its `Clustering`.
    criterion : str
        The criterion that chose it.
    ks, inertia : arrays with one entry per k
    scores : dict from criterion to an array with one entry per k, NaN where undefined
    gap_se : the standard errors of the gap statistic, if it was asked for
    fits : dict from k to its `Clustering`
    notes : tuple of str, the warnings about this choice
    """

    k: int
    criterion: str
    ks: NDArray[np.int64]
    inertia: NDArray[np.float64]
    scores: dict[str, NDArray[np.float64]]
    gap_se: NDArray[np.float64] | None
    fits: dict[int, Clustering]
    notes: tuple[str, ...]
    runner_up: int | None = None
    _verdict: str | None = None

    @property
    def best(self) -> Clustering:
        """The fit for the chosen k."""
        return self.fits[self.k]

    def _table(self) -> Table:
        figures = {"inertia": self.inertia, **self.scores}
        if self.gap_se is not None:
            figures["gap s.e."] = self.gap_se
        columns = [("", ["*" * int(k == self.k) for k in self.ks]), ("k", list(map(str, self.ks)))]
        columns += [(name, numbers(values.tolist())) for name, values in figures.items()]
        return Table(
            f"k = {self.k}, by {self.criterion}",
            columns,
            [*filter(None, [self._verdict]), *self.notes],
        )

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()
