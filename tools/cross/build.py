"""Runs the project's own setup.py with a cross compiler."""

import re
import shutil
from pathlib import Path

from cross.cache import CACHE, ROOT, builder, python_prefix, run, tools
from cross.targets import Target


def build_source(work: Path) -> Path:
    """Every wheel is built from the source distribution, which shows that it is whole."""
    run(tools() / "python", "-m", "build", "--sdist", "--no-isolation", "--outdir", work, ROOT)
    (source,) = work.glob("*.tar.gz")
    run(tools() / "twine", "check", "--strict", source)
    return source


def _write_program(path: Path, command: str) -> str:
    path.write_text(f"#!/bin/sh\n{command}\n")
    path.chmod(0o755)
    return str(path)


def _import_library(target: Target, zig: Path, work: Path) -> Path:
    """The library through which a module finds the limited API in python3.dll."""
    for_amd64 = python_prefix(target) / "libs" / "python3.lib"
    if not target.is_arm:
        return for_amd64
    names = sorted(set(re.findall(rb"__imp_(_?Py\w+)", for_amd64.read_bytes())))
    (work / "python3.def").write_bytes(b"\n".join([b"LIBRARY python3.dll", b"EXPORTS", *names]))
    run(zig, "dlltool", "-m", "arm64", "-d", work / "python3.def", "-l", work / "python3.lib")
    return work / "python3.lib"


def _toolchain(target: Target, work: Path) -> dict[str, str]:
    """The variables by which setuptools is told of another compiler and platform."""
    (zig,) = tools().parent.glob("lib/python*/site-packages/ziglang/zig")
    prefix = python_prefix(target)
    headers = next(prefix.glob("include/**/Python.h")).parent
    compiler = f'"{zig}" cc -target {target.triple}'
    compiling, linking = f'-I"{headers}"', "-shared -s"
    platform = target.platform
    if target.system == "windows":
        compiling += " -DMS_WIN64"  # pyconfig.h defines it for MSVC alone
        linking += f' "{_import_library(target, zig, work)}"'
    if target.system == "macos":
        platform = platform.replace("_11_0_", "-11.0-")  # as sysconfig spells it
        linking += " -Wl,-undefined,dynamic_lookup"  # the interpreter supplies Python's symbols
    linker = f'{compiler} {linking} "$@"'
    if target.is_musl:  # the compiler names the C library libc.so, which Alpine does not
        linker = f'{compiler} {linking} "$@" || exit\nfor output; do :; done\n'
        linker += f'"{tools()}/patchelf" --replace-needed libc.so libc.musl-x86_64.so.1 "$output"'
    return {
        "CC": _write_program(work / "cc", f'exec {compiler} {compiling} "$@"'),
        "LDSHARED": _write_program(work / "link", linker),
        "AR": _write_program(work / "ar", f'exec "{zig}" ar "$@"'),
        "ARFLAGS": "rcs",
        "CFLAGS": "-DNDEBUG -Werror",
        "ZIG_GLOBAL_CACHE_DIR": str(CACHE / "zig"),
        "ZIG_LOCAL_CACHE_DIR": str(work / "zig"),
        "_PYTHON_HOST_PLATFORM": platform,
    }


def build_wheel(target: Target, source: Path, work: Path) -> Path:
    """Returns the wheel, in dist/."""
    work.mkdir()
    shutil.unpack_archive(source, work)
    run(
        *(builder(target), "-m", "build", "--wheel", "--no-isolation", "--outdir", work),
        "--quiet",
        work / source.name.removesuffix(".tar.gz"),
        env=_toolchain(target, work),
    )
    (wheel,) = work.glob("*.whl")
    (ROOT / "dist").mkdir(exist_ok=True)
    return Path(shutil.copy(wheel, ROOT / "dist"))
