"""The platforms that get a wheel."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Target:
    name: str
    triple: str  # as the compiler names it, with the oldest system that the wheel runs on
    platform: str  # the wheel's platform tag
    conda_platform: str  # of the Python whose headers the binding is compiled against
    python: str = "python=3.11.14"

    @property
    def system(self) -> str:
        """This is "linux", "windows" or "macos"."""
        return self.triple.split("-")[1].split(".")[0]

    @property
    def is_arm(self) -> bool:
        return self.triple.startswith("aarch64")

    @property
    def can_run(self) -> bool:
        """On x86-64 Linux: natively, under qemu or under Wine."""
        return self.system == "linux" or self.platform == "win_amd64"

    @property
    def is_musl(self) -> bool:
        return self.triple.endswith("musl")

    @property
    def is_free_threaded(self) -> bool:
        return self.python.endswith("t")

    @property
    def tag(self) -> str:
        return f"{'cp314-cp314t' if self.is_free_threaded else 'cp311-abi3'}-{self.platform}"


TARGETS = {
    target.name: target
    for target in (
        Target("linux-x86_64", "x86_64-linux-gnu.2.17", "manylinux_2_17_x86_64", "linux-64"),
        Target(
            "linux-aarch64", "aarch64-linux-gnu.2.17", "manylinux_2_17_aarch64", "linux-aarch64"
        ),
        # The limited API is the same under either C library.
        Target("musllinux-x86_64", "x86_64-linux-musl", "musllinux_1_2_x86_64", "linux-64"),
        Target("windows-amd64", "x86_64-windows-gnu", "win_amd64", "win-64"),
        # On Windows, the headers and the names in python3.dll are the same for either processor.
        Target("windows-arm64", "aarch64-windows-gnu", "win_arm64", "win-64"),
        Target("macos-arm64", "aarch64-macos.11.0", "macosx_11_0_arm64", "osx-arm64"),
        Target("macos-x86_64", "x86_64-macos.11.0", "macosx_11_0_x86_64", "osx-64"),
        Target(
            "linux-x86_64-freethreaded",
            "x86_64-linux-gnu.2.17",
            "manylinux_2_17_x86_64",
            "linux-64",
            "python=3.14.4=*_cp314t",
        ),
    )
}
NATIVE = TARGETS["linux-x86_64"]
