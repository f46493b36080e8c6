"""Geometric and zonal anisotropy, as a linear map of the lag."""

import math
from typing import Any

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.parameters import Parametrised, parameter
from bgcli.core.frozen import frozen

_ANGLE: dict[str, Any] = {"low": -360.0, "high": 360.0, "ends": "[]", "estimated": False}
_RATIO: dict[str, Any] = {"search": (0.01, 1.0), "starts": (0.5,), "estimated": False}


@frozen(kw_only=True)
class Anisotropy(Parametrised):
    """The axes of a structure, in gstat's convention. A `zonal` structure varies along the first alone."""

    azimuth: float = parameter(0.0, "the long axis, in degrees clockwise from north", "angle", **_ANGLE)
    ratio: float = parameter(1.0, "the second axis over the long one", **_RATIO)
    dip: float = parameter(0.0, "3-D: the long axis's rise above the horizontal, degrees", "angle", **_ANGLE)
    roll: float = parameter(0.0, "3-D: the turn about the long axis, degrees", "angle", **_ANGLE)
    ratio_z: float = parameter(1.0, "3-D: the third axis over the long one", **_RATIO)
    zonal: bool = False

    @property
    def isotropic(self) -> bool:
        return self.ratio == 1.0 and self.ratio_z == 1.0 and not self.zonal

    def axes(self, dim: int) -> FloatArray:
        """Unit vectors (dim, dim), one a row, the long axis first."""
        a, d, r = (math.radians(angle) for angle in (self.azimuth, self.dip, self.roll))
        if dim == 1:
            return np.ones((1, 1))
        if dim == 2:
            return np.array([[math.sin(a), math.cos(a)], [-math.cos(a), math.sin(a)]])
        long = np.array([math.sin(a) * math.cos(d), math.cos(a) * math.cos(d), math.sin(d)])
        u = np.array([-math.cos(a), math.sin(a), 0.0])
        w = np.array([-math.sin(a) * math.sin(d), -math.cos(a) * math.sin(d), math.cos(d)])
        return np.array([long, u * math.cos(r) + w * math.sin(r), w * math.cos(r) - u * math.sin(r)])

    def matrix(self, dim: int) -> FloatArray:
        """A (dim, dim), such that |A h| is the lag that has the same effect along the long axis."""
        if self.isotropic:
            return np.eye(dim)
        stretch = [1.0, 0.0, 0.0] if self.zonal else [1.0, 1 / self.ratio, 1 / self.ratio_z]
        return np.array(stretch[:dim])[:, None] * self.axes(dim)
