"""The tables of many similar jobs as one, with columns that say which job each row is from."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bgcli.core.notices import Topic, warn
from bgcli.workflows.parts import Rows

_LOOKED_AT = 1000  # rows of a part, to tell whether a column is the group's own


class Gathering:
    """Long tables, which have the same columns in every job, pass straight on. Lists of records wait for the
    end, since jobs with different models fill different columns."""

    def __init__(self) -> None:
        self._waiting: dict[str, list[dict[str, Any]]] = {}
        self._displaced: dict[str, None] = {}

    def add(self, part: Rows, leading: Mapping[str, Any]) -> Iterator[Rows]:
        rest = {name: values for name, values in part.columns.items() if name not in leading}
        for name in leading.keys() & part.columns.keys():
            if len(set(map(str, part.columns[name][:_LOOKED_AT]))) > 1:
                self._displaced[name] = None
        first: Any = next(iter(part.columns.values()), [])
        if isinstance(first, list):
            self._waiting.setdefault(part.name, []).extend(
                {**leading, **row} for row in Rows(part.name, rest).records()
            )
        else:
            labels = {name: np.full(len(first), value) for name, value in leading.items()}
            yield Rows(part.name, labels | rest, origin=part.origin)

    def rest(self) -> Iterator[Rows]:
        for name in self._displaced:
            warn(
                Topic.RESULT,
                f"In the tables of results, the column {name} names the group, and has replaced another of that name. "
                "To keep both, rename the column of ⟨by⟩ in the data.",
            )
        return (Rows.of(name, records) for name, records in self._waiting.items())
