"""From targets to the points at which a field is drawn, and from a draw back to the targets in data units."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from bgcli.config.schema import Config
from bgcli.core import memory
from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.observations import Sites
from bgcli.core.domain.places import Areas
from bgcli.core.transforms.transform import Transform
from bgcli.workflows.plan.fitting import Fitted
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.predicting import measurement_error
from bgcli.workflows.plan.scene import Scene
from bgcli.workflows.plan.survey import Survey
from bgcli.workflows.plan.targeting import make_targets
from bgcli.workflows.targets import Batch, Targets

_BYTES_PER_POINT = 140
_NODES, _WEIGHTS = hermegauss(24)


@dataclass(frozen=True)
class View:
    """One set of targets. If they are areas, number k is the mean of the points from `starts[k]` to the next."""

    targets: Targets
    batches: list[Batch]
    starts: IntArray | None
    points: int

    @classmethod
    def of(cls, targets: Targets, scene: Scene) -> "View":
        points = targets.count * targets.points_each * len(scene.variables)
        way_out = "Use a coarser ⟨res⟩, smaller ⟨bounds⟩ or fewer targets" + ", or fewer ⟨block_points⟩" * (
            targets.block is not None
        )
        memory.require(_BYTES_PER_POINT * points, f"Simulating at {points:,} points", f"{way_out}.")
        batches = list(targets.batches())
        areas = [batch.where for batch in batches if isinstance(batch.where, Areas)]
        if not areas:
            return cls(targets, batches, None, sum(len(batch.places) for batch in batches))
        edges = np.cumsum(np.concatenate([[0], *(np.diff(some.starts) for some in areas)]))
        return cls(targets, batches, edges[:-1], int(edges[-1]))

    @property
    def points_in_first_layer(self) -> int:
        return sum(len(batch.points) for batch in self.batches if batch.layer == 0)

    def sites(self, scene: Scene, fitted: Fitted) -> Iterator[Sites]:
        """The points, for one variable after another."""
        for k in range(len(scene.variables)):
            for batch in self.batches:
                yield scene.sites(batch.points, fitted.specification, k)

    def errors(self, scene: Scene, fitted: Fitted) -> FloatArray:
        """The variance of a measurement at each point."""
        return np.concatenate(
            [
                np.broadcast_to(measurement_error(fitted, batch.places, k), len(batch.places))
                for k in range(len(scene.variables))
                for batch in self.batches
            ]
        )

    def values(self, draw: FloatArray, scene: Scene, micro: Sequence[float]) -> FloatArray:
        """(variables, targets), from a draw at the points. `micro` is the variance that an area averages out."""
        fields = draw.reshape(len(scene.variables), -1) + (scene.mean or 0.0)
        for field, transform, variance in zip(fields, scene.transforms, micro, strict=True):
            if not transform.identity:
                field[:] = _expected(transform, field, 0.0 if self.starts is None else variance)
        if self.starts is None:
            return fields
        return np.add.reduceat(fields, self.starts, axis=1) / np.diff(self.starts, append=self.points)


def _expected(transform: Transform, field: FloatArray, variance: float) -> FloatArray:
    """The mean in data units of the field plus normal noise, by Gauss-Hermite quadrature."""
    if variance == 0:
        return transform.inverse(field)
    total = np.zeros(len(field))
    for node, weight in zip(_NODES, _WEIGHTS / _WEIGHTS.sum(), strict=True):
        total += weight * transform.inverse(field + node * variance**0.5)
    return total


def make_views(inputs: Inputs, config: Config, scene: Scene, survey: Survey | None) -> list[View]:
    """The targets; or if `--polygons` comes with other targets, those and then the polygons."""
    target, asked = config.target, [(config.target, inputs)]
    if inputs.polygons is not None and (target.at or target.like or target.bounds or target.res):
        alone = replace(target, bounds=(), res=None, block=())
        asked = [
            (target, replace(inputs, polygons=None)),
            (alone, replace(inputs, at=None, like=None)),
        ]
    return [View.of(make_targets(own, config.data, files, scene.axes, survey), scene) for own, files in asked]


def joined(parts: Sequence[Sites]) -> Sites:
    variables = [part.variable for part in parts if part.variable is not None]
    points, design = np.vstack([part.points for part in parts]), np.vstack([part.design for part in parts])
    return Sites(points, design, np.concatenate(variables) if variables else None)
