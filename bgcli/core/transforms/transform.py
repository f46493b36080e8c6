"""Increasing maps from data units z to the scale y that the model lives on."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.errors import InputError, suggest
from bgcli.core.notices import Topic, note
from bgcli.core.transforms.estimation import box_cox_power, normal_score_table

NAMES = ("none", "log", "sqrt", "boxcox", "normal-score")

HEADROOM = 10.0
"""A Box-Cox transform with λ < 0 carries nothing back to more than this multiple of the largest datum."""


@dataclass(frozen=True)
class Transform:
    """The identity, and the shape of every other transform. NaN passes through all of them."""

    @property
    def name(self) -> str:
        """The text that `make_transform` reads."""
        return "none"

    @property
    def domain(self) -> str:
        """The values that can be transformed, in words."""
        return "any values"

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the greatest value that can come back, in data units."""
        return -math.inf, math.inf

    @property
    def identity(self) -> bool:
        return type(self) is Transform

    def forward(self, z: FloatArray) -> FloatArray:
        return np.asarray(z, dtype=float)

    def inverse(self, y: FloatArray) -> FloatArray:
        """Defined for every y: beyond the image of `limits` it stays at those limits."""
        return np.asarray(y, dtype=float)

    def outside(self, z: FloatArray) -> BoolArray:
        """Which values are not in the domain. A missing value is not counted."""
        low, high = self.limits
        return (np.asarray(z) < low) | (np.asarray(z) > high)

    def threshold(self, z: FloatArray) -> FloatArray:
        """The level that y exceeds just when `inverse(y)` exceeds z; infinite beyond the limits."""
        low, high = self.limits
        return np.where(z < low, -np.inf, np.where(z >= high, np.inf, self.forward(np.clip(z, low, high))))

    def state(self) -> dict[str, Any]:
        """What `restore_transform` needs besides the name, as JSON."""
        return {}


@dataclass(frozen=True)
class Log(Transform):
    """y = ln z."""

    @property
    def name(self) -> str:
        return "log"

    @property
    def domain(self) -> str:
        return "values above 0"

    @property
    def limits(self) -> tuple[float, float]:
        return 0.0, math.inf

    def forward(self, z: FloatArray) -> FloatArray:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(np.asarray(z, dtype=float))

    def inverse(self, y: FloatArray) -> FloatArray:
        with np.errstate(over="ignore"):
            return np.exp(y)

    def outside(self, z: FloatArray) -> BoolArray:
        return np.asarray(z) <= 0


@dataclass(frozen=True)
class SquareRoot(Transform):
    """y = √z. A negative y comes back as 0."""

    @property
    def name(self) -> str:
        return "sqrt"

    @property
    def domain(self) -> str:
        return "values of 0 or more"

    @property
    def limits(self) -> tuple[float, float]:
        return 0.0, math.inf

    def forward(self, z: FloatArray) -> FloatArray:
        with np.errstate(invalid="ignore"):
            return np.sqrt(np.asarray(z, dtype=float))

    def inverse(self, y: FloatArray) -> FloatArray:
        return np.square(np.maximum(y, 0.0))


@dataclass(frozen=True)
class BoxCox(Transform):
    """y = (z^λ - 1) / λ with λ = `power` ≠ 0 (Box and Cox, 1964).

    A normal y can pass -1/λ, where the formula has no inverse. With λ > 0 such a y comes back as 0. With λ < 0
    the inverse has a pole there, and the mean or the variance of z diverges, so z stops at `ceiling`.
    """

    power: float
    ceiling: float = math.inf

    @property
    def name(self) -> str:
        return f"boxcox:{self.power!r}".removesuffix(".0")

    @property
    def domain(self) -> str:
        if self.power > 0:
            return "values of 0 or more"
        return "values above 0" + (f" and up to {self.ceiling:g}" if self.ceiling < math.inf else "")

    @property
    def limits(self) -> tuple[float, float]:
        return 0.0, self.ceiling

    def forward(self, z: FloatArray) -> FloatArray:
        return np.expm1(self.power * Log().forward(z)) / self.power

    def inverse(self, y: FloatArray) -> FloatArray:
        with np.errstate(divide="ignore", over="ignore"):
            z = np.exp(np.log1p(np.maximum(self.power * np.asarray(y), -1.0)) / self.power)
        return np.minimum(z, self.ceiling)

    def outside(self, z: FloatArray) -> BoolArray:
        return super().outside(z) | ((np.asarray(z) == 0) & (self.power < 0))

    def state(self) -> dict[str, Any]:
        return {"ceiling": self.ceiling} if self.ceiling < math.inf else {}


