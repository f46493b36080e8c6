"""All the pairs of points within a radius."""

from bgcli.core import memory
from bgcli.core.arrays import FloatArray, IntArray

_BYTES = 128  # for each pair, with what a caller then makes of it
_COUNTED = 256  # points whose neighbours are counted beforehand


def pairs_within(points: FloatArray, radius: float, job: str, way_out: str) -> tuple[IntArray, IntArray]:
    """The rows first < second of the points (n, d) that are at most `radius` apart.

    Their number is estimated first, and the `job` is refused if they cannot be held.
    """
    from scipy.spatial import KDTree

    tree = KDTree(points)
    if len(points) > _COUNTED:
        others = tree.query_ball_point(points[:: len(points) // _COUNTED], radius, return_length=True) - 1
        memory.require(_BYTES * len(points) * others.mean() / 2, job, way_out)
    first, second = tree.query_pairs(radius, output_type="ndarray").T
    return first, second
