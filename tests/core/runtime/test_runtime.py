"""Threads, fork, signals, memory and what importing costs."""

import os
import shutil
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from kinds import make
from numpy.testing import assert_array_equal
from oracles import INITS, METHODS, assert_same_fit, blobs, output_of, run_python

import ckmeans

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
posix_only = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and interval timers")
PRELUDE = "import os, time, warnings, numpy as np, ckmeans\n"
PRELUDE += "from oracles import *\nwarnings.simplefilter('ignore')\n"


@pytest.mark.parametrize(("method", "init"), list(zip(METHODS, [*INITS, INITS[0]], strict=True)))
@pytest.mark.parametrize(("n", "d", "k"), [(40_000, 2, 3), (19_000, 3, 90), (4000, 150, 45)])
def test_identical_bits_on_any_number_of_threads(n, d, k, method, init):
    X, weights = blobs(n, d, k, spread=9 / d), np.random.default_rng(0).random(n)
    fits = [
        ckmeans.kmeans(
            X, k, method=method, init=init, weights=weights, standardize=True, seed=5, n_threads=t
        )
        for t in (1, 2, 3, 8)
    ]
    for fit in fits[1:]:
        assert_same_fit(fit, fits[0])


def test_ward_and_silhouette_on_any_number_of_threads():
    X, labels = blobs(2000, 9, 4), np.arange(2000) % 3
    assert_array_equal(ckmeans.ward(X, n_threads=1), ckmeans.ward(X, n_threads=5))
    assert_array_equal(
        ckmeans.silhouette(X, labels, n_threads=1), ckmeans.silhouette(X, labels, n_threads=5)
    )


@linux_only
def test_threads_really_run_and_small_fits_start_none():
    code = """
count = lambda: len(os.listdir("/proc/self/task"))
before = count()
for n, threads in (50, 4), (100_000, 4), (100_000, 1):
    seen = []
    ckmeans.kmeans(blobs(n, 4, 3), 5, method="lloyd", n_threads=threads,
                   callback=lambda step: seen.append(count()))
    time.sleep(0.1)
    print(max(seen) - before, count() - before)
"""
    assert output_of(PRELUDE + code).split() == ["0", "0", "3", "0", "0", "0"]


@linux_only
def test_default_threads_follow_affinity_and_omp():
    show = "import os, ckmeans; {}; ckmeans.show_config()"
    assert "threads          1\n" in output_of(show.format("pass"), OMP_NUM_THREADS="1")
    assert "threads          1\n" in output_of(
        show.format("os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])")
    )


@linux_only
@pytest.mark.parametrize("imports", ["ckmeans, threadpoolctl", "threadpoolctl, ckmeans"])
def test_threadpoolctl_governs_the_pool(imports):
    pytest.importorskip("threadpoolctl")
    code = """
X, count = blobs(100_000, 4, 3), lambda: len(os.listdir("/proc/self/task"))
def workers():
    time.sleep(0.1)
    before, seen = count(), []
    ckmeans.kmeans(X, 5, method="lloyd", callback=lambda step: seen.append(count()))
    return max(seen) - before
free = workers()
with threadpoolctl.threadpool_limits(1):
    pools = threadpoolctl.threadpool_info()
    print(workers(), [pool["num_threads"] for pool in pools if pool["internal_api"] == "ckmeans"])
print(workers() == free)
"""
    assert output_of(f"import {imports}\n{PRELUDE}{code}").split() == ["0", "[1]", "True"]


def test_eight_python_threads_fit_at_once():
    X = blobs(20_000, 6, 12)

    def fit(seed):
        return ckmeans.kmeans(X, 12, method=METHODS[seed % 4], seed=seed, n_threads=2)

    with ThreadPoolExecutor(8) as pool:
        for seed, result in enumerate(list(pool.map(fit, range(16)))):
            assert_same_fit(result, fit(seed))


