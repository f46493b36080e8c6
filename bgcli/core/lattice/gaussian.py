"""A Markov field seen through Gaussian noise, at some of its sites (Rue and Held 2005, chapter 2).

The data are y = Xβ + x + micro-scale variation (the nugget) + error, where x has the precision Q. Sites without noise
fix x. On the others, U, it has the precision H = Q_UU + D, with D the reciprocal of the noise, or 0 in a gap.
"""

import math
from copy import copy
from dataclasses import field, replace
from functools import cached_property

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.errors import ComputationError
from bgcli.core.frozen import frozen
from bgcli.core.lattice.algebra.cholesky import CholeskyFactor
from bgcli.core.lattice.algebra.spectrum import Spectrum
from bgcli.core.lattice.graphs.graph import Lattice
from bgcli.core.lattice.graphs.layers import mixed
from bgcli.core.lattice.precisions.kronecker import Kronecker
from bgcli.core.lattice.precisions.precision import Precision, draw, extra_rows
from bgcli.core.likelihoods.likelihood import Evidence

_LARGE, _LEAST_LEFT = 20_000, 1e-7
"""On more sites a likelihood takes half a solve, if the difference that this needs keeps such a share of its terms."""


@frozen(eq=False)
class LatticeData:
    """`values` (n,) are NaN in the gaps. `design` is (n, p), with p = 0 if a known mean has been taken off.

    `errors` (n,) are known error variances. With `evidence`, the values only stand in for that.
    """

    lattice: Lattice
    values: FloatArray
    design: FloatArray
    errors: FloatArray | None = None
    evidence: Evidence | None = None
    waves: dict[str, FloatArray] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def observed(self) -> BoolArray:
        return ~np.isnan(self.values)

    @cached_property
    def count(self) -> int:
        return int(self.observed.sum())

    @property
    def complete(self) -> bool:
        """Whether every site has a Gaussian datum, all equally good."""
        return self.count == len(self.values) and self.errors is None and self.evidence is None

    @cached_property
    def rough_trend(self) -> FloatArray:
        """Least-squares coefficients. Working with what they leave keeps the digits of values far from zero."""
        if not self.values[self.observed].any():
            return np.zeros(self.design.shape[1])
        return np.linalg.lstsq(self.design[self.observed], self.values[self.observed], rcond=None)[0]

    @cached_property
    def columns(self) -> FloatArray:
        """The design and the values less their rough trend, (n, p + 1), with zeros in the gaps."""
        columns = np.column_stack([self.design, self.values - self.design @ self.rough_trend])
        return np.where(self.observed[:, None], columns, 0.0)

    @property
    def varies(self) -> bool:
        """Whether the values depart from their trend by more than rounding."""
        return bool(np.abs(self.columns[:, -1]).max() > 1e-13 * np.nanmax(np.abs(self.values)))

    def transformed(self, spectrum: Spectrum) -> FloatArray:
        if spectrum.boundary not in self.waves:
            self.waves[spectrum.boundary] = spectrum.transform(self.columns)
        return self.waves[spectrum.boundary]


class _ByTransform:
    """A full grid with one noise variance: each wave is on its own."""

    def __init__(self, spectrum: Spectrum, sample: LatticeData, noise: float) -> None:
        self._spectrum, self._sample, self._noise = spectrum, sample, noise
        self._total = 1 / spectrum.values.ravel() + noise

    def log_det(self) -> float:
        return float(np.log(self._total).sum())

    def gram(self) -> FloatArray:
        waves = self._sample.transformed(self._spectrum)
        return waves.T @ (waves / self._total[:, None])

    @cached_property
    def smoothed(self) -> FloatArray:
        kept = 1 / (self._spectrum.values.ravel() * self._total)
        return self._spectrum.transform(kept[:, None] * self._sample.transformed(self._spectrum), back=True)

    @cached_property
    def _posterior(self) -> Spectrum:
        return Spectrum(self._spectrum.values + (1 / self._noise if self._noise else math.inf), self._spectrum.boundary)

    def variances(self) -> FloatArray:
        return self._posterior.variances()

    def draw(self, generator: np.random.Generator) -> FloatArray:
        return draw(self._posterior, self._sample.count, generator)


