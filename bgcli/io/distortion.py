"""Noticing that a map's distances are not those on the ground."""

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.grid import Grid
from bgcli.core.notices import Topic, warn
from bgcli.io.crs import is_geographic, parse_crs, projection_of, title_of, turn_of
from bgcli.io.frames import in_one_piece

_TOLERATED = 0.04
"""The error of a length that passes in silence. National, polar and continental systems stay within it."""

_PROBES = 200


def warn_of_distortion(where: FloatArray | Grid, crs: str | None) -> None:
    """Warn if lengths in `crs` are far from true at over a tenth of these points (n, 2 or more), or of a grid."""
    if not crs or is_geographic(crs) or projection_of(crs) is None:
        return
    if isinstance(where, Grid):
        where = where.plane.points(np.linspace(0, where.plane.size - 1, _PROBES).astype(int))
    points = where[:: 1 + len(where) // _PROBES, :2]
    scales = scale_factors(points, crs)
    scales = scales[np.isfinite(scales).all(axis=1)]
    way_out = "Reproject to a local system, such as a UTM zone."
    if len(scales) and np.mean(np.abs(scales - 1).max(axis=1) > _TOLERATED) > 0.1:
        warn(
            Topic.COORDINATES,
            f"The scale factor of {title_of(crs)} is {_span(scales)} here: distances are that many times those on the "
            f"ground, and areas {_span(scales.prod(axis=1))} times. Results are in map units. {way_out}",
        )
    if (turn := turn_of(crs)) and np.ptp(in_one_piece(points, crs)[:, 0]) < np.ptp(points[:, 0]) - turn / 2:
        warn(
            Topic.COORDINATES,
            f"The places lie on both sides of the edge of {title_of(crs)}, so neighbours across it are taken to be a "
            f"whole world apart. {way_out}",
        )


def scale_factors(points: FloatArray, crs: str) -> FloatArray:
    """The least and the greatest ratio (n, 2) of a length on the map to that on the ground; NaN off the map."""
    parsed, projection = parse_crs(crs), projection_of(crs)
    step = 10.0 / parsed.axis_info[0].unit_conversion_factor  # 10 m on the map
    start = projection(*points.T, inverse=True)
    on_ground = np.empty((len(points), 2, 2))
    with np.errstate(invalid="ignore", divide="ignore"):
        for k, offset in enumerate(step * np.eye(2)):
            azimuth, _, length = parsed.get_geod().inv(*start, *projection(*(points + offset).T, inverse=True))
            on_ground[:, k] = (length * np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])).T
        return 10.0 / np.linalg.svd(np.nan_to_num(on_ground, posinf=0, neginf=0), compute_uv=False)


def _span(factors: FloatArray) -> str:
    low, high = float(factors.min()), float(factors.max())
    return f"{(low + high) / 2:.2f}" if high < 1.01 * low else f"{low:.2f} to {high:.2f}"