def test_threads_that_share_rows_and_a_fit_get_the_serial_results():
    """Without a GIL, these also race to fill the fit's cached centres."""
    kinds = ["plain", "manhattan", "sizes", "kprototypes", "column", "many_matrices"] * 4
    shared = {kind: make(kind) for kind in kinds}

    def work(kind):
        X, fit = shared[kind]
        return make(kind)[1].labels, fit.predict(X)

    with ThreadPoolExecutor(8) as pool:
        for kind, found in zip(kinds, list(pool.map(work, kinds)), strict=True):
            X, fit = make(kind)
            assert_array_equal(found, (fit.labels, fit.predict(X)))


@pytest.mark.skipif(
    not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="needs free-threaded Python"
)
def test_importing_leaves_the_gil_off():
    code = "import sys, ckmeans, ckmeans.capi; ckmeans.kmeans([1, 2], 1); "
    assert output_of(code + "print(sys._is_gil_enabled())") == "False"


def a_child_can_start_threads():
    """qemu-user aborts on this, whatever the program."""
    code = """
import os, threading, time
threading.Thread(target=time.sleep, args=(60,), daemon=True).start()
if not os.fork():
    thread = threading.Thread(target=int)
    thread.start()
    thread.join()
    os._exit(0)
print(os.wait()[1])
"""
    return output_of(code) == "0"


@posix_only
def test_fork_after_a_fit_and_inside_one():
    if not a_child_can_start_threads():
        pytest.skip("needs fork to leave a child that can start threads")
    code = """
X = blobs(60_000, 4, 9, spread=2)
fit = lambda **options: ckmeans.kmeans(X, 9, method="lloyd", seed=0, n_threads=2, **options).inertia
expected = fit()
if not os.fork():
    os._exit(fit() != expected)
print(os.wait()[1])
parent = os.getpid()
found = fit(callback=lambda step: step.iteration == 2 and os.fork() < 0)
if os.getpid() != parent:
    os._exit(found != expected)
print(os.wait()[1])
"""
    assert output_of(PRELUDE + code).split() == ["0", "0"]


@posix_only
@pytest.mark.parametrize(
    "call",
    [
        *(
            f"kmeans(X, 3000, method={method!r}, init='random', tol=0, n_init=99)"
            for method in METHODS
        ),
        *(f"initial_centers(X, 90_000, init={init!r})" for init in ("k-means++", "farthest")),
        "kmeans(X.reshape(-1, 2), 9000, method='lloyd', init='random', tol=0, n_init=99)",
        "assign(np.tile(X, (5, 1)), X)",
        "kmeans(X, 3000, effort=1000)",
        "kmeans(X[:900], 90, effort=1e6)",
        "kmeans(X, 2000, sizes='equal', method='lloyd', init='random', max_iter=1, n_init=99)",
        "assign(X, X[:3000] * 0.01 + 9, sizes='equal')",
        "assign(X, X[:16_000], sizes='equal')",
        "assign(X, X[:50_000], n_nearest=9)",
        "kmeans(X.reshape(-1, 100), 3000, effort=25, n_init=99)",
        "kmeans(X, 3000, metric='manhattan', effort=99)",
        "kmodes(X.round(), 3000, effort=99)",
        "kmeans_many(np.broadcast_to(X[:, :4], (300, 200_000, 4)), 99)",
        "quantize(X.reshape(400, 500, 20), 3000, effort=999)",
        "ward(X)",
        "silhouette(X, np.arange(len(X)) % 2)",
        "kmeans_1d(X.ravel(), (900, 2000))",
    ],
)
@pytest.mark.slow
def test_ctrl_c_stops_a_long_call_and_the_next_works(call):
    """Each call would take a minute or more, so the generous limit is not a test of speed."""
    code = f"""
import signal
X = blobs(200_000, 20, 1)
signal.signal(signal.SIGALRM, signal.default_int_handler)
signal.setitimer(signal.ITIMER_REAL, 0.3)
start = time.monotonic()
try:
    ckmeans.{call}
except KeyboardInterrupt:
    print(time.monotonic() - start < 5, ckmeans.kmeans(X[:5000], 3).k)
"""
    assert output_of(PRELUDE + code) == "True 3"