class _ByLayers:
    """Full grids with one noise variance in each layer.

    With P⁻¹ = WW' and noise = W diag(ν) W', the mixtures W⁻¹ of the layers are independent, and have the noises ν.
    """

    def __init__(self, precision: Kronecker, sample: LatticeData, noise: FloatArray) -> None:
        spectrum, root = precision.within.spectrum, np.linalg.cholesky(precision.across)
        assert spectrum is not None
        noises, turn = np.linalg.eigh(root.T @ (noise[:, None] * root))
        unmix, count, sites = turn.T @ root.T, len(noise), spectrum.values.size
        self._spectrum = Spectrum(np.concatenate([spectrum.values] * count), spectrum.boundary)
        self._mix, self._noise = np.linalg.inv(unmix), np.repeat(np.maximum(noises, 0.0), sites)
        self._waves, self._total = mixed(unmix, sample.transformed(self._spectrum)), 1 / self._spectrum.values.ravel()
        self._total += self._noise
        self._stretch = -2 * sites * float(np.log(np.diag(root)).sum())

    def log_det(self) -> float:
        return float(np.log(self._total).sum()) + self._stretch

    def gram(self) -> FloatArray:
        return self._waves.T @ (self._waves / self._total[:, None])

    @cached_property
    def smoothed(self) -> FloatArray:
        kept = 1 / (self._spectrum.values.ravel() * self._total)
        return mixed(self._mix, self._spectrum.transform(kept[:, None] * self._waves, back=True))

    @cached_property
    def _posterior(self) -> Spectrum:
        weights = np.divide(1.0, self._noise, out=np.full(len(self._noise), math.inf), where=self._noise > 0)
        return replace(self._spectrum, values=self._spectrum.values + weights.reshape(self._spectrum.values.shape))

    def variances(self) -> FloatArray:
        return mixed(self._mix**2, self._posterior.variances())

    def draw(self, generator: np.random.Generator) -> FloatArray:
        return mixed(self._mix, draw(self._posterior, len(self._noise), generator))


class _ByFactor:
    def __init__(self, precision: Precision, sample: LatticeData, noise: FloatArray) -> None:
        self._precision, self._sample = precision, sample
        noisy = sample.observed & (noise > 0)
        self._open = noisy | ~sample.observed
        self._weights = np.divide(1.0, noise, out=np.zeros(len(noise)), where=noisy)
        self._block = precision.block(self._open, self._weights) if self._open.any() else None

    def revalued(self, sample: LatticeData) -> "_ByFactor":
        other = copy(self)
        other._sample = sample
        for name in ("smoothed", "_whitened"):
            vars(other).pop(name, None)
        return other

    def log_det(self) -> float:
        """That of the data's covariance matrix: log |H| − log |Q| + Σ log noise."""
        own = self._block.log_det if self._block else 0.0
        return own - self._precision.solver.log_det - float(np.log(self._weights[self._weights > 0]).sum())

    def gram(self) -> FloatArray:
        """Z'C⁻¹Z for the sample's columns Z. It is Z'DZ − Z'DH⁻¹DZ if all data are noisy; and it is always the least
        energy, a sum of two parts that cannot cancel."""
        columns = self._sample.columns
        if (whitened := self._whitened) is not None:
            plain = columns.T @ (self._weights[:, None] * columns)
            gram = plain - whitened.T @ whitened
            if (np.diag(gram) >= _LEAST_LEFT * np.diag(plain)).all():
                return gram
        misfit = columns - self.smoothed
        return self.smoothed.T @ self._precision.times(self.smoothed) + misfit.T @ (self._weights[:, None] * misfit)

    @cached_property
    def _whitened(self) -> FloatArray | None:
        if isinstance(self._block, CholeskyFactor) and len(self._open) > _LARGE and self._open.all():
            return self._block.whiten(self._weights[:, None] * self._sample.columns)
        return None

    @cached_property
    def smoothed(self) -> FloatArray:
        """The mean of x, were each of the sample's columns the data."""
        if isinstance(self._block, CholeskyFactor) and self._whitened is not None:
            return self._block.finish(self._whitened.copy())
        columns = self._sample.columns
        x = np.where(self._open[:, None], 0.0, columns)
        if self._block:
            pull = self._weights[:, None] * columns - (0.0 if self._open.all() else self._precision.times(x))
            x[self._open] = self._block.solve(pull[self._open])
        return x

    def variances(self) -> FloatArray:
        variances = np.zeros(len(self._open))
        if self._block:
            variances[self._open] = self._block.variances()
        return variances

    def draw(self, generator: np.random.Generator) -> FloatArray:
        return self.draws(generator, 1)[:, 0]

    def draws(self, generator: np.random.Generator, count: int) -> FloatArray:
        x = np.zeros((len(self._open), count))
        if self._block:
            rows = int(self._open.sum()) + extra_rows(self._block)
            x[self._open] = self._block.colour(generator.standard_normal((rows, count)))
        return x


class UnconditionedField:
    """Field and nugget, without data."""

    def __init__(self, precision: Precision, nugget: float = 0.0) -> None:
        self._solver, self._size, self._nugget = precision.solver, precision.lattice.size, nugget

    def draw(self, generator: np.random.Generator) -> FloatArray:
        x = draw(self._solver, self._size, generator)
        return x + math.sqrt(self._nugget) * generator.standard_normal(self._size) if self._nugget else x


