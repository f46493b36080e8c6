"""What a format for grids must do."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, Self

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.grid import Grid
from bgcli.io.legend import Legend


class GridWriter(ABC):
    """Writes named `results` on a grid whose last axes are y and x, a few rows at a time, within a `with` block.

    Rows come in any order, each at most once, and those that never come have no value. A writer raises InputError
    on a grid that its format cannot hold, and OSError on a failure to write. It imports its library when it runs.
    Its `legend` is set before the block.
    """

    suffix: ClassVar[str]
    legend = Legend()

    def __init__(self, path: Path, grid: Grid, results: Sequence[str]) -> None:
        self.check(grid, len(results))
        self.path, self.grid, self.results = Path(path), grid, tuple(results)

    @classmethod  # noqa: B027
    def require(cls) -> None:
        """Refuse the format if its library is not installed."""

    @classmethod  # noqa: B027
    def check(cls, grid: Grid, results: int) -> None:
        """Refuse so many results on this grid, if the format cannot hold them. A plan asks before the work."""

    def __enter__(self) -> Self:
        return self

    @abstractmethod
    def write(self, index: Mapping[str, int], row: int, values: FloatArray) -> None:
        """Store values (results, rows, width) from `row` on, at an `index` along each axis other than y and x."""

    @abstractmethod
    def __exit__(self, kind: type | None, error: BaseException | None, trace: Any) -> None:
        """Finish the file; after an `error`, only let go of it."""

    def axis_names(self) -> dict[str, str]:
        """What the file calls each axis: lon and lat in a geographic CRS, and z_2 where a result is called z."""
        from bgcli.io.crs import axes_of

        names = {axis.name: axis.name for axis in self.grid.axes}
        names["x"], names["y"] = axes_of(self.grid.crs).names
        return {axis: f"{name}_2" if name in self.results else name for axis, name in names.items()}
