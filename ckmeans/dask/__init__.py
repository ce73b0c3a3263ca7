"""k-means on a Dask array or data frame, on whichever scheduler is active."""

from ckmeans._base.errors import missing_extra as _missing_extra

try:
    import dask.array as _array  # noqa: F401
except ImportError as error:
    raise _missing_extra("ckmeans.dask", "dask[array]", "dask") from error

from ckmeans.dask._fit import kmeans
from ckmeans.dask._result import LazyClustering

__all__ = ["LazyClustering", "kmeans"]
LazyClustering.__module__ = __name__