class ConditionedField:
    """Trend, field and nugget, given a sample. The coefficients have a flat prior, as in universal kriging.

    `gram` is Z'C⁻¹Z, for the sample's columns Z and the data's covariance matrix C.
    """

    def __init__(
        self,
        precision: Precision,
        sample: LatticeData,
        nugget: float = 0.0,
        error: FloatArray | float = 0.0,
        factor: _ByFactor | None = None,
    ) -> None:
        self.sample, self._precision, self._nugget, self._error = sample, precision, nugget, error
        self._noise = nugget + error + (np.zeros(len(sample.values)) if sample.errors is None else sample.errors)
        self._field: _ByTransform | _ByLayers | _ByFactor
        if precision.spectrum is not None and sample.complete:
            self._field = _ByTransform(precision.spectrum, sample, nugget + float(error))
        elif isinstance(precision, Kronecker) and precision.within.spectrum is not None and sample.complete:
            self._field = _ByLayers(precision, sample, self._noise[:: sample.lattice.space.size])
        else:
            self._field = factor.revalued(sample) if factor else _ByFactor(precision, sample, self._noise)
        self.gram = gram = self._field.gram()
        if not np.isfinite(gram).all():
            raise ComputationError("The model's numbers overflow. Give ⟨model⟩ less extreme parameters.")
        size = np.sqrt(np.abs(np.diag(gram)[:-1])) + np.finfo(float).tiny ** 0.25
        self.covariance = np.linalg.pinv(gram[:-1, :-1] / np.outer(size, size), 1e-14) / np.outer(size, size)
        self._shift = self.covariance @ gram[:-1, -1]
        self.coefficients = sample.rough_trend + self._shift
        self.misfit = float(gram[-1, -1] - self._shift @ gram[:-1, -1])

    def revalued(self, values: FloatArray, design: FloatArray | None = None) -> "ConditionedField":
        """Given other values at the same sites, and perhaps another design, which need no new factor."""
        factor = self._field if isinstance(self._field, _ByFactor) else None
        sample = replace(self.sample, values=values, design=self.sample.design if design is None else design)
        return ConditionedField(self._precision, sample, self._nugget, self._error, factor)

    @property
    def log_det(self) -> float:
        """That of the data's covariance matrix."""
        return self._field.log_det()

    def residuals(self) -> tuple[FloatArray, FloatArray]:
        """The data less their trend, r, with the field's mean in the gaps; and C⁻¹r, with zeros there."""
        mixture, seen = np.append(-self._shift, 1.0), self.sample.observed
        smooth = self._field.smoothed @ mixture
        pull = self._precision.times(smooth[:, None])[:, 0]
        return np.where(seen, self.sample.columns @ mixture, smooth), pull * seen

    def departures(self, generator: np.random.Generator, count: int) -> FloatArray:
        """Draws (n, count) of how the missing data depart from their mean, were the trend known."""
        assert isinstance(self._field, _ByFactor)
        gaps, drawn = ~self.sample.observed, self._field.draws(generator, count)
        drawn[gaps] += np.sqrt(self._noise[gaps])[:, None] * generator.standard_normal((int(gaps.sum()), count))
        return drawn * gaps[:, None]

    def log_likelihood(self, factor: float = 1.0) -> float:
        """At the best coefficients, with every variance multiplied by `factor`."""
        return -(self.sample.count * math.log(2 * math.pi * factor) + self.log_det + self.misfit / factor) / 2

    @cached_property
    def _share(self) -> FloatArray:
        """The part of a datum's departure from the field that is micro-scale variation, and so is kept."""
        exact = np.divide(self._nugget, self._noise, out=np.ones(len(self._noise)), where=self._noise > 0)
        return np.where(self.sample.observed, exact, 0.0)

    @cached_property
    def _leverage(self) -> FloatArray:
        """How the mean of trend and field moves with the coefficients."""
        return self.sample.design - self._field.smoothed[:, :-1]

    @cached_property
    def mean(self) -> FloatArray:
        sample = self.sample
        smooth = sample.design @ sample.rough_trend + self._field.smoothed[:, -1] + self._leverage @ self._shift
        return self._share * np.nan_to_num(sample.values) + (1 - self._share) * smooth

    @cached_property
    def variance(self) -> FloatArray:
        smooth = self._field.variances() + ((self._leverage @ self.covariance) * self._leverage).sum(axis=1)
        return (1 - self._share) ** 2 * smooth + (1 - self._share) * self._nugget

    def draw(self, generator: np.random.Generator) -> FloatArray:
        values, vectors = np.linalg.eigh(self.covariance)
        trend = vectors @ (np.sqrt(np.maximum(values, 0.0)) * generator.standard_normal(len(values)))
        x = self.mean + (1 - self._share) * (self._field.draw(generator) + self._leverage @ trend)
        return x + np.sqrt((1 - self._share) * self._nugget) * generator.standard_normal(len(x)) if self._nugget else x


def effective_sample_size(precision: Precision, sample: LatticeData, noise: FloatArray | float) -> float | None:
    """n² / Σᵢⱼ Rᵢⱼ, with R the data's correlations. Counts and intrinsic fields have none."""
    if sample.evidence is not None or precision.level:
        return None
    white = noise + (0.0 if sample.errors is None else sample.errors)
    weights = np.where(sample.observed, (precision.solver.variances() + white) ** -0.5, 0.0)
    total = weights @ (precision.solver.solve(weights[:, None])[:, 0] + white * weights)
    return sample.count**2 / float(total)
