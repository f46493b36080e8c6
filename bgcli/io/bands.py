"""The bands of a raster, and what a format must tell about them."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np

from bgcli.core.domain.grid import Grid
from bgcli.core.domain.places import date_text, number_text
from bgcli.core.frozen import frozen

if TYPE_CHECKING:
    from bgcli.io.mesh import CellCentres

Window: TypeAlias = tuple[tuple[int, int], ...]
"""The start and stop of some rows, and of some columns."""


@frozen
class Moment:
    """A band's `time`, in days since 1970 if it is `dated`, and the `period` that it stands for if the file says."""

    time: float
    dated: bool = True
    period: tuple[float, float] | None = None

    @property
    def text(self) -> str:
        return date_text(self.time) if self.dated else number_text(self.time)


@frozen
class Band:
    """`number` counts from 1 in the file. Bands that differ only in their `moment` are of one `variable`.

    `codes` mean a missing value, and `cautions` wait until the band is used.
    """

    name: str
    number: int
    variable: str
    moment: Moment | None = None
    scale: float = 1.0
    offset: float = 0.0
    codes: tuple[float, ...] = ()
    cautions: tuple[str, ...] = ()

    @property
    def scaled(self) -> bool:
        return (self.scale, self.offset) != (1, 0)


@frozen
class Plane:
    """The north-up `frame`, and whether the file's rows and columns are `flipped` against it.

    Cells that are not evenly spaced are placed by a `mesh`, and the frame is then only the box around them.
    """

    frame: Grid
    flipped: tuple[bool, bool] = (False, False)
    mesh: "CellCentres | None" = None

    @classmethod
    def north_up(cls, frame: Grid) -> "Plane":
        a, b, _, d, e, _ = frame.transform
        if b or d:
            return cls(frame)
        west, _, _, north = frame.bounds
        transform = (abs(a), 0.0, west, 0.0, -abs(e), north)
        return cls(Grid.raster(transform, frame.width, frame.height, frame.crs), (e > 0, a < 0))


class BandSource(Protocol):
    """Where a raster's cells come from. The other methods take what `open` gives."""

    @property
    def path(self) -> Path: ...

    def open(self) -> AbstractContextManager[Any]: ...

    def contents(self, opened: Any) -> tuple[Plane, list[Band]]: ...

    def stored(self, opened: Any, number: int, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """A window of a band as it is stored, and where the file says that there is no value."""
