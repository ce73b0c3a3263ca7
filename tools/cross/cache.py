"""Fetches tools and interpreters once, into a folder outside the checkout."""

import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable, Mapping
from pathlib import Path

from cross.targets import NATIVE, Target

ROOT = Path(__file__).resolve().parents[2]
CACHE = Path(
    os.environ.get("CKMEANS_WHEEL_CACHE")
    or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "ckmeans-wheels")
).resolve()

BUILD_TOOLS = ("build==1.6.1", "setuptools==84.2.1", "Cython==3.3.2")
OTHER_TOOLS = (
    *("ziglang==0.17.1", "patchelf==0.19.3.0"),
    *("auditwheel==6.8.2", "abi3audit==0.0.26", "twine==7.0.0"),
)
# These would reach into a build or a test from the caller's own set-up.
_NOT_INHERITED = ("PYTHONPATH", "PYTHONHOME", "CFLAGS", "CPPFLAGS", "LDFLAGS", "CKMEANS_ISA")


class WheelError(Exception):
    """Something failed or is missing. The first line says what."""


class CannotRunError(Exception):
    """This machine cannot run a target. The message says why."""


def run(*command: object, cwd: Path | None = None, env: Mapping[str, str] = {}) -> str:
    """Returns what the command printed. That is shown only if it fails."""
    words = list(map(str, command))
    inherited = {name: value for name, value in os.environ.items() if name not in _NOT_INHERITED}
    done = subprocess.run(
        words,
        cwd=cwd,
        env=inherited | dict(env),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if done.returncode:
        raise WheelError(
            f"{shlex.join(words)[:200]} ended with status {done.returncode}\n"
            f"{done.stdout[-12000:]}{done.stderr[-6000:]}"
        )
    return done.stdout


def cached(name: str, recipe: object, make: Callable[[Path], object]) -> Path:
    """The folder that `make` fills. It is made again if the recipe changes, or was cut short."""
    folder = CACHE / f"{name}-{hashlib.sha256(repr(recipe).encode()).hexdigest()[:8]}"
    if not (folder / ".complete").exists():
        print(f"fetching {name}", flush=True)
        shutil.rmtree(folder, ignore_errors=True)
        CACHE.mkdir(parents=True, exist_ok=True)
        make(folder)
        (folder / ".complete").touch()
    return folder


def conda_prefix(name: str, conda_platform: str, *packages: str) -> Path:
    def make(folder: Path) -> None:
        if (sys.platform, platform.machine()) != ("linux", "x86_64"):
            raise WheelError("this needs x86-64 Linux; elsewhere, run `python -m pip wheel .`")
        if not shutil.which("micromamba"):
            raise WheelError(
                "micromamba is missing. It fetches each target's Python from conda-forge. "
                "Install it as 'Micromamba Installation' in Mamba's manual says, on the PATH"
            )
        run(
            *("micromamba", "create", "--yes", "--root-prefix", CACHE / "micromamba"),
            *("--override-channels", "--channel", "conda-forge", "--no-pyc"),
            *("--platform", conda_platform, "--prefix", folder, *packages),
            env={"CONDA_OVERRIDE_GLIBC": "2.28", "CONDA_OVERRIDE_OSX": "11.0"},
        )

    return cached(name, (conda_platform, packages), make)


def python_prefix(target: Target) -> Path:
    packages = [target.python] if target.system != "macos" else ["--no-deps", target.python]
    return conda_prefix(f"python-{target.conda_platform}", target.conda_platform, *packages)


def _environment(name: str, target: Target, packages: tuple[str, ...]) -> Path:
    def make(folder: Path) -> None:
        run(python_prefix(target) / "bin" / "python", "-m", "venv", folder)
        run(folder / "bin" / "python", "-m", "pip", "install", "--no-compile", *packages)

    return cached(name, (target.python, packages), make) / "bin"


def tools() -> Path:
    """The folder of programs of an environment that has the compiler and the auditors."""
    return _environment("tools", NATIVE, BUILD_TOOLS + OTHER_TOOLS)


def builder(target: Target) -> Path:
    """The Python that runs setup.py. It decides whether the wheel uses the limited API."""
    if target.is_free_threaded:
        return _environment("free-threaded-tools", target, BUILD_TOOLS) / "python"
    return tools() / "python"
