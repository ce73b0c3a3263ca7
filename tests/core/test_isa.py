"""Every instruction set that this machine has."""

import functools

import pytest
from oracles import ROOT, output_of, run_python

from ckmeans import _ckmeans

NAMES = ["portable", "avx2", "avx512", "neon"]
FINGERPRINT = """
import hashlib, warnings, ckmeans
from oracles import METHODS, blobs
warnings.simplefilter("ignore")
digest = hashlib.sha256()
for d, k in [(2, 120), (5, 9), (19, 40), (130, 50)]:
    for dtype in "float32", "float64":
        X = (blobs(2000, d, 7, spread=2) * 8).round().astype(dtype)
        for method in METHODS:
            init = X[:k] if method == "hartigan" else "k-means++"
            fit = ckmeans.kmeans(X, k, init=init, method=method, seed=1)
            digest.update(fit.labels.tobytes() + fit.centers.tobytes() + fit.withinss.tobytes())
X = blobs(6000, 21, 30).round()
for k, options in [
    (300, {"method": "multilevel", "effort": 0.2}), (1100, {"method": "lloyd", "max_iter": 3}),
    (9, {"effort": 4}),
    (12, {"sizes": "equal"}), (12, {"metric": "manhattan"}),
]:
    digest.update(ckmeans.kmeans(X, k, seed=1, **options).centers.tobytes())
digest.update(ckmeans.kprototypes(X, 9, categorical=[0, 1], seed=1).labels.tobytes())
print(digest.hexdigest())
"""


@functools.cache
def configuration(name):
    return run_python("-c", "import ckmeans; ckmeans.show_config()", CKMEANS_ISA=name)


def available():
    return [name for name in NAMES if configuration(name).returncode == 0]


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_kernels(name):
    if name not in available():
        pytest.skip(f"this CPU has no {name}")
    assert f"instruction set  {name}" in configuration(name).stdout
    if name == _ckmeans.isa():
        return  # test_kernels.py runs on it anyway
    done = run_python(
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        *("-m", "slow or not slow"),
        ROOT / "tests" / "core" / "test_kernels.py",
        CKMEANS_ISA=name,
    )
    assert done.returncode == 0, done.stdout


@pytest.mark.slow
def test_all_give_the_same_bits_from_one_seed():
    assert "portable" in available()
    assert len({output_of(FINGERPRINT, CKMEANS_ISA=name) for name in available()}) == 1


def test_one_that_cannot_run_is_a_clear_error():
    lacking = next(name for name in NAMES if name not in available())
    for name in (lacking, "sse9"):
        done = run_python(
            "-c", "import ckmeans; ckmeans.kmeans([[1, 2], [3, 4]], 1)", CKMEANS_ISA=name
        )
        assert f"RuntimeError: CKMEANS_ISA={name} is not" in done.stderr
