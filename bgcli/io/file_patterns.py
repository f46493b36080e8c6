"""Patterns such as `surveys/*.csv`, for shells that do not expand them."""

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path

from bgcli.core.errors import InputError
from bgcli.io.file_parts import is_store, split_part
from bgcli.io.text import require_file

_WILDCARD = re.compile(r"[*?]|\[.+\]").search


def is_pattern(word: str) -> bool:
    """A file whose own name looks like a pattern is that file."""
    return bool(_WILDCARD(word)) and not os.path.lexists(split_part(word)[0])


def matching(words: Iterable[str]) -> list[str]:
    """The absolute paths of the files that the words name or match, each once, and each with its `#NAME`."""
    files = [file for word in words for file in (_expanded(word) if is_pattern(word) else [_existing(word)])]
    return list(dict.fromkeys(str(Path(file).absolute()) for file in files))


def _existing(word: str) -> str:
    if word == "-":
        raise InputError("A batch of files cannot read standard input. Save those data in a file.")
    if not is_store(file := split_part(path := Path(word).expanduser())[0]):
        try:
            require_file(file)
        except InputError as error:
            raise InputError(f"{error.message} Every word that follows no flag is taken for a DATA file.") from None
    return str(path)


def _expanded(word: str) -> list[str]:
    stem, mark, part = word.rpartition("#")
    for pattern, ending in [(word, ""), *[(stem, mark + part)] * bool(mark)]:
        matches = glob.glob(str(Path(pattern).expanduser()), recursive=True)  # noqa: PTH207 (it may be absolute)
        if files := sorted(file for file in matches if Path(file).is_file() or is_store(file)):
            return [file + ending for file in files]
    raise InputError(f"There is no file {word}, and none matches it as a pattern. Check the folder and the name.")
