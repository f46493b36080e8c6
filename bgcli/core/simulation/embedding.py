"""A grid's covariance embedded in that of a larger, periodic grid (Dietrich and Newsam 1997).

The eigenvalues λ of a periodic covariance are its discrete Fourier transform, aliased power included. Negative
ones are set to zero, and what that does to the covariance is measured.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import fft

from bgcli.core import memory
from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.kernel import Kernel
from bgcli.core.covariance.terms import Factor, Term
from bgcli.core.domain.grid import Grid
from bgcli.core.domain.observations import Sites
from bgcli.core.frozen import frozen
from bgcli.core.simulation.field import ScalarField

NEGLIGIBLE = 1e-5
"""An error in the covariance, as a share of the variance, that is not worth more padding."""
_ENDED = 1e-6, 1e-12
"""The correlation at which a rough field's covariance counts as ended, and a smooth one's."""
_ALWAYS_CHEAP, _NEVER_CHEAP = 2**22, 2**27
_GROWTH = 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 32, 64


@frozen
class Embedding:
    """`amplitudes` are the standard deviations of the half spectrum of a real field of shape `periods`."""

    shape: tuple[int, ...]
    periods: tuple[int, ...]
    amplitudes: FloatArray
    error: float

    @property
    def normals(self) -> int:
        return 2 * self.amplitudes.size

    def draw(self, noise: FloatArray) -> FloatArray:
        """A field of the grid's shape. The padding is dropped axis by axis, before it is transformed further."""
        spectrum = noise.view(complex).reshape(self.amplitudes.shape)
        spectrum *= self.amplitudes
        for axis, count in enumerate(self.shape[:-1]):
            spectrum = fft.ifft(spectrum, axis=axis, norm="forward", overwrite_x=True)
            spectrum = spectrum[(slice(None),) * axis + (slice(count),)]
        return fft.irfft(spectrum, self.periods[-1], norm="forward", overwrite_x=True)[..., : self.shape[-1]]


def embed(field: ScalarField, terms: tuple[Term, ...], grid: Grid, least_growth: float = 1) -> Embedding:
    """The smallest embedding of `terms` whose error is negligible, or else the best that is cheap.

    Each axis is padded by the covariance's reach, or by `least_growth` times its length and more if that is less.
    """
    cells = np.ceil(np.max([reach(term, grid, _ENDED[field.smooth]) for term in terms], axis=0) / grid.step)
    best: Embedding | None = None
    for periods in _paddings(np.array(grid.shape), cells, least_growth):
        memory.require(
            32 * math.prod(periods),
            f"A Fourier transform of {' × '.join(f'{period:,}' for period in periods)} cells",
            "Use a coarser ⟨res⟩ or smaller ⟨bounds⟩.",
        )
        tried = _embedding(field, _periodic(field, terms, grid, periods, cells), periods, grid)
        best = tried if best is None or tried.error < best.error else best
        if best.error <= NEGLIGIBLE:
            break
    assert best is not None
    return best


def reach(term: Term, grid: Grid, ended: float = _ENDED[0]) -> FloatArray:
    """Along each axis, the lag beyond which the term's correlation stays below `ended`; infinite if it is far."""
    return np.min([_factor_reach(factor, grid, ended) for factor in term.factors], axis=0)


def _factor_reach(factor: Factor, grid: Grid, ended: float) -> FloatArray:
    if factor.family is None or math.isfinite(factor.family.support):
        end = 1.0 if factor.family is None else factor.family.support
    else:
        across = np.linalg.norm(np.abs(factor.matrix) @ (np.array(grid.shape) * grid.step))
        t = across * np.geomspace(1e-5, _GROWTH[-1], 512)
        last = np.flatnonzero(np.abs(1 - factor.shape(t)) > ended).max(initial=0)
        end = t[last + 1] if factor.family.bounded and last < len(t) - 16 else math.inf
    lengths = np.linalg.norm(factor.matrix, axis=0)
    unit = factor.matrix / np.where(lengths > 0, lengths, 1.0)
    inverse = np.linalg.pinv(unit, 1e-12)
    limited = np.diag(inverse @ unit) > 1 - 1e-9
    reaches = np.full(grid.dim, math.inf)
    reaches[limited] = end * np.linalg.norm(inverse[limited], axis=1) / lengths[limited]
    return reaches


