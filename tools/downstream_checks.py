"""Builds each consumer in examples/downstream against the installed ckmeans, and checks its answer.

Run it with pytest from outside the checkout, as .ci/run does. It needs Cython,
setuptools, a C and a C++ compiler, pkg-config and CMake.
"""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import ckmeans

EXAMPLES = Path(__file__).parent.parent / "examples" / "downstream"
PACKAGE = Path(ckmeans.__file__).parent
X = np.random.default_rng(0).normal(size=(5000, 3))


def run(*command: Any, **options: Any) -> str:
    return subprocess.check_output(list(map(str, command)), text=True, **options).strip()


def settings(*flags: str) -> str:
    return run(sys.executable, "-m", "ckmeans", *flags)


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    assert "site-packages" in PACKAGE.parts
    monkeypatch.chdir(shutil.copytree(EXAMPLES, tmp_path / "downstream"))
    monkeypatch.syspath_prepend(tmp_path / "downstream" / "installed")


def install(folder: str) -> None:
    run(
        sys.executable,
        "-m",
        "pip",
        "install",
        "-q",
        "--no-build-isolation",
        "--target",
        "installed",
        f"./{folder}",
    )
    sys.path_importer_cache.clear()


def test_cython() -> None:
    install("cython")
    from palette import palette

    colors, labels = palette(X, 9)
    fit = ckmeans.kmeans(X, 9, seed=0)
    assert (colors == fit.centers).all()
    assert (labels == fit.labels).all()
    with pytest.raises(ValueError, match="rows"):
        palette(X[:2], 9)


def test_capsule() -> None:
    install("capsule")
    from threshold import threshold

    assert threshold(X.ravel()) == ckmeans.kmeans_1d(X.ravel(), 2).centers.mean()


def test_a_module_built_for_a_later_capsule_is_refused() -> None:
    headers = shutil.copytree(ckmeans.get_include(), "later")
    header = Path(headers, "ckmeans_capi.h")
    header.write_text(
        header.read_text().replace("#define CKM_API_VERSION ", "#define CKM_API_VERSION 1 + ")
    )
    source = Path("capsule/threshold.c")
    source.write_text(source.read_text().replace("<ckmeans_capi.h>", f'"{header.resolve()}"'))
    install("capsule")
    done = subprocess.run(
        [sys.executable, "-c", "import threshold"], cwd="installed", capture_output=True, text=True
    )
    assert "ImportError: this module needs version" in done.stderr


@pytest.mark.parametrize("way", ["C99", "C++", "pkg-config", "CMake"])
def test_plain_program(way: str) -> None:
    flags = settings("--cflags", "--libs")
    if way == "pkg-config":
        flags = run(
            "pkg-config",
            "--cflags",
            "--libs",
            "ckmeans",
            env=os.environ | {"PKG_CONFIG_PATH": settings("--pkgconfigdir")},
        )
    if way == "CMake":
        run("cmake", "-S", "plain", "-B", ".", f"-Dckmeans_DIR={settings('--cmakedir')}")
        run("cmake", "--build", ".")
    else:
        compiler = ["c++", "-std=c++11", "-xc++"] if way == "C++" else ["cc", "-std=c99"]
        run(
            *compiler,
            "-Wall",
            "-Wextra",
            "-pedantic",
            "-Werror",
            "plain/cluster.c",
            "-xnone",
            *shlex.split(flags),
            "-o",
            "cluster",
        )
    inertia, *labels = run(
        "./cluster", *X.shape, 9, input=" ".join(map(repr, X.ravel().tolist()))
    ).split()
    fit = ckmeans.kmeans(X, 9, seed=42)
    assert float(inertia) == fit.inertia
    assert list(map(int, labels)) == fit.labels.tolist()


def test_a_program_built_with_the_first_released_header_runs() -> None:
    source = EXAMPLES.parent.parent / "tests" / "data" / "released" / "program.c"
    run(
        "cc",
        "-std=c99",
        f"-I{source.parent}",
        source,
        *shlex.split(settings("--libs")),
        "-o",
        "old",
    )
    assert run("./old") == "1 0011 1 0.25 1 2.5"


def test_the_library_keeps_to_its_prefix_and_fits_in_a_shared_one() -> None:
    library = PACKAGE / "lib" / "libckmeans.a"
    names = [
        line.split()[2]
        for line in run("nm", "-g", "--defined-only", library).splitlines()
        if len(line.split()) == 3
    ]
    assert "ckm_kmeans" in names
    assert [name for name in names if not name.startswith("ckm_")] == []
    needed = {line.split()[-1] for line in run("nm", "-u", library).splitlines() if line}
    assert not needed & {"printf", "fprintf", "puts", "exit", "abort", "__assert_fail"}
    run(
        "cc",
        "-shared",
        "-fPIC",
        "plain/cluster.c",
        *shlex.split(settings("--cflags", "--libs")),
        "-o",
        "shared.so",
    )


@pytest.mark.parametrize(
    ("wanted", "is_found"),
    [
        ("0.1", True),
        ("0.1...<99", True),
        ("0.1...<0.2", False),
        ("0.1...0.2", False),
        ("99", False),
    ],
)
def test_cmake_heeds_the_versions_that_are_asked_for(wanted: str, is_found: bool) -> None:
    Path("asking").mkdir(exist_ok=True)
    Path("asking/CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.19)\nproject(asking C)\n"
        f'find_package(ckmeans {wanted} QUIET)\nmessage(STATUS "found: ${{ckmeans_FOUND}}")\n'
    )
    said = run(
        "cmake",
        "-S",
        "asking",
        "-B",
        f"asked{hash(wanted)}",
        f"-Dckmeans_DIR={settings('--cmakedir')}",
    )
    assert f"found: {int(is_found)}" in said
