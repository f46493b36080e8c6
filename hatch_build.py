"""Compile the C loops with the compiler in the ``ziglang`` wheel, so that users need none of their own.

Hatchling runs this while it builds a wheel, which is for this machine unless ``BGCLI_PLATFORM`` names another of
``PLATFORMS``. In a checkout, ``python hatch_build.py`` rebuilds what changed, ``--sanitize FOLDER`` builds
instrumented copies with the system's gcc, and ``--wheels FOLDER`` builds the wheel of every platform.
"""

import os
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

ROOT = Path(__file__).parent
SOURCES = ROOT / "bgcli" / "core" / "native"
BUILT = SOURCES / "built"
ZIG = [sys.executable, "-m", "ziglang", "cc"]
# No fast-math and no silent fused multiply-add: either would move pairs that lie exactly on a bin edge.
FLAGS = ["-std=c11", "-fPIC", "-fvisibility=hidden", "-fno-math-errno", "-ffp-contract=off", "-Wall", "-Wextra"]
SANITIZE = ["-O1", "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-Wno-unknown-pragmas"]


class Platform(NamedTuple):
    """A wheel's platform tag, and zig's name for the same system."""

    tag: str
    target: str

    @property
    def windows(self) -> bool:
        return self.tag.startswith("win")

    def libraries(self) -> dict[str, tuple[Path, str]]:
        """The source and the processor level of each library, by its file name."""
        x86 = self.tag.endswith(("x86_64", "amd64"))
        levels = ("baseline", "x86_64_v3", "x86_64_v4") if x86 else ("baseline",)
        return {
            f"{source.stem}-{level}{'.dll' if self.windows else '.so'}": (source, level)
            for source in sorted(SOURCES.glob("*.c"))
            for level in levels
            # interrupts.c does no arithmetic, and needs the signals of POSIX.
            if source.stem != "interrupts" or (level == "baseline" and not self.windows)
        }


PLATFORMS = {
    "linux-x86_64": Platform("manylinux_2_17_x86_64", "x86_64-linux-gnu.2.17"),
    "linux-arm64": Platform("manylinux_2_17_aarch64", "aarch64-linux-gnu.2.17"),
    "macos-x86_64": Platform("macosx_11_0_x86_64", "x86_64-macos.11.0"),
    "macos-arm64": Platform("macosx_11_0_arm64", "aarch64-macos.11.0"),
    "windows-x86_64": Platform("win_amd64", "x86_64-windows-gnu"),
    "windows-arm64": Platform("win_arm64", "aarch64-windows-gnu"),
}


def this_platform() -> Platform:
    """The platform whose wheel this Python would install. Failing that, as under musl, whatever zig finds here."""
    from packaging.tags import platform_tags

    tags = set(platform_tags())
    other = Platform(sysconfig.get_platform().replace("-", "_").replace(".", "_"), "native")
    return next((platform for platform in PLATFORMS.values() if platform.tag in tags), other)


def compile_source(command: list[str], source: Path, library: Path, linker: list[str] | None = None) -> None:
    """Build one library unless it is newer than its source and every header. Without a `linker`, `command` links."""
    changed = max(path.stat().st_mtime for path in (source, Path(__file__), *SOURCES.glob("*.h")))
    if library.exists() and library.stat().st_mtime > changed:
        return
    library.parent.mkdir(parents=True, exist_ok=True)
    # A library records its own file name, so the draft has that name, in a folder that takes any by-products too.
    with TemporaryDirectory(dir=library.parent) as scratch:
        run, link = partial(subprocess.run, cwd=scratch, check=True), ["-shared", "-o", library.name, "-lm"]
        if linker:
            run([*command, *FLAGS, "-c", str(source), "-o", "loops.o"])
            run([*linker, "loops.o", *link])
        else:
            run([*command, *FLAGS, str(source), *link])
        Path(scratch, library.name).replace(library)


def build(platform: Platform) -> list[Path]:
    """Build a platform's libraries, and return them. Those of this machine go where a checkout loads them from."""
    folder = BUILT if platform == this_platform() else ROOT / "build" / platform.tag
    zig = [*ZIG, "-O3", "-s", "-target", platform.target]
    # For Windows, zig compiles a C runtime for each level that it links at, and that takes longer than all the loops.
    linker = [*zig, "-mcpu=baseline"] if platform.windows else None
    jobs = [([*zig, f"-mcpu={level}"], source, folder / name) for name, (source, level) in platform.libraries().items()]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(lambda job: compile_source(*job, linker), jobs))
    return [library for _, _, library in jobs]


def build_sanitized(folder: Path) -> None:
    """Build every source with the address and undefined-behaviour sanitizers."""
    for source in sorted(SOURCES.glob("*.c")):
        compile_source(["gcc", *SANITIZE, "-Wno-psabi"], source, folder / f"{source.stem}-baseline.so")


def build_wheels(folder: Path) -> None:
    for name in PLATFORMS:
        command = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", str(folder)]
        subprocess.run(command, cwd=ROOT, env=os.environ | {"BGCLI_PLATFORM": name}, check=True)


class NativeLoops(BuildHookInterface):
    """Adds one platform's compiled loops to the wheel, which then suits any Python 3 there."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        name = os.environ.get("BGCLI_PLATFORM")
        if name and name not in PLATFORMS:
            raise ValueError(f"BGCLI_PLATFORM is '{name}'. Choose one of {', '.join(PLATFORMS)}.")
        platform = PLATFORMS[name] if name else this_platform()
        libraries = build(platform)
        build_data["pure_python"] = False
        build_data["tag"] = f"py3-none-{platform.tag}"
        if version != "editable":
            for library in libraries:
                build_data["force_include"][str(library)] = (BUILT / library.name).relative_to(ROOT).as_posix()


if __name__ == "__main__":
    match sys.argv[1:]:
        case []:
            build(this_platform())
        case ["--sanitize", folder]:
            build_sanitized(Path(folder).absolute())
        case ["--wheels", folder]:
            build_wheels(Path(folder).absolute())
        case _:
            sys.exit(__doc__)
