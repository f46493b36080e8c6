"""Sample variograms along the three axes of a model.

They are taken where the model is round: in coordinates stretched by its ratios. So a cone is flattened as the model
is, and each pair counts at the distance along the axis that has the same semivariance.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.anisotropy import Anisotropy
from bgcli.core.domain.observations import Observations
from bgcli.core.frozen import frozen
from bgcli.core.variogram.binning import Binning
from bgcli.core.variogram.expected import Semivariance, expected_variograms
from bgcli.core.variogram.sample import SampleVariogram, sample_variogram

_AZIMUTHS, _DIPS = (90.0, 0.0, 45.0), (0.0, 0.0, 90.0)  # of x, y and z, each with an azimuth of its own


@frozen
class Aligned:
    """`axes` are unit vectors, one a row, and `ratios` their lengths over the first one's, to which bins refer."""

    axes: FloatArray
    ratios: FloatArray

    @classmethod
    def of(cls, anisotropy: Anisotropy) -> "Aligned":
        ratios = [1.0, 1.0, 1.0] if anisotropy.zonal else [1.0, anisotropy.ratio, anisotropy.ratio_z]
        return cls(anisotropy.axes(3), np.array(ratios))

    @property
    def angles(self) -> list[tuple[float, float]]:
        """The azimuth and the dip of each axis, at its lower end."""
        angles = []
        for east, north, up in np.round(self.axes * np.where(self.axes[:, 2:] > 0, -1, 1), 12) + 0.0:
            azimuth, dip = math.degrees(math.atan2(east, north)), math.degrees(math.atan2(up, math.hypot(east, north)))
            angles.append((azimuth % (360 if dip else 180), dip))
        return angles

    def sample(self, data: Observations, binning: Binning, estimator: str = "matheron") -> SampleVariogram:
        return self._restored(sample_variogram(*self._stretched(data, binning), estimator))

    def expected(self, models: Sequence[Semivariance], data: Observations, binning: Binning) -> list[SampleVariogram]:
        """The models' means over the pairs of `sample`."""
        stretched = [partial(self._at_stretched, model) for model in models]
        return list(map(self._restored, expected_variograms(stretched, *self._stretched(data, binning))))

    def _at_stretched(self, model: Semivariance, lags: FloatArray, first: int, second: int) -> FloatArray:
        return model(np.hstack([lags[:, :3] * self.ratios @ self.axes, lags[:, 3:]]), first, second)

    def _stretched(self, data: Observations, binning: Binning) -> tuple[Observations, Binning]:
        places = (data.points[:, :3] - data.points[0, :3]) @ self.axes.T / self.ratios
        sites = replace(data.sites, points=np.hstack([places, data.points[:, 3:]]))
        stretched = replace(data, sites=sites, space=data.space.resolving(sites.points), layout=None)
        return stretched, replace(binning, directions=_AZIMUTHS, dips=_DIPS)

    def _restored(self, sample: SampleVariogram) -> SampleVariogram:
        axis = (np.asarray(sample.direction)[:, None] == _AZIMUTHS).argmax(axis=1)
        (direction, dip), ratio = np.array(self.angles)[axis].T, self.ratios[axis]
        lower, upper, distance = sample.lower * ratio, sample.upper * ratio, sample.distance * ratio
        return replace(sample, lower=lower, upper=upper, distance=distance, direction=direction, dip=dip, moments=None)
