"""The result of a fit on Dask."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import dask
import numpy as np

from ckmeans._base.errors import warn
from ckmeans._result import Clustering
from ckmeans.dask import _pairing as pairing
from ckmeans.dask import _tasks as tasks
from ckmeans.dask._blocks import Blocks, Settings, is_frame


def _warn_unordered() -> None:
    warn(
        "a shuffle or a merge orders these rows anew in every run, so the result may not be in the "
        "order of any other use of them; use with_labels(X), or persist X before the fit"
    )


def _add_labels(part: Any, fit: Clustering, name: str) -> Any:
    return part.assign(**{name: fit.predict(part) if len(part) else np.empty(0, np.int32)})


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LazyClustering(Clustering):
    """A `Clustering` whose `labels` is a Dask array, and which answers Dask input lazily."""

    _is_unordered: bool = False

    def __getattribute__(self, name: str) -> Any:
        if name == "labels" and self._is_unordered:
            _warn_unordered()
        return super().__getattribute__(name)

    def _blocks(self, X: Any) -> Blocks:
        blocks = Blocks(
            X, None, Settings(self._column_labels, self.metric, self._omit_nan, 1, self.scale)
        )
        blocks.shape_only().require_columns(self.centers.shape[1])
        if pairing.shuffles(blocks.values):
            _warn_unordered()
        return blocks

    def predict(self, X: Any) -> Any:
        """Return the nearest centre of each row."""
        if not dask.is_dask_collection(X):
            return super().predict(X)
        return self._blocks(X).stack(tasks.label, np.empty(0, np.int32), self.centers)

    def transform(self, X: Any) -> Any:
        """Return the (n, k) distances from rows to centres."""
        if not dask.is_dask_collection(X):
            return super().transform(X)
        blocks = self._blocks(X)
        return blocks.stack(tasks.transform, np.empty((0, self.k), blocks.dtype), self.centers)

    def with_labels(self, X: Any, name: str = "label") -> Any:
        """Return the Dask frame X with one more column: each row's nearest centre.

        A row and its label come from one task, so this is safe after a shuffle or a merge.
        """
        if not is_frame(X) or X.ndim != 2:
            raise TypeError(f"X must be a Dask data frame, not {type(X).__name__}")
        own: dict[str, Any] = {field.name: vars(self)[field.name] for field in fields(Clustering)}
        own["labels"] = np.empty(0, np.int32)
        model = Clustering(**own)
        return X.map_partitions(_add_labels, model, name, meta=_add_labels(X._meta, model, name))
