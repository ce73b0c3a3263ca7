"""The default number of threads, and threadpoolctl's control of it."""

import sys
import threading

from ckmeans import _ckmeans


class _Limit(threading.local):
    """As in OpenMP, a limit belongs to the thread that set it."""

    threads: int | None = None


_limit = _Limit()


def default_threads() -> int:
    available = _ckmeans.default_threads()
    return min(available, _limit.threads or available)


def threads_for_core(n_threads: int | None) -> int:
    """Zero leaves the choice to the core, which makes it only if the work is large."""
    return n_threads or (default_threads() if _limit.threads else 0)


def _register() -> None:
    """threadpoolctl has no way to find a library that has not told it of itself."""
    try:
        from threadpoolctl import LibController, register
    except ImportError:
        return

    class Controller(LibController):
        # Limits that were written for scikit-learn's k-means name this API.
        user_api = "openmp"
        internal_api = "ckmeans"
        filename_prefixes = ("_ckmeans",)
        check_symbols = ("PyInit__ckmeans",)

        def get_num_threads(self) -> int:
            return default_threads()

        def set_num_threads(self, num_threads: int) -> None:
            _limit.threads = num_threads if 0 < num_threads < _ckmeans.default_threads() else None

        def get_version(self) -> str:
            return str(sys.modules["ckmeans"].__version__)

    register(Controller)


_register()
