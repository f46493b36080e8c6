"""Values that stray from the field by Student's t, so that an outlier has little say."""

import math
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.data import Data
from bgcli.core.domain.observations import Observations
from bgcli.core.expressions import Expression
from bgcli.core.features import Trait
from bgcli.core.frozen import frozen
from bgcli.core.likelihoods.likelihood import Evidence, Moments, Outcomes
from bgcli.core.likelihoods.mixtures import measured, mixed_moments
from bgcli.core.likelihoods.noisy import Noisy
from bgcli.core.likelihoods.outliers import drawn_in, robust_trend
from bgcli.core.likelihoods.refusals import NOT_GAUSSIAN, ONLY_GAUSSIAN
from bgcli.core.likelihoods.shape import Shape
from bgcli.core.tiles import slices
from bgcli.core.transforms.transform import Transform


@frozen(kw_only=True)
class Student(Noisy):
    """A datum is its latent value plus `scale` times a t variable with `df` degrees of freedom."""

    kind: ClassVar[str] = "student"
    shapes: ClassVar[tuple[Shape, ...]] = (
        Shape("df", (0.5, math.inf), (2.1, 200.0), 4.0, inverse=True, at_most="the data show no outliers"),
        Shape("scale", (0, math.inf), (1e-3, 10.0), 0.3, in_units=True),
    )

    df: float | None = None
    scale: float | None = None

    @property
    def traits(self) -> list[Trait]:
        return [NOT_GAUSSIAN, Trait(f"⟨likelihood={self.kind}⟩", ONLY_GAUSSIAN)]

    @property
    def least_variance(self) -> float:
        return (self.scale or 0.0) ** 2

    def observed(self, observations: Observations, data: Data, evidence: Evidence | None) -> Observations:
        """One wild value would otherwise set the starts and the bounds of a fit."""
        return replace(observations, values=drawn_in(observations))

    def first_trend(self, design: FloatArray, starts: FloatArray) -> FloatArray:
        return robust_trend(design, starts[0])[None]

    def with_error(self, formula: Expression | None, document: dict[str, Any]) -> tuple[Self, dict[str, Any]]:
        """The t is the model's error, so a variance that is given for that is the square of its scale."""
        super().with_error(formula, document)
        error, rest = document.get("error"), {key: value for key, value in document.items() if key != "error"}
        given = isinstance(error, int | float) and error > 0 and self.scale is None
        return (replace(self, scale=math.sqrt(document["error"])) if given else self), rest

    def evidence(self, data: Data, transform: Transform, offset: float) -> Evidence:
        return Evidence(self, Outcomes.of(transform.forward(data.values[:, 0])), offset)

    def tilted(self, outcomes: Outcomes, mean: FloatArray, variance: FloatArray) -> Moments:
        log_shares, noises = self._normals()
        moments, shape = np.empty((3, len(outcomes))), mean.shape
        mean, variance = mean.ravel(), variance.ravel()
        for rows in slices(len(outcomes), 2048):
            moments[:, rows] = mixed_moments(
                log_shares, measured(outcomes.value[rows], mean[rows], variance[rows], noises)
            )
        return moments[0], moments[1].reshape(shape), moments[2].reshape(shape)

    def moments(self, effort: FloatArray, mean: FloatArray, variance: FloatArray) -> tuple[FloatArray, FloatArray]:
        df = self.known("df")
        return mean, variance + (self.known("scale") ** 2 * df / (df - 2) if df > 2 else math.inf)

    def beyond(self, level: Outcomes, mean: FloatArray, variance: FloatArray) -> FloatArray:
        from scipy.special import ndtr

        log_shares, noises = self._normals()
        return np.asarray(np.exp(log_shares[:, 0]) @ ndtr((mean - level.value) / np.sqrt(variance + noises)))

    def draw(self, effort: FloatArray, latent: FloatArray, random: np.random.Generator) -> FloatArray:
        return latent + self.known("scale") * random.standard_t(self.known("df"), latent.shape)

    def _normals(self) -> tuple[FloatArray, FloatArray]:
        """The noise as a mixture of normal ones, whose precisions follow a gamma law: log-shares and variances (q, 1).

        The trapezoid rule is laid on a sinh scale, which is fine at the peak and reaches far into the tail.
        """
        half, steps = self.known("df") / 2, np.arange(-5.0, 2.3, 0.125)[:, None]
        log_precision = np.maximum(np.sinh(steps) / math.sqrt(half), -200.0)
        log_shares = half * (log_precision - np.exp(log_precision)) + np.log(np.cosh(steps))
        return log_shares - np.logaddexp.reduce(log_shares), self.known("scale") ** 2 * np.exp(-log_precision)