def _paddings(shape: FloatArray, cells: FloatArray, least_growth: float) -> Iterator[tuple[int, ...]]:
    """Ever larger periods, the first at any cost and the rest while they are cheap."""
    cheap, previous = min(max(_ALWAYS_CHEAP, 16 * math.prod(shape)), _NEVER_CHEAP), None
    for growth in (growth for growth in _GROWTH if growth >= least_growth):
        wanted = np.where(shape > 1, shape + np.minimum(cells, np.ceil(growth * shape)), 1)
        periods = tuple(fft.next_fast_len(int(length), real=True) for length in wanted)
        if previous and math.prod(periods) > cheap:
            return
        if periods != previous:
            yield periods
        previous = periods


def _periodic(
    field: ScalarField, terms: tuple[Term, ...], grid: Grid, periods: tuple[int, ...], cells: FloatArray
) -> FloatArray:
    """The covariance at each lag of the periodic grid, summed over the lag's images.

    Along an axis that is padded by the whole reach all images count, which leaves no negative eigenvalue. Along
    another only the nearest does. Since C(−h) = C(h), the first axis stops halfway, or where the rest is zero.
    """
    whole = [count + reached <= period for count, reached, period in zip(grid.shape, cells, periods, strict=True)]
    halves = [
        int(reached) if fits else period // 2 for reached, fits, period in zip(cells, whole, periods, strict=True)
    ]
    corner = np.array(halves) * grid.step
    kernel = Kernel.of(terms, field.space, np.array([-corner, corner]))
    rows = Grid.regular((-corner[0], *[0.0] * (grid.dim - 1)), grid.step, (2 * halves[0] + 1, *[1] * (grid.dim - 1)))
    rest = Grid.regular((0.0, *-corner[1:]), grid.step, (1, *(2 * half + 1 for half in halves[1:])))
    values = (kernel.sharpened if field.smooth else kernel).matrix(Sites.at(rows.points()), Sites.at(-rest.points()))
    values = values.reshape([2 * half + 1 for half in halves])
    for axis, (half, period) in enumerate(zip(halves, periods, strict=True)):
        lags = np.moveaxis(values, axis, 0)
        if not whole[axis] and 2 * half == period:
            lags[[0, -1]] /= 2
        length = period if axis else min(half, period // 2) + 1
        values = np.zeros((*values.shape[:axis], length, *values.shape[axis + 1 :]))
        folded = np.moveaxis(values, axis, 0)
        folded[: half + 1] = lags[half : half + length]
        folded[period - half :] += lags[: max(length - period + half, 0)]
    return values


def _embedding(field: ScalarField, covariance: FloatArray, periods: tuple[int, ...], grid: Grid) -> Embedding:
    across = fft.rfftn(covariance, axes=range(1, grid.dim), norm="forward") if grid.dim > 1 else covariance
    powers = np.ascontiguousarray(fft.hfft(across, periods[0], axis=0, norm="forward")[..., : periods[-1] // 2 + 1])
    # An inner column of the half spectrum stands for its mirror image too.
    counts = np.where(np.arange(powers.shape[-1]) * 2 % periods[-1] == 0, 1.0, 2.0)
    error = _ENDED[field.smooth]
    if powers.min() < 0:
        error = _clipping_error(field, covariance, np.maximum(-powers, 0.0) * counts, periods, grid)
        np.maximum(powers, 0.0, out=powers)
    powers /= counts
    return Embedding(grid.shape, periods, np.sqrt(powers, out=powers), error)


def _clipping_error(
    field: ScalarField, covariance: FloatArray, added: FloatArray, periods: tuple[int, ...], grid: Grid
) -> float:
    """What the power that is `added` in place of negative eigenvalues does to the covariance."""
    if field.relative:
        added.flat[0] = 0.0
    error = float(added.sum()) / field.spread + _ENDED[field.smooth]
    for axis in np.flatnonzero(np.array(grid.shape) > 1).tolist():  # Between neighbours, relative to γ itself.
        gamma = covariance.flat[0] - covariance[(0,) * axis + (1,) + (0,) * (grid.dim - axis - 1)]
        along = added.sum(axis=tuple(set(range(grid.dim)) - {axis}))
        gained = along @ (1 - np.cos(2 * np.pi * np.arange(len(along)) / periods[axis]))
        error = max(error, float(gained / max(gamma, NEGLIGIBLE * field.spread)))
    return error
