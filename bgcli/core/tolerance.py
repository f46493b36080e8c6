"""When two numbers count as equal, and what is said of those that do not."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen

RTOL = 1e-4
"""Another BLAS rounds differently, so an optimiser stops elsewhere within its own tolerance."""

_NUMBER = re.compile(rb"[-+]?\d*\.\d+(?:[eE][-+]?\d+)?|[-+]?\d+[eE][-+]?\d+")
_LONG = 100  # values from which the range of a column or band says how finely it is measured
_LEAST_SHARE = 0.01  # of a value that its size may be; times RTOL this is eight steps of a 32-bit float


@frozen
class Difference:
    """The worst of `count` values that differ at one place of a file.

    `excess` is the gap over what the tolerance allows, and infinite for a difference that is not one of degree.
    If it is no more than a name that one side lacks, `only_in` is the side that has it: 0 or 1.
    """

    where: str
    first: Any
    second: Any
    excess: float = math.inf
    count: int = 1
    file: str = ""
    only_in: int | None = None

    @classmethod
    def one_sided(cls, where: str, in_first: bool, value: Any = "present") -> "Difference":
        return cls(where, value, "absent", only_in=0) if in_first else cls(where, "absent", value, only_in=1)


@frozen
class Tolerance:
    """a and b agree if |a − b| ≤ atol + rtol · max(|a|, |b|). What is None adapts to the values; see `excess`."""

    rtol: float | None = None
    atol: float | None = None

    def __post_init__(self) -> None:
        for setting, value in (("⟨rtol⟩", self.rtol), ("⟨atol⟩", self.atol)):
            if value is not None and not 0 <= value < math.inf:
                raise InputError(f"{setting} is {value:g}. Give a finite number, 0 or more.")

    def for_counts(self) -> "Tolerance":
        """Rounding moves no count, so unless a tolerance was asked for there is none."""
        return Tolerance(0.0, 0.0) if self == Tolerance() else self

    def excess(self, a: FloatArray, b: FloatArray, typical: float = 0.0, span: float = math.inf) -> FloatArray:
        """|a − b| over what is allowed: above 1 they differ. NaN agrees with NaN alone.

        Without `atol`, a value near zero is measured against the `typical` size of its kind. Without `rtol`, one
        far from zero is measured against the `span` of its kind, so that an offset hides no change.
        """
        size = np.maximum(np.abs(a), np.abs(b))
        if self.rtol is None:
            size = np.minimum(size, np.maximum(span, _LEAST_SHARE * size))
        if self.atol is None:
            size = np.maximum(size, typical if self.rtol is not None else min(typical, span))
        with np.errstate(all="ignore"):
            ratio = np.abs(a - b) / ((self.atol or 0.0) + (RTOL if self.rtol is None else self.rtol) * size)
        return np.where((a == b) | (np.isnan(a) & np.isnan(b)), 0.0, np.where(np.isnan(ratio), np.inf, ratio))


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def compare_values(where: str, a: Any, b: Any, tolerance: Tolerance, typical: float = 0.0) -> Iterator[Difference]:
    """Two numbers within the tolerance, or anything else exactly."""
    if is_number(a) and is_number(b):
        tolerance = tolerance.for_counts() if isinstance(a, int) and isinstance(b, int) else tolerance
        if a != b and (excess := float(tolerance.excess(np.array(float(a)), np.array(float(b)), typical))) > 1:
            yield Difference(where, a, b, excess)
    elif a != b or type(a) is not type(b):
        yield Difference(where, a, b)


def compare_arrays(
    windows: Callable[[], Iterable[tuple[FloatArray, FloatArray]]], place: Callable[[int], str], tolerance: Tolerance
) -> Iterator[Difference]:
    """Two long arrays, which `windows` gives piece by piece, twice over. `place` names an index of the whole."""
    count, total, low, high = 0, 0.0, math.inf, -math.inf
    for a, b in windows():
        known = np.concatenate([a[np.isfinite(a)], b[np.isfinite(b)]])
        count, total = count + known.size, total + float(np.abs(known).sum())
        low, high = known.min(initial=low), known.max(initial=high)
    typical, span = total / max(count, 1), high - low if count >= 2 * _LONG else math.inf
    start, failures, worst = 0, 0, (1.0, 0, 0.0, 0.0)
    for a, b in windows():
        excess = tolerance.excess(a, b, typical, span)
        failures += int(np.count_nonzero(excess > 1))
        if excess.size and excess[k := int(excess.argmax())] > worst[0]:
            worst = float(excess[k]), start + k, float(a[k]), float(b[k])
        start += a.size
    if failures:
        yield Difference(place(worst[1]), worst[2], worst[3], worst[0], failures)


def compare_texts(a: bytes, b: bytes, tolerance: Tolerance) -> Iterator[Difference]:
    """Two texts: their decimal numbers within the tolerance, and all else, such as indices, exactly."""
    if _NUMBER.sub(b"0.", a).split() != _NUMBER.sub(b"0.", b).split():
        yield Difference("contents", f"{len(a):,} bytes", f"{len(b):,} bytes")
        return
    x, y = (np.array(list(map(float, _NUMBER.findall(text)))) for text in (a, b))
    yield from compare_arrays(lambda: [(x, y)], lambda k: f"decimal number {k + 1}", tolerance)
