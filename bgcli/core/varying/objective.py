"""Minus the log-likelihood of a kernel, with its gradient by the base's coordinates and the surfaces' coefficients."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.families.basis import Basis
from bgcli.core.covariance.family import Family, bare
from bgcli.core.covariance.structures import Nested
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.estimation.search import Search
from bgcli.core.frozen import frozen
from bgcli.core.tiles import Executor
from bgcli.core.varying.blocks import Blocks
from bgcli.core.varying.kernel import WARP, Slot, VaryingKernel
from bgcli.core.varying.likelihood import BlockLikelihood, Derivatives, Whitened
from bgcli.core.varying.surfaces import pulled_back

_STEP = 1e-6
_SAMPLES, _MOST_DRAWS = 1500, 40


@frozen
class Evaluated:
    value: float
    by_base: FloatArray
    by_surfaces: dict[Slot, FloatArray]


@frozen
class Objective:
    """`form` says what varies. The `fields` are independent sets of values at the same sites."""

    search: Search
    form: VaryingKernel
    fields: Sequence[Observations]
    blocks: Blocks
    executor: Executor

    def kernel(self, x: FloatArray, surfaces: Mapping[Slot, FloatArray]) -> VaryingKernel:
        base = self.search.model(x)
        assert isinstance(base, Nested)
        return replace(self.form, base=base, surfaces=surfaces)

    def whitened(self, x: FloatArray, surfaces: Mapping[Slot, FloatArray]) -> list[Whitened]:
        kernel = self.kernel(x, surfaces)
        features = kernel.features(self.fields[0].sites)
        return [BlockLikelihood(kernel, features, data).whitened(self.blocks, self.executor) for data in self.fields]

    def __call__(self, x: FloatArray, surfaces: Mapping[Slot, FloatArray], trends: Sequence[FloatArray]) -> Evaluated:
        kernel, sites, members = self.kernel(x, surfaces), self.fields[0].sites, self.blocks.members
        offsets = kernel.offsets(sites)
        features = kernel.features(sites, offsets)
        moved = [(model, step) for model, step in self.search.nearby(x)[1] if isinstance(model, Nested)]
        changes = [(j, *change) for j, (model, _) in enumerate(moved) for change in _reshaped(kernel.base, model)]
        slopes = self._slopes(kernel, features, trends, [change[1:] for change in changes])
        places = members.ravel() % len(sites)
        by_features = np.array(
            [
                [np.bincount(places, slope.ravel(), len(sites)) for slope in of_structure]
                for of_structure in slopes.features
            ]
        )

        by_base = np.zeros(len(moved))
        for j, (model, step) in enumerate(moved):
            change = np.vdot(by_features, replace(kernel, base=model).features(sites, offsets) - features)
            change += slopes.nugget * (model.nugget - kernel.base.nugget) + slopes.error * (
                model.error - kernel.base.error
            )
            by_base[j] = (change + slopes.shapes[[change[0] == j for change in changes]].sum()) / step
        by_surfaces = {}
        for slot, coefficients in surfaces.items():
            assert kernel.box is not None
            pulls = np.einsum("sfn,csfn->cn", by_features, _responses(kernel, sites, offsets, slot))
            if slot == WARP and kernel.deformation:
                by_surfaces[slot] = kernel.deformation.gradient(kernel.deformation.path(sites.points), pulls)
            else:
                by_surfaces[slot] = pulled_back(pulls, *kernel.box.waves(sites.points, coefficients.shape))
        return Evaluated(slopes.value, by_base, by_surfaces)

    def information(self, x: FloatArray, surfaces: Mapping[Slot, FloatArray]) -> dict[Slot, FloatArray]:
        """Fisher's, on each surface's flattened coefficients: the covariance of the blocks' slopes under the model."""
        kernel, sites, members = self.kernel(x, surfaces), self.fields[0].sites, self.blocks.members
        assert kernel.box is not None
        offsets, draws = kernel.offsets(sites), min(-(-_SAMPLES // len(members)), _MOST_DRAWS)
        features, samples = kernel.features(sites, offsets), {slot: list[FloatArray]() for slot in surfaces}
        responses = {slot: _responses(kernel, sites, offsets, slot)[..., members] for slot in surfaces}
        path = kernel.deformation.path(sites.points) if kernel.deformation else [sites.points]
        waves = {
            slot: [
                waves[members]
                for waves in kernel.box.waves(
                    path[len(path) // 2] if slot == WARP else sites.points, coefficients.shape
                )
            ]
            for slot, coefficients in surfaces.items()
        }
        for draw in range(draws):
            slopes = self._slopes(kernel, features, range(draw * len(self.fields), (draw + 1) * len(self.fields)), ())
            for slot, (across, up) in waves.items():
                pulls = np.einsum("sfkm,csfkm->kcm", slopes.features, responses[slot])
                samples[slot].append(((across.mT[:, None] * pulls[:, :, None]) @ up[:, None]).reshape(len(members), -1))
        return {slot: (rows := np.vstack(stacked)).T @ rows / draws for slot, stacked in samples.items()}

    def _slopes(
        self,
        kernel: VaryingKernel,
        features: FloatArray,
        trends: Sequence[FloatArray | int],
        changes: Sequence[tuple[int, Family]],
    ) -> Derivatives:
        pairs = zip(self.fields, trends, strict=True)
        parts = [
            BlockLikelihood(kernel, features, data).slopes(self.blocks, residual, changes, self.executor)
            for data, residual in pairs
        ]
        return sum(parts[1:], parts[0])


def _reshaped(base: Nested, other: Nested) -> Iterator[tuple[int, Family]]:
    """The structures that differ in more than their features."""
    for k, (structure, changed) in enumerate(zip(base.structures, other.structures, strict=True)):
        knots_moved = isinstance(structure.family, Basis) and structure.family.length != changed.family.length
        if knots_moved or bare(structure.family) != bare(changed.family):
            yield k, changed.family


def _responses(kernel: VaryingKernel, sites: Sites, offsets: dict[Slot, FloatArray], slot: Slot) -> FloatArray:
    """The derivatives (1 or 2, structures, 6, n) of each site's features by the heights of a slot's surfaces."""
    features = kernel.features(sites, offsets)
    if slot == WARP:
        return np.broadcast_to(np.eye(2, 6)[:, None, :, None], (2, *features.shape))
    steps = _STEP * np.eye(len(offsets[slot]))[:, :, None]
    return (
        np.array([kernel.features(sites, offsets | {slot: offsets[slot] + step}) - features for step in steps]) / _STEP
    )
