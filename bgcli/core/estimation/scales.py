"""The sizes in the data from which a search takes its units, bounds and starts."""

from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.ellipsoid import Ellipsoid
from bgcli.core.domain.neighbors import Neighbors
from bgcli.core.domain.observations import Observations
from bgcli.core.frozen import frozen

LAG_SAMPLE = 2000
"""Among more scattered points than this the smallest lag is extrapolated from a part of them."""


@frozen
class Scales:
    """`dim` is the number of spatial axes of a point; `time_step` and `time_span` matter in space-time alone.

    A `frame` is a guess at the shape of 3-D continuity, of length 1. It measures the diagonal, and nearness.
    """

    variance: float
    smallest_lag: float
    diagonal: float
    time_step: float = 1.0
    time_span: float = 1.0
    dim: int = 2
    frame: Ellipsoid | None = None

    @classmethod
    def of(cls, data: Observations, frame: Ellipsoid | None = None) -> "Scales":
        variance = float(np.mean(data.residuals() ** 2)) or 1.0
        diagonal = data.space.diagonal(data.points) or 1.0
        times = _step_and_span(data.points[:, -1] if data.space.temporal else np.zeros(1))
        scales = cls(
            variance,
            max(_smallest_lag(data), _least_for_members(data)) or diagonal,
            diagonal,
            *times,
            dim=data.space.axes,
        )
        return scales if frame is None else scales.framed(frame, data)

    def framed(self, frame: Ellipsoid, data: Observations) -> "Scales":
        frame = frame.longest_first()
        frame = replace(frame, lengths=frame.lengths / frame.lengths[0])
        # The diagonal of the box in which evenly spread data would have this variance, however it is turned.
        diagonal = float(np.linalg.norm(np.std(data.points @ frame.matrix.T, axis=0))) * 12**0.5
        return replace(self, frame=frame, diagonal=diagonal or 1.0)

    @classmethod
    def of_variogram(
        cls, distance: FloatArray, gamma: FloatArray, time_lag: FloatArray | None = None, dim: int = 2
    ) -> "Scales":
        """From the bins of a sample variogram alone, which customarily reaches a third of the diagonal."""
        lags = distance[distance > 0] if np.any(distance > 0) else np.ones(1)
        step, span = _step_and_span(np.zeros(1) if time_lag is None else np.append(time_lag, 0.0))
        return cls(float(np.abs(gamma).mean()) or 1.0, float(lags.min()), 3 * float(lags.max()), step, 3 * span, dim)


def _least_for_members(data: Observations) -> float:
    """A search goes down to a tenth of the smallest lag, and polygons resolve no scale below their members' spacing."""
    if (members := data.sites.members) is None:
        return 0.0
    squares = members[:: -(-len(members) // LAG_SAMPLE)].var(axis=1).sum(axis=1)  # For a square, its area over 6.
    return 10 * float(np.median(np.sqrt(6 * squares / members.shape[1])))


def _step_and_span(times: FloatArray) -> tuple[float, float]:
    levels = np.unique(times)
    span = float(levels[-1] - levels[0])
    return (max(float(np.diff(levels).min()), 1e-9 * span), span) if span else (1.0, 1.0)


def _smallest_lag(data: Observations) -> float:
    """The shortest distance between distinct sites; 0 if there is one site."""
    axes = data.space.axes
    if data.layout is not None and not data.space.spherical:
        grid = data.layout.grid
        return min((step for step, size in zip(grid.step[:axes], grid.shape, strict=False) if size > 1), default=0.0)
    stride = -(-len(data) // LAG_SAMPLE)
    sites = np.unique(data.points[::stride, :axes], axis=0)
    nearest = Neighbors(sites).nearest(sites, 1, skip=np.arange(len(sites)))[1][:, 0]
    nearest = nearest[(nearest > data.space.tolerance) & np.isfinite(nearest)]
    return float(nearest.min()) / stride ** (1 / data.space.dim) if nearest.size else 0.0
