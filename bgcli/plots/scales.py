"""How values are spread along a colour bar: evenly, or by their logarithms or roots if they are skewed."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.colors import FuncNorm, Normalize

from bgcli.core.arrays import FloatArray

_FEWEST = 20  # values from which a shape is judged
_SKEWED = 0.25  # Values are skewed if half of them would share less than this part of the colours.
_ZEROS = 0.02  # the share of exact zeros from which they get a colour of their own
_ROUND: tuple[Any, ...] = (
    [0, 1],
    [5, 2],
    [3],
    np.arange(1, 10),
    [1.5, 2.5, 1.2],
    np.arange(10, 100) / 10,
    np.arange(100, 1000) / 100,
)
_TINY = 1e-300

Stretch = Callable[[FloatArray], FloatArray]


class Stretched(FuncNorm):
    """A scale that is not even, with the `words` that say so."""

    def __init__(self, forward: Stretch, inverse: Stretch, low: float, high: float, words: str) -> None:
        super().__init__((forward, inverse), low, high)
        self.forward, self.words = forward, words

    def __call__(self, value: Any, clip: bool | None = None) -> Any:
        """An image's every pixel comes through here, and arithmetic on masked arrays is several times slower."""
        if np.ndim(value) != 2 or clip or self.clip:
            return super().__call__(value, clip)
        places = self.forward(np.ma.filled(np.asanyarray(value, dtype=float), np.nan))
        low, high = self.forward(np.array([self.vmin, self.vmax]))
        return np.ma.masked_array((places - low) / (high - low), ~np.isfinite(places))


def logarithmic(low: float, high: float) -> Normalize:
    """A value of 0 or less lies below it, and is not left blank."""
    return Stretched(lambda x: np.log(np.maximum(x, _TINY)), np.exp, low, high, "log scale")


def root(low: float, high: float, degree: int) -> Normalize:
    there, back = (lambda x: np.sign(x) * np.abs(x) ** (1 / degree)), (lambda x: np.sign(x) * np.abs(x) ** degree)
    return Stretched(there, back, low, high, {2: "square-root scale", 4: "fourth-root scale"}[degree])


def has_zeros(values: FloatArray) -> bool:
    """Whether amounts are often nothing at all, as rain is."""
    if values.size < _FEWEST or values.min() != 0 or (values == 0).mean() < _ZEROS:
        return False
    return bool(((values > 0) & (values < values.max())).any())


def sequential(values: FloatArray, above_zero: bool = False) -> Normalize:
    """For finite values. With `above_zero`, a 0 lies just below the scale."""
    rest = values[values > 0] if above_zero else values
    (low, high), median = _ends(rest), float(np.median(rest))
    if above_zero:
        low = min(1e-20 * high, 0.1 * float(rest.min()))
    if values.size < _FEWEST or median - low >= _SKEWED * (high - low):
        return Normalize(*widened(low, high))
    if low > 0 and not above_zero and high > 4 * low:
        # The least values must not take up most of the colours in their turn.
        floor = max(low, median * (median / high) ** 2)
        if floor == low or (values < floor).mean() < 0.05:
            return logarithmic(floor, high)
    if low <= 0.25 * high and (values < 0).mean() < 0.15:  # Kriging may take an amount a little below 0.
        return root(max(low, 0.0), high, 2 if median > _SKEWED**2 * high or median <= 0 else 4)
    return Normalize(low, high)


def suit_logarithms(values: FloatArray) -> bool:
    return values.size > 0 and values.min() > 0 and getattr(sequential(values), "words", "") == "log scale"


def about_zero(values: FloatArray) -> Normalize:
    low, high = _ends(values)
    return Normalize(*widened(-max(-low, high), max(-low, high)))


def about_one(ratios: FloatArray) -> Normalize:
    """A half lies as far from 1 as a double does."""
    reach = about_zero(np.log(np.append(ratios[ratios > 0], 1.0))).vmax or 1.0
    return logarithmic(np.exp(-reach), np.exp(reach))


def ticks(norm: Any, room: float) -> list[float]:
    """Round numbers on a stretched scale, the roundest first served, at least the share `room` of it apart."""
    top = int(np.floor(np.log10(norm.vmax)))
    powers = 10.0 ** np.arange(top, max(np.log10(norm.vmin) if norm.vmin > 0 else -np.inf, top - 40) - 1, -1)
    chosen: dict[float, float] = {}
    for k, digits in enumerate(_ROUND):
        numbers = np.outer(digits, powers).ravel()
        for number, place in zip(numbers, np.asarray(norm(numbers)), strict=True):
            if -1e-4 <= place <= 1 + 1e-9 and all(abs(place - other) >= room for other in chosen.values()):
                chosen[float(f"{number:.3g}")] = place
        if k and len(chosen) >= 3 and np.ptp(list(chosen.values())) > 0.6:
            break
    return sorted(chosen)


def widened(low: float, high: float) -> tuple[float, float]:
    """The interval, with some width if it has none but rounding."""
    if high - low > 1e-11 * max(abs(low), abs(high)):
        return float(low), float(high)
    margin = 0.05 * abs(float(high)) or 1.0
    return float(low) - margin, float(high) + margin


def _ends(values: FloatArray) -> tuple[float, float]:
    """A few outliers are left beyond the ends, lest they flatten the rest."""
    least, low, high, most = np.quantile(values, [0, 0.01, 0.99, 1]).tolist()
    if high - low <= 1e-11 * abs(high) or most - least < 1.5 * (high - low):
        return least, most
    return (least if low - least < 0.01 * (high - low) else low), high
