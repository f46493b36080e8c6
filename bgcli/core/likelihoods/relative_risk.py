"""Cases in areas, whose field is the logarithm of each area's rate over the rate of them all."""

from dataclasses import replace
from typing import Any

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.data import Data
from bgcli.core.domain.places import Places
from bgcli.core.frozen import frozen
from bgcli.core.likelihoods.likelihood import Outcomes
from bgcli.core.likelihoods.poisson import Poisson
from bgcli.core.transforms.distribution import PointLaw, Predictive
from bgcli.core.transforms.log import Log
from bgcli.core.transforms.transform import Transform


@frozen
class _Rate(Log):
    """y = ln(z / overall)."""

    overall: float

    def forward(self, z: FloatArray) -> FloatArray:
        return super().forward(z / self.overall)

    def inverse(self, y: FloatArray) -> FloatArray:
        return self.overall * super().inverse(y)


@frozen(kw_only=True)
class RelativeRisk(Poisson):
    """A lattice model's record says that it is one of counts, so this adds nothing to it."""

    effort: str
    overall: float

    @classmethod
    def of(cls, data: Data, exposure: str) -> "RelativeRisk":
        exposures = data.places.numbers(exposure)[data.measured]
        return cls(effort=exposure, overall=float(data.values[data.measured, 0].sum() / exposures.sum()))

    def entries(self) -> dict[str, Any]:
        return {}

    def outcomes(self, data: Data) -> Outcomes:
        return Outcomes.of(np.rint(data.values[:, 0]), self.efforts(data.places) * self.overall)

    def carrier(self, transform: Transform) -> Transform:
        return _Rate(self.overall)

    def of_field(self, law: Predictive) -> Predictive:
        return replace(super().of_field(law), linked=False)

    def of_datum(self, law: Predictive, places: Places, data: Data | None = None) -> PointLaw:
        return super().of_datum(replace(law, mean=law.mean + np.log(self.overall)), places, data)

    def drawn(
        self, latent: FloatArray, places: Places, transform: Transform, random: np.random.Generator
    ) -> FloatArray:
        return super().drawn(latent + np.log(self.overall), places, transform, random)
