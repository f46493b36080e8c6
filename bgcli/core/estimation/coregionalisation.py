"""Weighted least squares for a linear model of coregionalisation.

The objective is Σ w (γ̂ᵢⱼ − γᵢⱼ)² / (sᵢ sⱼ) over the bins and over all i and j. With Cressie's weights sᵢ is the model's
γᵢᵢ in that bin, and otherwise the variance of variable i, so no variable's units matter. Where the cross terms fit
badly, as those of variables without common sites can, Cressie's weights reward a model for raising γᵢᵢ until they no
longer count. A fit that is inflated in that way is made again with the variances.

At each start of the shapes the matrices come from the projections of Goulard and Voltz (1992). The best starts are
then polished in the shapes and in factors L of the matrices together; B = L Lᵀ is valid at every step.
"""

from dataclasses import replace
from itertools import combinations
from typing import cast

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.covariance.coregionalisation import Coregionalisation
from bgcli.core.covariance.parameters import Path, Template
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import InputError
from bgcli.core.estimation.curves import Curve, distinct, is_anisotropic, mean_noise, wide_starts
from bgcli.core.estimation.minimise import Minimum, minimise, scan
from bgcli.core.estimation.orientation import scales_for
from bgcli.core.estimation.result import Fit
from bgcli.core.estimation.search import Search
from bgcli.core.estimation.weights import bin_curve, bin_weights, require_bins
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, note, warn
from bgcli.core.tiles import Executor
from bgcli.core.variogram.apart import cross_covariance
from bgcli.core.variogram.binning import Binning
from bgcli.core.variogram.sample import SampleVariogram, joined
from bgcli.core.variogram.variables import separated

_FEWEST_PAIRS = 30  # in a cross-variogram that is worth fitting
_INFLATED = 1.5
_SWEEPS = 25
_STEP = 1e-5


def fit_coregionalisation(
    template: Template[Covariance],
    variogram: SampleVariogram,
    data: Observations,
    binning: Binning,
    weights: str,
    executor: Executor,
) -> Fit:
    """Fit to the direct and cross-variograms; for variables without common sites, to their cross-covariance."""
    require_bins(variogram, len(template.free))
    search = Search(template, scales_for(template, data))
    problem = _MatrixFit.of(search, _with_covariances(template, variogram, data, binning, executor), data, weights)
    end = problem.minimum()
    if problem.relative and problem.inflation(end.x) > _INFLATED:
        note(Topic.FIT, "Cressie's weights inflate the model here, so the bins are weighted by their pairs alone.")
        problem = replace(problem, relative=False)
        end = problem.minimum()
    estimated = tuple(path for path in _components(template) if path in template.free) + search.estimated
    limits = search.limits(end.x[: len(search.paths)])
    return Fit(problem.model(end.x), "wls", end.value, end.converged, estimated, limits=limits)


def _components(template: Template[Covariance]) -> list[Path]:
    return [("error",), ("nugget",), *(("sills", k) for k in range(len(template.model.all_structures())))]


def _with_covariances(
    template: Template[Covariance], variogram: SampleVariogram, data: Observations, binning: Binning, executor: Executor
) -> list[SampleVariogram]:
    """The variogram, then the cross-covariance of each pair of variables that lacks a cross-variogram."""
    assert variogram.variables is not None
    pairs = np.zeros((data.variables,) * 2)
    np.add.at(pairs, tuple(variogram.variables.T), variogram.pairs)
    for k, alone in enumerate(separated(data)):
        if template.free and (
            pairs[k, k] == 0 or np.abs(alone.residuals()).max() <= 1e-13 * np.abs(alone.values).max()
        ):
            raise InputError(
                f"Variable {k + 1} of ⟨value⟩ does not vary within the variogram's lags, in its {len(alone):,} data. "
                "Leave it out, or give a longer ⟨max_lag⟩."
            )
    parts = [variogram]
    for a, b in combinations(range(data.variables), 2):
        if template.free and pairs[a, b] < min(_FEWEST_PAIRS, pairs[a, a], pairs[b, b]):
            few = f"Variables {a + 1} and {b + 1} of ⟨value⟩ share too few sites for a cross-variogram"
            if not template.model.bounded:
                raise InputError(f"{few}, and {template.model.name} has no cross-covariance. Use a model with a sill.")
            less = "so their cross terms are fitted to the cross-covariance, which is less precise"
            warn(Topic.FIT, f"{few}, {less}. ⟨method=reml or vecchia⟩ needs no common sites.")
            parts.append(cross_covariance(data, (a, b), binning, executor))
    return parts


