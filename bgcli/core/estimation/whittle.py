"""The debiased Whittle likelihood of gridded data with gaps (Guillaumin, Sykulski, Olhede and Simons 2022).

With I the periodogram of the least-squares residuals, zero in the gaps and tapered at the edges, the objective is

    ½ · (share of cells with data) · Σ over frequencies of  ln(2π E[I]) + I / E[I].

E[I] is exact for the grid, its gaps and the removal of the trend. So aliasing and edges cause no bias, and a
variogram without a sill serves as well as a covariance. The taper keeps the jump at the edges from drowning the
short waves of a smooth or long-range field.
"""

import math
from functools import partial

import numpy as np
from scipy import fft

from bgcli.core import memory
from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.parameters import Template
from bgcli.core.covariance.structures import Covariance, Structure
from bgcli.core.domain.grid import Grid, Layout
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import InputError
from bgcli.core.estimation.minimise import fisher_scoring, scan
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.orientation import scales_for
from bgcli.core.estimation.result import Fit
from bgcli.core.estimation.search import Search
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, warn
from bgcli.core.tiles import SERIAL, Executor

_WINDOW = 2**14  # a larger grid finds its starts in a window of about this many cells
_STEP = 1e-5
_FADED = 0.1  # the share of each axis, at either end, that the taper fades


