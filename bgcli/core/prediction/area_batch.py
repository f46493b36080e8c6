"""Areas whose points are predicted together."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import field
from typing import Any, TypeVar

import numpy as np

from bgcli.core.arrays import IntArray
from bgcli.core.domain.observations import Sites
from bgcli.core.frozen import frozen

Shared = TypeVar("Shared")

SMALL = 256
"""Areas of up to so many points are solved side by side."""


@frozen
class AreaBatch:
    """Areas with equally many `points`, one area after another. Each has the neighbours and variable of its centre.

    Covariances are wanted among the means over cells, which are runs of `run` points; an area's last may be shorter.
    """

    centres: Sites
    points: Sites
    run: int = 1
    _kept: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    def __len__(self) -> int:
        return len(self.centres)

    def __iter__(self) -> Iterator[tuple[Sites, Sites]]:
        """Each area's points and its centre."""
        for k in range(len(self)):
            yield self.points.take(slice(k * self.size, (k + 1) * self.size)), self.centres.take(slice(k, k + 1))

    @property
    def size(self) -> int:
        return len(self.points) // len(self.centres)

    @property
    def cells(self) -> int:
        return -(-self.size // self.run)

    @property
    def small(self) -> bool:
        return self.run == 1 and self.size <= SMALL

    def take(self, rows: IntArray) -> "AreaBatch":
        if np.array_equal(rows, np.arange(len(self))):
            return self
        members = (rows[:, None] * self.size + np.arange(self.size)).ravel()
        return AreaBatch(self.centres.take(rows), self.points.take(members), self.run)

    def once(self, key: Hashable, find: Callable[[], Shared]) -> Shared:
        """What `find` gave when this key was first asked for. The members of a mixture share their searches so."""
        if key not in self._kept:
            self._kept[key] = find()
        shared: Shared = self._kept[key]
        return shared
