"""Flushing, renaming and naming files in ways that hold on every system."""

import os
import re
import sys
import time
from contextlib import suppress
from pathlib import Path

WINDOWS = sys.platform == "win32"

_PAUSES = (0.05, 0.1, 0.2, 0.4, 0.8)
_DEVICE = re.compile(r"(?:con|prn|aux|nul|(?:com|lpt)[0-9¹²³])(?:\..*)?", re.IGNORECASE).fullmatch


def flush(file: Path) -> None:
    """Wait until a closed file is on the disk. Windows flushes only through a handle that may write."""
    with file.open("r+b") as written:
        os.fsync(written.fileno())


def rename(source: Path, place: Path) -> None:
    """Move a file or folder to a free place.

    Windows refuses while any program has the file open, as a virus scanner does with a new one for a moment.
    """
    for pause in _PAUSES if WINDOWS else ():
        with suppress(PermissionError):
            source.rename(place)
            return
        time.sleep(pause)
    source.rename(place)


def may_be_open_elsewhere(error: OSError) -> bool:
    return WINDOWS and isinstance(error, PermissionError)


def allowed_name(name: str) -> str:
    """The name, with `_` before it where the system would take it for a device, as Windows does `CON` and `aux.csv`."""
    return f"_{name}" if WINDOWS and _DEVICE(name) else name


def way_to(path: Path, start: Path | str) -> str:
    """A relative path with forward slashes, which every system reads. To another drive there is only the whole path."""
    with suppress(ValueError):
        path = Path(os.path.relpath(path, start))
    return path.as_posix()
