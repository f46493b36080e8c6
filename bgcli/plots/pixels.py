"""A figure's pixels, at about half of what Matplotlib's own canvas costs.

Most of that cost is lettering and ticks. Here each text is set once and then stamped at whole pixels, and an axis of
plain numbers moves one tick along itself, where Matplotlib makes one for each place and lays them all out three times.
"""

import math
from functools import lru_cache, partial
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axis import Axis, XAxis
from matplotlib.backend_bases import GraphicsContextBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont
from matplotlib.ticker import NullLocator

from bgcli.plots.ticks import PlainNumbers

_KEPT = 1024  # texts


def pixels(figure: Figure) -> np.ndarray:
    """Bytes (rows, columns, RGBA), from the top."""
    renderer = StampingRenderer(*figure.canvas.get_width_height(physical=True), figure.dpi)
    paint(figure, renderer)
    return np.asarray(renderer.buffer_rgba())


def paint(figure: Figure, renderer: RendererAgg) -> None:
    """The same pixels as `figure.draw` gives."""
    plain = [axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis) if _is_plain(axis)]
    for axis in plain:
        vars(axis)["draw"] = partial(_draw_axis, axis)
    try:
        figure.draw(renderer)
    finally:
        for axis in plain:
            del vars(axis)["draw"]


def _is_plain(axis: Axis) -> bool:
    """Whether it has level numbers on the side of its label, and no other ticks or lines."""
    if not axis.get_visible() or not isinstance(axis.get_major_formatter(), PlainNumbers):
        return False
    tick, far = axis.majorTicks[0], axis.get_label_position() in ("top", "right")
    shown = [part.get_visible() for part in (tick.label1, tick.tick1line, tick.label2, tick.tick2line, tick.gridline)]
    level = not (tick.label2 if far else tick.label1).get_rotation()
    return shown == [not far, not far, far, far, False] and level and isinstance(axis.get_minor_locator(), NullLocator)


def _draw_axis(axis: Axis, renderer: RendererAgg) -> None:
    places = np.asarray(axis.get_majorticklocs(), dtype=float)
    texts = axis.get_major_formatter().format_ticks(list(places))
    scaled = axis.get_transform().transform(np.concatenate([axis.get_view_interval(), places]))
    low, high = sorted(scaled[:2])
    in_view = np.flatnonzero((scaled[2:] >= low - 1e-10 * (high - low)) & (scaled[2:] <= high + 1e-10 * (high - low)))
    if not len(in_view):
        type(axis).draw(axis, renderer)
        return
    tick, far, along_x = axis.majorTicks[0], axis.get_label_position() in ("top", "right"), isinstance(axis, XAxis)
    marks, number = (tick.tick2line, tick.label2) if far else (tick.tick1line, tick.label1)
    x, y = marks.get_data()
    marks.set_data(places[in_view] if along_x else x, y if along_x else places[in_view])
    marks.draw(renderer)
    marks.set_data(x, y)
    font = number.get_fontproperties()
    widest = max(in_view, key=lambda k: renderer.get_text_width_height_descent(texts[k], font, False)[0])
    for k in sorted(in_view, key=lambda k: k == widest):
        (number.set_x if along_x else number.set_y)(places[k])
        number.set_text(texts[k])
        number.draw(renderer)
    if axis.label.get_text():
        box, pad = number.get_window_extent(renderer), renderer.points_to_pixels(axis.labelpad)
        beyond = box.max + pad if far else box.min - pad
        (axis.label.set_y if along_x else axis.label.set_x)(beyond[int(along_x)])
        axis.label.draw(renderer)


class _Face(NamedTuple):
    """All that decides the shapes of letters. A font's properties name its file only by way of the settings."""

    font: FontProperties
    dpi: float
    file: str
    hinting: Any


class StampingRenderer(RendererAgg):
    """Keeps the sizes and the pixels of texts from one figure to the next."""

    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> tuple[float, float, float]:
        return super().get_text_width_height_descent(s, prop, ismath) if ismath else _measured(s, self._face(prop))

    def draw_text(
        self,
        gc: GraphicsContextBase,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        if ismath or angle not in (0, 90) or gc.get_alpha() != 1 or not gc.get_antialiased():
            super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
            return
        stamp, left, foot = _stamp(s, self._face(prop), angle, tuple(gc.get_rgb()))
        self.draw_image(gc, round(x) - left, int(self.height) - round(y) - foot, stamp)

    def _face(self, font: FontProperties) -> _Face:
        return _Face(font.copy(), self.dpi, findfont(font), matplotlib.rcParams["text.hinting"])


@lru_cache(_KEPT)
def _measured(text: str, face: _Face) -> tuple[float, float, float]:
    return RendererAgg(1, 1, face.dpi).get_text_width_height_descent(text, face.font, False)


@lru_cache(_KEPT)
def _stamp(text: str, face: _Face, angle: float, colour: tuple[Any, ...]) -> tuple[np.ndarray, int, int]:
    """The text's pixels from the foot up, and how far the start of its baseline is from their left and their foot."""
    width, height, descent = map(math.ceil, _measured(text, face))
    margin = math.ceil(face.font.get_size_in_points() * face.dpi / 72 / 2)
    # The width is that of the ink, which blanks may precede.
    length, depth = width + 2 * margin * (1 + len(text) - len(text.lstrip())), height + 2 * margin
    if angle:
        columns, rows, left, foot = depth, length, depth - margin - descent, margin
    else:
        columns, rows, left, foot = length, depth, margin, margin + descent
    sheet = RendererAgg(columns, rows, face.dpi)
    pen = sheet.new_gc()
    pen.set_foreground(colour)
    sheet.draw_text(pen, left, rows - foot, text, face.font, angle)
    return np.asarray(sheet.buffer_rgba())[::-1].copy(), left, foot
