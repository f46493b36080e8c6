"""The surveyed ground: the convex hull of the data's sites, seen from above."""

from typing import Any

import numpy as np
import shapely

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.domain.space import Space
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, note

_THINNEST = 1e-6
"""Sites that spread across a line by less than this share of their spread along it lie on the line."""
_SLACK = 1e-8
"""A point outside by this share of the hull's size is on its border, but for rounding."""
_HORIZON = 1e-6
"""The cosine of the widest angle between a site and the centre of the hemisphere that holds the sites."""
_UNIT_SPHERE = Space(spherical=True, radius=1.0)


@frozen(eq=False)
class Hull:
    """The `outline` lies in the plane of the coordinates, or on the sphere in that of a gnomonic projection.

    That projection makes great circles straight. The rows of `view` are its centre and its two axes.
    Sites that no hemisphere holds enclose the whole globe, and have no outline.
    """

    outline: Any
    view: FloatArray | None = None

    @classmethod
    def of(cls, sites: FloatArray, spherical: bool) -> "Hull":
        """From coordinates (n, 2). Longitudes must run on across the date line."""
        if not spherical:
            return cls(_outline(sites))
        if np.ptp(sites[:, 0]) < 180:
            _refuse_line(sites)  # Such as a parallel, which is no great circle but encloses only a sliver.
        directions = _UNIT_SPHERE.points(sites)
        if (centre := _hemisphere(directions)) is None:
            _refuse_line(directions @ np.linalg.eigh(directions.T @ directions)[1][:, [0, 2]])
            note(Topic.TARGETS, "The data surround the globe, so ⟨mask=hull⟩ keeps all of it.")
            return cls(None)
        view = np.vstack([centre, np.linalg.svd(centre[None])[2][1:]])
        return cls(_outline(_gnomonic(directions, view)), view)

    def holds(self, points: FloatArray) -> BoolArray:
        """Which points (n, 2) lie inside or on the border."""
        if self.outline is None:
            return np.asarray(np.isfinite(points).all(axis=1))
        if self.view is not None:
            points = _gnomonic(_UNIT_SPHERE.points(points), self.view)
        shapely.prepare(self.outline)
        return np.asarray(shapely.intersects_xy(self.outline, *points.T))


def _outline(points: FloatArray) -> Any:
    _refuse_line(points)
    hull = shapely.convex_hull(shapely.linestrings(points))
    rounding = 32 * np.finfo(float).eps * np.abs(points).max()
    return hull.buffer(_SLACK * hull.length + rounding, join_style="bevel")


def _refuse_line(points: FloatArray) -> None:
    spreads = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if len(points) < 3 or spreads[1] <= _THINNEST * spreads[0]:
        raise InputError(
            "Seen from above, the data's sites lie on one line, so ⟨mask=hull⟩ encloses no ground. "
            "Give ⟨mask⟩ a file of polygons, or leave it out."
        )


def _hemisphere(directions: FloatArray) -> FloatArray | None:
    """The centre of a hemisphere that holds these unit vectors, if one does."""
    centre = directions.mean(axis=0)
    if (directions @ centre).min() <= 0.1:
        from scipy.optimize import nnls

        # The point of their hull that is nearest to the origin is the centre of the smallest cap.
        shares = nnls(np.vstack([directions.T, np.ones(len(directions))]), np.array([0.0, 0.0, 0.0, 1.0]))[0]
        centre = shares @ directions
    length = np.linalg.norm(centre)
    return centre / length if (directions @ centre).min() > _HORIZON * length else None


def _gnomonic(directions: FloatArray, view: FloatArray) -> FloatArray:
    """NaN for the far side of the globe."""
    turned = directions @ view.T
    return turned[:, 1:] / np.where(turned[:, :1] > 0, turned[:, :1], np.nan)
