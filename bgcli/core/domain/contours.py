"""Lines of equal value through an image that comes strip by strip."""

import math
from collections.abc import Sequence

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.features import Feature, Trait

CONTOURS = Trait("⟨contours⟩", {Feature.LINE: "Contours lie in a plane. Leave them out."})

_ROUNDEST = (1, 2, 5, 2.5, 3, 4, 1.5, 6, 8)


def even_levels(low: float, high: float, count: int) -> list[float]:
    """So many successive multiples of a step, which are all that lie between two values. The step is the roundest."""
    if not high - low > 1e-9 * max(abs(low), abs(high)):
        return []
    if count == 1:  # The only multiple of some step could lie at the very edge.
        return [round((low + high) / 2, -math.floor(math.log10((high - low) / 2))) + 0.0]
    power = math.floor(math.log10((high - low) / count))
    for digits in range(4):
        sizes = _ROUNDEST if digits == 0 else sorted(range(10**digits, 10 ** (digits + 1)), key=_oddness)
        for step in (float(f"{size}e{power + shift - digits}") for size in sizes for shift in (0, 1, -1)):
            first, last = math.floor(low / step) + 1, math.ceil(high / step) - 1
            if last - first + 1 == count:
                return [float(f"{k * step:.14g}") for k in range(first, last + 1)]
    return [float(level) for level in np.linspace(low, high, count + 2)[1:-1]]


def _oddness(size: int) -> int:
    return -math.gcd(size, 100)


class Tracer:
    """Lines run between the centres of cells, end at blank ones, and are in columns and rows of the whole image."""

    def __init__(self, levels: Sequence[float]) -> None:
        self._pieces: dict[float, list[FloatArray]] = {level: [] for level in levels}
        self._last: FloatArray | None = None
        self._next_row = 0

    def add(self, values: FloatArray, row: int) -> None:
        """The rows from `row` on. Strips come from the top down."""
        import contourpy

        image = values if self._last is None or row != self._next_row else np.vstack([self._last, values])
        self._last, self._next_row = values[-1:].copy(), row + len(values)
        if min(image.shape) < 2:
            return
        columns, rows = np.arange(image.shape[1]), np.arange(self._next_row - len(image), self._next_row)
        generator = contourpy.contour_generator(columns, rows, np.ma.masked_invalid(image), line_type="Separate")
        for level, pieces in self._pieces.items():
            # Rounding makes the two strips that meet in a row agree on where a line crosses it.
            pieces += (np.round(np.asarray(line), 7) for line in generator.lines(level))

    def lines(self) -> list[tuple[float, FloatArray]]:
        """Each line with its level, joined across the strips."""
        import shapely

        lines = []
        for level, pieces in self._pieces.items():
            if pieces := [piece for piece in pieces if np.ptp(piece, axis=0).any()]:
                merged = shapely.line_merge(shapely.MultiLineString(pieces), directed=True)
                lines += [(level, shapely.get_coordinates(line)) for line in shapely.get_parts(merged)]
        return lines
