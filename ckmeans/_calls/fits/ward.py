"""`ward`."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans import _core
from ckmeans._base import arguments
from ckmeans._calls.running.learn import learn
from ckmeans._diagnose import check


def ward(X: Any, *, weights: Any = None, n_threads: int | None = None) -> NDArray[np.float64]:
    """Return Ward's exact hierarchy of the rows, without a matrix of their distances.

    Parameters
    ----------
    X : array or data frame of shape (n, d)
        At least two rows.
    weights : array of shape (n,), optional
        One weight per row, not negative. A weight of 3 counts as three copies of the row. A row of
        weight 0 joins its nearest weighted row at height 0.
    n_threads : int, optional
        The most threads to use. By default, one for each CPU that this process may use.

    Returns
    -------
    array of shape (n - 1, 4)
        SciPy's linkage matrix. Each row has the two clusters that merge, their distance, and their
        number of rows.

    Raises
    ------
    ValueError, TypeError
        If an argument is bad. The message names it, and the row and column of a bad cell.

    Examples
    --------
    >>> ckmeans.ward([[0], [1], [10]]).round(2).tolist()
    [[0.0, 1.0, 1.0, 2.0], [2.0, 3.0, 10.97, 3.0]]
    """
    rows = learn(X, "ward", weights=weights)
    if rows.n < 2:
        raise ValueError("X must have at least 2 rows for a hierarchy")
    linkage = np.empty((rows.n - 1, 4))
    check(_core.prepare(rows, arguments.threads(n_threads)).ward(linkage), rows)
    return linkage
