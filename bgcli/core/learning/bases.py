"""Columns whose coefficients are random: independent, with one variance for each block of them."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial.legendre import legvander

from bgcli.core.arrays import FloatArray
from bgcli.core.frozen import frozen
from bgcli.core.learning.features import Features
from bgcli.core.streams import stream

if TYPE_CHECKING:
    from scipy.interpolate import CubicSpline

_DEGREES = np.arange(1, 4)
_CENTRES = 100
_LENGTH = 1.5
"""How far interactions reach, in standard deviations of the covariates' ranks."""


@frozen
class Block:
    """Blocks of one `pool` lend each other strength: their variances are drawn towards a common one."""

    name: str
    width: int
    pool: str | None = None


@frozen
class EffectBasis(ABC):
    """Each block's columns have squares that add up to 1 on average, so its variance is that of its effect.

    It is `joint` if it belongs to `forest` or `auto`, and not to a term of its own.
    """

    name: str
    joint: bool

    @property
    @abstractmethod
    def blocks(self) -> list[Block]: ...

    @abstractmethod
    def columns(self, inputs: FloatArray) -> FloatArray: ...

    def _block(self, kind: str, width: int) -> Block:
        return Block(f"{self.name}.{kind}", width, kind if self.joint else None)


@frozen
class Curve(EffectBasis):
    """A line, and a natural cubic spline about it whose prior is the penalty ∫ f''² (Wahba 1978).

    Beyond the data it goes on straight, for `reach` times their range, and then level.
    """

    column: int
    low: float
    span: float
    spline: "CubicSpline"
    reach: float

    @classmethod
    def of(cls, name: str, joint: bool, column: int, inputs: FloatArray, most_knots: int) -> "Curve":
        from scipy.interpolate import CubicSpline

        low, span = float(inputs[:, column].min()), float(np.ptp(inputs[:, column]))
        x = (inputs[:, column] - low) / span
        distinct = np.unique(np.round(x, 9))
        knots = np.quantile(distinct, np.linspace(0, 1, min(most_knots, len(distinct))))
        values = ((knots - x.mean()) / x.std())[:, None]
        if len(knots) > 2:
            bends, line = _bends(knots), np.column_stack([np.ones(len(x)), x])
            at_data = CubicSpline(knots, bends, bc_type="natural")(x)
            intercept, slope = straight = np.linalg.lstsq(line, at_data, rcond=None)[0]
            size = np.linalg.norm(at_data - line @ straight) / np.sqrt(len(x))
            values = np.column_stack([values, (bends - intercept - np.outer(knots, slope)) / size])
        spline = CubicSpline(knots, values, bc_type="natural")
        return cls(name, joint, column, low, span, spline, 0.25 if joint else np.inf)

    @property
    def blocks(self) -> list[Block]:
        bends = len(self.spline.x) - 2
        return [self._block("line", 1), *[self._block("curve", bends)] * (bends > 0)]

    def columns(self, inputs: FloatArray) -> FloatArray:
        x = np.clip((inputs[:, self.column] - self.low) / self.span, -self.reach, 1 + self.reach)
        within = np.clip(x, 0.0, 1.0)
        columns: FloatArray = self.spline(within)
        if (beyond := np.flatnonzero(x != within)).size:
            columns[beyond] += (x - within)[beyond, None] * self.spline(within[beyond], 1)
        return columns


def _bends(knots: FloatArray) -> FloatArray:
    """The values (knots, knots − 2) of natural splines whose second derivatives are orthonormal.

    With γ those derivatives at the inner knots, ∫ f''² = γ'Rγ, and Rγ are the changes in the slope of the chords
    (Green and Silverman 1994, section 2.1).
    """
    gaps = np.diff(knots)
    roughness = np.diag((gaps[:-1] + gaps[1:]) / 3) + np.diag(gaps[1:-1] / 6, -1) + np.diag(gaps[1:-1] / 6, 1)
    slopes = np.cumsum(np.linalg.cholesky(roughness), axis=0)
    return np.vstack([np.zeros((2, len(roughness))), np.cumsum(slopes * gaps[1:, None], axis=0)])


@frozen
class Groups(EffectBasis):
    """An indicator of each of the `codes` that the data have."""

    column: int
    codes: FloatArray

    @property
    def blocks(self) -> list[Block]:
        return [self._block("groups", len(self.codes))]

    def columns(self, inputs: FloatArray) -> FloatArray:
        return np.asarray(inputs[:, self.column, None] == self.codes, dtype=float)


@frozen
class Interactions(EffectBasis):
    """A Gaussian kernel of all the covariates, in Nyström's form. Those that matter more count for more distance."""

    features: Features
    stretch: FloatArray
    centres: FloatArray
    mixing: FloatArray

    @classmethod
    def of(cls, name: str, features: Features, relevance: FloatArray, inputs: FloatArray) -> "Interactions":
        ranks = features.at(inputs)[:, : features.covariates].astype(float)
        stretch = np.sqrt(relevance / relevance.sum()) / ranks.std(axis=0) / _LENGTH
        centres = ranks[stream(0, "centres").permutation(len(ranks))[:_CENTRES]] * stretch
        strengths, directions = np.linalg.eigh(_kernel(centres, centres))
        kept = strengths > 1e-6 * strengths[-1]
        return cls(name, True, features, stretch, centres, directions[:, kept] / np.sqrt(strengths[kept]))

    @property
    def blocks(self) -> list[Block]:
        return [Block(f"{self.name}.interactions", self.mixing.shape[1])]

    def columns(self, inputs: FloatArray) -> FloatArray:
        points = self.features.at(inputs)[:, : self.features.covariates] * self.stretch
        return _kernel(points, self.centres) @ self.mixing


@frozen
class Product(EffectBasis):
    """The products of Legendre's polynomials, of degrees 1 to 3, in the ranks of two covariates."""

    pair: Features

    @property
    def blocks(self) -> list[Block]:
        return [Block(f"{self.name}.product", len(_DEGREES) ** 2)]

    def columns(self, inputs: FloatArray) -> FloatArray:
        sizes = np.sqrt(2 * _DEGREES + 1) / _DEGREES / np.linalg.norm(1 / _DEGREES)
        first, second = (legvander(2.0 * ranks - 1, 3)[:, 1:] * sizes for ranks in self.pair.at(inputs).T)
        return (first[:, :, None] * second[:, None, :]).reshape(len(inputs), -1)


def _kernel(points: FloatArray, centres: FloatArray) -> FloatArray:
    exponent = points @ centres.T - (points**2).sum(axis=1)[:, None] / 2 - (centres**2).sum(axis=1) / 2
    return np.exp(exponent, out=exponent)
