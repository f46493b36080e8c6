"""A figure cut along its white gutters, so that its panels can stand side by side on paper and stack on a phone."""

import base64
import io
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from PIL import Image

from bgcli.core.arrays import BoolArray

_GUTTER, _LEAST_PANEL, _TALLEST_STRIP = 30, 280, 110  # pixels
_NARROW = 1000  # A figure no wider than this is legible whole.


@dataclass(frozen=True)
class Piece:
    """A PNG of this `width`. A `strip` is a title or a legend, which has a row to itself."""

    png: bytes
    width: int
    strip: bool = False

    @property
    def base64(self) -> str:
        return base64.b64encode(self.png).decode()


@dataclass(frozen=True)
class Picture:
    width: int
    pieces: list[Piece]

    @classmethod
    def of(cls, png: bytes) -> "Picture":
        try:
            image = Image.open(io.BytesIO(png), formats=["PNG"]).convert("RGB")
        except (OSError, Image.DecompressionBombError):
            return cls(0, [])
        ink = np.asarray(image.convert("L")) < 250
        top, bottom = _body(ink)
        columns = _cuts(_columns(ink[top:bottom]))
        if image.width <= _NARROW or len(columns) == 2:
            return cls(image.width, [Piece(png, image.width)])
        panels = [
            _piece(image, (left, top + upper, right, top + lower))
            for upper, lower in pairwise(_cuts(_columns(ink[top:bottom].T)))
            for left, right in pairwise(columns)
            if ink[top + upper : top + lower, left:right].any()
        ]
        return cls(image.width, [*_strip(image, ink, 0, top), *panels, *_strip(image, ink, bottom, image.height)])


def _columns(ink: BoolArray) -> BoolArray:
    """Which hold any ink."""
    return np.asarray(ink.any(axis=0))


def _gaps(inked: BoolArray, least: int) -> list[int]:
    """The middle of each blank run of at least this length that has ink on both sides."""
    marks = np.flatnonzero(inked)
    return ((marks[:-1] + marks[1:]) // 2)[np.diff(marks) > least].tolist()


def _cuts(inked: BoolArray) -> list[int]:
    """With both ends. What is too narrow for a panel, as a colour bar is, stays with the panel before it."""
    gaps, cuts = _gaps(inked, _GUTTER), [0]
    for gap, following in pairwise([*gaps, len(inked)]):
        if min(gap - cuts[-1], following - gap) >= _LEAST_PANEL:
            cuts.append(gap)
    return [*cuts, len(inked)]


def _body(ink: BoolArray) -> tuple[int, int]:
    """The rows that are left without any lines at the top or the foot that bridge the gutters."""
    height = len(ink)
    gaps = _gaps(_columns(ink.T), 3)
    tops = [0, *(gap for gap in gaps if gap <= _TALLEST_STRIP)]
    bottoms = [height, *(gap for gap in reversed(gaps) if height - gap <= _TALLEST_STRIP)]
    choices = [(top, bottom) for top in tops for bottom in bottoms if top < bottom]
    return max(choices, key=lambda rows: (len(_cuts(_columns(ink[slice(*rows)]))), rows[1] - rows[0]))


def _strip(image: Image.Image, ink: BoolArray, top: int, bottom: int) -> list[Piece]:
    marks = np.flatnonzero(_columns(ink[top:bottom]))
    return [_piece(image, (int(marks[0]), top, int(marks[-1]) + 1, bottom), strip=True)] if marks.size else []


def _piece(image: Image.Image, box: tuple[int, int, int, int], strip: bool = False) -> Piece:
    image.crop(box).save(file := io.BytesIO(), "PNG")
    return Piece(file.getvalue(), box[2] - box[0], strip)