def test_the_gil_is_released():
    X, ticks = blobs(12_000, 20, 1), 0
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(ckmeans.silhouette, X, np.arange(len(X)) % 2, n_threads=1)
        while not running.done():
            ticks += len(ckmeans.assign(X[:1], X[:1])[0])
    assert ticks > 200


CAP = """
import resource
def cap(extra):
    lines = open("/proc/self/status")
    used = next(int(line.split()[1]) for line in lines if line.startswith("VmData"))
    resource.setrlimit(resource.RLIMIT_DATA, (used * 1024 + extra, resource.RLIM_INFINITY))
"""


@linux_only
@pytest.mark.slow
def test_a_memory_map_is_clustered_in_place(tmp_path):
    X = blobs(400_000, 64, 5, dtype=np.float32)
    X[7, 3] = np.nan
    np.save(tmp_path / "rows.npy", X)
    code = f"""
X = np.load({str(tmp_path / "rows.npy")!r}, mmap_mode="r")
cap(X.nbytes // 3)
cosine = {{"metric": "cosine", "method": "lloyd"}}
for options in {{"standardize": True}}, {{"method": "minibatch"}}, cosine:
    fit = ckmeans.kmeans(X, 5, nan="omit", seed=0, n_threads=2, **options)
    print(fit.sizes.min() > 70_000, fit.labels[7])
"""
    assert output_of(PRELUDE + CAP + code).split() == ["True", "-1"] * 3


@linux_only
@pytest.mark.slow
def test_no_n_by_n_matrix_and_a_memory_error_when_memory_runs_out():
    code = """
X, big = blobs(100_000, 2, 5), np.ones((30_000_000, 2), np.float32)
big[0] = 0
cap(200 * 2**20)
print(len(ckmeans.ward(X, n_threads=2)))
print(len(ckmeans.silhouette(X[:40_000], X[:40_000, 0] > 0, n_threads=2)))
print(ckmeans.kmeans_1d(X.ravel(), 20_000, n_threads=2).k)
try:
    ckmeans.kmeans(big, 2, method="lloyd", n_threads=2)
except MemoryError as error:
    print("memory" in str(error), ckmeans.kmeans(X, 2, n_threads=2).k)
"""
    assert output_of(PRELUDE + CAP + code).split() == ["99999", "40000", "20000", "True", "2"]


def test_import_loads_no_optional_dependency():
    loaded = output_of(
        "import sys, ckmeans; ckmeans.kmeans([[1, 2], [3, 4]], 2); print(*sys.modules)"
    ).split()
    assert not {
        "scipy",
        "sklearn",
        "pandas",
        "polars",
        "matplotlib",
        "dask",
        "tqdm",
    } & set(loaded)


@pytest.mark.parametrize(
    ("package", "use", "extra"),
    [
        ("matplotlib", "ckmeans.plot", "plot"),
        ("sklearn", "ckmeans.sklearn", "sklearn"),
        ("dask", "ckmeans.dask", "dask"),
        ("tqdm", "ckmeans.kmeans([1, 2], 1, progress=True)", "progress"),
    ],
)
def test_a_missing_extra_is_named(package, use, extra):
    done = run_python("-c", f"import sys; sys.modules[{package!r}] = None; import ckmeans; {use}")
    assert f"the '{extra}' extra" in done.stderr


def test_an_unbuilt_checkout_says_what_to_do(tmp_path):
    (tmp_path / "ckmeans").mkdir()
    shutil.copy(Path(ckmeans.__file__), tmp_path / "ckmeans")
    done = run_python("-S", "-c", "import ckmeans", PYTHONPATH=str(tmp_path))
    assert "pip install -e ." in done.stderr
