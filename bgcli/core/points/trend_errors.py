"""The covariance of a trend's coefficients when the points cluster (Waagepetersen 2007).

It is J⁻¹ (J + B) J⁻¹, where J is a Poisson process's information and B = ∫∫ z(u) z(v)' λ(u) λ(v) (g(u − v) − 1).
"""

from collections.abc import Callable

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.points.loglinear import LogLinearFit
from bgcli.core.points.processes import Clustered
from bgcli.core.points.window import Window, middles, nodes

_CELLS_ALONG = 200


def clustered_covariance(
    fit: LogLinearFit, design: Callable[[FloatArray], FloatArray], process: Clustered, window: Window
) -> FloatArray:
    """B is a convolution on a grid. Its kernel takes from K what each ring of cells holds, however small a cluster."""
    from scipy import fft

    x, y = window.lines(float(window.sides.max()) / _CELLS_ALONG)
    areas, cell = window.cell_areas(x, y), (x[1] - x[0]) * (y[1] - y[0])
    inside, columns = areas > 0, np.zeros((len(fit.coefficients), *areas.shape))
    z = design(nodes(middles(x), middles(y))[inside.ravel()])
    columns[:, inside] = np.nan_to_num(z.T * np.exp(z @ fit.coefficients) * areas[inside])

    shape = 2 * areas.shape[0], 2 * areas.shape[1]
    across, up = (
        fft.fftfreq(size, 1 / size) * (lines[1] - lines[0]) for size, lines in zip(shape, (x, y), strict=True)
    )
    _, ring, cells = np.unique(np.hypot(across[:, None], up).ravel(), return_inverse=True, return_counts=True)
    radii = np.sqrt(np.cumsum(cells) * cell / np.pi)
    excess = np.diff(process.k(radii) - np.pi * radii**2, prepend=0.0) / (cells * cell)
    smoothed = fft.irfft2(fft.rfft2(columns, shape) * fft.rfft2(excess[ring].reshape(shape)), shape)
    between = np.einsum("pij,qij->pq", columns, smoothed[:, : areas.shape[0], : areas.shape[1]])
    return np.asarray(fit.covariance + fit.covariance @ between @ fit.covariance)
