"""The scales of the default model: curves that keep to the data's evident bounds, and have no long tail."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.bounds import evident_bounds
from bgcli.core.errors import InputError, suggest
from bgcli.core.frozen import frozen
from bgcli.core.transforms.pieces import Exponential, Parabola, Piece, evaluate
from bgcli.core.transforms.transform import Transform

CURVES = ("linear", "sqrt", "log", "log-both")

_SHIFT = 0.1
"""A logarithm is shifted until no datum is nearer to its pole than this share of the positive data's median."""


@frozen
class Bounded(Transform):
    """A `curve` of z, from which nothing comes back below 0 or above the `ceiling`.

    linear:   z itself.
    sqrt:     √z up to `top`, the largest datum, and its tangent beyond.
    log:      ln(z + shift), continued in the same way. Far from the data, the plain logarithm's mean has no limit.
    log-both: ln(z + shift) up to half the ceiling, and its mirror image above: nearly the logit, with exact moments.
    """

    kind: ClassVar[str] = "bounded"

    curve: str = "linear"
    ceiling: float = math.inf
    top: float = math.inf
    shift: float = 0.0

    @classmethod
    def read(cls, argument: str | None) -> Transform:
        if (curve := argument or "linear") not in CURVES:
            raise InputError(f"⟨transform='bounded:{curve}'⟩ is not known. {suggest(curve, CURVES, 'curves')}")
        return cls(curve)

    @property
    def known(self) -> bool:  # type: ignore[override]
        return self.top < math.inf

    def learn(self, values: FloatArray, weights: FloatArray | None = None) -> Transform:
        """One that has been learnt before keeps its shape, to which a covariance refers, if it can hold the values."""
        if self.known and not self.outside(values).any() and np.isfinite(self.forward(values)).all():
            return self
        ceiling, top = evident_bounds(values)[1], float(values.max()) or 1.0
        gaps = np.minimum(values, ceiling - values) if self.curve == "log-both" else values
        if self.curve == "log-both" and ceiling == math.inf:
            return Bounded("log").learn(values)
        usual = float(np.median(gaps[gaps > 0])) if gaps.any() else top
        shift = max(_SHIFT * usual - float(gaps.min()), 0.0) if "log" in self.curve else 0.0
        return Bounded(self.curve, ceiling, top, shift)

    @property
    def unlearnt(self) -> Transform:
        return Bounded(self.curve)

    @property
    def name(self) -> str:
        return self.kind if self.curve == "linear" else f"{self.kind}:{self.curve}"

    def applied_to(self, variable: str) -> str:
        shifted = f"{variable} + {self.shift:.2g}" if self.shift and self.curve == "log" else variable
        return variable if self.curve == "linear" else f"{self.curve}({shifted})"

    @property
    def domain(self) -> str:
        return "values of 0 or more" if self.ceiling == math.inf else f"values from 0 to {self.ceiling:g}"

    @property
    def limits(self) -> tuple[float, float]:
        return 0.0, self.ceiling

    def forward(self, z: FloatArray) -> FloatArray:
        z = np.asarray(z, dtype=float)
        if self.curve == "linear":
            return z
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.curve == "sqrt":
                return np.sqrt(np.minimum(z, self.top)) + np.maximum(z - self.top, 0.0) / (2 * math.sqrt(self.top))
            if self.curve == "log":
                beyond = np.maximum(z - self.top, 0.0) / (self.top + self.shift)
                return np.log(np.minimum(z, self.top) + self.shift) + beyond
            middle = math.log(self.ceiling / 2 + self.shift)
            mirrored = 2 * middle - np.log(self.ceiling - z + self.shift)
            return np.where(z <= self.ceiling / 2, np.log(z + self.shift), mirrored)

    def inverse(self, y: FloatArray) -> FloatArray:
        return np.clip(evaluate(self.pieces, np.asarray(y, dtype=float)), *self.limits)

    @cached_property
    def pieces(self) -> list[Piece]:
        """The inverse, from the lowest y to the highest."""
        turn = self.ceiling / 2 if self.curve == "log-both" else self.top
        floor, knee, roof = self.forward(np.array([0.0, turn, self.ceiling])).tolist()
        between: list[Piece]
        if self.curve == "linear":
            between = [Parabola(roof, 0.0, 1.0)]
        elif self.curve == "sqrt":
            between = [Parabola(knee, 0.0, bend=1.0), Parabola(roof, turn, 2 * knee, origin=knee)]
        elif self.curve == "log":
            between = [Exponential(knee, -self.shift), Parabola(roof, turn, turn + self.shift, origin=knee)]
        else:
            between = [Exponential(knee, -self.shift), Exponential(roof, self.ceiling + self.shift, -1.0, 2 * knee)]
        below, above = [Parabola(floor, 0.0)], [Parabola(math.inf, self.ceiling)]
        return [*below * (floor > -math.inf), *between, *above * (roof < math.inf)]

    def state(self) -> dict[str, Any]:
        state = {"top": self.top, "shift": self.shift, "ceiling": self.ceiling}
        return {name: value for name, value in state.items() if 0 < value < math.inf}

    def restored(self, state: Mapping[str, Any]) -> Transform:
        numbers = {name: state[name] for name in ("top", "shift", "ceiling") if name in state}
        if not all(isinstance(value, int | float) and value > 0 for value in numbers.values()):
            raise InputError(f"The state of {self.name} is {dict(state)}, not positive numbers. Fit the model again.")
        return replace(self, **numbers)
