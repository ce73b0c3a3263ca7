"""Installs a wheel for its target's own Python, and runs it natively, under qemu or under Wine."""

import shutil
import tomllib
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from cross.cache import CACHE, ROOT, CannotRunError, cached, conda_prefix, python_prefix, run, tools
from cross.musl import musl_python
from cross.targets import Target

# Where the interpreter is emulated or home-made, the tests run without most extras.
_BARE_REQUIREMENTS = {
    "linux-aarch64": ("numpy==2.4.6", "scipy==1.17.1", "pytest==9.2.0"),
    "musllinux-x86_64": ("numpy==1.26.4", "pytest==9.2.0"),
    "windows-amd64": (
        "numpy==2.4.6",
        "scipy==1.17.1",
        "pytest==9.2.0",
        "colorama==0.4.6",
        "pyarrow==27.0.0",
    ),
}


def _release_settings(target: Target) -> dict[str, Any]:
    """How cibuildwheel tests a native target."""
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["cibuildwheel"]
    identifier = f"{'cp314t' if target.is_free_threaded else 'cp311'}-manylinux_x86_64"
    for override in settings["overrides"]:
        if fnmatch(identifier, override["select"]):
            settings |= override
    return settings


def _install(target: Target, folder: Path, *arguments: object) -> None:
    platforms = [target.platform]
    if target.system == "linux":  # pip does not add the older tags itself
        architecture = target.triple.split("-")[0]
        versions = (
            ["musllinux_1_1"] if target.is_musl else [f"manylinux_2_{n}" for n in range(5, 29)]
        )
        platforms += [f"{version}_{architecture}" for version in versions]
        platforms += [] if target.is_musl else [f"manylinux2014_{architecture}"]
    python, abi = ("3.14", "cp314t") if target.is_free_threaded else ("3.11", "cp311")
    run(
        *(tools() / "python", "-m", "pip", "install", "--no-compile", "--only-binary=:all:"),
        *("--target", folder, "--python-version", python, "--abi", abi),
        *(f"--platform={platform}" for platform in platforms),
        *arguments,
    )


class Trial:
    """A copy of the tests outside the checkout, and an interpreter that has only the wheel."""

    def __init__(self, target: Target, wheel: Path, work: Path) -> None:
        self._target, self._folder = target, work / "trial"
        self._env: dict[str, str] = {}
        self._python = self._find_python(work)
        self._folder.mkdir()
        settings = _release_settings(target)
        is_bare = target.name in _BARE_REQUIREMENTS
        wanted = _BARE_REQUIREMENTS.get(target.name) or ("numpy", *settings["test-requires"])
        self._env |= {"CKMEANS_ABSENT": "*"} if is_bare else settings["test-environment"]
        packages = cached(
            f"packages-{target.name}", wanted, lambda folder: _install(target, folder, *wanted)
        )
        _install(target, work / "site-packages", "--no-deps", wheel)
        # Tests start interpreters of their own, so these folders go in the user's site-packages.
        self._add_to_path(work, packages, work / "site-packages")
        for name in settings["test-sources"]:
            copy = shutil.copytree if (ROOT / name).is_dir() else shutil.copy
            copy(ROOT / name, self._folder / name)

    def _find_python(self, work: Path) -> list[object]:
        target = self._target
        if not target.can_run:
            raise CannotRunError("nothing on x86-64 Linux can run it")
        if target.is_musl:
            prefix = musl_python()
            self._env["LD_LIBRARY_PATH"] = str(prefix / "lib")
            return [prefix / "bin" / "python3"]
        prefix = python_prefix(target)
        if target.system == "windows":
            if not shutil.which("wine"):
                raise CannotRunError("it needs Wine, from Debian's wine and wine64")
            self._env |= {
                "WINEPREFIX": str(CACHE / "wine"),
                "WINEDEBUG": "-all",
                "WINEDLLOVERRIDES": "ucrtbase=n,b",  # Wine's own lacks what NumPy calls
            }
            return ["wine", prefix / "python.exe"]
        if not target.is_arm:
            return [prefix / "bin" / "python"]
        if not shutil.which("qemu-aarch64"):
            raise CannotRunError("it needs qemu-aarch64, from Debian's qemu-user")
        system = conda_prefix("sysroot-aarch64", "linux-aarch64", "sysroot_linux-aarch64=2.28")
        # The script passes itself off as the interpreter, so that sys.executable can be run.
        script = work / "python"
        script.write_text(
            f'#!/bin/sh\nPYTHONHOME="{prefix}" exec qemu-aarch64 -cpu cortex-a72 -0 "$0" '
            f'-L "{system}/aarch64-conda-linux-gnu/sysroot" "{prefix}/bin/python" "$@"\n'
        )
        script.chmod(0o755)
        return [script]

    def _run(self, *arguments: object) -> str:
        return run(*self._python, *arguments, cwd=self._folder, env=self._env).strip()

    def _as_seen(self, path: Path) -> str:
        return f"Z:{path}" if self._target.system == "windows" else str(path)

    def _add_to_path(self, work: Path, *folders: Path) -> None:
        self._env["PYTHONUSERBASE"] = self._as_seen(work / "user")
        said = self._run("-c", "import site; print(site.getusersitepackages())")
        site = Path(said.removeprefix("Z:").replace("\\", "/"))
        site.mkdir(parents=True)
        (site / "trial.pth").write_text("".join(f"{self._as_seen(one)}\n" for one in folders))

    def digest(self) -> str:
        """A hash of the results of one fixed set of fits."""
        return self._run("tests/fingerprint.py")

    def run_tests(self, arguments: list[str]) -> str:
        """Returns pytest's last line."""
        return self._run("-m", "pytest", "-q", "--tb=short", *arguments).splitlines()[-1]
