"""The rows of a file that a command works on."""

from collections.abc import Mapping
from dataclasses import field, replace
from typing import Any

import numpy as np

from bgcli.core.arrays import IntArray
from bgcli.core.domain.data import Data
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, warn
from bgcli.flag_wording import as_flags
from bgcli.io.dataset import Dataset


@frozen(kw_only=True)
class Survey(Data):
    """Data that know their file: `places.rows` are rows of `dataset`, and `dropped` counts the others by reason."""

    dataset: Dataset
    dropped: Mapping[str, int] = field(default_factory=dict)

    @property
    def rows(self) -> IntArray:
        return self.places.of_rows(np.arange(len(self.dataset.table)))

    def keep(self, wanted: Any, reason: str, announce: bool = False) -> "Survey":
        """The survey without the rows that the mask `wanted` leaves out, which are counted under `reason`."""
        if wanted.all():
            return self
        lost, name = np.flatnonzero(~wanted), self.dataset.table.name
        if not wanted.any():
            raise InputError(f"No data are left in {name}: all {len(self):,} rows were dropped ({reason}).")
        if announce:
            lines = self.places.lines(lost)
            warn(Topic.DATA, f"Dropped {len(lost):,} of {len(self):,} rows of {name} ({reason}): {lines}.")
        rows, dropped = np.flatnonzero(wanted), {**self.dropped, reason: len(lost)}
        sides = None if self.sides is None or not self.sides[rows].any() else self.sides[rows]
        places, holes = self.places.take(rows), self.holes_at(rows)
        return replace(self, places=places, values=self.values[rows], sides=sides, holes=holes, dropped=dropped)

    def substitutions(self, variable: str) -> dict[str, int]:
        """For a summary: how many of the rows in use have a value beyond a detection limit."""
        if self.classes:
            return {}
        table, read = self.dataset.table, self.readings.places if self.readings else self.places
        below = read.of_rows(table.limit_sides(variable) != 0)
        count = np.count_nonzero(below & ~np.isnan(read.numbers(variable))) if below.any() else 0
        return {"below_limit": int(count)} if count else {}

    @property
    def settled(self) -> dict[str, Any]:
        """The settings that give its columns and its CRS."""
        settings: dict[str, Any] = {"data.value": list(self.variables), "data.crs": self.axes.crs}
        if self.dataset.frame is None and self.dataset.geometries is None:
            settings["data.coords"] = list(self.axes.names)
        return {key: value for key, value in settings.items() if value}

    @property
    def provenance(self) -> dict[str, Any]:
        """What was guessed about the file, and what became of its rows."""
        dropped, reasons = sum(self.dropped.values()), {as_flags(why): count for why, count in self.dropped.items()}
        rows = {"read": len(self) + dropped, "used": len(self), "dropped": dropped, "reasons": reasons}
        return {"rows": rows, "guesses": self.dataset.table.guesses}
