"""Check that each wheel in a folder holds what its tag promises, since few of them can be run where they are built."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple
from zipfile import ZipFile

import lief

sys.path.insert(0, str(Path(__file__).parents[1]))

from hatch_build import PLATFORMS, Platform

# What every installation of each system has.
SYSTEM_LIBRARIES = {
    "linux": r"lib(c|m|pthread)\.so\.\d",
    "macos": r"/usr/lib/libSystem\.B\.dylib",
    "windows": r"KERNEL32\.dll|api-ms-win-crt-[\w-]+\.dll",
}


class Library(NamedTuple):
    platform: str
    exports: set[str]
    needs: list[str]
    oldest_system: tuple[int, ...]
    """The version of glibc or of macOS that it needs."""


def numbers(text: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", text)[:2]))


def inspect(file: str) -> Library:
    binary = lief.parse(file)
    processor = binary.abstract.header.architecture.name.lower()
    if isinstance(binary, lief.PE.Binary):
        exports = {entry.name for entry in binary.get_export().entries}
        return Library(f"windows-{processor}", exports, list(binary.libraries), ())
    exports = {symbol.name for symbol in binary.exported_symbols}
    if isinstance(binary, lief.ELF.Binary):
        versions = [part.name for need in binary.symbols_version_requirement for part in need.get_auxiliary_symbols()]
        return Library(f"linux-{processor}", exports, list(binary.libraries), max(map(numbers, versions), default=()))
    assert processor != "arm64" or binary.has_code_signature, f"macOS on Arm would not load {file}, which is unsigned"
    needs = [need.name for need in binary.libraries if need.command != need.TYPE.ID_DYLIB]
    exports = {name[1:] for name in exports if not name.startswith("__")}  # the rest are the linker's own
    return Library(f"macos-{processor}", exports, needs, tuple(binary.build_version.minos[:2]))


def faults(wheel: ZipFile, name: str, platform: Platform) -> Iterator[str]:
    members = wheel.namelist()
    if data := [member for member in members if member.endswith((".csv", ".tif", ".geojson", ".gal"))]:
        yield f"holds data, which have their own licences: {data}"
    wanted = {f"bgcli/core/native/built/{file}": source for file, (source, _) in platform.libraries().items()}
    held = {member for member in members if "/built/" in member or member.endswith((".so", ".dll"))}
    if held != wanted.keys():
        yield f"lacks or should not hold {sorted(held ^ wanted.keys())}"
    for member in sorted(held & wanted.keys()):
        with TemporaryDirectory() as folder:
            library = inspect(wheel.extract(member, folder))
        marked = set(re.findall(r"^EXPORT\s[^(]*?(\w+)\(", wanted[member].read_text(encoding="utf-8"), re.MULTILINE))
        if library.platform != name:
            yield f"{member} is for {library.platform}"
        if library.exports != marked:
            yield f"{member} and its source differ in exporting {sorted(library.exports ^ marked)}"
        if others := [need for need in library.needs if not re.fullmatch(SYSTEM_LIBRARIES[name.split("-")[0]], need)]:
            yield f"{member} needs {others}"
        if library.oldest_system > numbers(platform.tag):
            yield f"{member} needs version {library.oldest_system} of its system"


def main(folder: Path) -> str | None:
    lief.logging.disable()
    report = []
    for name, platform in PLATFORMS.items():
        (path,) = folder.glob(f"*-py3-none-{platform.tag}.whl")
        with ZipFile(path) as wheel:
            report += [f"{path.name}: {fault}" for fault in faults(wheel, name, platform)]
    return "\n".join(report) or None


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
