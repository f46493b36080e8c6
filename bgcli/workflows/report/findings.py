"""What a run found, in words and small tables for a lay reader."""

from collections.abc import Sequence
from enum import StrEnum

from bgcli.core.frozen import frozen


class Question(StrEnum):
    """What a finding answers, in the order of a report's summary."""

    MAPPED = "What was mapped"
    FOUND = "What was found"
    ACCURACY = "How reliable it is"
    LIMITS = "What is over the limit"
    NEXT = "Where to sample next"
    SPARE = "Which sites can go"


@frozen
class Table:
    """`rows` of finished text under `headings`. The columns that are numbered in `words` hold no numbers."""

    title: str
    headings: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    words: Sequence[int] = (0,)
    note: str = ""


@frozen
class Finding:
    """Of the findings on one question and one `subject`, the weightiest makes the others needless."""

    question: Question
    sentences: Sequence[str]
    table: Table | None = None
    subject: object = None
    weight: int = 0
    breakdown: Table | None = None

    @property
    def text(self) -> str:
        return " ".join(filter(None, self.sentences))
