"""A covariance whose structures differ from site to site."""

from collections.abc import Mapping
from dataclasses import field, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.families.basis import Basis
from bgcli.core.covariance.parameters import Path
from bgcli.core.covariance.structures import Nested
from bgcli.core.domain.observations import Sites
from bgcli.core.frozen import frozen
from bgcli.core.varying.pairs import Pairs
from bgcli.core.varying.surfaces import Box, Deformation, heights, in_plane

Slot: TypeAlias = tuple[int, str]
"""A structure's number, and one of its parameters."""

PARAMETERS = ("sill", "scale", "azimuth", "ratio")
WARP: Slot = (-1, "warp")


@frozen
class VaryingKernel:
    """The `base` model, but for the parameters that vary.

    formulas: the slots whose values the sites hold, in the order of their `local` columns.
    varying:  the slots that have `surfaces` over the `box`, once those are estimated. That of a sill, a scale or a
              lone ratio is the logarithm of a factor on the base's. An azimuth has two, a vector w at twice its angle.
              The ellipse is elongated by |w| if the ratio varies too. Otherwise it has the base's ratio where |w| is
              large, and rounds off where the direction is unclear. Either way it keeps the base's area.
    """

    base: Nested
    formulas: tuple[Slot, ...] = ()
    varying: tuple[Slot, ...] = ()
    box: Box | None = None
    surfaces: Mapping[Slot, FloatArray] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.base.name

    @property
    def surface_slots(self) -> list[Slot]:
        """An azimuth's surfaces serve its ratio too."""
        return [(k, name) for k, name in self.varying if not (name == "ratio" and (k, "azimuth") in self.varying)]

    @cached_property
    def deformation(self) -> Deformation | None:
        return Deformation(self.box, self.surfaces[WARP]) if self.box and WARP in self.surfaces else None

    def offsets(self, sites: Sites) -> dict[Slot, FloatArray]:
        """The heights (1 or 2, n) of each surface at the sites; for a warp, where the sites end up."""
        by_slot = {}
        for slot, coefficients in self.surfaces.items():
            assert self.box is not None
            if slot != WARP:
                by_slot[slot] = heights(coefficients, *self.box.waves(sites.points, coefficients.shape))
        return by_slot | ({WARP: self.deformation.path(sites.points)[-1].T} if self.deformation else {})

    def parameters(self, k: int, sites: Sites, offsets: Mapping[Slot, FloatArray]) -> list[FloatArray]:
        """Structure k's sill, scale, azimuth and ratio at each site."""
        family, axes = self.base.structures[k].family, self.base.structures[k].anisotropy
        values: dict[str, FloatArray] = dict(
            zip(
                PARAMETERS,
                np.outer([family.amplitude, family.length, axes.azimuth, axes.ratio], np.ones(len(sites))),
                strict=True,
            )
        )
        for column, (owner, name) in enumerate(self.formulas):
            if owner == k:
                assert sites.local is not None
                values[name] = sites.local[:, column]
        for name in ("sill", "scale", "ratio"):
            if (k, name) in offsets:
                values[name] = values[name] * np.exp(offsets[k, name][0])
        if (k, "azimuth") in self.varying:
            u, v = offsets.get((k, "azimuth"), np.zeros((2, len(sites))))
            size = np.hypot(u, v)
            share = size / np.hypot(size, 1.0)
            ratio = np.exp(-size) if (k, "ratio") in self.varying else values["ratio"] ** share
            values["scale"] = values["scale"] * np.sqrt(values["ratio"] / ratio)
            values["azimuth"], values["ratio"] = np.degrees(np.arctan2(v, u)) / 2, ratio
        return list(values.values())

    def features(self, sites: Sites, offsets: Mapping[Slot, FloatArray] | None = None) -> FloatArray:
        """(structures, 6, n), as `Pairs` takes them."""
        offsets = self.offsets(sites) if offsets is None else offsets
        features = np.empty((len(self.base.structures), 6, len(sites)))
        for k, of_structure in enumerate(features):
            sill, scale, azimuth, ratio = self.parameters(k, sites, offsets)
            of_structure[:2] = offsets.get(WARP, in_plane(sites.points).T)
            if isinstance(self.base.structures[k].family, Basis):
                of_structure[:2] -= 0.0 if self.box is None else (self.box.low + self.box.sides / 2)[:, None]
                scale = np.ones(len(sites))
            long, short = scale**2, (scale * ratio) ** 2
            if sites.points.shape[1] == 1:
                azimuth, short = np.full(len(sites), 90.0), np.ones(len(sites))
            east, north = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
            of_structure[2] = np.log(sill) / 2 + np.log(long * short) / 4
            of_structure[3:] = (
                long * east**2 + short * north**2,
                (long - short) * east * north,
                long * north**2 + short * east**2,
            )
        return features

    def between(self, first: FloatArray, second: FloatArray) -> FloatArray:
        """The covariances (..., first, second) of the structures, from features (structures, 6, ..., sites)."""
        total = np.zeros((*first.shape[2:], second.shape[-1]))
        step = max(12_000 // max(total[:1].size, 1), 1)  # So that the working arrays stay in the cache.
        for start in range(0, len(total), step):
            rows = slice(start, start + step)
            for structure, a, b in zip(self.base.structures, first, second, strict=True):
                total[rows] += Pairs(structure.family, a[:, rows], b if b.ndim == 2 else b[:, rows]).covariances
        return total

    def variances(self, features: FloatArray) -> FloatArray:
        """Those of the structures together, (..., sites)."""
        area = np.sqrt(features[:, 3] * features[:, 5] - features[:, 4] ** 2)
        return np.asarray((np.exp(2 * features[:, 2]) / area).sum(axis=0))

    def typical(self, sites: Sites) -> Nested:
        """A stationary model with the median sill and size of each structure. A turning ellipse becomes a circle."""
        offsets, structures = self.offsets(sites), []
        for k, structure in enumerate(self.base.structures):
            sill, scale, _, ratio = (float(np.nanmedian(values)) for values in self.parameters(k, sites, offsets))
            turns = (k, "azimuth") in (*self.formulas, *self.varying)
            sizes: dict[Path, float] = {(structure.family.amplitude_name,): sill}
            sizes |= {("scale",): scale * ratio ** (turns / 2)} if "scale" in structure.family.declared() else {}
            axes = replace(structure.anisotropy, ratio=1.0 if turns else ratio)
            structures.append(replace(structure, family=structure.family.changed(sizes), anisotropy=axes))
        return replace(self.base, structures=tuple(structures))
