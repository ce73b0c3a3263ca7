"""Builds a CPython on musl. Neither conda-forge nor PyPI has one."""

import hashlib
import os
import re
import shutil
import urllib.request
from pathlib import Path

from cross.cache import CannotRunError, WheelError, cached, run

# The upstream sources, as the archive of Debian 12 keeps them.
_SOURCES = {
    "p/python3.11/python3.11_3.11.2.orig.tar.gz": (
        "2411c74bda5bbcfcddaf4531f66d1adc73f247f529aee981b029513aefdbf849"
    ),
    "z/zlib/zlib_1.2.13.dfsg.orig.tar.bz2": (
        "71feb7947e3c00ef125f83b79a4e529bde31171e5babe48b391f06758d1ab0a1"
    ),
}


def _unpack(path: str, folder: Path) -> Path:
    """Fetches a source from the mirror that apt is set to use."""
    listed = run("apt-cache", "madison", "musl") if shutil.which("apt-cache") else ""
    if not (mirror := re.search(r"\| (\S+) bookworm/main", listed)):
        raise CannotRunError("a CPython on musl is built from the sources of Debian 12")
    try:
        with urllib.request.urlopen(f"{mirror[1]}/pool/main/{path}", timeout=300) as response:
            content = response.read()
    except OSError as error:
        raise WheelError(f"cannot fetch {path} from Debian's archive: {error}") from error
    if hashlib.sha256(content).hexdigest() != _SOURCES[path]:
        raise WheelError(f"{path} from Debian's archive has another checksum than expected")
    folder.mkdir(parents=True)
    (archive := folder / Path(path).name).write_bytes(content)
    shutil.unpack_archive(archive, folder)
    return next(entry for entry in folder.iterdir() if entry.is_dir())


def _build(prefix: Path) -> None:
    python, zlib = (_unpack(path, prefix / "sources" / path[0]) for path in _SOURCES)
    jobs, env = f"-j{os.cpu_count()}", {"CC": "musl-gcc"}
    run(
        "./configure", "--static", f"--prefix={prefix}", cwd=zlib, env=env | {"CFLAGS": "-O1 -fPIC"}
    )
    run("make", jobs, "install", cwd=zlib)
    env |= {"OPT": "-O1 -DNDEBUG", "CPPFLAGS": f"-I{prefix}/include", "LDFLAGS": f"-L{prefix}/lib"}
    env["MODULE_BUILDTYPE"] = "static"
    env["PKG_CONFIG"] = "false"  # it would find the libraries of glibc
    options = (f"--prefix={prefix}", "--without-ensurepip", "--disable-test-modules")
    options += ("--build=x86_64-pc-linux-musl",)  # which sets the suffix of extension modules
    # On Debian, musl-gcc reports glibc's folder for its libraries, which configure refuses.
    script = python / "configure"
    script.write_text(script.read_text().replace("--print-multiarch", "--no-such-option"))
    run("./configure", *options, cwd=python, env=env)
    # Built into the interpreter, the standard modules do not look for glibc's headers.
    shutil.copy(python / "Modules" / "Setup.stdlib", python / "Modules" / "Setup.local")
    run("make", jobs, cwd=python)
    run("make", "install", "COMPILEALL_OPTS=-h", cwd=python)
    shutil.rmtree(prefix / "sources")
    (prefix / "lib" / "libc.musl-x86_64.so.1").symlink_to("/lib/ld-musl-x86_64.so.1")


def musl_python() -> Path:
    if not (shutil.which("musl-gcc") and shutil.which("make")):
        raise CannotRunError("it needs musl-gcc and make, from Debian's musl-tools and make")
    return cached("python-musl", Path(__file__).read_text(), _build)
