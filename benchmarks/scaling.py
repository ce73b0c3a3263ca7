"""Growth with the number of rows, files larger than the memory allowed, and Ctrl-C. Linux only."""

import os
import signal
import tempfile
import threading
import time

import numpy as np

from benchmarks import data
from benchmarks.harness import duration, extra_memory, heading, isolated, memory, ratio, row, timed


def cost(method: str, n: int) -> tuple[float, float]:
    import ckmeans

    X = data.load(f"blobs:{n}:16:float32")

    def fit() -> None:
        ckmeans.kmeans(X, 100, method=method, seed=0, max_iter=20)

    peak = extra_memory(fit)
    return timed(fit)[0], peak


def mapped(n: int, d: int, cap: int) -> tuple[float, float]:
    """Standardizes and clusters a file of ten known blobs under a cap on private memory."""
    import resource

    import ckmeans

    random, step = np.random.default_rng(0), 100_000
    piece = random.standard_normal((step, d), np.float32)
    piece += np.tile(random.uniform(-20, 20, (10, d)), (step // 10, 1))
    with tempfile.NamedTemporaryFile() as file:
        for _ in range(n // step):
            piece.tofile(file)
        file.flush()
        X, private = np.memmap(file.name, np.float32, "r", shape=(n, d)), []
        resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
        seconds, fit = timed(
            lambda: ckmeans.kmeans(
                X,
                10,
                method="lloyd",
                standardize=True,
                seed=0,
                callback=lambda _: private.append(memory("VmData")),
            ),
            most=1,
        )
    assert (fit.sizes == n // 10).all()
    assert (fit.labels[-10:] == fit.labels[:10]).all()
    return seconds, max(private)


def mapped_bytes(n: int, d: int) -> tuple[float, float]:
    """The default fit of a uint8 file of 100 blobs, and the most private memory that it added."""
    import ckmeans

    random, step = np.random.default_rng(0), 100_000
    piece = random.integers(0, 32, (step, d), np.uint8)
    piece += np.tile(random.integers(0, 224, (100, d), np.uint8), (step // 100, 1))
    with tempfile.NamedTemporaryFile() as file:
        for _ in range(n // step):
            piece.tofile(file)
        file.flush()
        X, private = np.memmap(file.name, np.uint8, "r", shape=(n, d)), [memory("RssAnon")]
        done = threading.Event()

        def watch() -> None:
            while not done.wait(0.05):
                private.append(memory("RssAnon"))

        threading.Thread(target=watch, daemon=True).start()
        seconds, fit = timed(lambda: ckmeans.kmeans(X, 100, seed=0), most=1)
        done.set()
    assert (fit.sizes == n // 100).all()
    return seconds, max(private) - private[0]


def interruption() -> dict[str, float]:
    """The longest wait for KeyboardInterrupt, over several moments of each call."""
    import ckmeans

    X, x = data.load("noise:500000:64:float32"), data.load("column:normal:20000000")
    labels = np.arange(len(X)) % 5
    calls = {
        "kmeans": lambda: ckmeans.kmeans(X, 1000, effort=10),
        "Hartigan-Wong": lambda: ckmeans.kmeans(X, init=X[:100], method="hartigan"),
        "kmeans_1d": lambda: ckmeans.kmeans_1d(x, 1000),
        "ward": lambda: ckmeans.ward(X),
        "silhouette": lambda: ckmeans.silhouette(X, labels),
    }
    waits = dict.fromkeys(calls, 0.0)
    for name, call in calls.items():
        for delay in (0.05, 0.2, 0.4, 0.7, 1.2):
            due = time.perf_counter() + delay
            threading.Timer(delay, os.kill, (os.getpid(), signal.SIGINT)).start()
            try:
                call()
                raise RuntimeError(f"{name} ended before the signal")
            except KeyboardInterrupt:
                waits[name] = max(waits[name], time.perf_counter() - due)
    return waits


def main() -> None:
    heading(
        "Ten times the rows: 300,000 to 3,000,000 x 16 blobs, k = 100",
        "Method",
        "Time",
        "Extra memory",
    )
    for method in ("lloyd", "hartigan", "swap", "minibatch"):
        small, large = (isolated(cost, method, n) for n in (300_000, 3_000_000))
        row(
            method,
            f"{ratio(large[0] / small[0])}, to {duration(large[0])}",
            f"{ratio(large[1] / small[1])}, to {large[1] / 1e6:.0f} MB",
        )
    heading(
        "Memory maps, standardized, k = 10, with private memory capped at 1 GB",
        "File",
        "Elements",
        "Time",
        "Private memory",
    )
    for n, d in [(16_000_000, 64), (17_000_000, 128)]:
        if found := isolated(mapped, n, d, 10**9):
            row(
                f"{4 * n * d / 1e9:.1f} GB",
                f"{n * d:,}",
                duration(found[0]),
                f"{found[1] / 1e6:.0f} MB",
            )
    if found := isolated(mapped_bytes, 62_500_000, 128):
        print(
            f"\nThe default on an 8 GB uint8 map, 62,500,000 x 128 with k = 100: "
            f"{duration(found[0])}, and {found[1] / 1e6:.0f} MB."
        )
    waits = isolated(interruption)
    heading("The longest wait after Ctrl-C", *waits)
    row(*map(duration, waits.values()))