class Periodogram:
    """The periodogram `observed`, and its expectations, as vectors over the frequencies that the trend leaves.

    Frequencies that mirror others are left out and counted in `weights`. `white` is E[I] of unit white noise.
    """

    def __init__(self, layout: Layout, values: FloatArray, design: FloatArray) -> None:
        self._grid, self._taper = layout.grid, _taper(layout)
        shape = layout.grid.shape
        self._padded = tuple(fft.next_fast_len(2 * size, real=True) if size > 1 else 1 for size in shape)
        self._inside = tuple(slice(size) for size in shape)
        memory.require(
            8 * math.prod(self._padded) * (10 + 2 * design.shape[1]), "⟨method=whittle⟩", "Use ⟨clip⟩ or ⟨method=cl⟩."
        )
        basis, sizes, _ = np.linalg.svd(design, full_matrices=False)
        basis = basis[:, sizes > 1e-10 * sizes.max(initial=0.0)]
        fields = [layout.spread(column, 0.0) for column in basis.T]
        waves = [fft.rfftn(self._taper * field) for field in fields]
        white = 1 - sum((np.abs(wave) ** 2 for wave in waves), start=np.zeros(_half(shape)))
        self._kept = white > 1e-8
        self.white = white[self._kept]
        self._basis = [(field, fft.rfftn(field, self._padded)) for field in fields]
        self._waves = np.array([wave[self._kept] for wave in waves])

        self._pairs = fft.irfftn(np.abs(fft.rfftn(self._taper, self._padded)) ** 2, self._padded)[: shape[0]].copy()
        residuals = layout.spread(values - basis @ (basis.T @ values), 0.0)
        self.observed = np.abs(fft.rfftn(self._taper * residuals)[self._kept]) ** 2
        mirrored = 2 * np.arange(self._kept.shape[-1]) % shape[-1] > 0
        self.weights = np.broadcast_to(1.0 + mirrored, self._kept.shape)[self._kept] * len(values) / layout.grid.size

    def expected(self, structure: Structure) -> FloatArray:
        """E[I] of one structure: the transform of its covariance times the taper's autocorrelation."""
        covariance = self._half_covariance(structure)
        folded = covariance * self._pairs
        for axis, size in enumerate(self._grid.shape[1:], start=1):
            lags = np.moveaxis(folded, axis, 0)
            folded = np.moveaxis(lags[:size] + lags[-size:] if size > 1 else lags, 0, axis)
        expected = fft.rfftn(folded).real[self._kept]
        if self._basis:
            # With Q the trend's orthonormal basis and f a tapered wave, E|f*(1 − QQ')z|² needs C Q, a convolution.
            spectrum = fft.rfftn(covariance, self._padded).real
            smoothed = [fft.irfftn(spectrum * wide, self._padded)[self._inside] for _, wide in self._basis]
            inner = np.array([[np.vdot(field, convolved) for convolved in smoothed] for field, _ in self._basis])
            cross = np.array([fft.rfftn(self._taper * convolved)[self._kept] for convolved in smoothed])
            expected += (self._waves.conj() * (inner @ self._waves - 2 * cross)).real.sum(axis=0)
        return expected

    def _half_covariance(self, structure: Structure) -> FloatArray:
        """C at the padded grid's lags with a first index ≥ 0, doubled where it also stands for the opposite lag."""
        grid = self._grid
        factor = structure.factor(np.eye(grid.dim))
        indices = [np.arange(grid.shape[0])] + [(np.arange(n) + n // 2) % n - n // 2 for n in self._padded[1:]]
        symmetric = structure.anisotropy.isotropic
        lags = np.ix_(*(np.arange(size) for size in grid.shape)) if symmetric else np.ix_(*indices)
        rows = factor.matrix * grid.step
        square = sum(sum(c * lag for c, lag in zip(row, lags, strict=True) if c) ** 2 for row in rows)
        covariance = 2 * structure.family.amplitude * (1.0 - factor.shape(np.sqrt(square)))
        covariance = np.broadcast_to(covariance, np.broadcast_shapes(*(lag.shape for lag in lags))).copy()
        for axis in range(1, grid.dim) if symmetric else ():
            covariance = covariance.take(np.abs(indices[axis]), axis=axis, mode="clip")
        covariance[0] /= 2
        return covariance


def _taper(layout: Layout) -> FloatArray:
    """Weights whose squares sum to 1: zero in the gaps, and fading as sin² towards the grid's edges."""
    taper = layout.spread(np.ones(len(layout.nodes)), 0.0)
    for index in np.ix_(*(np.arange(size) for size in taper.shape)):
        depth = (np.minimum(index, index.size - 1 - index) + 0.5) / (_FADED * index.size)
        taper *= np.sin(np.pi / 2 * np.minimum(depth, 1.0)) ** 2
    return taper / np.linalg.norm(taper)


def _half(shape: tuple[int, ...]) -> tuple[int, ...]:
    return (*shape[:-1], shape[-1] // 2 + 1)


@frozen
class _WhittleEvaluation:
    """The objective at a point, its derivatives, and the factor by which the model's covariance is to be scaled."""

    value: float
    gradient: FloatArray
    curvature: FloatArray
    amplitude: float


@frozen
class _WhittleObjective:
    """`noise` is the mean of the data's own error variances."""

    periodogram: Periodogram
    search: Search
    noise: float
    executor: Executor

    def value(self, x: FloatArray) -> float:
        return self._local(self._expected([x])).value

    def __call__(self, x: FloatArray) -> _WhittleEvaluation:
        steps = np.where(x + _STEP > self.search.bounds[:, 1], -_STEP, _STEP)
        return self._local(self._expected([x, *(x + np.diag(steps))]), steps)

    def _expected(self, points: list[FloatArray]) -> FloatArray:
        """E[I] at each point. It is linear in the amplitudes, so structures that differ only there are done once."""
        models = [self.search.model(x) for x in points]
        parts = [
            [(structure.family.amplitude, _unit(structure)) for structure in model.all_structures()] for model in models
        ]
        distinct = list(dict.fromkeys(unit for part in parts for _, unit in part))
        units = dict(zip(distinct, self.executor.map(Periodogram.expected, self.periodogram, distinct), strict=True))
        white = [model.get(("nugget",)) + model.errors()[0] + self.noise for model in models]
        expected = np.outer(white, self.periodogram.white)
        for row, part in zip(expected, parts, strict=True):
            for amplitude, unit in part:
                row += amplitude * units[unit]
        return expected

    def _local(self, expected: FloatArray, steps: FloatArray | None = None) -> _WhittleEvaluation:
        weights, ratio = self.periodogram.weights, self.periodogram.observed / expected[0]
        amplitude = float(weights @ ratio / weights.sum()) if self.search.profiled else 1.0
        ratio /= amplitude
        value = float(weights @ (np.log(2 * math.pi * amplitude * expected[0]) + ratio)) / 2
        slopes = np.log(expected[1:] / expected[0]) / (1.0 if steps is None else steps[:, None])
        if self.search.profiled:
            slopes -= (slopes @ weights / weights.sum())[:, None]
        weighted = slopes * weights / 2
        return _WhittleEvaluation(value, weighted @ (1 - ratio), weighted @ slopes.T, amplitude)


def _unit(structure: Structure) -> Structure:
    return structure.changed({("family", structure.family.amplitude_name): 1.0})


def fit_whittle(template: Template[Covariance], data: Observations, options: FitOptions, executor: Executor) -> Fit:
    """Fisher scoring from the best starts, which a large grid first refines in a window."""
    if data.layout is None or data.space.spherical:
        instead = "longitudes and latitudes" if data.space.spherical else "not the distinct nodes of one"
        raise InputError(
            f"⟨method=whittle⟩ needs data on a regular, planar grid, and these are {instead}. "
            "Use ⟨method=vecchia⟩, reml or cl."
        )
    noise = 0.0 if data.noise is None else float(data.noise.mean())
    search = Search(template, scales_for(template, data), profile=noise == 0)
    objective = partial(_WhittleObjective, search=search, noise=noise)
    whole = objective(Periodogram(data.layout, data.values, data.sites.design), executor=executor)
    window = _window(data, data.layout) if search.paths else None
    rough = whole if window is None else objective(window, executor=SERIAL)
    with np.errstate(invalid="ignore"):
        starts = scan(rough.value, search.starts())[0][:3]
        ends = [fisher_scoring(rough, start, search.bounds, 1e-5) for start in starts]
        end = min(ends, key=lambda rough_end: rough_end.value)
        if window is not None:
            start = scan(whole.value, np.array([*(rough_end.x for rough_end in ends), starts[0]]))[0][0]
            end = fisher_scoring(whole, start, search.bounds, 1e-3)
    model = search.reported(end.x, end.local.amplitude)
    gaps = 1 - len(data) / data.layout.grid.size
    if search.paths and gaps > 0.01 and any(structure.family.derivatives for structure in model.all_structures()):
        warn(
            Topic.FIT,
            f"The gaps ({gaps:.0%} of the grid) hide the short waves of a field as smooth as this {model.name} from "
            "⟨method=whittle⟩, so its smoothness and nugget are imprecise. ⟨method=vecchia⟩ does not suffer from gaps.",
        )
    return Fit(model, "whittle", end.value, end.converged, search.estimated, limits=search.limits(end.x))


def _window(data: Observations, layout: Layout) -> Periodogram | None:
    """The periodogram of the tile with most data among those that vary; None if the grid is small."""
    grid = layout.grid
    shape = list(grid.shape)
    if grid.size <= 2 * _WINDOW:
        return None
    while math.prod(shape) > _WINDOW:
        shape[int(np.argmax(shape))] = fft.prev_fast_len(max(shape) * 3 // 4, real=True)
    indices = np.unravel_index(layout.nodes, grid.shape)
    tile, within = zip(*(np.divmod(index, size) for index, size in zip(indices, shape, strict=True)), strict=True)
    number = np.ravel_multi_index(tile, [-(-whole // size) for whole, size in zip(grid.shape, shape, strict=True)])
    for chosen in np.argsort(-np.bincount(number), kind="stable"):
        rows = np.flatnonzero(number == chosen)
        if len(rows) > 100 + data.sites.design.shape[1] and np.ptp(data.values[rows]) > 0:
            nodes = np.ravel_multi_index([index[rows] for index in within], shape)
            part = Grid.regular(grid.origin, grid.step, shape)
            return Periodogram(Layout(part, nodes), data.values[rows], data.sites.design[rows])
    return None
