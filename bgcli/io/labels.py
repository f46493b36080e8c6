"""Text as the names of classes."""

import re
import unicodedata
from collections.abc import Iterator

import numpy as np

from bgcli.core.errors import listing
from bgcli.core.grouping import grouped
from bgcli.core.names import name_key
from bgcli.io.numbers import NO_LABEL, is_number
from bgcli.io.options import ReadOptions

_no_label = re.compile(NO_LABEL, re.IGNORECASE).fullmatch


def as_labels(texts: list[str], options: ReadOptions) -> np.ndarray:
    """The texts in one spelling, and empty where they mean a missing value."""
    codes = {str(code).removesuffix(".0") for code in options.nodata}

    def label(text: str) -> str:
        text = re.sub(r"^(-?\d+)[.,]0$", r"\1", unicodedata.normalize("NFC", text))
        missing = text in codes or _no_label(text)
        return "" if missing and text not in options.keep_labels else text

    return np.array([label(text) for text in texts], dtype=str)


def doubts(texts: list[str], options: ReadOptions) -> Iterator[str]:
    """Sentences on what may be misread among a column's distinct texts."""
    if _na_may_be_a_class(texts, options):
        yield "NA is read as missing. If it is a class like the others, add ⟨keep_labels=NA⟩."
    distinct: dict[str, None] = dict.fromkeys(filter(None, as_labels(texts, options).tolist()))
    spellings = grouped(distinct, lambda label: name_key(label).rstrip("."))
    if alike := [" and ".join(map(repr, labels)) for labels in spellings.values() if len(labels) > 1]:
        yield f"{listing(alike, 3)} are taken as different classes. If they are the same, spell them alike."


def _na_may_be_a_class(texts: list[str], options: ReadOptions) -> bool:
    """Whether NA stands among these distinct texts as one of them: beside other capitals, or beside empty cells."""
    if "NA" not in texts or "NA" in (*options.keep_labels, *options.nodata):
        return False
    words = [text for text in texts if not _no_label(text) and not is_number(text)]
    capitals = [word for word in words if re.fullmatch("[A-Z]{2,5}", word)]
    return bool(words) and ("" in texts or 2 * len(capitals) > len(words))
