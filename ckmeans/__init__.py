"""k-means that is fast and reaches low sums of squares, with the exact optimum for one column."""

import importlib as _importlib
import typing as _typing

try:
    _importlib.import_module("ckmeans._ckmeans")
except ModuleNotFoundError as error:
    raise ImportError(
        f"the ckmeans in {__path__[0]} has no compiled core. In a clone, build it in place with "
        "`python -m pip install -e .`; to use an installed copy, run Python from another folder."
    ) from error

from ckmeans._base.errors import ClusteringWarning
from ckmeans._blocks.fit import kmeans_stream
from ckmeans._blocks.labelling import assign_stream
from ckmeans._calls.choosing.choose import choose_k
from ckmeans._calls.choosing.result import KChoice
from ckmeans._calls.fits.index import kmeans_ivf
from ckmeans._calls.fits.kmeans import initial_centers, kmeans
from ckmeans._calls.fits.many import Clusterings, kmeans_many
from ckmeans._calls.fits.medoids import kmedoids
from ckmeans._calls.fits.mixed import kmodes, kprototypes
from ckmeans._calls.fits.one_column import kmeans_1d
from ckmeans._calls.fits.quantize import quantize
from ckmeans._calls.fits.ward import ward
from ckmeans._calls.judging.certify import Certificate, certify
from ckmeans._calls.judging.silhouette import silhouette
from ckmeans._calls.judging.stability import stability
from ckmeans._calls.judging.summary import summary
from ckmeans._calls.judging.table import Summary
from ckmeans._calls.models.assign import assign
from ckmeans._calls.models.storage import load
from ckmeans._config import get_include, show_config
from ckmeans._config import version as _version
from ckmeans._result import Clustering, Prototypes
from ckmeans._result_1d import Clustering1D

__version__ = _version()
__all__ = [
    "Certificate",
    "Clustering",
    "Clustering1D",
    "ClusteringWarning",
    "Clusterings",
    "KChoice",
    "Prototypes",
    "Summary",
    "assign",
    "assign_stream",
    "certify",
    "choose_k",
    "get_include",
    "initial_centers",
    "kmeans",
    "kmeans_1d",
    "kmeans_ivf",
    "kmeans_many",
    "kmeans_stream",
    "kmedoids",
    "kmodes",
    "kprototypes",
    "load",
    "quantize",
    "show_config",
    "silhouette",
    "stability",
    "summary",
    "ward",
]

# Help, tracebacks and pickles then name the public path.
for _public in (
    Certificate,
    Clustering,
    Clustering1D,
    Clusterings,
    ClusteringWarning,
    KChoice,
    Prototypes,
    Summary,
):
    _public.__module__ = __name__


if _typing.TYPE_CHECKING:  # which would accept any name if it saw __getattr__
    from ckmeans import dask as dask
    from ckmeans import plot as plot
    from ckmeans import sklearn as sklearn
else:

    def __getattr__(name: str) -> _typing.Any:
        """Import the modules that need an extra on first use."""
        if name in ("dask", "plot", "sklearn"):
            return _importlib.import_module(f"ckmeans.{name}")
        raise AttributeError(f"module 'ckmeans' has no attribute {name!r}")