@frozen
class _MatrixFit:
    """The fit in standardised variables, for m bins and c components: the error, the nugget and the structures.

    A vector is the search's coordinates, then the entries that `movable` (c, p, p) marks in the factors. A factor's
    matrix multiplies its component's shape divided by the shape's mean, which keeps it of order one.
    `fixed` (c, p, p) holds the given matrices, and `as_covariance` (m,) marks the bins that hold a covariance.
    """

    search: Search
    curve: Curve
    variables: np.ndarray
    sample: FloatArray
    weights: FloatArray
    as_covariance: BoolArray
    relative: bool
    units: FloatArray
    fixed: FloatArray
    movable: BoolArray

    @classmethod
    def of(cls, search: Search, parts: list[SampleVariogram], data: Observations, weights: str) -> "_MatrixFit":
        template, bins, p = search.template, joined(parts), data.variables
        assert bins.variables is not None
        first, second = bins.variables.T
        spread = np.array([np.sqrt(np.mean(alone.residuals() ** 2)) or 1.0 for alone in separated(data)])
        units, model = np.outer(spread, spread), cast(Coregionalisation, template.model)
        free = np.array([path in template.free for path in _components(template)])[:, None, None]
        fixed = np.where(free, 0.0, [np.diag(model.error), model.nugget, *model.sills])
        fixed[0] += np.diag(mean_noise(data))
        movable = np.repeat(np.repeat(free, p, axis=1), p, axis=2)
        movable[0] &= np.eye(p, dtype=bool)
        as_covariance = np.arange(len(bins)) >= len(parts[0])
        linked = np.eye(p, dtype=bool)
        linked[first[~as_covariance], second[~as_covariance]] = True
        movable[1] &= np.linalg.matrix_power(linked | linked.T, p)  # only common sites show a cross nugget
        return cls(
            search,
            bin_curve(bins, data.space, is_anisotropic(template)),
            bins.variables.T,
            bins.value / units[first, second],
            bin_weights(bins, weights) * np.where(first == second, 1, 2),
            as_covariance,
            weights == "cressie",
            units,
            fixed / units,
            movable,
        )

    def minimum(self) -> Minimum:
        search = self.search
        starts, values = scan(self.objective, np.array([self.start(x) for x in wide_starts(search, 16)]))
        count = 2 if search.departures else 3 + len(search.paths)  # A first guess at the axes spares most of them.
        starts = starts[distinct(starts[:, : len(search.paths)], values, count)]
        bounds = np.vstack([search.bounds, np.tile([-1e3, 1e3], (starts.shape[1] - len(search.bounds), 1))])
        end = minimise(self.objective, starts, bounds, self.with_gradient, polish=len(starts))
        if not end.converged:  # many parameters can use up one descent's steps
            end = minimise(self.objective, end.x[None], bounds, self.with_gradient)
        return end

    def inflation(self, vector: FloatArray) -> float:
        """The largest ratio, over the variables, of the model's mean variogram to the sample's; 1 if none is fitted."""
        if not self.movable.any():
            return 1.0
        (a, b), (x, factors) = self.variables, self.split(vector)
        shapes = self.shapes(x)
        gamma = (self.matrices(shapes, factors)[:, a, b] * shapes).sum(axis=0)
        modelled, sampled = (np.bincount(a, (a == b) * self.weights * curve) for curve in (gamma, self.sample))
        return float((modelled[sampled > 0] / sampled[sampled > 0]).max(initial=1.0))

    def shapes(self, x: FloatArray) -> FloatArray:
        """Each component's variogram of unit amplitude, (c, m)."""
        view = np.eye(self.curve.space.columns)
        factors = [structure.factor(view) for structure in self.search.model(x).all_structures()]
        shapes = [
            factor.shape(np.linalg.norm(self.curve.lags @ factor.matrix.T, axis=-1)).mean(axis=0) for factor in factors
        ]
        return np.array([np.ones(len(self.sample))] * 2 + shapes)

    def split(self, vector: FloatArray) -> tuple[FloatArray, FloatArray]:
        factors = np.zeros(self.movable.shape)
        factors[self.movable] = vector[len(self.search.paths) :]
        return vector[: len(self.search.paths)], factors

    def matrices(self, shapes: FloatArray, factors: FloatArray) -> FloatArray:
        return self.fixed + factors @ factors.transpose(0, 2, 1) / shapes.mean(axis=1)[:, None, None]

    def objective(self, vector: FloatArray) -> float:
        x, factors = self.split(vector)
        return self._evaluate(self.shapes(x), factors)[0]

    def with_gradient(self, vector: FloatArray) -> tuple[float, FloatArray]:
        x, factors = self.split(vector)
        value, slope = self._evaluate(self.shapes(x), factors)
        along = []
        for step in _STEP * np.eye(len(x)):
            low, high = (np.clip(x + sign * step, *self.search.bounds.T) for sign in (-1, 1))
            rise = self._evaluate(self.shapes(high), factors)[0] - self._evaluate(self.shapes(low), factors)[0]
            along.append(rise / ((high - low).sum() or 1.0))
        return value, np.concatenate([along, slope[self.movable]])

    def _evaluate(self, shapes: FloatArray, factors: FloatArray) -> tuple[float, FloatArray]:
        """The objective, and its gradient in the factors."""
        (a, b), matrices, basis = self.variables, self.matrices(shapes, factors), self._basis(shapes)
        misfit = (matrices[:, a, b] * basis).sum(axis=0) - self.sample
        own = [(matrices[:, k, k] * shapes).sum(axis=0) for k in (a, b)] if self.relative else []
        weights = self.weights / np.prod(own, axis=0)
        terms = weights * misfit**2
        slope = self._by_entry(2 * weights * misfit * basis, a, b)
        for k, gamma in zip((a, b), own, strict=False):
            slope -= self._by_entry(terms / gamma * shapes, k, k)
        return float(terms.sum()), (slope + slope.transpose(0, 2, 1)) @ factors / shapes.mean(axis=1)[:, None, None]

    def _basis(self, shapes: FloatArray) -> FloatArray:
        return np.where(self.as_covariance, 1.0 - shapes, shapes)

    def _by_entry(self, terms: FloatArray, a: np.ndarray, b: np.ndarray) -> FloatArray:
        """Sums (c, p, p) of terms (c, m) over the bins of each pair of variables."""
        p = len(self.units)
        return np.array([np.bincount(a * p + b, component, p * p) for component in terms], dtype=float).reshape(
            -1, p, p
        )

    def start(self, x: FloatArray) -> FloatArray:
        """The vector for these shapes: each matrix in turn takes a least-squares step and drops its negative part."""
        (a, b), shapes = self.variables, self.shapes(x)
        basis = self._basis(shapes) / np.maximum(shapes.mean(axis=1), 1e-300)[:, None]
        weights = self.weights / np.where(a == b, 1, 2)
        left = self.sample - (self.fixed[:, a, b] * self._basis(shapes)).sum(axis=0)
        steepest = self._by_entry(weights * basis**2, a, b).max(axis=(1, 2))
        matrices, factors = np.zeros(self.movable.shape), np.zeros(self.movable.shape)
        for k in np.tile(np.flatnonzero(self.movable.any(axis=(1, 2)) & (steepest > 0)), _SWEEPS):
            step = self._by_entry((weights * left * basis[k])[None], a, b)[0] / steepest[k]
            values, vectors = np.linalg.eigh((matrices[k] + step + np.triu(step, 1).T) * self.movable[k])
            matrix = (vectors * np.maximum(values, 0.0)) @ vectors.T
            left -= (matrix - matrices[k])[a, b] * basis[k]
            matrices[k] = matrix
            factors[k] = (vectors * np.sqrt(np.maximum(values, 1e-3))) @ vectors.T  # a factor of 0 has no gradient
        return np.concatenate([x, factors[self.movable]])

    def model(self, vector: FloatArray) -> Covariance:
        x, factors = self.split(vector)
        matrices = (self.matrices(self.shapes(x), factors) - self.fixed) * self.units
        template = self.search.template
        by_path = zip(_components(template), [np.diag(matrices[0]).copy(), *matrices[1:]], strict=True)
        return self.search.reported(x).changed({path: matrix for path, matrix in by_path if path in template.free})
