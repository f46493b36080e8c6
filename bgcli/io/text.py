"""Opening input files, gzipped or not, and finding their text encoding."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from difflib import get_close_matches
from pathlib import Path
from typing import IO, cast

from bgcli.core.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def require_file(path: Path) -> None:
    """Refuse a path that is not an ordinary, readable file."""
    try:
        if path.is_file():
            path.open("rb").close()
            return
        if path.exists():
            kind = "a folder" if path.is_dir() else "a pipe or a device (data can come from standard input, as -)"
            raise InputError(f"{path} is {kind}, and a file is needed.")
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {cause(error)}.") from None
    near: list[str] = []
    with suppress(OSError, ValueError):
        near = get_close_matches(path.name, [file.name for file in path.parent.iterdir()], n=1, cutoff=0.75)
    raise InputError(f"There is no file {path}." + (f" Did you mean {path.parent / near[0]}?" if near else ""))


def cause(error: BaseException) -> str:
    """The first line of what the system or a library says went wrong."""
    words = getattr(error, "strerror", None) or str(error.__cause__ or error) or type(error).__name__
    return words.splitlines()[0][:300].rstrip(".")


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """The file's bytes, unpacked if it is gzipped."""
    try:
        with path.open("rb") as file:
            yield cast(IO[bytes], gzip.GzipFile(fileobj=file)) if file.peek(2)[:2] == b"\x1f\x8b" else file
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"Cannot read {path}: {cause(error)}.") from None


def is_gzipped(path: Path) -> bool:
    with open_bytes(path) as file:
        return isinstance(file, gzip.GzipFile)


def unpacked_size(path: Path) -> int:
    """About how many bytes the file holds; gzip states that in its last four, modulo 2³²."""
    size = path.stat().st_size
    if size < 18 or not is_gzipped(path):
        return size
    with path.open("rb") as file:
        file.seek(-4, io.SEEK_END)
        return min(max(int.from_bytes(file.read(), "little"), 2 * size), 1032 * size)  # deflate's best is 1032 to 1


def head(path: Path, size: int = 4096) -> bytes:
    with open_bytes(path) as file:
        return file.read(size)


@contextmanager
def open_text(path: Path, encoding: str) -> Iterator[IO[str]]:
    """The file's lines, less any byte-order mark, each ending in a plain newline."""
    try:
        with open_bytes(path) as file:
            yield io.TextIOWrapper(file, "utf-8-sig" if encoding == "utf-8" else encoding)
    except (UnicodeError, LookupError) as error:
        raise InputError(
            f"{path} is not {encoding} text ({cause(error)}). Name its encoding with ⟨encoding⟩."
        ) from None


def find_encoding(path: Path, given: str | None = None, legacy: str | None = None) -> str:
    """The usual name of the given encoding, or else the first of Unicode's, `legacy` and Windows' that fits."""
    if given:
        try:
            return codecs.lookup(given).name
        except (LookupError, ValueError):
            raise InputError(f"⟨encoding={given}⟩ is unknown. Try utf-8, utf-16, cp1252 or latin-1.") from None
    start = head(path)
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return next((name for name in ("utf-8", legacy, "cp1252") if name and _decodes(path, name)), "latin-1")


def _decodes(path: Path, encoding: str) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    with open_bytes(path) as file, suppress(UnicodeError):
        while block := file.read(1 << 18):
            decoder.decode(block)
        decoder.decode(b"", final=True)
        return True
    return False
