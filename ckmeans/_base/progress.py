"""Progress bars, which need tqdm."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable
from typing import Any

from ckmeans._base.errors import missing_extra

_TICK = 0.25  # seconds
_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| [{elapsed}<{remaining}]"


def progress_bar(**options: Any) -> Any:
    try:
        from tqdm.auto import tqdm
    except ImportError as error:
        raise missing_extra("progress=True", "tqdm", "progress") from error
    return tqdm(**options)


class Progress:
    """The share of a call that is done. A thread draws it, since the call is mostly in the core."""

    def __init__(self, title: str, share: Callable[[], float]) -> None:
        self._bar = progress_bar(desc=title, total=100, bar_format=_FORMAT, smoothing=0)
        self._share, self._is_over = share, threading.Event()
        self._painter = threading.Thread(target=self._paint, daemon=True)

    def __enter__(self) -> None:
        with contextlib.suppress(RuntimeError):  # no thread can start
            self._painter.start()

    def __exit__(self, error: object, *_: object) -> None:
        self._is_over.set()
        if self._painter.is_alive():
            self._painter.join()
        self._bar.n = self._bar.total if error is None else self._bar.n
        self._bar.close()

    def _paint(self) -> None:
        while not self._is_over.wait(_TICK):
            self._bar.n = max(self._bar.n, 100 * min(self._share(), 1))
            self._bar.refresh()
