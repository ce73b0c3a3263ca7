"""`python -m ckmeans`: where the C library is, for build scripts."""

import argparse
import shlex
import sys
from pathlib import Path

from ckmeans import __version__, get_include, show_config


def main() -> None:
    folder = Path(get_include()).parent / "lib"
    windows = sys.platform == "win32"
    # A Windows wheel has a library for the compiler that built it: MSVC's, or one for MinGW.
    archive = folder / ("ckmeans.lib" if (folder / "ckmeans.lib").exists() else "libckmeans.a")
    libraries = [archive] if windows else [archive, "-lm", "-lpthread"]
    answers = {
        "cflags": ("compiler flags for ckmeans.h", [f"-I{get_include()}"]),
        "libs": ("linker arguments for the static library", libraries),
        "pkgconfigdir": ("the folder to add to PKG_CONFIG_PATH", [folder / "pkgconfig"]),
        "cmakedir": ("the value for CMake's ckmeans_DIR", [folder / "cmake" / "ckmeans"]),
    }
    parser = argparse.ArgumentParser(
        prog="python -m ckmeans",
        description="Print build settings; with no flag, the configuration.",
    )
    parser.add_argument("--version", action="version", version=__version__)
    for name, (meaning, _) in answers.items():
        parser.add_argument(f"--{name}", action="store_true", help=meaning)
    asked = [name for name, given in vars(parser.parse_args()).items() if given]
    words = [str(word) for name in asked for word in answers[name][1]]
    if not asked:
        show_config()
    elif len(asked) == 1 and asked[0].endswith("dir"):
        print(words[0])
    elif windows:
        print(" ".join(f'"{word}"' if " " in word else word for word in words))
    else:
        print(shlex.join(words))


if __name__ == "__main__":
    main()
