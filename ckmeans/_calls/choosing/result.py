"""The result of `choose_k`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ckmeans._base.options import Grade
from ckmeans._base.table import Table, numbers
from ckmeans._result import Clustering, Frozen


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class KChoice(Frozen):
    """The result of `choose_k`. It prints as a table, with a sentence on how clear the choice was.

    Attributes
    ----------
    k : int
        The chosen number of clusters.
    evidence : str
        "clear", "weak" or "none": how surely the rows are more than one cloud.
    runner_up : int or None
        Another k that scored nearly as well under "combined", if there is one. If k is 1 for want
        of evidence, it is the best cut.
    criterion : str
        The criterion that chose.
    ks : array of int
        The values that were tried, in ascending order.
    inertia : array
        The inertia at each of `ks`.
    scores : dict of str to array
        Each criterion's score at each of `ks`, or NaN where it is not defined.
    gap_se : array or None
        The standard errors of the gap statistic, if it was asked for.
    fits : dict of int to Clustering
        The fit for each of `ks`.
    notes : tuple of str
        The warnings about this choice.

    Examples
    --------
    >>> choice = ckmeans.choose_k([0, 1, 2, 20, 21, 22, 50, 51, 52], range(1, 5))
    >>> choice.k, choice.fits[2].sizes.tolist()
    (3, [6, 3])
    """

    k: int
    criterion: str
    ks: NDArray[np.int64]
    inertia: NDArray[np.float64]
    scores: dict[str, NDArray[np.float64]]
    gap_se: NDArray[np.float64] | None
    fits: dict[int, Clustering]
    notes: tuple[str, ...]
    runner_up: int | None
    evidence: Grade
    _verdict: str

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
            [self._verdict, *self.notes],
        )

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()
