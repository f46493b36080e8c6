"""LLEE, the local low-energy estimator (Hristopulos 2005): states of one energy, fitted around each target.

With Ψ the states at the neighbours, ψ₀ at the target and Ω distance weights, w = ΩΨ (ΨᵀΩΨ)⁻¹ ψ₀. The variance is
that of any fixed weights: C(0) + wᵀCw − 2 wᵀc.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from bgcli.core import memory
from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.covariance.kernel import Kernel
from bgcli.core.domain.observations import Sites
from bgcli.core.errors import InputError
from bgcli.core.meshfree import hull, states
from bgcli.core.meshfree.isotropy import Isotropic
from bgcli.core.meshfree.smoother import Smoother, Weights
from bgcli.core.notices import Topic, warn
from bgcli.core.prediction.neighbourhood import Neighbourhood, choose_count
from bgcli.core.prediction.predictor import LocalPredictor

NEIGHBOURS = 48

_STEEPEST = 10.0  # e-foldings of a state across the neighbourhood
_NEAREST = 1e-3  # the least distance that is weighted, as a share of the farthest
_RANK = 1e-8
_MAGNIFYING = 10.0  # the sum of the weights' sizes, which is 1 to 2 among the data


class LowEnergy(Smoother):
    def __init__(self, field: Isotropic, limits: LocalPredictor, power: float, energy: float, basis: str) -> None:
        data, family = field.data, field.family
        wanted = limits.neighbors or max(NEIGHBOURS, limits.min_neighbors)
        count = choose_count(data, replace(limits, neighbors=wanted), False)
        if count == "all" and limits.radius is None:
            memory.require(8 * len(data) ** 2, f"LLEE from all {len(data):,} data", "Leave ⟨neighbors⟩ out.")
            count = len(data)
        super().__init__(field, Neighbourhood(data, None, count, limits.radius, limits.min_neighbors))
        self._power, self._basis, self._noise = power, basis, field.model.noise(data)
        self._kernel = Kernel.of(field.model.terms(data.space), data.space, data.points)
        self._range, self._faces = family.practical_range() or np.inf, hull.faces(data.points)
        roots = states.wavenumbers(family.eta1, energy)
        self._roots = [root for root in roots if abs(root) <= family.cutoff * family.scale]
        if not self._roots:
            raise InputError(
                f"No state of ⟨energy={energy:g}⟩ lies below the model's cutoff, {family.cutoff:g}. Give an "
                "energy nearer to 1, or a higher cutoff."
            )

    def weights(self, targets: Sites, rows: IntArray) -> FloatArray:
        present, scale = rows >= 0, self.field.family.scale
        offsets = (self.field.data.points[rows] - targets.points[:, None]) * (present / scale)[..., None]
        r = np.sqrt(np.vecdot(offsets, offsets))
        farthest = r.max(axis=1, keepdims=True)
        shares = np.where(present, np.maximum(r / np.where(farthest > 0, farthest, 1.0), _NEAREST), 1.0)
        emphasis = present * (shares.min(axis=1, keepdims=True) / shares) ** (self._power / 2)
        fit = partial(self._fit, emphasis, farthest)
        if self._basis == "plane" or offsets.shape[2] == 1:
            weights = np.mean([fit(states.plane_columns, offsets @ n) for n in states.directions(offsets.shape[2])], 0)
        else:
            weights = fit(partial(states.radial_columns, order=int(self._basis == "radial1")), offsets)
        self._warn_of_extrapolation(targets.points, scale * r[:, 0], weights)
        return weights

    def _fit(
        self,
        emphasis: FloatArray,
        farthest: FloatArray,
        columns_of: Callable[[complex, FloatArray], list[FloatArray]],
        places: FloatArray,
    ) -> FloatArray:
        """The weights from the SVD of Ω^½ Ψ, where `emphasis` is Ω^½. A root too steep for a target adds zeros."""
        basis, at_target = [], []
        for root in self._roots:
            gentle = root.real * farthest <= _STEEPEST
            if gentle.any():
                columns = columns_of(root, (places.T * gentle.T).T)
                basis += [column * (gentle * emphasis) for column in columns]
                at_target += [1.0] + [0.0] * (len(columns) - 1)
        if not basis:
            return np.zeros_like(emphasis)
        left, values, right = np.linalg.svd(np.stack(basis, axis=-1), full_matrices=False)
        loadings = right @ at_target / np.where(values > _RANK * values[:, :1], values, np.inf)
        return emphasis * np.vecdot(left, loadings[:, None])

    def _warn_of_extrapolation(self, points: FloatArray, gaps: FloatArray, weights: FloatArray) -> None:
        """The weights tell of it too, where the model's lengths are as great as the whole survey."""
        outside = (points - self.field.data.points[0]) @ self._faces[:, :-1].T + self._faces[:, -1]
        beyond = gaps.max() > self._range or outside.max() > 2 * self.field.family.scale
        if beyond or np.abs(weights).sum(axis=1).max() > _MAGNIFYING:
            warn(
                Topic.METHOD,
                "LLEE extrapolates at some targets: far from the data, well outside their hull, or beside a line of "
                "them. Its states grow outwards, so estimates there can be wild. Leave those targets out with ⟨mask⟩, "
                "or use ⟨predictor=kriging⟩.",
            )

    def variances(self, targets: Sites, weights: Weights) -> FloatArray:
        """Targets that share many neighbours share one covariance matrix; others are halved until they do."""
        m, k = weights.rows.shape
        if m > 1 and len(np.unique(weights.rows)) ** 2 > k * k * np.clip(m / 4, 16, 64):
            variance = np.empty(m)
            order = np.argsort(targets.points[:, np.ptp(targets.points, axis=0).argmax()], kind="stable")
            for half in np.array_split(order, 2):
                variance[half] = self.variances(targets.take(half), weights.take(half))
            return variance
        used, matrix = weights.spread()
        across = self._kernel.matrix(targets, self.field.data.sites.take(used))
        return self._kernel.variances(targets) + np.vecdot(matrix @ self._among(used) - 2 * across, matrix)

    def covariance(self, targets: Sites, weights: Weights) -> FloatArray:
        used, matrix = weights.spread()
        across = self._kernel.matrix(targets, self.field.data.sites.take(used)) @ matrix.T
        return self._kernel.matrix(targets, targets) + matrix @ self._among(used) @ matrix.T - across - across.T

    def mean_variance(self, targets: Sites, weights: Weights) -> float:
        used, columns = np.unique(np.maximum(weights.rows, 0), return_inverse=True)
        mean = np.bincount(columns.ravel(), weights.values.ravel()) / len(targets)
        macro, starts = self._kernel.macro, np.array([0, len(targets)])
        across = macro.mean_matrix(targets.points, starts, None, self.field.data.sites.take(used))[0]
        return macro.mean_variances(targets.points, starts, None)[0] + (mean @ self._among(used) - 2 * across) @ mean

    def _among(self, rows: IntArray) -> FloatArray:
        memory.require(8 * len(rows) ** 2, f"LLEE's variance from {len(rows):,} data", "Use smaller areas.")
        sites = self.field.data.sites.take(rows)
        matrix = self._kernel.matrix(sites, sites)
        matrix[np.diag_indices(len(rows))] += self._noise[rows]
        return matrix
