"""The space that sites live in: a line, a plane, a volume or the sphere, with or without time."""

import re
from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.frozen import frozen

EARTH_RADIUS = 6371.0088
"""The mean radius of the Earth, km."""

_KILOMETRES = {"m": 1e-3, "km": 1.0, "ft": 0.3048e-3, "cm": 1e-5}


def height_unit(name: str) -> str:
    """The unit of a height or depth above the sphere: metres, unless its name ends in another, as `depth_km` does."""
    ending = re.search(r"[\W_](km|ft|cm)\W*$", name.casefold())
    return ending[1] if ending else "m"


def rise_of(name: str) -> float:
    """How many km higher a site lies for each unit of the coordinate of this name. A depth counts downwards."""
    return _KILOMETRES[height_unit(name)] * (-1 if "depth" in name.casefold() else 1)


@frozen
class Space:
    """How coordinates become points.

    A *point* is Cartesian: `axes` spatial columns, then the time if there is one. Longitude and latitude
    become three columns in km from the centre of a sphere of this `radius`, so that plain distance is the chord.
    Covariances are evaluated at chords; lags, bins and radii that users see are arcs.
    A third coordinate moves a point away from the centre, by `rise` km for each of its units.

    Points closer than `tolerance` differ only by rounding, and count as one site.
    """

    dim: int = 2
    spherical: bool = False
    temporal: bool = False
    tolerance: float = 1e-12
    rise: float = _KILOMETRES["m"]
    radius: float = EARTH_RADIUS

    @property
    def axes(self) -> int:
        return 3 if self.spherical else self.dim

    @property
    def columns(self) -> int:
        return self.axes + self.temporal

    def points(self, coordinates: FloatArray, time: FloatArray | None = None) -> FloatArray:
        """Points (n, columns) from coordinates (n, dim) and, in a temporal space, times (n,)."""
        if self.spherical:
            lon, lat = np.radians(coordinates[:, 0] % 360.0), np.radians(coordinates[:, 1])
            ring = np.where(np.abs(coordinates[:, 1]) == 90.0, 0.0, np.cos(lat))
            radius = self.radius + self.rise * coordinates[:, 2:] if coordinates.shape[1] > 2 else self.radius
            coordinates = radius * np.column_stack([ring * np.cos(lon), ring * np.sin(lon), np.sin(lat)])
        if time is not None:
            coordinates = np.column_stack([coordinates, time])
        return np.ascontiguousarray(coordinates, dtype=float)

    def resolving(self, points: FloatArray) -> "Space":
        """This space with the tolerance that rounding leaves at these points."""
        spatial = points[:, : self.axes]
        largest = float(np.maximum(spatial.max(initial=0.0), -spatial.min(initial=0.0)))
        return replace(self, tolerance=32 * float(np.finfo(float).eps) * (largest or 1.0))

    def chord(self, lag: FloatArray | float) -> FloatArray:
        """The distance between points that are `lag` apart along the ground."""
        lag = np.asarray(lag, dtype=float)
        if not self.spherical:
            return lag
        return 2 * self.radius * np.sin(np.minimum(lag / (2 * self.radius), np.pi / 2))

    def arc(self, distance: FloatArray | float) -> FloatArray:
        """The lag along the ground between points that are `distance` apart."""
        distance = np.asarray(distance, dtype=float)
        if not self.spherical:
            return distance
        return 2 * self.radius * np.arcsin(np.minimum(distance / (2 * self.radius), 1.0))

    def diagonal(self, points: FloatArray) -> float:
        """The diagonal of the points' bounding box in space."""
        return float(np.linalg.norm([np.ptp(column) for column in points.T[: self.axes]]))
