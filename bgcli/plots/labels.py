"""What figures are told, as plain values. Importing this module does not load Matplotlib."""

from collections.abc import Mapping, Sequence
from dataclasses import field
from typing import Literal, NamedTuple

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.data import class_codes
from bgcli.core.domain.places import Axes
from bgcli.core.frozen import frozen
from bgcli.plots.finish import current, with_unit

Kind = Literal["value", "uncertainty", "probability", "diverging", "ratio", "classes"]


@frozen
class Labels:
    """The names of the variable and of the coordinates, and the unit of distance (km, if `geographic`).

    `classes` has the name of each code, if the variable is one of classes. Maps draw the `shores`, and if
    they show the `ground`, the user's overlays in their `crs`. Maps of `slopes` show the variable's rise with distance.
    """

    value: str = "value"
    coordinates: tuple[str, ...] = ("x", "y")
    unit: str | None = None
    geographic: bool = False
    classes: Mapping[float, str] = field(default_factory=dict)
    shores: Sequence[FloatArray] = field(default=(), compare=False)
    crs: str | None = None
    ground: bool = True
    slopes: bool = False

    @classmethod
    def of(cls, axes: Axes, value: str, classes: Sequence[str] = ()) -> "Labels":
        named = dict(zip(class_codes(classes).tolist(), classes, strict=True))
        return cls(value, axes.names, axes.unit, axes.geographic, named, crs=axes.crs)

    def axis(self, k: int) -> str:
        """The label of coordinate k."""
        name = self.coordinates[k] if k < len(self.coordinates) else "xyz"[k]
        return f"{name} (°{'EN'[k]})" if self.geographic and k < 2 else self.length(name)

    def measured(self, text: str = "{}", power: int = 1) -> str:
        """The label of a quantity in a power of the variable's unit. The variable's name takes the place of `{}`."""
        return with_unit(text.replace("{}", self.value), self.value, power)

    def bar(self, kind: Kind) -> str:
        """The label of the colour bar of a map."""
        if self.slopes:
            return f"{current().unit_of(self.value) or self.value} per {self.unit or 'unit of distance'}"
        return "probability" if kind == "probability" else "entropy (nats)" if self.classes else self.value

    def length(self, name: str = "distance") -> str:
        """The label of a quantity that is measured as distances are."""
        return f"{name} ({self.unit})" if self.unit else name


class Extent(NamedTuple):
    """The outer edges of an image."""

    xmin: float
    ymin: float
    xmax: float
    ymax: float


@frozen
class Panel:
    """One map. `where` is the extent of a north-up image (rows, columns), points (n, d) or shapely polygons (n,).

    The `data`, sites (m, 2) and their values, are drawn over it in its colours. Classes are numbered from 0 there.
    """

    title: str
    values: FloatArray
    where: Extent | np.ndarray
    kind: Kind = "value"
    data: tuple[FloatArray, FloatArray] | None = None


@frozen
class Cut:
    """The cells of a volume whose coordinate number `axis` is `at`: values (up, across) between rising edges."""

    title: str
    axis: int
    at: float
    across: FloatArray
    up: FloatArray
    values: FloatArray
    kind: Kind = "value"


@frozen
class Swath:
    """The means of the `estimates` and of the `data` in slabs along an axis, with the `counts` of the data."""

    group: str
    axis: int
    centres: FloatArray
    estimates: FloatArray
    data: FloatArray
    counts: FloatArray


@frozen
class Series:
    """Dots, or a curve if `line`, with a band from `low` to `high`. `panel` picks the plot and `label` the colour.

    `way` is its direction, in words. One that is `faint` is a thin line among many others.
    """

    panel: str
    label: str
    distance: FloatArray
    value: FloatArray
    pairs: IntArray | FloatArray | None = None
    low: FloatArray | None = None
    high: FloatArray | None = None
    line: bool = False
    dashed: bool = False
    way: str = ""
    faint: bool = False


@frozen
class Chart:
    """The roles of a table's columns. Its rows are runs at `levels` of x, `dots` at any x, or points of `curves`."""

    x: str | None
    y: tuple[str, ...]
    colour: tuple[str, ...] = ()
    panels: tuple[str, ...] = ()
    repeats: tuple[str, ...] = ()
    shape: Literal["levels", "dots", "curves"] = "levels"
