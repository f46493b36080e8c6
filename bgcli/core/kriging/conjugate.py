"""The kriging system of all the data on a grid, solved without its matrix (Stroud, Stein and Lysen 2017).

The dual system K α + X β = z, X'α = 0 gives every mean as c'α + x₀'β. Conjugate gradients need only products with
K, which on a grid are convolutions. The preconditioner is Vecchia's sparse approximation of K⁻¹ (Guinness 2019),
projected so that every step is a contrast (Gould, Hribar and Nocedal 2001); so a model needs no sill.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import fft, sparse

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.kernel import Kernel
from bgcli.core.domain.grid import Grid, Layout
from bgcli.core.domain.observations import Sites
from bgcli.core.domain.ordering import earlier_neighbours, max_min_order
from bgcli.core.errors import ComputationError
from bgcli.core.frozen import frozen
from bgcli.core.kriging.problem import DEPENDENT, SINGULAR, Problem
from bgcli.core.kriging.system import orthonormal
from bgcli.core.native.simulation import kriging_weights
from bgcli.core.tally import ADD_NUGGET
from bgcli.core.tiles import slices

_NEIGHBOURS = 20
_TOLERANCE = 1e-7
"""The root mean square of the residuals, once whitened, as a share of that of the data."""
_MOST_STEPS = 1000

Operator = Callable[[FloatArray], FloatArray]


def bytes_needed(layout: Layout, models: int) -> int:
    """One solve at a time, and what each leaves behind."""
    nodes, n = layout.grid.size, len(layout.nodes)
    return 40 * 2**layout.grid.dim * nodes + 40 * _NEIGHBOURS * n + models * (8 * nodes + 32 * n)


@frozen
class Dual:
    """α (n,) and β (p,). `surface` is c'α at every node of the grid, by the `kernel` that lacks the `nugget`."""

    weights: FloatArray
    coefficients: FloatArray
    surface: FloatArray
    kernel: Kernel
    nugget: float


def solve_dual(problem: Problem, layout: Layout) -> Dual:
    whole, site = problem.kernels.among, problem.sites.take(slice(1))
    kernel = whole.macro.sharpened
    nugget = float((whole.variances(site) - kernel.variances(site))[0])
    convolve, diagonal = _Convolution(kernel, layout.grid), problem.noise + nugget

    def product(weights: FloatArray) -> FloatArray:
        return convolve(layout.spread(weights, 0.0))[layout.nodes] + diagonal * weights

    weights = _conjugate_gradients(product, _preconditioner(problem), problem.values)
    surface = convolve(layout.spread(weights, 0.0))
    basis, to_basis, _ = orthonormal(problem.sites.design)
    trend = problem.values - surface[layout.nodes] - diagonal * weights
    return Dual(weights, to_basis @ (basis @ trend), surface, kernel, nugget)


class _Convolution:
    """Products with the covariances among a grid's nodes, on a torus so large that no lag wraps around."""

    def __init__(self, kernel: Kernel, grid: Grid) -> None:
        self._torus = tuple(fft.next_fast_len(2 * size - 1, real=True) for size in grid.shape)
        steps = tuple(-(size // 2) * step for size, step in zip(self._torus, grid.step, strict=True))
        lags = Grid.regular(steps, grid.step, self._torus)
        around = replace(kernel, centre=np.zeros(grid.dim), extent=np.abs(steps))
        covariances = np.empty(lags.size)
        for rows in slices(lags.size, 2**16):
            points = lags.points(np.arange(rows.start, rows.stop))
            covariances[rows] = around.matrix(Sites.at(np.zeros((1, grid.dim))), Sites.at(points))[0]
        self._spectrum = fft.rfftn(fft.ifftshift(covariances.reshape(self._torus))).real.copy()

    def __call__(self, weights: FloatArray) -> FloatArray:
        transform = fft.rfftn(weights, self._torus)
        transform *= self._spectrum
        return fft.irfftn(transform, self._torus, overwrite_x=True)[tuple(map(slice, weights.shape))].ravel()


def _preconditioner(problem: Problem) -> Operator:
    """r ↦ W'(I − U U') W r, where W whitens and U is an orthonormal basis of the whitened trend."""
    whitener, design = _whitener(problem), problem.sites.design
    # The rows of W are contrasts, so the constant is already gone.
    varying = orthonormal(design - design.mean(axis=0))[0]
    basis = np.linalg.qr(whitener @ varying.T)[0]

    def precondition(residuals: FloatArray) -> FloatArray:
        whitened = whitener @ residuals
        return whitener.T @ (whitened - basis @ (whitened @ basis))

    return precondition


def _whitener(problem: Problem) -> sparse.csr_array:
    """Each datum's standardised error of kriging from its nearest earlier ones, in max-min order."""
    n, known_mean = len(problem.values), problem.sites.design.shape[1] == 0
    order, sites = max_min_order(problem.sites.points), Sites.at(problem.sites.points, known_mean)
    earlier = earlier_neighbours(sites.points[order], _NEIGHBOURS)
    kernel = problem.kernels.among.sharpened
    columns, entries = np.empty((n, _NEIGHBOURS + 1), dtype=np.int32), np.zeros((n, _NEIGHBOURS + 1))
    columns[order, 0], columns[order, 1:] = order, np.where(earlier < 0, -1, order[earlier])
    for tile in slices(n, 4096):
        targets, neighbours = sites.take(tile), columns[tile, 1:].astype(np.int64)
        weights, (change, condition, _) = kriging_weights(
            (kernel.native, kernel.native), sites, problem.noise, targets, neighbours, DEPENDENT
        )
        variance = kernel.variances(targets) + problem.noise[tile] + change
        if not known_mean:
            variance[neighbours[:, 0] < 0] = np.inf  # The first datum has no contrast.
        if not ((condition > SINGULAR) & (variance > 0)).all():
            raise _unsolved(n)
        entries[tile] = np.column_stack([np.ones(len(weights)), -weights]) / np.sqrt(variance)[:, None]
    starts = (_NEIGHBOURS + 1) * np.arange(n + 1)
    return sparse.csr_array((entries.ravel(), np.maximum(columns, 0).ravel(), starts), shape=(n, n))


def _conjugate_gradients(product: Operator, precondition: Operator, values: FloatArray) -> FloatArray:
    solution, residuals = np.zeros(len(values)), values.copy()
    direction = precondition(residuals)
    size = start = residuals @ direction
    for _ in range(_MOST_STEPS):
        if size <= _TOLERANCE**2 * start:
            return solution
        image = product(direction)
        if not (curvature := direction @ image) > 0:
            break
        solution += size / curvature * direction
        residuals -= size / curvature * image
        preconditioned = precondition(residuals)
        size, before = residuals @ preconditioned, size
        direction = preconditioned + size / before * direction
    raise _unsolved(len(values))


def _unsolved(n: int) -> ComputationError:
    return ComputationError(
        f"The kriging system of all {n:,} data is too ill-conditioned to solve: the model is too smooth for data so "
        f"close together. {ADD_NUGGET}"
    )
