"""The default number of threads, and threadpoolctl's control of it."""

import contextlib
import sys
import threading
from collections.abc import Callable, Generator
from concurrent.futures import Future
from typing import Any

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


def map_on_threads(
    function: Callable[[int], Any], count: int, n_threads: int, abandoned: threading.Event
) -> Generator[Any, None, None]:
    """Yields function(0), function(1), ... from as many threads as can start, the caller's among
    them.

    Closing it sets `abandoned`, at which the function should give up.
    """
    numbers = iter(range(count))
    futures: list[Future[Any]] = [Future() for _ in range(count)]
    lock, helpers = threading.Lock(), []

    def take_one(*, is_caller: bool) -> bool:
        with lock:
            number = None if abandoned.is_set() else next(numbers, None)
        if number is None:
            return False
        try:
            futures[number].set_result(function(number))
        except Exception as error:
            if is_caller:
                raise
            futures[number].set_exception(error)
        return True

    def help_out() -> None:
        while take_one(is_caller=False):
            pass

    try:
        with contextlib.suppress(RuntimeError):  # no more threads can start
            for _ in range(min(n_threads, count) - 1):
                (helper := threading.Thread(target=help_out)).start()
                helpers.append(helper)
        for future in futures:
            while not future.done() and take_one(is_caller=True):
                pass
            yield future.result()
    finally:
        abandoned.set()
        for helper in helpers:
            helper.join()
