"""Which rows make each group."""

from dataclasses import field

import numpy as np

from bgcli.core.arrays import IntArray
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.io.table import Table
from bgcli.workflows.runs.groups.figures import Share
from bgcli.workflows.survey import Survey

MOST_GROUPS = 10_000


@frozen
class Group:
    label: str
    rows: IntArray
    share: Share = field(default_factory=Share)


def split_into_groups(survey: Survey, column: str) -> tuple[Survey, list[Group]]:
    """The groups in the order of their numbers, dates or names."""
    table = survey.dataset.table
    survey = survey.keep(survey.places.of_rows(table.labels(column)) != "", f"no {column}", announce=True)
    labels, firsts, index = np.unique(row_labels(table, column)[survey.rows], return_index=True, return_inverse=True)
    if len(labels) > MOST_GROUPS:
        raise InputError(
            f"⟨by={column}⟩ makes {len(labels):,} groups, and the limit is {MOST_GROUPS:,}. Choose a column of classes."
        )
    members = np.split(survey.rows[np.argsort(index, kind="stable")], np.cumsum(np.bincount(index))[:-1])
    order = np.argsort(table.values(column)[survey.rows[firsts]], kind="stable")
    return survey, [Group(str(labels[k]), members[k]) for k in order]


def row_labels(table: Table, column: str) -> np.ndarray:
    """Each row's group as text, with dates in one spelling."""
    values = table.values(column)
    if values.dtype.kind != "M":
        return table.labels(column)
    return np.char.replace(np.datetime_as_string(values, "s"), "T00:00:00", "")
