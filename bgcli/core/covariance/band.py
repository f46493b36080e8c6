"""Covariances of rational spectra that are cut off at a wavenumber.

Short lags take quadrature over the band. For long lags the path of integration is turned into the complex plane
(numerical steepest descent; Huybrechs and Vandewalle 2006), which leaves the uncut covariance and one smooth
integral from the band's edge. So a lag costs the same however many waves it spans.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.evaluation import (
    Function,
    gauss_panels,
    in_logs,
    interpolated,
    polynomial,
    split,
    weighted_sum,
)
from bgcli.core.covariance.hankel import sphere_area, wave_shape
from bgcli.core.frozen import frozen

_CLEARANCE = 32.0  # the turned path needs lag × (distance from the edge to any singularity) of at least this
_STEPS, _STEP_WEIGHTS = np.polynomial.laguerre.laggauss(12)


@frozen
class Band:
    """The isotropic field in `dim` dimensions whose spectrum is `density` up to `edge`, and zero beyond.

    density: an even rational function that takes complex wavenumbers.
    uncut:   its covariance without the cutoff.
    pole:    its pole in the first quadrant that is nearest to the real axis.
    """

    density: Function
    uncut: Function
    pole: complex
    edge: float
    dim: int

    @cached_property
    def variance(self) -> float:
        return float(self._rule(0.0)[1].sum())

    def shape(self, t: FloatArray) -> FloatArray:
        """The variogram of unit sill."""
        reach = _CLEARANCE / min(self.edge, abs(self._pole - self.edge))
        return split(t, reach, self._near, self._far)

    def spectrum(self, u: FloatArray, dim: int) -> FloatArray:
        """The spectrum of unit sill in the field's own dimension or a lower one."""
        if dim < self.dim:
            return self.projected(u, dim) / self.variance
        return np.where(u <= self.edge, self.density(np.minimum(u, self.edge)), 0.0) / self.variance

    def projected(self, u: FloatArray, dim: int) -> FloatArray:
        """The density integrated over the wavenumbers that a section of `dim` dimensions does not see."""
        hidden, edges = self.dim - dim, self._edges()
        out = np.zeros(len(u))
        for row in np.flatnonzero(u < self.edge):
            p, weights = gauss_panels(np.sqrt(np.maximum(edges**2 - u[row] ** 2, 0.0)))
            out[row] = (weights * p ** (hidden - 1)) @ self.density(np.hypot(p, u[row]))
        return out * sphere_area(hidden) / (2 * math.pi) ** hidden

    @property
    def _pole(self) -> complex:
        return complex(abs(self.pole.real), abs(self.pole.imag))

    def _edges(self) -> FloatArray:
        """Ends of panels that double in width away from the density's peak."""
        peak = min(self._pole.real, self.edge)
        width = abs(self._pole - peak)
        offsets = width * np.exp2(np.arange(-1, max(math.log2(self.edge / width), 0) + 1))
        return np.clip(np.concatenate([[0.0, peak, self.edge], peak - offsets, peak + offsets]), 0.0, self.edge)

    def _rule(self, longest: float) -> tuple[FloatArray, FloatArray]:
        """Wavenumbers, and the variance that each carries, fine enough for lags up to `longest`."""
        waves = np.linspace(0.0, self.edge, math.ceil(longest * self.edge / (2 * math.pi)) + 1)
        u, weights = gauss_panels(np.concatenate([self._edges(), waves]))
        return u, sphere_area(self.dim) / (2 * math.pi) ** self.dim * weights * u ** (self.dim - 1) * self.density(u)

    def _near(self, t: FloatArray) -> FloatArray:
        u, weights = self._rule(float(t.max()))

        def over_square(x: FloatArray) -> FloatArray:
            x = np.maximum(x, 1e-10)
            return weighted_sum(lambda y: wave_shape(y, self.dim), x, u / self.edge, weights / self.variance) / x**2

        x = t * self.edge
        return x * x * interpolated(over_square, x, 0.25)

    def _far(self, t: FloatArray) -> FloatArray:
        t = np.minimum(t, 1e30 / self.edge)
        envelope, phase = in_logs(self._envelope, t), t * self.edge
        covariance = envelope.imag * np.sin(phase) - envelope.real * np.cos(phase)
        if self._pole.real < self.edge:
            covariance += self.uncut(t)
        return 1.0 - covariance / self.variance

    def _envelope(self, t: FloatArray) -> NDArray[Any]:
        """The integral from the edge straight up, less its factor exp(i · edge · t), by Hankel's expansion of Ω_d."""
        order = self.dim / 2 - 1
        series = np.cumprod([1.0, *((4 * order**2 - (2 * k - 1) ** 2) / (8 * k) for k in range(1, 15))])
        u: NDArray[Any] = self.edge + 1j * _STEPS / t[:, None]
        terms = polynomial(1j / (u * t[:, None]), series) * u ** (order + 0.5) * self.density(u)
        factor = 2j * (2 * math.pi) ** (-order - 1.5) * np.exp(-0.5j * math.pi * (order + 0.5))
        return factor * t ** (-order - 1.5) * (terms @ _STEP_WEIGHTS)
