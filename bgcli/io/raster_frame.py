"""Where a raster's cells lie."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.grid import Grid
from bgcli.core.errors import InputError, listing
from bgcli.core.notices import Topic, note

MOST_CELLS = 2**31 - 1


@dataclass(frozen=True)
class RasterFrame:
    """With `transform` (a, b, c, d, e, f), x = a col + b row + c and y = d col + e row + f, from the outer corner."""

    transform: tuple[float, ...]
    width: int
    height: int
    crs: str | None = None

    @classmethod
    def from_bounds(
        cls, bounds: Sequence[float], res: float | Sequence[float], crs: str | None = None
    ) -> "RasterFrame":
        """Cells from the upper left corner of xmin, ymin, xmax, ymax, as many as cover the box."""
        west, south, east, north = map(float, bounds)
        dx, dy = map(float, np.broadcast_to(np.asarray(res, dtype=float), 2))
        if not (0 < east - west < math.inf and 0 < north - south < math.inf):
            raise InputError(
                f"⟨bounds⟩ is {listing(bounds)}. Give xmin,ymin,xmax,ymax, each minimum below its maximum."
            )
        if not (0 < dx < math.inf and 0 < dy < math.inf):
            raise InputError(f"⟨res⟩ is {res}. Give a positive cell size.")
        spans = ((east - west) / dx, (north - south) / dy)
        width, height = (max(math.ceil(min(span, 1e18) - 1e-6), 1) for span in spans)
        if width * height > MOST_CELLS:
            raise InputError(
                f"A grid of {width:,} × {height:,} cells is over the limit of {MOST_CELLS:,}. "
                f"Use a larger ⟨res⟩ than {dx:g}, or smaller ⟨bounds⟩."
            )
        if width - spans[0] > 1e-6 or height - spans[1] > 1e-6:
            note(
                Topic.TARGETS,
                f"To hold whole cells the grid reaches to x = {west + width * dx:.10g}, "
                f"y = {north - height * dy:.10g}.",
            )
        return cls((dx, 0.0, west, 0.0, -dy, north), width, height, crs)

    @classmethod
    def from_grid(cls, grid: Grid, crs: str | None = None) -> "RasterFrame":
        """The cells centred on the nodes of a 2-D grid."""
        (x, y), (dx, dy), (width, height) = grid.origin, grid.step, grid.shape
        return cls((dx, 0.0, x - dx / 2, 0.0, -dy, y + (height - 0.5) * dy), width, height, crs)

    @property
    def size(self) -> int:
        return self.width * self.height

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """xmin, ymin, xmax, ymax of the outer edges."""
        x, y = self._coordinates(np.array([0, self.width] * 2), np.repeat([0, self.height], 2)).T
        return float(x.min()), float(y.min()), float(x.max()), float(y.max())

    def grid(self) -> Grid | None:
        """The grid of cell centres; None if the raster is rotated."""
        a, b, c, d, e, f = self.transform
        if b or d:
            return None
        return Grid((c + a / 2, f + e * (self.height - 0.5)), (a, -e), (self.width, self.height))

    def centres(self, rows: slice = slice(None)) -> FloatArray:
        """The centres (n, 2) of the cells in these rows, row by row."""
        start, stop, _ = rows.indices(self.height)
        return self.centres_of(np.arange(start * self.width, stop * self.width))

    def centres_of(self, cells: IntArray) -> FloatArray:
        rows, columns = np.divmod(cells, self.width)
        return self._coordinates(columns + 0.5, rows + 0.5)

    def position(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Column and row, whole numbers at centres. A point within rounding of a centre or an edge is on it."""
        a, b, c, d, e, f = self.transform
        x, y, area = points[:, 0] - c, points[:, 1] - f, a * e - b * d
        rounding = 1e-9 + 8 * np.finfo(float).eps * max(map(abs, self.bounds)) / min(math.hypot(a, d), math.hypot(b, e))
        places = np.array([e * x - b * y, a * y - d * x]) / area - 0.5
        halves = np.rint(2 * places) / 2
        column, row = np.where(np.abs(places - halves) <= rounding, halves, places)
        return column, row

    def to_image(self, field: np.ndarray) -> np.ndarray:
        """An array (…, x, y) on `grid()` as an image (…, row, column)."""
        return np.ascontiguousarray(np.swapaxes(field, -1, -2)[..., ::-1, :])

    def _coordinates(self, columns: np.ndarray, rows: np.ndarray) -> FloatArray:
        a, b, c, d, e, f = self.transform
        return np.column_stack([a * columns + b * rows + c, d * columns + e * rows + f])
