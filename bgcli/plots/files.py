"""A figure with its finish, and as the bytes of a file, which depend on the figure alone."""

import io
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.collections import Collection, QuadMesh
from matplotlib.figure import Figure

from bgcli.core.names import legible
from bgcli.plots import fonts, overlays, style
from bgcli.plots.finish import Finish, within

RASTER_DPI = 300
"""Of the images and the big layers in a PDF or an SVG."""

_MOST_MARKS, _MOST_VERTICES = 3000, 60_000  # in a layer that stays a drawing
_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "bgcli",
    "svg.image_inline": True,
    "savefig.bbox": "standard",
}
_TITLE = "the user's title"
_lock = threading.RLock()  # Matplotlib is not thread-safe.


def finished(draw: Callable[[], Figure], finish: Finish, remark: str = "") -> Figure:
    with _matplotlib(), within(finish):
        figure = draw()
        overlays.draw(figure, finish.overlays)
        style.footnote(figure, remark)
        style.heading(figure, finish.title, label=_TITLE)
        fonts.letter(figure)
    return figure


def files(draw: Callable[[], Figure], finish: Finish, remark: str = "") -> dict[str, bytes]:
    """The figure in each format, by the file's ending."""
    title = legible(finish.title).replace("\n", " ")
    units = legible("; ".join(f"{name} in {unit}" for name, unit in finish.units.items()))
    with _matplotlib():
        figure = finished(draw, finish, remark)
        # A report has its own headings, and takes so many rows of pixels off the top.
        heights = [style.heading_height(text.get_text()) for text in figure.texts if text.get_label() == _TITLE]
        rows = str(int(heights[0] * style.DPI)) if heights else ""
        written = {"png": style.png(figure, _stated({"Title": title, "Description": units, "Heading": rows}))}
        return written | {kind: _vector(figure, kind, title, units) for kind in finish.formats}


@contextmanager
def _matplotlib() -> Iterator[None]:
    with _lock, matplotlib.rc_context(_SETTINGS):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `fonts.letter` has said so.
        yield


def _stated(metadata: dict[str, str]) -> dict[str, str]:
    return {key: text for key, text in metadata.items() if text}


def _vector(figure: Figure, kind: str, title: str, units: str) -> bytes:
    _rasterise_big_layers(figure)
    about, date = ("Subject", "CreationDate") if kind == "pdf" else ("Description", "Date")
    said = _stated({"Title": title, about: units})
    file = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42 if fonts.all_true_type(figure) else 3}):
        figure.savefig(file, format=kind, dpi=RASTER_DPI, metadata={"Creator": "bgcli", date: None} | said)
    return file.getvalue()


def _rasterise_big_layers(figure: Figure) -> None:
    for axes in figure.axes:
        for line in axes.lines:
            most = _MOST_VERTICES if line.get_marker() in ("None", "", None) else _MOST_MARKS
            line.set_rasterized(len(line.get_xydata()) > most)  # type: ignore[arg-type]
        for layer in axes.collections:
            if _is_big(layer):
                layer.set_rasterized(True)


def _is_big(layer: Collection) -> bool:
    if isinstance(layer, QuadMesh):  # As drawings, its cells show hairlines between them.
        return True
    paths = layer.get_paths()
    marks = max(len(paths), len(layer.get_offsets()))  # type: ignore[arg-type]
    return marks > _MOST_MARKS or sum(map(len, paths)) > _MOST_VERTICES
