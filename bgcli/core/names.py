"""Names and labels: taking lists of them apart, and telling models, files and columns from each other."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from bgcli.core.errors import InputError


def model_labels(labels: Sequence[str | None], defaults: Sequence[str]) -> list[str]:
    """Each model's label, or else its default name, numbered where that is taken."""
    given = [label for label in labels if label]
    if twice := [label for label in given if given.count(label) > 1]:
        raise InputError(f"Two models have the label '{twice[0]}'. Give each its own.")
    numbered = iter(distinct((name for label, name in zip(labels, defaults, strict=True) if not label), given))
    return [label or next(numbered) for label in labels]


def distinct(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """The names, with `_2`, `_3`, … after any that is taken or came before, in whatever case."""
    used, result = {name.casefold() for name in taken}, []
    for name in names:
        choice, number = name, 1
        while choice.casefold() in used:
            choice = f"{name}_{(number := number + 1)}"
        used.add(choice.casefold())
        result.append(choice)
    return result


def split_outside_brackets(text: str, separators: str = ",") -> list[str]:
    """The non-empty parts of `text` between separators that no bracket or backtick encloses."""
    parts, depth, quoted = [""], 0, False
    for character in text:
        quoted ^= character == "`"
        depth += 0 if quoted else (character in "([{") - (character in ")]}")
        if character in separators and depth == 0 and not quoted:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts if part.strip()]


def labelled(text: str) -> tuple[str | None, str]:
    """The two sides of `LABEL=rest`; no label if an opening bracket or a slash comes first."""
    match = re.fullmatch(r"([^=({/\\]+)=(.*)", text, flags=re.DOTALL)
    return (match[1].strip(), match[2].strip()) if match else (None, text.strip())


def name_key(name: str) -> str:
    """A column's or a band's name without regard to case, spaces and underscores."""
    return re.sub(r"[\s_\u200b\ufeff]+", "", unicodedata.normalize("NFKC", name)).casefold()


def legible(text: str) -> str:
    """The text with a space for each character that no figure or file's metadata can hold. Line breaks stay."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", text)
