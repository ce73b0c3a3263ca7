"""Warnings, and the errors that are not about one argument."""

import os
import sys
import warnings


class ClusteringWarning(UserWarning):
    """The result is valid, but probably not what was hoped for.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=ckmeans.ClusteringWarning):
    ...     ckmeans.kmeans([1, 1, 5], 3).k
    2
    """


def warn(message: str, category: type[Warning] = ClusteringWarning) -> None:
    """Warn from the line that called into this package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and str(frame.f_globals.get("__package__")).split(".")[0] == "ckmeans":
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


def warn_few_distinct(found: int, k: int, what: str = "row", cause: str = "") -> None:
    plural = "" if found == 1 else "s"
    warn(
        f"k is {k}, but the data has only {found} distinct {what}{plural}{cause}; "
        f"the result has {found} cluster{plural}"
    )


def warn_unconverged(max_iter: int) -> None:
    warn(f"did not converge within max_iter={max_iter} iterations")


def missing_extra(feature: str, package: str, extra: str) -> ImportError:
    return ImportError(
        f"{feature} needs {package}, from the '{extra}' extra: install that package, or run "
        f"`python -m pip install '.[{extra}]'` in a clone"
    )


def unusable_isa() -> RuntimeError:
    return RuntimeError(
        f"CKMEANS_ISA={os.environ.get('CKMEANS_ISA')} is not an instruction set that this CPU "
        "supports. Unset it, or choose one that it has among portable, avx2, avx2-vnni, avx512, "
        "avx512-vnni, neon and neon-dot."
    )
