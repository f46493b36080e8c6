"""The field of data that are all one value."""

from collections.abc import Iterator
from dataclasses import field, replace
from typing import Any

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.parameters import Template
from bgcli.core.covariance.structures import Covariance, Nested
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.places import Axes, Places
from bgcli.core.frozen import frozen
from bgcli.core.latent.working import Conditions
from bgcli.core.likelihoods.likelihood import Evidence
from bgcli.core.model.fields.continuous import ContinuousField
from bgcli.core.model.fields.field import Wanted
from bgcli.core.prediction.constant import Flat
from bgcli.core.prediction.predictor import Predictor
from bgcli.core.tiles import Executor


@frozen
class FlatField(ContinuousField):
    template: Template[Covariance] | None = field(default_factory=lambda: Template(Nested()))
    predictor: Predictor = field(default_factory=Flat)
    within: ContinuousField | None = None

    def points(self, axes: Axes, places: Places) -> FloatArray:
        """It is defined only where the field that it stands `within` is."""
        return super().points(axes, places) if self.within is None else self.within.points(axes, places)

    def estimate(self, *arguments: Any, **keywords: Any) -> None:
        return None

    def working(self, data: Observations, evidence: Evidence) -> Conditions:
        return Conditions(
            tuple(replace(data, values=latent) for latent in evidence.likelihood.flat(data, evidence.outcomes))
        )

    def simulator(self, data: Observations | None, wanted: Wanted, executor: Executor) -> Any:
        return _FlatDraws(0.0 if data is None else float(data.values[0]), wanted)


@frozen
class _FlatDraws:
    value: float
    wanted: Wanted
    error: float = 0.0

    @property
    def algorithms(self) -> list[str]:
        return ["a constant"]

    def draws(self, seed: int, count: int, executor: Executor) -> Iterator[FloatArray]:
        parts = [sites.points[:, 0] for sites in (self.wanted.targets, self.wanted.members) if sites is not None]
        return (self.value + 0 * np.concatenate(parts) for _ in range(count))
