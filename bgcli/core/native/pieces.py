"""The moments of pieces.c."""

from functools import cache

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.native.library import Loop

_TERMS, _PIVOT = 24, 5.0  # as in pieces.c

_moments = Loop(
    "pieces",
    "piecewise_moments",
    pieces="f8[count, 6]",
    count="i8",
    series=f"f8[{_TERMS}]",
    means="f8[n]",
    deviations="f8[n]",
    n="i8",
    out="out f8[2, n]",
)


def moments(pieces: FloatArray, mean: FloatArray, deviation: FloatArray) -> FloatArray:
    """Means and variances (2, n). Each row of `pieces` is an end, a level, a slope, a bend, an origin and a sign."""
    if len(pieces) == 0:
        raise ValueError("A function needs at least one piece")
    mean, deviation = (np.ascontiguousarray(own, dtype=float) for own in (mean, deviation))
    out = np.empty((2, len(mean)))
    _moments(pieces=pieces, series=_mills_series(), means=mean, deviations=deviation, out=out)
    return out


@cache
def _mills_series() -> FloatArray:
    """(1 + x) times Mills' ratio, in powers of t = (x − pivot) / (x + pivot), which takes x ≥ 0 to [−1, 1)."""
    from numpy.polynomial import chebyshev
    from scipy.special import erfcx

    t = chebyshev.chebpts1(8 * _TERMS)
    x, terms = _PIVOT * (1 + t) / (1 - t), chebyshev.chebvander(t, _TERMS - 1)
    values, series = (1 + x) * np.sqrt(np.pi / 2) * erfcx(x / np.sqrt(2)), np.zeros(_TERMS)
    for _ in range(3):  # The terms are orthogonal only to rounding, so what is left is projected again.
        series += (values - chebyshev.chebval(t, series)) @ terms / np.square(terms).sum(axis=0)
    return np.asarray(chebyshev.cheb2poly(series))
