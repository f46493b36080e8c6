"""`FILE#NAME`, which names one band, variable, layer or sheet of a file."""

import os
from pathlib import Path


def split_part(path: Path | str) -> tuple[Path, str | None]:
    """The file and the name of its part. A file whose own name holds a # is found first."""
    text = str(path)
    if not os.path.lexists(text):
        for mark in reversed([k for k, character in enumerate(text) if character == "#"]):
            if os.path.isfile(text[:mark]):  # noqa: PTH113  (Path.is_file fails on a name that is too long)
                return Path(text[:mark]), text[mark + 1 :] or None
    return Path(text), None
