"""Builds src_c once as a static library, links it into the binding, and ships it in the wheel."""

import os
import re
import shutil
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError

CORE = Path("src_c")
HEADER = CORE / "include" / "ckmeans.h"
VERSION = ".".join(re.findall(r"#define CKM_VERSION_[A-Z]+ (\d+)", HEADER.read_text()))
LIMITED_API = not sysconfig.get_config_var("Py_GIL_DISABLED")
# tools/wheels.py builds for another platform by setting _PYTHON_HOST_PLATFORM, which this follows.
FOR_WINDOWS = sysconfig.get_platform().startswith(("win", "mingw"))
SYSTEM_LIBRARIES = [] if FOR_WINDOWS else ["m", "pthread"]

# Kernels name their instruction set in the source, so no flag here narrows the CPUs that can run.
# Contraction is off because exact distances must round alike everywhere, and -fwrapv, which
# CPython passes on, would keep loops from being vectorised. It may pass on -flto too, and the
# static library would then hold one compiler's bytecode.
GNU_FLAGS = [
    *("-std=c11", "-O3", "-g0", "-Wall", "-Wextra", "-fvisibility=hidden"),
    *("-ffp-contract=off", "-fno-math-errno", "-fno-wrapv", "-fno-lto"),
]
# With /GL, only this very compiler version could link the static library.
MSVC_FLAGS = ["/std:c11", "/O2", "/fp:precise", "/GL-"]
MSVC_ARCH = {"avx2": ["/arch:AVX2"], "avx512": ["/arch:AVX512"]}


class BuildCore(build_ext):
    def build_extensions(self) -> None:
        package = Path(self.build_lib, "ckmeans")
        if self.inplace or self.editable_mode:  # as tests and benchmarks are built, and no wheel
            self.compiler.define_macro("CKM_HOOKS")
        objects = self.compile_core()
        shutil.rmtree(package / "lib", ignore_errors=True)
        (package / "lib").mkdir(parents=True)  # MSVC's archiver does not make it
        self.compiler.create_static_lib(objects, "ckmeans", output_dir=str(package / "lib"))
        self.write_link_files(package)
        self.extensions[0].extra_objects = objects
        if self.compiler.compiler_type != "msvc":
            for binding in self.extensions:
                binding.extra_compile_args = ["-O2", "-g0"]
        self.force = True
        super().build_extensions()

    def get_ext_filename(self, fullname: str) -> str:
        if FOR_WINDOWS and LIMITED_API:  # setuptools would use the suffix of the running Python
            return os.path.join(*fullname.split(".")) + ".pyd"
        return super().get_ext_filename(fullname)

    def compile_core(self) -> list[str]:
        msvc = self.compiler.compiler_type == "msvc"
        if msvc and not self.compiler.initialized:
            self.compiler.initialize()

        def compile_one(source: Path) -> str:
            arch = (
                MSVC_ARCH.get(source.stem.removesuffix("_vnni"), [])
                if self.plat_name == "win-amd64"
                else []
            )
            return self.compiler.compile(
                [str(source)],
                output_dir=self.build_temp,
                include_dirs=[str(CORE)],
                extra_postargs=MSVC_FLAGS + arch if msvc else GNU_FLAGS,
            )[0]

        try:
            Path(self.build_temp).mkdir(parents=True, exist_ok=True)
            probe = shutil.copy(CORE / "link" / "avx_vnni.probe", Path(self.build_temp, "probe.c"))
            compile_one(Path(probe))
        except CompileError:
            self.compiler.define_macro("CKM_NO_AVX_VNNI")
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            return list(pool.map(compile_one, sorted(CORE.glob("*/*.c"))))

    def write_link_files(self, package: Path) -> None:
        (package / "include").mkdir(exist_ok=True)
        shutil.copy(HEADER, package / "include")
        fields = {
            "@VERSION@": VERSION,
            "@ARCHIVE@": self.compiler.library_filename("ckmeans"),
            "@LIBRARIES@": " ".join(f"-l{name}" for name in SYSTEM_LIBRARIES),
        }
        for template in (CORE / "link").glob("*.in"):
            folder = package / "lib" / ("pkgconfig" if ".pc" in template.name else "cmake/ckmeans")
            folder.mkdir(parents=True, exist_ok=True)
            text = re.sub("@[A-Z]+@", lambda match: fields[match[0]], template.read_text())
            (folder / template.stem).write_text(text)

    def copy_extensions_to_source(self) -> None:
        super().copy_extensions_to_source()
        shutil.copytree(Path(self.build_lib, "ckmeans", "lib"), "ckmeans/lib", dirs_exist_ok=True)
        shutil.copy(HEADER, "ckmeans/include")


def extension(name: str) -> Extension:
    return Extension(
        f"ckmeans.{name}",
        [f"ckmeans/{name}.pyx"],
        include_dirs=[str(HEADER.parent), "ckmeans/include"],
        libraries=SYSTEM_LIBRARIES,
        define_macros=[("Py_LIMITED_API", "0x030B0000")] if LIMITED_API else [],
        py_limited_api=LIMITED_API,
    )


setup(
    version=VERSION,
    ext_modules=cythonize([extension("_ckmeans"), extension("capi")], build_dir="build"),
    cmdclass={"build_ext": BuildCore},
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if LIMITED_API else {},
)
