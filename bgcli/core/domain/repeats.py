"""Finding points that coincide."""

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray

_MIXER = np.uint64(0x9E3779B97F4A7C15)


def first_at_site(points: FloatArray, tolerance: float) -> IntArray | None:
    """For each of the points (n, d), the first row at its site; None if all sites differ.

    Sorting one hash of the coordinates, rounded to `tolerance`, clears nearly all rows. Only rows whose hashes
    clash are compared in full.
    """
    hashes = np.zeros(len(points), dtype=np.uint64)
    for column in points.T:
        hashes = (hashes ^ (hashes >> np.uint64(29)) ^ _rounded(column, tolerance).view(np.uint64)) * _MIXER
    ordered = np.sort(hashes)
    suspects = np.flatnonzero(np.isin(hashes, ordered[1:][ordered[1:] == ordered[:-1]]))
    _, firsts, site = np.unique(_rounded(points[suspects], tolerance), axis=0, return_index=True, return_inverse=True)
    if len(firsts) == len(suspects):
        return None
    first = np.arange(len(points))
    first[suspects] = suspects[firsts][site.ravel()]
    return first


def _rounded(values: FloatArray, tolerance: float) -> FloatArray:
    return np.rint(values / tolerance) + 0.0  # Adding zero turns -0.0 into 0.0.
