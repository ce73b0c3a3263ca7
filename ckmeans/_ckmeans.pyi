from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

_Array = NDArray[Any]

MAX_CLUSTERS: int
MAX_ROW_ENTRIES: int
MAX_ROWS_32: int
ERROR_MEMORY: int
ERROR_NOT_FINITE: int
ERROR_WEIGHTS: int
ERROR_TOO_FEW_ROWS: int
ERROR_OVERFLOW: int
ERROR_NO_DIRECTION: int
ERROR_ISA: int

def version() -> int: ...
def isa() -> str | None: ...
def default_threads() -> int: ...
def watch_fallbacks(watch: bool) -> int: ...
def status_message(status: int) -> str: ...

class Result:
    def __init__(
        self,
        centers: _Array,
        labels: _Array,
        sizes: _Array,
        weights: _Array,
        withinss: _Array,
        order: _Array,
        ranges: _Array,
    ) -> None: ...
    def scalars(self) -> tuple[int, int, float, float, int, int, bool, bool]: ...

class Call:
    def __init__(
        self,
        *,
        values: _Array,
        type: int,
        n: int,
        d: int,
        row_starts: _Array | None,
        columns: _Array | None,
        weights: _Array | None,
        scale: _Array | None,
        metric: int,
        omit_nan: bool,
        n_threads: int,
        max_bound_bytes: int,
        interruptible: bool,
    ) -> None: ...
    def start(self, init: int, given: _Array | None, seed: int) -> None: ...
    def refine(
        self, *, method: int, n_init: int, max_iter: int, tol: float, effort: float, batch_size: int
    ) -> None: ...
    def watch(
        self,
        on_step: Callable[[int, int, int, float, bytes, bytes, bytes], object],
        with_labels: bool,
    ) -> None: ...
    def kmeans(self, k: int, out: Result) -> int: ...
    def kmeans_1d(self, low: int, high: int, out: Result, bic: _Array | None) -> int: ...
    def summarize(self, centers: _Array, out: Result) -> int: ...
    def initial_centers(self, centers: _Array, found: _Array) -> int: ...
    def minibatch_update(self, centers: _Array, gathered: _Array) -> int: ...
    def assign(self, centers: _Array, labels: _Array, distances: _Array | None) -> int: ...
    def transform(self, centers: _Array, out: _Array) -> int: ...
    def ward(self, linkage: _Array) -> int: ...
    def silhouette(self, labels: _Array, k: int, out: _Array) -> int: ...
    def column_scale(self, out: _Array) -> int: ...