@dataclass(frozen=True)
class NormalScore(Transform):
    """Straight lines through a table of `values` and their rising normal `scores` (Deutsch and Journel, 1998).

    Tied data have two rows, for their lowest and their highest rank: they all take the score of their middle
    rank, and every score between the two rows comes back as that value. The tails stop at the data's extremes.
    """

    values: tuple[float, ...]
    scores: tuple[float, ...]

    @property
    def name(self) -> str:
        return "normal-score"

    @property
    def domain(self) -> str:
        return f"values from {self.values[0]:g} to {self.values[-1]:g}, the range of the data that it was made from"

    @property
    def limits(self) -> tuple[float, float]:
        return self.values[0], self.values[-1]

    def forward(self, z: FloatArray) -> FloatArray:
        from scipy.special import ndtr, ndtri

        z = np.clip(np.asarray(z, dtype=float), *self.limits)
        last = np.interp(z, self.values, self.scores)
        first = np.interp(-z, np.negative(self.values[::-1]), self.scores[::-1])
        return ndtri((ndtr(first) + ndtr(last)) / 2)

    def inverse(self, y: FloatArray) -> FloatArray:
        return np.interp(y, self.scores, self.values)

    def threshold(self, z: FloatArray) -> FloatArray:
        level = super().threshold(z)
        return np.where(np.isfinite(level), np.maximum(level, np.interp(z, self.values, self.scores)), level)

    def state(self) -> dict[str, Any]:
        return {"values": list(self.values), "scores": list(self.scores)}


def make_transform(text: str | None, values: FloatArray | None = None, weights: FloatArray | None = None) -> Transform:
    """The transform that `text` names, with what it learns from the values (n,) and their declustering weights."""
    kind, power = parse_transform(text)
    if values is None or not (known := np.isfinite(values)).any():
        return restore_transform(text, {})
    values, weights = values[known], np.ones(known.sum()) if weights is None else weights[known]
    if kind == "normal-score":
        table = normal_score_table(values, weights)
        return NormalScore(tuple(table[0].tolist()), tuple(table[1].tolist()))
    if kind != "boxcox":
        return restore_transform(text, {})
    if power is None:
        power = box_cox_power(values, weights)
        note(Topic.MODEL, f"The Box-Cox power is {power:g}, by maximum likelihood.")
    return _box_cox_for(power, values) if power else Log()


def restore_transform(name: str | None, state: dict[str, Any] | None) -> Transform:
    """The transform with this `name` and `state()`."""
    kind, power = parse_transform(name)
    state = state or {}
    if kind == "normal-score":
        return _normal_score_from(state)
    if kind != "boxcox":
        return {"none": Transform, "log": Log, "sqrt": SquareRoot}[kind]()
    if power is None:
        raise InputError("⟨transform=boxcox⟩ needs data to estimate its power from. Give the power, as in boxcox:0.5.")
    ceiling = state.get("ceiling", math.inf)
    if not isinstance(ceiling, int | float) or not ceiling > 0:
        raise InputError(f"The Box-Cox ceiling is {ceiling!r}, not a positive number. Fit the model again.")
    return BoxCox(power, ceiling) if power else Log()


def parse_transform(text: str | None) -> tuple[str, float | None]:
    """One of `NAMES`, and the Box-Cox power if the text gives one."""
    kind, colon, argument = (part.strip() for part in (text or "none").lower().partition(":"))
    if kind not in NAMES:
        raise InputError(f"⟨transform='{text}'⟩ is not known. {suggest(kind, NAMES, 'transforms')}")
    if not colon:
        return kind, None
    if kind != "boxcox":
        raise InputError(f"⟨transform='{text}'⟩: only boxcox takes a number. Write ⟨transform={kind}⟩.")
    try:
        power = float(argument)
    except ValueError:
        power = math.nan
    if not abs(power) <= 10:
        raise InputError(f"⟨transform='{text}'⟩: the power must be a number from -10 to 10, as in boxcox:0.25.")
    return kind, power


def _box_cox_for(power: float, values: FloatArray) -> BoxCox:
    positive = values[values > 0]
    if positive.size == 0:
        return BoxCox(power)
    top = float(positive.max())
    # z^λ is added to -1, so where it is tiny the differences between the data are rounded away.
    if power * math.log(top if power > 0 else positive.min()) < math.log(1e-9):
        raise InputError(
            f"⟨transform=boxcox:{power:g}⟩ rounds away the differences between values as "
            f"{'small' if power > 0 else 'large'} as {top:g}. Give them in units that bring them nearer to 1, "
            "or use ⟨transform=log⟩ or normal-score."
        )
    if power > 0:
        return BoxCox(power)
    note(
        Topic.MODEL,
        f"A negative Box-Cox power has an unbounded tail; it is cut at {HEADROOM * top:g}, "
        f"{HEADROOM:g} times the largest value.",
    )
    return BoxCox(power, HEADROOM * top)


def _normal_score_from(state: dict[str, Any]) -> NormalScore:
    if not state:
        raise InputError("⟨transform=normal-score⟩ needs data to rank. Give ⟨data⟩, or a model fitted with it.")
    try:
        table = np.array([state["values"], state["scores"]], dtype=float).reshape(2, -1)
    except (KeyError, TypeError, ValueError):
        table = np.empty((2, 0))
    if not (table.size and np.isfinite(table).all() and (np.diff(table) >= 0).all()):
        raise InputError(
            "The normal-score table needs rising 'values' and 'scores' of one length. Fit the model again."
        )
    return NormalScore(tuple(table[0].tolist()), tuple(table[1].tolist()))
