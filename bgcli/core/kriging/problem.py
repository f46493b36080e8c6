"""Data and a model in the form that both solvers take, and the way back from their answers."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray, IntArray
from bgcli.core.covariance.kernel import Kernel
from bgcli.core.covariance.structures import Covariance
from bgcli.core.covariance.terms import Term
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.prediction.area_batch import AreaBatch
from bgcli.core.prediction.diagnosis import Diagnosis
from bgcli.core.prediction.neighbourhood import Nearby
from bgcli.core.prediction.solver import AreaPrediction, JointPrediction, Prediction, Supports
from bgcli.core.tally import Tally
from bgcli.core.tiles import slices

# A system's condition is the least variance of a datum given others, over the size of the covariances.
SENSITIVE = 1e-5
"""Below this condition the error of the usual tables would show, and sharpened ones are used."""
ILL_CONDITIONED = 1e-6
SINGULAR = 1e-14

DEPENDENT = 1e-11
"""A trend column whose largest entry is 1 is dependent if the others explain it to this root mean square."""
_MISFIT = 1e-6
_NEGATIVE = 1e-7


@frozen
class Solution:
    """A solver's answers for m targets, before they are judged. The last three are arrays (m,) or numbers.

    magnitude: the size of the covariances in the system.
    misfit:    how far the target's trend is from any combination of its neighbours'.
    """

    mean: FloatArray
    variance: FloatArray
    correction: FloatArray
    magnitude: FloatArray | float
    condition: FloatArray | float
    misfit: FloatArray | float

    @classmethod
    def stacked(cls, parts: list["Solution"]) -> "Solution":
        """The solutions of consecutive batches of one system."""
        names = ("mean", "variance", "correction", "misfit")
        return replace(parts[0], **{name: np.concatenate([getattr(part, name) for part in parts]) for name in names})


@frozen
class Kernels:
    """The covariances `among` the data, across from a point to the data, and of the `field` at points."""

    among: Kernel
    cross: Kernel
    field: Kernel

    @classmethod
    def of(cls, field: Kernel, data: Observations) -> "Kernels":
        if data.over_polygons:
            return cls(field.macro, field.macro, field)
        if (support := data.support) is None:
            return cls(field, field, field)
        between = (support[:, None] - support[None, :]).reshape(-1, support.shape[1])
        return cls(field.macro.averaged(between), field.macro.averaged(-support), field)

    @cached_property
    def sharpened(self) -> "Kernels":
        return Kernels(self.among.sharpened, self.cross.sharpened, self.field.sharpened)

    def block_variances(self, supports: Supports) -> FloatArray:
        return self.field.macro.mean_variances(supports.points.points, supports.starts, supports.centres.variable)


class Problem:
    """Each variable is shifted by one of its values and divided by its own `scale`, and each trend column by its
    largest entry, so that the solvers' thresholds mean the same in any units."""

    def __init__(self, data: Observations, model: Covariance) -> None:
        _check(data, model)
        self.data, self._bounded = data, model.bounded
        variable = None if data.sites.variable is None else np.ascontiguousarray(data.sites.variable, dtype=np.int64)
        self.scale = _scales(data, model)
        self.offset = np.zeros(len(self.scale))
        if data.sites.design.shape[1]:
            present, first = (0, 0) if variable is None else np.unique(variable, return_index=True)
            self.offset[present] = data.values[first]
        scale = _by_site(self.scale, variable)
        self._column_scale = np.array([np.abs(column / scale).max() or 1.0 for column in data.sites.design.T])
        points = np.ascontiguousarray(data.points, dtype=float)
        self.sites = self.scaled(Sites(points, data.sites.design, variable, members=data.sites.members))
        self.values = (data.values - _by_site(self.offset, variable)) / scale
        self.noise = model.noise(data) / scale**2
        terms = tuple(self._scaled_term(term) for term in model.terms(data.space) if term.weights.any())
        self.kernels = Kernels.of(Kernel.of(terms, data.space, data.sites.spread.points, len(self.scale)), data)

    def scaled(self, sites: Sites) -> Sites:
        design = (sites.design.T / _by_site(self.scale, sites.variable)).T / self._column_scale
        return replace(sites, design=np.ascontiguousarray(design, dtype=float))

    def block_sites(self, supports: Supports) -> Sites:
        """The centres of blocks, each with its mean trend."""
        return replace(supports.centres, design=supports.average(supports.points.design))

    def judged(
        self, solution: Solution, targets: Sites, nearby: Nearby, at_points: bool = True, size: int = 1
    ) -> Prediction:
        """The prediction in the data's units: blank where it means nothing, and exact at a datum without error.

        In the tally, each run of `size` targets counts once.
        """
        exact = self._exact(targets, nearby) if at_points else np.zeros(len(targets), dtype=bool)
        solved = ~nearby.too_few & ~exact
        singular = solved & np.logical_not(solution.condition > SINGULAR)
        trendless = solved & ~singular & (solution.misfit > _MISFIT)
        solved &= ~singular & ~trendless
        negative = solved & (solution.variance < -_NEGATIVE * solution.magnitude)
        scale = np.where(solved, _by_site(self.scale, targets.variable), np.nan)
        mean = solution.mean * scale + _by_site(self.offset, targets.variable)
        variance = np.where(negative, solution.variance, np.maximum(solution.variance, 0.0)) * scale**2
        correction = solution.correction * scale**2
        mean[exact], variance[exact], correction[exact] = self.data.values[nearby.twin[exact]], 0.0, 0.0
        ill_conditioned = solved & (solution.condition < ILL_CONDITIONED)
        troubles = (nearby.too_few, singular, trendless, ill_conditioned, negative, solved & nearby.far)
        counts = [*(_runs_with(troubled, size) for troubled in troubles), len(targets) // size]
        return Prediction(mean, variance, correction, Tally(*counts))

    def joined(self, points: Prediction, covariance: FloatArray, targets: Sites) -> JointPrediction:
        """The judged `points` with a solver's `covariance`. A block counts once in the tally."""
        scale = _by_site(self.scale, targets.variable) * np.sign(np.abs(points.variance))
        covariance = covariance * np.outer(scale, scale)
        np.fill_diagonal(covariance, points.variance)
        tally = Tally(*(min(count, 1) for count in vars(points.tally).values()))
        return JointPrediction(points.mean, covariance, points.correction, tally)

    def judged_areas(
        self, solution: Solution, covariance: FloatArray, areas: AreaBatch, nearby: Nearby
    ) -> AreaPrediction:
        """The same for many areas, from a solver's answers at their points. It uses up `covariance`."""
        points = self.judged(solution, areas.points, nearby, size=areas.size)
        variance = points.variance.reshape(len(areas), -1)
        if areas.centres.variable is not None:
            covariance *= self.scale[areas.centres.variable, None, None] ** 2
        if areas.run == 1:
            if not (variance > 0).all():
                uncertain = np.sign(np.abs(variance))
                covariance *= uncertain[:, :, None] * uncertain[:, None, :]
            np.einsum("kii->ki", covariance)[:] = variance
        return AreaPrediction(points, covariance)

    def diagnosed(
        self, targets: Sites | Supports, prediction: Prediction, used: FloatArray, distance: FloatArray
    ) -> Diagnosis:
        if isinstance(targets, Supports):
            own, variable = self.kernels.block_variances(targets), targets.centres.variable
        else:
            own, variable = self.kernels.field.variances(targets), targets.variable
        own = own * (_by_site(self.scale, variable) ** 2 if self._bounded else np.nan)
        rows = [own, prediction.variance, prediction.correction, used, distance]
        return Diagnosis(*np.where(np.isnan(prediction.mean), np.nan, rows))

    def mean_distances(self, points: FloatArray, neighbours: IntArray) -> FloatArray:
        """How far each point is, in space, from its rows (m, k) of the data, where -1 is none."""
        space, means = self.data.space, np.empty(len(points))
        for some in slices(len(points), max(2**16 // neighbours.shape[1], 1)):
            rows = neighbours[some]
            squares = sum(np.square(self.data.points[rows, c] - points[some, c, None]) for c in range(space.axes))
            total = np.sum(space.arc(np.sqrt(squares)), axis=1, where=rows >= 0)
            means[some] = total / np.maximum(np.count_nonzero(rows >= 0, axis=1), 1)
        return means

    def _exact(self, targets: Sites, nearby: Nearby) -> BoolArray:
        exact = (nearby.twin >= 0) & ~nearby.too_few & (not self.data.averaged)
        if exact.any():
            twins = nearby.twin[exact]
            differences = np.abs(self.scaled(targets).design[exact] - self.sites.design[twins])
            exact[exact] = (self.noise[twins] == 0) & (differences <= 1e-9).all(axis=1)
        return exact

    def _scaled_term(self, term: Term) -> Term:
        return replace(term, weights=term.weights / np.outer(self.scale, self.scale))


def _runs_with(troubled: BoolArray, size: int) -> int:
    count = int(np.count_nonzero(troubled))
    return int(np.count_nonzero(troubled.reshape(-1, size).any(axis=1))) if count and size > 1 else count


def _by_site(per_variable: FloatArray, variable: IntArray | None) -> FloatArray:
    return per_variable[0 if variable is None else variable]


def _scales(data: Observations, model: Covariance) -> FloatArray:
    """A power of two near each variable's standard deviation across the data, by the model."""
    variables = len(model.errors())
    if variables == 1:
        return np.ones(1)
    lags = data.points[:: -(-len(data) // 64)] - data.points[-1]
    spread = np.sqrt([model.semivariance(lags, data.space, k, k).max() for k in range(variables)])
    return np.ldexp(1.0, np.frexp(spread)[1])


def _check(data: Observations, model: Covariance) -> None:
    if len(model.errors()) < data.variables or (data.sites.variable is None and len(model.errors()) > 1):
        raise InputError(
            f"The model is for {len(model.errors())} variable(s), and ⟨value⟩ names {data.variables}. Give ⟨model⟩ "
            "sills with a row and a column for each variable."
        )
    if data.sites.design.shape[1] == 0 and not model.bounded:
        raise InputError(
            f"The model {model.name} has no sill, so there is no simple kriging with it. Leave out ⟨mean⟩, or choose "
            "a family with a sill."
        )
