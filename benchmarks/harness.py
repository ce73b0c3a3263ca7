"""Runs each contender in a process of its own, and prints tables."""

import importlib
import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

THREADS = 2


def isolated(
    function: Callable[..., Any],
    *arguments: Any,
    threads: int = THREADS,
    python: str = sys.executable,
) -> Any:
    """Call a module-level function in a fresh interpreter. None, with a note, if it fails."""
    code = (
        "import importlib, json, sys, warnings; warnings.simplefilter('ignore');"
        # Last, so that an installed ckmeans is found before an unbuilt checkout.
        f"sys.path.append({str(Path(__file__).parent.parent)!r});"
        f"call = importlib.import_module({function.__module__!r}).{function.__name__};"
        "print('\\n' + json.dumps(call(*json.loads(sys.argv[1]))))"
    )
    limits = dict.fromkeys(
        ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), str(threads)
    )
    done = subprocess.run(
        [python, "-P", "-c", code, json.dumps(arguments)],
        env=os.environ | limits | {"PYTHONPATH": ""},
        capture_output=True,
        text=True,
    )
    if done.returncode == 0:
        return json.loads(done.stdout.splitlines()[-1])
    cause = done.stderr.strip().splitlines()[-1:] or [f"exit status {done.returncode}"]
    print(f"{function.__name__}{arguments} did not run: {cause[0]}", file=sys.stderr)
    return None


def import_from(folder: str | None) -> Any:
    """The ckmeans that is built in a folder, or else the installed one. Both can coexist."""
    for name in [name for name in sys.modules if name.split(".")[0] == "ckmeans"]:
        del sys.modules[name]
    path, sys.path[:] = list(sys.path), [folder, *sys.path] if folder else sys.path
    package = importlib.import_module("ckmeans")
    sys.path[:] = path
    return package


def timed(call: Callable[[], Any], budget: float = 1.0, most: int = 7) -> tuple[float, Any]:
    """The least time of up to `most` calls, repeated within `budget` seconds, and a result."""
    times: list[float] = []
    while not times or (len(times) < most and sum(times) < budget):
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return min(times), result


def memory(field: str) -> int:
    """A figure from Linux's account of this process, in bytes."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) * 1024 for line in lines if line.startswith(field))


def extra_memory(call: Callable[[], Any]) -> float:
    """How far the resident memory rises during a call, in bytes. NaN except on Linux."""
    if sys.platform != "linux":
        return float("nan")
    import ctypes

    getattr(ctypes.CDLL(None), "malloc_trim", int)(0)
    Path("/proc/self/clear_refs").write_text("5")
    before = memory("VmRSS")
    call()
    return memory("VmHWM") - before


def duration(seconds: float | None) -> str:
    if seconds is None:
        return "-"
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{seconds * 1e3:.3g} ms"


def ratio(value: float) -> str:
    return f"{value:.0f}x" if value >= 20 else f"{value:.1f}x"


def excess(ours: float, theirs: float | None) -> str:
    return "-" if theirs is None else f"{ours / theirs - 1:+.3%}"


def geometric_mean(values: Iterable[float]) -> str:
    return ratio(statistics.geometric_mean(values))


def heading(title: str, *columns: str) -> None:
    print(f"\n### {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: Any) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
