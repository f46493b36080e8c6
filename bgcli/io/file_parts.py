"""`FILE#NAME`, which names one band, variable, layer or sheet of a file."""

import os
from pathlib import Path


def is_store(path: Path | str) -> bool:
    """Whether this is a Zarr store: a folder that counts as a file."""
    marks = ("zarr.json", ".zgroup", ".zarray")
    named = str(path).rstrip(f"/{os.sep}").lower().endswith(".zarr") and os.path.isdir(path)  # noqa: PTH112
    return named or any(os.path.lexists(Path(path, mark)) for mark in marks)


def split_part(path: Path | str) -> tuple[Path, str | None]:
    """The file and the name of its part. A file whose own name holds a # is found first.

    A name may hold slashes, as `group/variable` does, which a path on Windows will have turned round.
    """
    text = str(path)
    if not os.path.lexists(text):
        for mark in reversed([k for k, character in enumerate(text) if character == "#"]):
            # Path.is_file fails on a name that is too long.
            if os.path.isfile(text[:mark]) or is_store(text[:mark]):  # noqa: PTH113
                return Path(text[:mark]), text[mark + 1 :].replace(os.sep, "/") or None
    return Path(text), None
