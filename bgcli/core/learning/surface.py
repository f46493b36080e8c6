"""A learnt trend at any place, and the error that it adds to kriging."""

from collections.abc import Sequence

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Sites
from bgcli.core.frozen import frozen
from bgcli.core.learning.additive import columns_of
from bgcli.core.learning.bases import EffectBasis, Groups
from bgcli.core.learning.features import Features
from bgcli.core.learning.forest import Forest, Stations
from bgcli.core.learning.pilot import Pilot


@frozen
class Trees:
    """Forests, each with its weight."""

    features: Features
    stations: Stations
    forests: Sequence[tuple[float, Forest]]

    def at(self, inputs: FloatArray) -> FloatArray:
        features, sites = self.features.at(inputs), self.stations.at(inputs)
        return np.asarray(np.sum([weight * forest.predict(features, sites) for weight, forest in self.forests], axis=0))


@frozen
class Curves:
    """Z `coefficients`, whose error is Z `root` ε for a standard normal ε.

    Kriging the residuals makes up for much of that error near the data. What is left at a target is (z̃ − Z̃'w) `root` ε,
    with w the kriging weights (Henderson 1975). Here `at_data` is Z̃ `root`, Z̃ `root` = Z `root` − X `through`, and w
    comes from the pilot.

    spreads: for each basis of groups, the standard deviation of the effect of a group that the data lack.
    """

    bases: Sequence[EffectBasis]
    coefficients: FloatArray
    root: FloatArray
    through: FloatArray
    at_data: FloatArray
    pilot: Pilot
    covariance: Covariance
    spreads: Sequence[tuple[Groups, float]]

    def loadings(self, sites: Sites, columns: FloatArray) -> FloatArray:
        """(sites, p), where the bases have these `columns`."""
        kriged = self.pilot.weights(self.covariance, sites.points) @ self.at_data
        loadings: FloatArray = columns @ self.root - sites.design @ self.through - kriged
        loadings[np.vecdot(loadings, loadings) < 1e-20 * np.vecdot(kriged, kriged)] = 0.0  # A datum stays exact.
        return loadings


@frozen
class Stranger:
    """The groups of one basis that the data lack. Each site has its group's code and the `spread` of its effect, which
    is 0 for a group that they have."""

    name: str
    codes: FloatArray
    spread: FloatArray


@frozen
class LearntValues:
    """A learnt trend's `values` at some sites. Their errors are `loadings` ε, plus the effects of any `strangers`."""

    values: FloatArray
    loadings: FloatArray
    strangers: Sequence[Stranger] = ()

    @property
    def variances(self) -> FloatArray:
        return np.asarray(
            np.vecdot(self.loadings, self.loadings) + sum(stranger.spread**2 for stranger in self.strangers)
        )


@frozen
class LearntSurface:
    """`sampled` holds for each covariate the least and the greatest of the data's numbers, or all their classes."""

    curves: Curves | None
    trees: Trees | None
    sampled: Sequence[tuple[bool, FloatArray]]

    def at(self, inputs: FloatArray) -> FloatArray:
        """The values alone, at finite inputs."""
        curves = columns_of(self.curves.bases, inputs) @ self.curves.coefficients if self.curves else 0.0
        return curves + self._trees_at(inputs)

    def estimate(self, sites: Sites) -> LearntValues:
        """At sites whose points and inputs are all finite."""
        inputs, curves = sites.inputs, self.curves
        assert inputs is not None
        if curves is None:
            return LearntValues(self._trees_at(inputs), np.zeros((len(sites), 0)))
        columns, strangers = columns_of(curves.bases, inputs), []
        for basis, spread in curves.spreads:
            codes = inputs[:, basis.column]
            if (new := ~np.isin(codes, basis.codes)).any():
                strangers.append(Stranger(basis.name, codes, spread * new))
        values = columns @ curves.coefficients + self._trees_at(inputs)
        return LearntValues(values, curves.loadings(sites, columns), strangers)

    def outside(self, sites: Sites) -> BoolArray:
        """Which of the sites that can be predicted have a covariate beyond the data's."""
        assert sites.inputs is not None
        outside = np.zeros(len(sites), dtype=bool)
        for values, (classes, seen) in zip(sites.inputs.T, self.sampled, strict=False):
            slack = 1e-6 * (seen[-1] - seen[0]) + 2e-7 * np.abs(seen).max()  # Rasters hold single precision.
            outside |= ~np.isin(values, seen) if classes else (values < seen[0] - slack) | (values > seen[-1] + slack)
        return np.asarray(outside & np.isfinite(sites.design[:, 0]) & np.isfinite(sites.points).all(axis=1))

    def _trees_at(self, inputs: FloatArray) -> FloatArray:
        return self.trees.at(inputs) if self.trees else np.zeros(len(inputs))
