"""Sorting items into groups, and numbering the members of groups."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from bgcli.core.arrays import IntArray

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)
Record = TypeVar("Record", bound=Mapping[str, Any])


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """The items with each key. Keys and items stay in the order in which they came."""
    groups: dict[Key, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def by_columns(rows: Iterable[Record], columns: Sequence[str]) -> dict[tuple[Any, ...], list[Record]]:
    """The rows that agree in these columns. One that a row lacks counts as None."""
    return grouped(rows, lambda row: tuple(row.get(column) for column in columns))


def members_of(counts: IntArray) -> tuple[IntArray, IntArray]:
    """For groups of these sizes, one after another: each member's group, and its place in that group from 0."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]
