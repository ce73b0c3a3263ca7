"""Progress bars, which need tqdm."""

from __future__ import annotations

import contextlib
import threading
import time
from collections.abc import Callable
from typing import Any, Self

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

    def __init__(self, title: str, is_shown: bool) -> None:
        self._bar = (
            progress_bar(desc=title, total=100, bar_format=_FORMAT, smoothing=0)
            if is_shown
            else None
        )
        self._share: Callable[[], float] = lambda: 0.0
        self._end, self._began = 0.0, time.monotonic()
        self._is_over = threading.Event() if is_shown else None
        self._painter: threading.Thread | None = None

    def __enter__(self) -> Self:
        if self._bar is not None:
            with contextlib.suppress(RuntimeError):  # no thread can start
                painter = threading.Thread(target=self._paint, daemon=True)
                painter.start()
                self._painter = painter
        return self

    def __exit__(self, error: object, *_: object) -> None:
        if self._bar is None or self._is_over is None:
            return
        self._is_over.set()
        if self._painter is not None:
            self._painter.join()
        self._bar.n = self._bar.total if error is None else self._bar.n
        self._bar.close()

    def _paint(self) -> None:
        while self._bar is not None and self._is_over is not None and not self._is_over.wait(_TICK):
            self._bar.n = max(self._bar.n, 100 * self._share())
            self._bar.refresh()

    def enter(
        self, share_of_rest: float, measure: Callable[[], float | None] = lambda: None
    ) -> None:
        """Begins a part of the call. Where `measure` knows nothing, the pace so far stands in."""
        start, began = self._end, time.monotonic()
        span = (1 - start) * share_of_rest
        expected = (began - self._began) * span / start if start else 5.0

        def share() -> float:
            done, spent = measure(), time.monotonic() - began
            return start + span * min(
                spent / (spent + expected / 2 + _TICK) if done is None else done, 1
            )

        self._share, self._end = share, start + span
