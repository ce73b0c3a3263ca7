"""Every instruction set that this machine has."""

import functools

import fingerprint
import pytest
from oracles import ROOT, run_python

from ckmeans import _ckmeans

NAMES = ["portable", "avx2", "avx2-vnni", "avx512", "avx512-vnni", "neon", "neon-dot"]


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
        ROOT / "tests" / "core" / "kernels" / "test_kernels.py",
        CKMEANS_ISA=name,
    )
    assert done.returncode == 0, done.stdout


def test_all_give_the_same_bits_from_one_seed():
    assert "portable" in available()
    for name in set(available()) - {_ckmeans.isa()}:
        done = run_python(ROOT / "tests" / "fingerprint.py", CKMEANS_ISA=name)
        assert done.stdout.strip() == fingerprint.digest(), name


def test_one_that_cannot_run_is_a_clear_error():
    lacking = next(name for name in NAMES if name not in available())
    for name in (lacking, "sse9"):
        done = run_python(
            "-c", "import ckmeans; ckmeans.kmeans([[1, 2], [3, 4]], 1)", CKMEANS_ISA=name
        )
        assert f"RuntimeError: CKMEANS_ISA={name} is not" in done.stderr
