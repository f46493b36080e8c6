"""Powers, and the estimate of one."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, note
from bgcli.core.transforms.log import Log
from bgcli.core.transforms.transform import Transform

HEADROOM = 10.0
"""A Box-Cox transform with λ < 0 carries nothing back to more than this multiple of the largest datum."""


@frozen
class BoxCox(Transform):
    """y = (z^λ - 1) / λ with λ = `power` ≠ 0 (Box and Cox, 1964).

    A normal y can pass -1/λ, where the formula has no inverse. With λ > 0 such a y comes back as 0. With λ < 0
    the inverse has a pole there, and the mean or the variance of z diverges, so z stops at `ceiling`.
    """

    kind: ClassVar[str] = "boxcox"

    power: float
    ceiling: float = math.inf

    @classmethod
    def read(cls, argument: str | None) -> Transform:
        if argument is None:
            return FreeBoxCox()
        try:
            power = float(argument)
        except ValueError:
            power = math.nan
        if not abs(power) <= 10:
            raise InputError(
                f"⟨transform='boxcox:{argument}'⟩: the power must be a number from -10 to 10, as in boxcox:0.25."
            )
        return cls(power) if power else Log()

    def learn(self, values: FloatArray, weights: FloatArray | None = None) -> Transform:
        return _box_cox_for(self.power, values)

    @property
    def unlearnt(self) -> Transform:
        return BoxCox(self.power)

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

    def restored(self, state: Mapping[str, Any]) -> Transform:
        ceiling = state.get("ceiling", math.inf)
        if not isinstance(ceiling, int | float) or not ceiling > 0:
            raise InputError(f"The Box-Cox ceiling is {ceiling!r}, not a positive number. Fit the model again.")
        return BoxCox(self.power, ceiling)


@frozen
class FreeBoxCox(Transform):
    """A Box-Cox transform whose power is still to be estimated."""

    kind: ClassVar[str] = BoxCox.kind
    known: ClassVar[bool] = False

    @property
    def domain(self) -> str:
        return "values of 0 or more"

    @property
    def limits(self) -> tuple[float, float]:
        return 0.0, math.inf

    def learn(self, values: FloatArray, weights: FloatArray | None = None) -> Transform:
        power = box_cox_power(values, np.ones(len(values)) if weights is None else weights)
        note(Topic.MODEL, f"The Box-Cox power is {power:g}, by maximum likelihood.")
        return _box_cox_for(power, values) if power else Log()


def box_cox_power(values: FloatArray, weights: FloatArray) -> float:
    """The λ in [-2, 2], to two decimals, that maximises the likelihood of independent normal (z^λ - 1)/λ.

    With z divided by its geometric mean the Jacobian is 1, so this is the λ of least variance (Box and Cox,
    1964). Zeros have no likelihood; they are left out, and keep λ positive so that they can be transformed.
    """
    positive = values > 0
    logs, weights = np.log(values[positive]), weights[positive]
    if logs.size == 0 or np.ptp(logs) == 0:
        return 1.0
    weights = weights / weights.sum()
    logs -= weights @ logs

    def variance(hundredths: int) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            y = np.expm1(hundredths / 100 * logs) / hundredths * 100 if hundredths else logs
            return float(np.nan_to_num(weights @ (y - weights @ y) ** 2, nan=np.inf))

    lowest = -200 if positive.all() else 10
    coarse = min(range(lowest, 201, 10), key=variance)
    return min(range(max(coarse - 9, lowest), min(coarse + 9, 200) + 1), key=variance) / 100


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
