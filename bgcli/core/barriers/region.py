"""The open part of the plane, and the faults that run through it."""

import math
import threading
from typing import Any

import numpy as np
import shapely

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.domain.space import Space
from bgcli.core.frozen import frozen

GEOMETRY = threading.Lock()
"""Held while a shared shape is queried, since GEOS builds its indices on first use."""

_HAIRLINE = 1e-5
"""Half the width, in cells, of the slit that a fault cuts."""


@frozen
class Chart:
    """The plane of a space's points: on a sphere, the stereographic one about a `centre` in degrees.

    That projection keeps angles, so a field that is isotropic on it is isotropic on the sphere.
    """

    space: Space
    centre: tuple[float, float] = (0.0, 0.0)

    def flat(self, points: FloatArray) -> FloatArray:
        if not self.space.spherical:
            return points
        lon, lat = map(math.radians, self.centre)
        up = np.array([math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)])
        east = np.array([-math.sin(lon), math.cos(lon), 0.0])
        nearness = np.maximum(1 + points @ up / self.space.radius, 1e-6)
        return 2 * (points @ np.column_stack([east, np.cross(up, east)])) / nearness[:, None]

    def of_coordinates(self, coordinates: FloatArray) -> FloatArray:
        return self.flat(self.space.points(coordinates))

    def text(self, xy: FloatArray) -> str:
        """A place in the plane, in the user's coordinates."""
        x, y = map(float, xy)
        if self.space.spherical:
            lon, lat = map(math.radians, self.centre)
            angle, bearing = 2 * math.atan(math.hypot(x, y) / (2 * self.space.radius)), math.atan2(x, y)
            rise = math.sin(lat) * math.cos(angle) + math.cos(lat) * math.sin(angle) * math.cos(bearing)
            across = math.sin(bearing) * math.sin(angle) * math.cos(lat)
            turn = math.atan2(across, math.cos(angle) - math.sin(lat) * rise)
            x, y = math.degrees(lon + turn), math.degrees(math.asin(rise))
        return f"({x:.6g}, {y:.6g})"


@frozen(eq=False)
class Region:
    """What lies `within` some polygons, if there are any, and outside the `islands`. All are shapes on the `chart`."""

    chart: Chart
    within: Any
    islands: Any
    faults: Any

    @classmethod
    def of(cls, chart: Chart, within: Any = None, barriers: Any = ()) -> "Region":
        """`barriers` are polygons and lines."""
        parts = shapely.get_parts(shapely.get_parts(np.asarray(barriers, dtype=object)))
        dimensions = shapely.get_dimensions(parts)
        return cls(chart, within, shapely.union_all(parts[dimensions == 2]), shapely.union_all(parts[dimensions == 1]))

    @property
    def shapes(self) -> list[Any]:
        return [shape for shape in (self.within, self.islands, self.faults) if shape is not None and not shape.is_empty]

    @property
    def box(self) -> FloatArray:
        """The corners (2, 2) of the box round its shapes; NaN if it has none."""
        return np.reshape(shapely.total_bounds(self.shapes or [None]), (2, 2))

    @property
    def length(self) -> float:
        """Of all its shores and faults."""
        return float(sum(shape.length for shape in self.shapes))

    def holds(self, xy: FloatArray) -> BoolArray:
        """Which points (n, 2) are open. Those on a shore are."""
        held = np.asarray(np.isfinite(xy).all(axis=1))
        with GEOMETRY:
            shapely.prepare(self.shapes)
            if self.within is not None:
                held[held] = shapely.intersects_xy(self.within, *xy[held].T)
            held[held] = ~shapely.contains_xy(self.islands, *xy[held].T)
        return held

    def on_faults(self, xy: FloatArray, step: float) -> BoolArray:
        """Which points are too near a fault to have a side, on a grid of this `step`."""
        if self.faults.is_empty:
            return np.zeros(len(xy), dtype=bool)
        with GEOMETRY:
            return np.asarray(shapely.intersects_xy(self.faults.buffer(_HAIRLINE * step, quad_segs=1), *xy.T))

    def area_in(self, box: FloatArray) -> float:
        with GEOMETRY:
            return float(self._open_in(box).area)

    def in_cells(self, box: FloatArray, origin: FloatArray, step: float) -> Any:
        """The open part of a box, with its faults as slits, in units of `step` from an `origin`."""
        with GEOMETRY:
            shapes = [self._open_in(box), self.faults.intersection(shapely.box(*box.ravel()))]
        water, faults = shapely.transform(shapes, lambda xy: (xy - origin) / step)
        return shapely.make_valid(water).difference(faults.buffer(_HAIRLINE, cap_style="square", join_style="bevel"))

    def _open_in(self, box: FloatArray) -> Any:
        shape = shapely.box(*box.ravel())
        parts = shapely.get_parts(shape if self.within is None else shape.intersection(self.within))
        return shapely.MultiPolygon(list(parts[shapely.area(parts) > 0])).difference(self.islands)
