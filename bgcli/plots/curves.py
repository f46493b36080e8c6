"""Which sample variograms a figure of models shows, and the models' curves that belong over each."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.structures import Covariance, Structure
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.space import Space
from bgcli.core.estimation.weights import bin_curve
from bgcli.core.frozen import frozen
from bgcli.core.variogram.aligned import Aligned
from bgcli.core.variogram.binning import Binning, unit_vector
from bgcli.core.variogram.expected import expected_variograms
from bgcli.core.variogram.rows import is_solid
from bgcli.core.variogram.sample import SampleVariogram, sample_variogram
from bgcli.plots.labels import Series

_ALIKE = 0.01  # of the greatest semivariance: two curves that are nearer are drawn as one


class Curve(NamedTuple):
    """What the rows of one curve share."""

    first: int = 0
    second: int = 0
    azimuth: float | None = None
    dip: float | None = None
    time_lag: float | None = None


def curves_of(sample: SampleVariogram) -> dict[Curve, np.ndarray]:
    """The rows of each curve."""
    rows: dict[Curve, list[int]] = {}
    for k in range(len(sample)):
        first, second = (0, 0) if sample.variables is None else sample.variables[k]
        rest = (None if array is None else float(array[k]) for array in (sample.direction, sample.dip, sample.time_lag))
        rows.setdefault(Curve(int(first), int(second), *rest), []).append(k)
    return {curve: np.array(numbers) for curve, numbers in rows.items()}


@frozen
class View:
    """The pairs that a figure shows: those of `binning`, or with `aligned`, those along a model's three axes."""

    binning: Binning
    space: Space
    aligned: Aligned | None = None

    @classmethod
    def of(cls, models: Iterable[Covariance], binning: Binning, space: Space) -> "View":
        """Unless the binning chooses its own pairs, along the axes of the first model that has any."""
        structures = next(filter(None, map(_anisotropic, models)), None)
        if not structures or binning.directions or binning.downhole:
            return cls(binning, space)
        if is_solid(space):
            longest = max(structures, key=lambda structure: (not structure.anisotropy.zonal, structure.family.length))
            return cls(binning, space, Aligned.of(longest.anisotropy))
        azimuth = structures[0].anisotropy.azimuth
        return cls(replace(binning, directions=(azimuth % 180, (azimuth + 90) % 180)), space)

    def sample(self, data: Observations, estimator: str = "matheron") -> SampleVariogram:
        return (self.aligned.sample if self.aligned else sample_variogram)(data, self.binning, estimator)

    def curves(self) -> list[Curve]:
        """Those of one variable, for a figure without pairs. A bare azimuth is then taken as level."""
        dips: Sequence[float | None] = self.binning.dips or [0.0 if is_solid(self.space) else None]
        ways = self.aligned.angles if self.aligned else list(zip(self.binning.directions, itertools.cycle(dips)))
        lags = self.binning.time_lags or [None]
        return [Curve(0, 0, *way, lag) for way, lag in itertools.product(ways or [(None, None)], lags)]

    def title(self, curve: Curve) -> str:
        """The curve's direction, in words."""
        words = ["down the hole"] * self.binning.downhole
        if (axis := self._axis(curve)) is not None:
            words.append(("long axis", "second axis", "third axis")[axis])
        if curve.azimuth is not None:
            words.append(f"azimuth {curve.azimuth:.0f}°")
            if is_solid(self.space):
                words.append("all dips" if curve.dip is None else f"dip {round(curve.dip)}°")
        return ", ".join(words)

    def expected(self, models: Sequence[Covariance], data: Observations) -> list[SampleVariogram | None]:
        """Each model's mean over the pairs of `sample`, if its curve along one line may not show that."""
        if not self._needs_pairs(models):
            return [None] * len(models)
        means = self.aligned.expected if self.aligned else expected_variograms
        return list(means([partial(self._semivariance, model) for model in models], data, self.binning))

    def expected_of(self, models: Sequence[Covariance], sample: SampleVariogram) -> list[SampleVariogram | None]:
        """The same for a ready sample, whose pairs are known by their moments alone."""
        if not self._needs_pairs(models) or sample.direction is None:
            return [None] * len(models)
        lags, values = bin_curve(sample, self.space, True).lags, np.zeros((len(models), len(sample)))
        for curve, rows in curves_of(sample).items():
            values[:, rows] = [self._semivariance(model, lags[:, rows], *curve[:2]).mean(axis=0) for model in models]
        return [replace(sample, value=value) for value in values]

    def lines(
        self, panel: str, name: str, model: Covariance, curve: Curve, expected: SampleVariogram | None
    ) -> Iterator[Series]:
        """The model along the curve's axis, if it has one, and dashed, its mean over the pairs where that differs."""
        rows = None if expected is None or not _anisotropic(model) else curves_of(expected).get(curve)
        has_axis = curve.dip is not None if is_solid(self.space) else curve.azimuth is not None
        if has_axis or expected is None or not _anisotropic(model):
            ratio = 1.0 if (axis := self._axis(curve)) is None or not self.aligned else self.aligned.ratios[axis]
            distance = self.binning.edges[-1] * ratio * np.linspace(1e-3, 1, 200) ** 2
            yield Series(panel, name, distance, self._along(model, distance, curve), line=True, way=self.title(curve))
        if expected is not None and rows is not None:
            distance, mean = expected.distance[rows], expected.value[rows]
            if not has_axis or np.abs(mean - self._along(model, distance, curve)).max() > _ALIKE * np.abs(mean).max():
                yield Series(panel, name, distance, mean, line=True, dashed=True, way=self.title(curve))

    def _axis(self, curve: Curve) -> int | None:
        angles = self.aligned.angles if self.aligned else []
        return next((k for k, angle in enumerate(angles) if angle == (curve.azimuth, curve.dip)), None)

    def _needs_pairs(self, models: Sequence[Covariance]) -> bool:
        return (is_solid(self.space) or self.binning.downhole) and any(map(_anisotropic, models))

    def _semivariance(self, model: Covariance, lags: FloatArray, first: int, second: int) -> FloatArray:
        """Lags that lack the time are simultaneous."""
        padding = [(0, 0)] * (lags.ndim - 1) + [(0, self.space.columns - lags.shape[-1])]
        return model.semivariance(np.pad(lags, padding), self.space, first, second)

    def _along(self, model: Covariance, distance: FloatArray, curve: Curve) -> FloatArray:
        space, unit = self.space, np.zeros(self.space.columns)
        unit[: space.axes] = unit_vector(curve.azimuth or 0.0, curve.dip or 0.0)[: space.axes] if space.axes > 1 else 1
        lags = space.chord(distance)[:, None] * unit
        lags[:, space.axes :] = curve.time_lag or 0.0
        return model.semivariance(lags, space, curve.first, curve.second)


def _anisotropic(model: Covariance) -> list[Structure]:
    return [structure for structure in model.all_structures() if not structure.anisotropy.isotropic]
