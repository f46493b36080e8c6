"""Numbers that stand for a missing value, told by their form and by how far they lie from the other values."""

import re

import numpy as np

from bgcli.core.arrays import FloatArray

_HUGE = 1e20
_MOST_CODES = 3  # at each end of the values
_INTEGER_LIMITS = {sign * 2**bits + step for bits in (15, 16, 31, 32, 63) for sign in (-1, 1) for step in (-1, 0, 1)}
_LONG = re.compile(r"-?9{3,}(\.9+)?|-99(\.9+)?|-999\.25|-9{2,}[78]|-7{3,}|-8{3,}|8{4,}|7{4,}").fullmatch
_SHORT = re.compile(r"-9(\.9+)?|99(\.9+)?|-1|-77|-88|-98|-12[78]|255").fullmatch


def likely_codes(values: FloatArray) -> list[float]:
    """The extreme values that are customary codes for a missing value and stand apart from the rest."""
    rest = values[np.isfinite(values)]
    suspects: dict[float, int] = {}
    for extreme in (np.min, np.max):
        for _ in range(_MOST_CODES):
            if not rest.size or not _has_the_form(code := float(extreme(rest))):
                break
            others = rest[rest != code]
            if not others.size:
                break
            suspects[code], rest = rest.size - others.size, others
    return sorted(code for code, count in suspects.items() if _stands_apart(code, count, rest))


def could_be_measured(code: float, values: FloatArray) -> bool:
    """Whether a number that is a code in another file is an ordinary one among these values, as 0 is for a distance."""
    rest = values[np.isfinite(values) & (values != code)]
    if _is_long(code) or not rest.size or code in likely_codes(values):
        return False
    if rest.min() < code < rest.max():
        return True
    distances = np.unique(np.abs(rest - code))[:11]
    return len(distances) > 1 and bool(distances[0] <= 3 * np.diff(distances).mean())


def holds_code(values: np.ndarray, code: float) -> np.ndarray:
    """Where the values, in their own precision, are the code. A huge one needs few digits: -3.4e38 will do."""
    with np.errstate(all="ignore"):
        if _HUGE <= abs(code) < np.inf:
            return np.abs(values.astype(float) / code - 1) < 1e-3
        return values == code


def _digits(code: float) -> str:
    return f"{code:.7g}" if abs(code) < 1e6 else f"{code:.0f}"  # single precision makes -999.9 into -999.900024


def _is_long(code: float) -> bool:
    """Whether a number has a form that a measurement seldom takes."""
    return abs(code) >= _HUGE or code in _INTEGER_LIMITS or bool(_LONG(_digits(code)))


def _has_the_form(code: float) -> bool:
    return _is_long(code) or bool(_SHORT(_digits(code)))


def _stands_apart(code: float, count: int, rest: FloatArray) -> bool:
    low, high = float(rest.min()), float(rest.max())
    gap, spread = max(low - code, code - high), high - low
    if abs(code) >= _HUGE:
        return gap > 1e6 * max(-low, high)
    only_negative = code < 0 <= low
    if _is_long(code):
        return only_negative or gap > (spread / 4 if count > 2 else spread)
    # A short code is an everyday number too, so it needs more evidence.
    levels = np.unique(rest)
    if len(levels) < 3 or (count == 1 and code == -1):
        return False
    if only_negative and not np.isclose(gap, levels[1] - low):  # the step of a grid or of a scale of classes
        return True
    return gap > (spread if count > 1 else 3 * spread)
