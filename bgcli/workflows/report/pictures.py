"""A figure cut along its white gutters, so that its panels can stand side by side on paper and stack on a phone."""

import base64
import io
from itertools import pairwise

import numpy as np
from PIL import Image

from bgcli.core.arrays import BoolArray
from bgcli.core.frozen import frozen

# In pixels. A plot's own ticks and labels lie within `_LABEL_GAP` of it and of one another.
_LEAST_GAP, _LABEL_GAP, _WORD_GAP, _GUTTER = 5, 20, 40, 30
_LEAST_PLOT, _TALLEST_STRIP = 200, 150
_NARROW = 800  # A figure no wider than this is legible whole.


@frozen
class Piece:
    """A PNG of this `width`. A `strip` is a title or a legend, which has a row to itself."""

    png: bytes
    width: int
    strip: bool = False

    @property
    def base64(self) -> str:
        return base64.b64encode(self.png).decode()


@frozen
class Picture:
    """Without its title, which a caption replaces, and without its white margins."""

    width: int
    height: int
    pieces: list[Piece]

    @classmethod
    def of(cls, png: bytes) -> "Picture":
        try:
            with Image.open(io.BytesIO(png), formats=["PNG"]) as file:
                image = file.convert("RGB").crop((0, int(file.info.get("Heading", 0)), *file.size))
        except (OSError, ValueError, Image.DecompressionBombError):
            return cls(0, 0, [])
        image = image.crop(Image.fromarray(_ink(image)).getbbox())
        ink = _ink(image)
        top, bottom = _body(ink)
        columns = _cuts(_columns(ink[top:bottom]))
        if image.width <= _NARROW or len(columns) == 2:
            return cls(*image.size, [_piece(image, (0, 0, *image.size))])
        panels = [
            _piece(image, (left, top + upper, right, top + lower))
            for upper, lower in pairwise(_cuts(_columns(ink[top:bottom].T), across=False))
            for left, right in pairwise(columns)
            if ink[top + upper : top + lower, left:right].any()
        ]
        return cls(*image.size, [*_strip(image, ink, 0, top), *panels, *_strip(image, ink, bottom, image.height)])

    @property
    def widest_panel(self) -> int:
        return max(piece.width for piece in self.pieces if not piece.strip)


def _ink(image: Image.Image) -> BoolArray:
    return np.asarray(image.convert("L")) < 250


def _columns(ink: BoolArray) -> BoolArray:
    """Which hold any ink."""
    return np.asarray(ink.any(axis=0))


def _blocks(inked: BoolArray) -> list[tuple[int, int]]:
    """The first and last place of each run of ink that blank space sets apart."""
    marks = np.flatnonzero(inked)
    runs = np.split(marks, np.flatnonzero(np.diff(marks) > _LEAST_GAP) + 1)
    return [(int(run[0]), int(run[-1])) for run in runs if run.size]


def _cuts(inked: BoolArray, across: bool = True) -> list[int]:
    """Both ends, and the widest gap among the labels and colour bars between each two plots.

    Plots that share their axes stand so close `across` the figure that the cut is just before the second.
    """
    blocks, cuts = _blocks(inked), [0]
    plots = [k for k, (first, last) in enumerate(blocks) if last - first >= _LEAST_PLOT]
    for one, next_one in pairwise(plots):
        gaps = [(after[0] - before[1], before[1]) for before, after in pairwise(blocks[one : next_one + 1])]
        width, start = gaps[-1] if across and max(gaps)[0] < _GUTTER else max(gaps)
        cuts.append(start + width // 2)
    return [*cuts, len(inked)]


def _body(ink: BoolArray) -> tuple[int, int]:
    """The rows that are left without any lines of text, at the top or the foot, that bridge the gutters."""
    lines, height = _blocks(_columns(ink.T)), len(ink)
    apart = [(above[1] + 1, below[0]) for above, below in pairwise(lines) if below[0] - above[1] > _LABEL_GAP]
    heads = [end for end, _ in apart if end < _TALLEST_STRIP]
    feet = [start for _, start in apart if height - start < _TALLEST_STRIP]
    top, bottom = max(heads, default=0), min(feet, default=height)
    cuts = _cuts(_columns(ink[top:bottom]))[1:-1]

    def bridges(rows: slice) -> bool:
        inked = _columns(ink[rows])
        return any(inked[cut - _WORD_GAP : cut].any() and inked[cut : cut + _WORD_GAP].any() for cut in cuts)

    return top if bridges(slice(top)) else 0, bottom if bridges(slice(bottom, None)) else height


def _strip(image: Image.Image, ink: BoolArray, top: int, bottom: int) -> list[Piece]:
    marks = np.flatnonzero(_columns(ink[top:bottom]))
    return [_piece(image, (int(marks[0]), top, int(marks[-1]) + 1, bottom), strip=True)] if marks.size else []


def _piece(image: Image.Image, box: tuple[int, int, int, int], strip: bool = False) -> Piece:
    image.crop(box).save(file := io.BytesIO(), "PNG")
    return Piece(file.getvalue(), box[2] - box[0], strip)
