"""Where ticks stand, and how their numbers are written."""

import math
from typing import Any, cast

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, LogLocator, MaxNLocator

from bgcli.core.arrays import FloatArray
from bgcli.plots import scales

DIGIT = 0.075
"""The width of a digit of a tick's label; inches."""

_STEPS = (1, 2, 5, 10)
_GAP = 0.06  # the least between two labels; inches


class PlainNumbers(Formatter):
    """Tick labels with the digits that tell them apart, and without offsets or mathematics."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:.7g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-").replace("-", "−")

    def format_ticks(self, values: list[float]) -> list[str]:
        values = [float(value) for value in values]
        steps = np.diff(values)
        if len(values) < 2 or steps.min() <= 0 or np.ptp(steps) > 0.01 * steps.min():
            return [self(value) for value in values]
        step, largest = float(steps[0]), max(map(abs, values))
        last = math.floor(math.log10(step * 1.001))
        # Ticks at 500 and 2000 need more digits than their distance does.
        exact = (k for k in range(last, last - 4, -1) if all(abs(round(x, -k) - x) < 1e-4 * step for x in values))
        last = next(exact, last - 3)
        if 1e-4 <= largest < 1e8:
            return [f"{round(value, -last) + 0.0:.{max(-last, 0)}f}".replace("-", "−") for value in values]
        return [self(round(value, -last) + 0.0) for value in values]


class RoundLogs(LogLocator):
    """Powers of ten, and round numbers between them if those are few."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        if vmin <= 0 or vmax > 1e3 * vmin or vmax <= vmin:
            return LogLocator(numticks=7).tick_values(vmin, vmax)
        return scales.ticks(scales.logarithmic(vmin, vmax), 0.16)


class RoundNumbers(MaxNLocator):
    """Along x, their labels reach past the plot's left and right edges by no more than `overhang` inches."""

    overhang = (math.inf, math.inf)

    def __init__(self, bins: int = 7) -> None:
        super().__init__(bins, steps=_STEPS)

    def __call__(self) -> Any:
        ticks = np.asarray(super().__call__())
        if min(self.overhang) == math.inf:
            return ticks
        if len(clear := self._clear(ticks)) > 1:
            return clear
        # One tick gives no scale, so take the roundest two that there is room for.
        for bins in (5, 10, 20, 50):
            finer = self._clear(np.asarray(RoundNumbers(bins).tick_values(*cast(Axis, self.axis).get_view_interval())))
            if len(finer) > 1:
                places, halves, _ = self._labels(ends := finer[[0, -1]])
                if np.ptp(places) > halves.sum() + _GAP:
                    return ends
        return clear if len(clear) else ticks

    def _clear(self, ticks: FloatArray) -> FloatArray:
        places, halves, width = self._labels(ticks)
        left, right = (np.maximum(halves - room, 0.0) - 1e-9 for room in self.overhang)
        return ticks[(places >= left) & (places <= width - right)]

    def _labels(self, ticks: FloatArray) -> tuple[FloatArray, FloatArray, float]:
        """Their middles from the plot's left edge, half of their widths, and the plot's width; inches."""
        axis = cast(Axis, self.axis)
        (start, end), width = axis.get_view_interval(), axis.axes.bbox.width / axis.axes.figure.dpi
        digits = np.array([len(text) for text in PlainNumbers().format_ticks(list(ticks))])
        return (ticks - start) / (end - start) * width, DIGIT * digits / 2, width
