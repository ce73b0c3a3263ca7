"""Drop-in replacements for scikit-learn's k-means. docs/ecosystem.md lists the differences."""

from ckmeans._base.errors import missing_extra as _missing_extra

try:
    from sklearn.utils.validation import validate_data as _validate_data  # noqa: F401
except ImportError as error:
    raise _missing_extra("ckmeans.sklearn", "scikit-learn 1.6 or later", "sklearn") from error

from ckmeans.sklearn._constrained import KMeansConstrained
from ckmeans.sklearn._kmeans import KMeans, k_means, kmeans_plusplus
from ckmeans.sklearn._medoids import KMedoids
from ckmeans.sklearn._minibatch import MiniBatchKMeans
from ckmeans.sklearn._modes import KModes, KPrototypes

__all__ = [
    "KMeans",
    "KMeansConstrained",
    "KMedoids",
    "KModes",
    "KPrototypes",
    "MiniBatchKMeans",
    "k_means",
    "kmeans_plusplus",
]

# Pickles then name the public path.
for _name in __all__:
    globals()[_name].__module__ = __name__
