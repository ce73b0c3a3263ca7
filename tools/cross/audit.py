"""Checks a wheel without running it."""

import hashlib
import json
import re
import struct
import zipfile
from collections.abc import Iterator
from pathlib import Path

from cross.cache import WheelError, run, tools
from cross.targets import Target

_MOST_BYTES = 3_000_000
_FOR_LINKING = (
    *("include/ckmeans.h", "include/ckmeans_capi.h", "capi.pxd", "lib/libckmeans.a"),
    *("lib/pkgconfig/ckmeans.pc", "lib/cmake/ckmeans/ckmeans-config.cmake"),
)
# How an object file starts, by system and by whether it is for Arm. Bytecode starts otherwise.
_OBJECT_HEADERS = {
    ("linux", False): rb"\x7fELF.{14}\x3e\x00",
    ("linux", True): rb"\x7fELF.{14}\xb7\x00",
    ("windows", False): rb"\x64\x86",
    ("windows", True): rb"\x64\xaa",
    ("macos", False): rb"\xcf\xfa\xed\xfe\x07\x00\x00\x01",
    ("macos", True): rb"\xcf\xfa\xed\xfe\x0c\x00\x00\x01",
}
_LEAST_FUSED_INSTRUCTIONS = 100


def _require(holds: object, wheel: Path, fault: str) -> None:
    if not holds:
        raise WheelError(f"{wheel.name} {fault}")


def _members(archive: bytes) -> Iterator[bytes]:
    """The object files of a static library, in the GNU or the BSD format."""
    at = len(b"!<arch>\n")
    while at < len(archive):
        name, size = archive[at : at + 16].strip(), int(archive[at + 48 : at + 58])
        content = archive[at + 60 : at + 60 + size]
        at += 60 + size + size % 2
        if name.startswith(b"#1/"):  # the name comes first in the content
            name, content = content[: int(name[3:])], content[int(name[3:]) :]
        if name not in (b"/", b"//") and not name.startswith((b"__.SYMDEF", b"/<")):
            yield content


def _count_fused_instructions(target: Target, code: bytes) -> int:
    """Only the NEON or AVX-512 kernels multiply and add whole vectors of floats in one step."""
    if target.is_arm:  # FMLA on four floats
        words = struct.unpack_from(f"<{len(code) // 4}I", code)
        return sum(
            word & 0xFFE0FC00 == 0x4E20CC00 or word & 0xFFC0F400 == 0x4F801000 for word in words
        )
    return len(re.findall(rb"\x62..[\x40-\x5f][\x98\xa8\xb8]", code, re.DOTALL))  # VFMADD on zmm


def _macho_commands(code: bytes) -> dict[int, int]:
    """Each kind of load command, and where the last of that kind is."""
    commands, at = {}, 32
    for _ in range(struct.unpack_from("<I", code, 16)[0]):
        kind, size = struct.unpack_from("<II", code, at)
        commands[kind], at = at, at + size
    return commands


def _is_signed(code: bytes) -> bool:
    """Whether a Mach-O file has an ad hoc signature whose hashes are those of its pages."""
    code_signature, code_directory, ad_hoc = 0x1D, 0xFADE0C02, 2
    if (command := _macho_commands(code).get(code_signature)) is None:
        return False
    (start,) = struct.unpack_from("<I", code, command + 8)
    directory = code[start + struct.unpack_from(">I", code, start + 16)[0] :]
    magic, flags, hashes, limit, log_page = struct.unpack_from(">I8xII12xI3xB", directory)
    pages = (code[at : min(at + 2**log_page, limit)] for at in range(0, limit, 2**log_page))
    expected = b"".join(hashlib.sha256(page).digest() for page in pages)
    is_ad_hoc = magic == code_directory and bool(flags & ad_hoc)
    return is_ad_hoc and directory[hashes:].startswith(expected)


def _check_contents(target: Target, wheel: Path) -> None:
    with zipfile.ZipFile(wheel) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    (record,) = (text for name, text in files.items() if name.endswith(".dist-info/WHEEL"))
    is_tagged = wheel.stem.endswith(target.tag) and f"Tag: {target.tag}".encode() in record
    _require(is_tagged, wheel, f"is not tagged {target.tag}")
    _require(wheel.stat().st_size < _MOST_BYTES, wheel, f"is over {_MOST_BYTES} bytes")

    suffix = ".pyd" if target.system == "windows" else ".abi3.so"
    if target.is_free_threaded:
        suffix = ".cpython-314t-x86_64-linux-gnu.so"
    modules = [f"ckmeans/{name}{suffix}" for name in ("_ckmeans", "capi")]
    for name in (*modules, *(f"ckmeans/{name}" for name in _FOR_LINKING)):
        _require(name in files, wheel, f"lacks {name}")

    header = re.compile(_OBJECT_HEADERS[target.system, target.is_arm], re.DOTALL)
    objects = list(_members(files["ckmeans/lib/libckmeans.a"]))
    is_machine_code = objects and all(
        header.match(one) and b".gnu.lto_" not in one for one in objects
    )
    _require(is_machine_code, wheel, f"has a library that is not machine code for {target.triple}")
    fused = _count_fused_instructions(target, files[modules[0]])
    _require(fused >= _LEAST_FUSED_INSTRUCTIONS, wheel, "lacks the NEON or AVX-512 kernels")
    if target.system == "macos":
        build_version = 0x32
        for code in (files[name] for name in modules):
            (oldest,) = struct.unpack_from("<I", code, _macho_commands(code)[build_version] + 12)
            _require(oldest == 11 << 16, wheel, "needs another macOS than 11.0")
            _require(_is_signed(code) or not target.is_arm, wheel, "lacks a valid signature")


def audit(target: Target, wheel: Path) -> None:
    _check_contents(target, wheel)
    run(tools() / "twine", "check", "--strict", wheel)
    if not target.is_free_threaded:
        run(tools() / "abi3audit", "--strict", wheel)
    if target.system == "linux":
        report = json.loads(run(tools() / "auditwheel", "show", "--json", wheel))
        found = report["overall_tag"]
        _require(found == target.platform, wheel, f"is {found}, says auditwheel")
