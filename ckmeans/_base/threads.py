"""The default number of threads, threadpoolctl's control of it, and workers in Python."""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from ckmeans import _ckmeans


class _Limit(threading.local):
    """As in OpenMP, a limit belongs to the thread that set it."""

    threads: int | None = None
    abandoned: threading.Event | None = None  # on a worker: set when nobody waits for it any more


_limit = _Limit()


def default_threads() -> int:
    available = _ckmeans.default_threads()
    return min(available, _limit.threads or available)


def threads_for_core(n_threads: int | None) -> int:
    """Zero leaves the choice to the core, which makes it only if the work is large."""
    return n_threads or (default_threads() if _limit.threads else 0)


def abandonment() -> threading.Event | None:
    return _limit.abandoned


@contextlib.contextmanager
def workers(count: int) -> Iterator[Callable[..., Future[Any]]]:
    """Gives `submit`. Workers get no signals, so their calls into the core end with the block."""
    abandoned = threading.Event()
    inherited = {"threads": _limit.threads, "abandoned": abandoned}
    pool = ThreadPoolExecutor(count, initializer=lambda: vars(_limit).update(inherited))

    def submit(function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        try:
            return pool.submit(function, *arguments)
        except (
            RuntimeError
        ):  # no thread can start, so the caller does this work and all that follows
            pool.shutdown(wait=False)
        done: Future[Any] = Future()
        done.set_result(function(*arguments))
        return done

    try:
        yield submit
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)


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
