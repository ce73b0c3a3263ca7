"""The result of a fit on Dask."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import dask
import numpy as np

from ckmeans import _core
from ckmeans._result import Clustering
from ckmeans.dask import _pairing as pairing
from ckmeans.dask._blocks import DaskBlocks, is_frame


def _unordered() -> ValueError:
    return ValueError(
        "a shuffle or a merge orders these rows anew in every run, so labels by position would "
        "match no other use of them; use with_labels(X) and save(labels=False), or persist X "
        "before the fit"
    )


def _add_labels(part: Any, fit: Clustering, name: str) -> Any:
    return part.assign(**{name: fit.predict(part) if len(part) else np.empty(0, np.int32)})


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LazyClustering(Clustering):
    """The result of `ckmeans.dask.kmeans`: a `Clustering` that answers Dask input lazily.

    Attributes
    ----------
    labels : Dask array of shape (n,)
        Each row's cluster. `save` computes it. Reading it is an error if a shuffle orders the rows
        anew in every run.

    Examples
    --------
    >>> import dask.array as da
    >>> X = da.from_array(np.array([[0.0, 0], [0, 2], [9, 8], [9, 10]]), chunks=(2, 2))
    >>> ckmeans.dask.kmeans(X, 2).labels.compute().tolist()
    [0, 0, 1, 1]
    """

    _is_unordered: bool = False

    def __getattribute__(self, name: str) -> Any:
        if name == "labels" and self._is_unordered and vars(self)[name] is not None:
            raise _unordered()
        return super().__getattribute__(name)

    def _blocks(self, X: Any) -> DaskBlocks:
        blocks = DaskBlocks(X, None, self._measure)
        if pairing.shuffles(blocks.values):
            raise _unordered()
        return blocks

    def predict(self, X: Any) -> Any:
        """Return each row's nearest centre.

        Parameters
        ----------
        X : array or data frame of shape (n, d)
            New rows, in Dask or in memory.

        Returns
        -------
        array of shape (n,)
            A lazy Dask array, if X is in Dask.

        Raises
        ------
        ValueError
            If X lacks a column of the fit.

        Examples
        --------
        >>> import dask.array as da
        >>> X = da.from_array(np.array([[0.0, 0], [0, 2], [9, 8], [9, 10]]), chunks=(2, 2))
        >>> ckmeans.dask.kmeans(X, 2).predict(X).compute().tolist()
        [0, 0, 1, 1]
        """
        if not dask.is_dask_collection(X):
            return super().predict(X)
        return self._blocks(X).stack(_core.label, np.empty(0, np.int32), self.centers, 1)

    def transform(self, X: Any) -> Any:
        """Return the distance from each row to each centre.

        Parameters
        ----------
        X : array or data frame of shape (n, d)
            New rows, in Dask or in memory.

        Returns
        -------
        array of shape (n, k)
            A lazy Dask array, if X is in Dask.

        Raises
        ------
        ValueError
            If X lacks a column of the fit.

        Examples
        --------
        >>> import dask.array as da
        >>> X = da.from_array(np.array([[0.0, 0], [0, 2], [9, 8], [9, 10]]), chunks=(2, 2))
        >>> ckmeans.dask.kmeans(X, 2).transform(X).compute().shape
        (4, 2)
        """
        if not dask.is_dask_collection(X):
            return super().transform(X)
        blocks = self._blocks(X)
        return blocks.stack(
            _core.transform, np.empty((0, self.k), blocks.shape.dtype), self.centers, 1
        )

    def with_labels(self, X: Any, name: str = "label") -> Any:
        """Return a Dask data frame with one more column, for each row's nearest centre.

        A row and its label come from one task, so this is safe after a shuffle or a merge.

        Parameters
        ----------
        X : Dask data frame
            The rows.
        name : str, default "label"
            The name of the new column.

        Returns
        -------
        Dask data frame
            X with that column.

        Raises
        ------
        TypeError
            If X is not a Dask data frame.

        Examples
        --------
        >>> import dask.dataframe as dd
        >>> frame = dd.from_dict({"x": [1.0, 2.0, 9.0]}, npartitions=1)
        >>> ckmeans.dask.kmeans(frame, 2).with_labels(frame).label.compute().tolist()
        [0, 0, 1]
        """
        if not is_frame(X) or X.ndim != 2:
            raise TypeError(f"X must be a Dask data frame, not {type(X).__name__}")
        own: dict[str, Any] = {field.name: vars(self)[field.name] for field in fields(Clustering)}
        own["labels"] = np.empty(0, np.int32)
        model = Clustering(**own)
        return X.map_partitions(_add_labels, model, name, meta=_add_labels(X._meta, model, name))
