"""The cells of the value columns as data: numbers, perhaps censored, or classes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bgcli.core.errors import InputError, listing
from bgcli.core.notices import Topic, warn
from bgcli.io.table import Table


def read_values(table: Table, names: Sequence[str], classes: Sequence[str] | None = None) -> dict[str, Any]:
    """The `values` of a `Data`, with its `sides` or its `classes`.

    With `classes` the cells are such. If none are listed, they are all that the column has.
    """
    if classes is not None:
        return _read_classes(table, names, tuple(classes))
    try:
        values = np.column_stack([table.numbers(name) for name in names]) if names else np.empty((len(table), 0))
    except InputError as error:
        if all(map(table.is_numeric, names)):
            raise
        raise InputError(f"{error.message} If the values are classes, add ⟨likelihood=categorical⟩.") from None
    sides = sum(table.limit_sides(name) for name in names) if table.options.below_limit == "censor" else 0
    return {"values": values, "sides": sides if np.any(sides) else None}


def _read_classes(table: Table, names: Sequence[str], classes: tuple[str, ...]) -> dict[str, Any]:
    """A class that is not listed gets the next number, which no model gives any chance."""
    if len(names) > 1:
        raise InputError(f"⟨likelihood=categorical⟩ takes one ⟨value⟩, and there are {len(names)}. Run each alone.")
    labels, index = np.unique(table.labels(names[0]), return_inverse=True)
    present = [label for label in labels.tolist() if label]
    classes = classes or tuple(sorted(present, key=_natural))
    numbers = {label: float(k) for k, label in enumerate(classes)} | {"": np.nan}
    if unseen := [f"'{label}'" for label in present if label not in numbers]:
        warn(
            Topic.DATA,
            f"{table.name} has classes that the data lack, so they are always missed: {listing(unseen)}. "
            "Check their spelling.",
        )
    values = np.array([numbers.get(label, len(classes)) for label in labels.tolist()], dtype=float)[index]
    return {"values": values[:, None], "classes": classes}


def _natural(label: str) -> tuple[float, str]:
    """Numbers by their size, and then names."""
    try:
        return float(label), label
    except ValueError:
        return np.inf, label
