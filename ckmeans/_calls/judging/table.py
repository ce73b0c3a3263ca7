"""The result of `summary`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans._base.table import (
    ELLIPSIS,
    NOTEBOOK_COLUMNS,
    Table,
    amounts,
    rounded,
    shortened,
    shown,
    with_gap,
)
from ckmeans._result import Frozen

_SHOWN_CLUSTERS, _SHOWN_COLUMNS, LONGEST_TEXT = 40, 12, 24
_AMOUNTS = ("load", "weight", "mean_km", "max_km")
_FIELDS = ("size", "share", "exemplar", "marks")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Summary(Frozen):
    """The result of `summary`. Each attribute has one entry per cluster.

    Attributes
    ----------
    size : array of int
        The number of rows.
    share : array
        The share of all rows that have a cluster, or of their weight.
    load : array or None
        For a fit under `capacity`, the total demand.
    weight, mean_km, max_km : array or None
        For places: the total weight, the mean distance to the centre by weight, and the greatest.
    exemplar : array of int
        The position of the cluster's row that is nearest to its centre. Rows with weight and with
        no missing cell come first.
    marks : tuple of tuples of str
        The names of up to three columns that most set the cluster apart. For sparse rows, or for
        over 100 columns of numbers, they are the eight columns in which its mean most exceeds that
        of all rows: a topic's top terms.
    columns : dict of str to array
        Each column's mean or commonest value, or for a name or an id the exemplar's own. The
        columns of such sparse or wide rows are left out.

    Examples
    --------
    >>> table = {"age": [20, 22, 27, 61, 65], "plan": ["free", "free", "paid", "paid", "paid"]}
    >>> found = ckmeans.summary(table, ckmeans.kmeans({"age": table["age"]}, 2))
    >>> found.marks[0], found.columns["plan"].tolist()
    (('age', 'plan'), ['free', 'paid'])
    """

    size: NDArray[np.int64]
    share: NDArray[np.float64]
    exemplar: NDArray[np.int64]
    marks: tuple[tuple[str, ...], ...]
    columns: dict[str, NDArray[Any]]
    _described: tuple[tuple[str, ...], ...]  # the marks in words
    load: NDArray[np.float64] | None = None
    weight: NDArray[np.float64] | None = None
    mean_km: NDArray[np.float64] | None = None
    max_km: NDArray[np.float64] | None = None

    def _amounts(self) -> dict[str, NDArray[np.float64]]:
        return {name: own for name in _AMOUNTS if (own := getattr(self, name)) is not None}

    def to_dict(self) -> dict[str, list[Any]]:
        """Return the table in the form that `pandas.DataFrame` and `polars.DataFrame` take.

        Returns
        -------
        dict of str to list
            "cluster", "size", "share", "exemplar", any amounts, "marks", and then each column. The
            marks are in words, such as "high age". A column that has one of those names gets an
            underscore.

        Examples
        --------
        >>> x = {"x": [1, 3, 10]}
        >>> ckmeans.summary(x, ckmeans.kmeans(x, 2)).to_dict()["x"]
        [2.0, 10.0]
        """
        table: dict[str, list[Any]] = {"cluster": list(range(len(self.size)))}
        table |= {name: getattr(self, name).tolist() for name in _FIELDS[:-1]}
        table |= {name: own.tolist() for name, own in self._amounts().items()}
        table["marks"] = [list(own) for own in self._described]
        for name, values in self.columns.items():
            if values.dtype.kind in "Mm":  # at a finer unit, they would become integers
                values = values.astype(f"{values.dtype.kind}8[us]")
            table[unused_name(name, table)] = values.tolist()
        return table

    def _table(self, most_columns: int = _SHOWN_COLUMNS) -> Table:
        positions, names = shown(len(self.size), _SHOWN_CLUSTERS), list(self.columns)
        kept = [position for position in positions if position != ELLIPSIS]
        columns = [
            ("cluster", list(map(str, kept))),
            ("size", list(map(str, self.size[kept]))),
            ("share", [f"{share:.1%}" for share in self.share[kept]]),
            ("exemplar", list(map(str, self.exemplar[kept]))),
        ]
        columns[3:3] = [
            (name, rounded(own[kept].tolist()) if "km" in name else amounts(own[kept]))
            for name, own in self._amounts().items()
        ]
        marked = {name for c in kept for name in self.marks[c]}
        chosen = sorted(names, key=lambda name: name not in marked)[:most_columns]
        columns += [(name, texts_of(self.columns[name][kept])) for name in names if name in chosen]
        if len(chosen) < len(names):
            columns.append(("...", ["..."] * len(kept)))
        k = len(self.size)
        has_marks = k > 1 and any(self._described)
        return Table(
            f"{self.size.sum()} rows in {k} cluster{'s' * (k != 1)}",
            [(name, with_gap(cells, positions)) for name, cells in columns],
            ["What sets each apart:", *(f"{c}: {', '.join(self._described[c])}" for c in kept)]
            * has_marks,
        )

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table(NOTEBOOK_COLUMNS).html()


def unused_name(name: str, taken: Any) -> str:
    while name in taken:
        name += "_"
    return name


def texts_of(values: NDArray[Any]) -> list[str]:
    if values.dtype.kind in "Mm" and np.datetime_data(values.dtype)[0] in ("ms", "us", "ns"):
        values = values.astype(f"{values.dtype.kind}8[s]")
    if values.dtype.kind == "f":
        return rounded(values.tolist())
    return [shortened(value, LONGEST_TEXT) for value in values]
