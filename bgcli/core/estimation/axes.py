"""One coordinate of a search: how it maps to a parameter, where it ends and where it starts."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np

from bgcli.core.covariance.parameters import Free, Parameter, Path
from bgcli.core.errors import InputError
from bgcli.core.estimation.scales import Scales
from bgcli.core.frozen import frozen

_LENGTH_STARTS = (0.005, 0.015, 0.05, 0.15, 0.5, 1.5)


@frozen
class SearchAxis:
    """A parameter is `origin + unit · f(x)`, with f the exponential, sinh or the identity.

    sinh is a logarithmic scale that passes through zero, so a nugget can reach it. `low`, `high` and `starts`
    are in the parameter's own units.
    """

    kind: Literal["log", "sinh", "linear"]
    unit: float
    low: float
    high: float
    starts: tuple[float, ...]
    origin: float = 0.0

    def value(self, x: float) -> float:
        stretched = math.exp(x) if self.kind == "log" else math.sinh(x) if self.kind == "sinh" else float(x)
        return min(max(self.origin + self.unit * stretched, self.low), self.high)

    def coordinate(self, value: float) -> float:
        ratio = (min(max(value, self.low), self.high) - self.origin) / self.unit
        return math.log(ratio) if self.kind == "log" else math.asinh(ratio) if self.kind == "sinh" else ratio

    def slope(self, x: float) -> float:
        """d value / dx."""
        return self.unit * (math.exp(x) if self.kind == "log" else math.cosh(x) if self.kind == "sinh" else 1.0)

    def within(self, free: Free, declared: Parameter, label: str) -> "SearchAxis":
        """This axis under the user's bounds and start. A default bound gives way to them."""
        if free.start is not None and not declared.allows(free.start):
            raise InputError(f"The start of {label}, {free.start:g}, is outside its range {declared.interval()}.")
        given = [value for value in (free.start, free.min, free.max) if value is not None and self._reaches(value)]
        low, high = min([self.low, *given]), max([self.high, *given])
        if free.min is not None and self._reaches(free.min) and declared.allows(free.min):
            low, high = free.min, high if high > free.min else min(free.min + 100 * abs(free.min), declared.high)
        if free.max is not None and self._reaches(free.max) and declared.allows(free.max):
            low, high = low if low < free.max else self.origin + (free.max - self.origin) / 100, free.max
        low, high = (low if declared.allows(low) else self.low), (high if declared.allows(high) else self.high)
        least, most = (-math.inf if free.min is None else free.min), (math.inf if free.max is None else free.max)
        if not (least <= low <= high <= most and (free.start is None or least <= free.start <= most)):
            raise InputError(
                f"The search for {label} needs min ≤ start ≤ max within {declared.interval()}, but got "
                f"min = {free.min}, start = {free.start}, max = {free.max}."
            )
        return replace(self, low=low, high=high, starts=self.starts if free.start is None else (free.start,))

    def _reaches(self, value: float) -> bool:
        return math.isfinite(value) and (self.kind != "log" or value > self.origin)


def default_axis(path: Path, declared: Parameter, scales: Scales, variance: float) -> SearchAxis:
    """The axis of a parameter, from its unit. Amplitudes are measured against `variance`."""
    shortest, longest = scales.smallest_lag, scales.diagonal
    if path[0] == "time":
        shortest, longest = scales.time_step, scales.time_span
    # Like structures that start alike would never part.
    apart = 1.6 ** -next((step for step in path if isinstance(step, int)), 0)
    if path[-1] in ("nugget", "error"):
        return SearchAxis("sinh", 0.01 * variance, 0.0, 1e6 * variance, (0.03 * variance, 0.5 * variance))
    if declared.unit == "amplitude":
        return SearchAxis("log", variance, 1e-6 * variance, 1e6 * variance, (variance,))
    if path == ("k",):
        return SearchAxis("sinh", 0.01 / variance, 0.0, 1e6 / variance, (0.1 / variance, 2 / variance))
    if declared.unit == "length":
        starts = tuple(max(share * longest, shortest / 2) * apart for share in _LENGTH_STARTS)
        return SearchAxis("log", longest, shortest / 10, 10 * longest, starts)
    if declared.unit == "wavenumber":
        starts = tuple(np.geomspace(10 / longest, math.pi / shortest, 3))
        return SearchAxis("log", 1 / longest, 0.1 / longest, 100 / shortest, starts)
    if declared.unit == "speed":
        even, fastest = longest / scales.time_span, longest / scales.time_step
        starts = tuple(np.geomspace(0.1 * even, 0.3 * fastest, 3))
        return SearchAxis("log", even, shortest / scales.time_span / 10, 10 * fastest, starts)
    if declared.unit == "angle":
        starts = (0.0, 45.0, 90.0, 135.0) if path[-1] == "azimuth" else (0.0, -50.0, 50.0)
        return SearchAxis("linear", math.degrees(1.0), -270.0, 360.0, starts)
    return _pure_number(declared)


def _pure_number(declared: Parameter) -> SearchAxis:
    base = declared.low if math.isfinite(declared.low) else 0.0
    low, high = declared.search or (base + 1e-3, min(base + 1e3, declared.high - 1e-3))
    starts = declared.starts or (min(base + 1, (low + high) / 2),)
    if math.isfinite(declared.low) and low > declared.low:
        return SearchAxis("log", 1.0, low, high, starts, origin=declared.low)
    return SearchAxis("sinh", 1.0, low, high, starts)
