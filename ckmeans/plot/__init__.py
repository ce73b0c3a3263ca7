"""Pictures of a result, on matplotlib. None of these calls `show()` or changes a setting."""

from ckmeans._base.errors import missing_extra as _missing_extra

try:
    import matplotlib as _matplotlib  # noqa: F401
except ImportError as error:
    raise _missing_extra("ckmeans.plot", "matplotlib", "plot") from error

from ckmeans.plot._animation import animate
from ckmeans.plot._charts import convergence, elbow, silhouette, stability
from ckmeans.plot._histogram import histogram
from ckmeans.plot._maps import clusters, compare, sizes
from ckmeans.plot._profiles import profiles

__all__ = [
    "animate",
    "clusters",
    "compare",
    "convergence",
    "elbow",
    "histogram",
    "profiles",
    "silhouette",
    "sizes",
    "stability",
]
