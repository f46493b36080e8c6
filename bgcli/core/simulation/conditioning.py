"""Conditioning by kriging (Journel and Huijbregts 1978): z = y + the kriging of (data − y at the data).

With y an unconditional draw, z has kriging's mean, and z less that mean is the error of kriging y. So it has the
covariance of kriging's errors, the uncertainty of an estimated trend included.
"""

from collections.abc import Iterator

import numpy as np

from bgcli.core import memory
from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.covariance.kernel import Kernel
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.frozen import frozen
from bgcli.core.kriging.gaps import Gaps
from bgcli.core.kriging.local import LocalKriging
from bgcli.core.kriging.polygons import PolygonKriging, few_members
from bgcli.core.kriging.problem import Problem, Solution
from bgcli.core.kriging.whole import GlobalKriging
from bgcli.core.native.simulation import sweep
from bgcli.core.notices import Topic, note
from bgcli.core.prediction.neighbourhood import Neighbourhood
from bgcli.core.prediction.solver import Prediction
from bgcli.core.simulation.weights import local_weights, require_room
from bgcli.core.tally import Tally
from bgcli.core.tiles import Executor, slices

ALWAYS_ALL, NEVER_ALL = 1000, 5000
"""Between these numbers of data, all are used while data times targets are at most `_CHEAP_PAIRS`."""
_CHEAP_PAIRS = 4e9
_NEIGHBOURS = 48
_TILE = 4096

KrigingSolver = GlobalKriging | LocalKriging | PolygonKriging


def kriging_for(data: Observations, model: Covariance, targets: int) -> KrigingSolver:
    n, problem = len(data), Problem(data, model)
    cheap = n <= ALWAYS_ALL or (n <= NEVER_ALL and n * targets <= _CHEAP_PAIRS)
    if few_members(data) if data.over_polygons else cheap:
        memory.require(8 * n * (n + 1024), f"Conditioning on all {n:,} data", "Use fewer, as with ⟨sample=1000⟩.")
        return GlobalKriging(problem, Neighbourhood(data, model, "all"))
    further_terms = max(data.sites.design.shape[1] - 6, 0)
    count = _NEIGHBOURS + 2 * further_terms
    nearest = f"{count} nearest data{' of each variable' if data.variables > 1 else ''}"
    require_room(targets, count * data.variables)
    if data.over_polygons:
        note(Topic.METHOD, f"Each target is conditioned on its {nearest}.")
        return PolygonKriging(problem, Neighbourhood(data, model, count))
    note(Topic.METHOD, f"Each target is conditioned on its {nearest}, and in a gap on farther ones too.")
    return LocalKriging(problem, Neighbourhood(data, model, count), Gaps(data, model))


@frozen
class _LocalWeights:
    """Some `rows` of the targets, with their neighbours among the data and the weights of those."""

    rows: IntArray
    neighbours: IntArray
    weights: FloatArray


class Conditioning:
    """Of draws at `targets`, which are `pointwise` or else stand for areas. Blank targets come out as NaN."""

    def __init__(self, kriging: KrigingSolver, targets: Sites, pointwise: bool, executor: Executor) -> None:
        self._kriging, self._targets, self._pointwise = kriging, targets, pointwise
        kernels = (kriging.system if isinstance(kriging, GlobalKriging) else kriging.problem).kernels
        self._cross: Kernel = (kernels.cross if pointwise else kernels.cross.macro).covering(targets.points)
        offset, scale = np.empty((2, len(targets)))
        tiles, local, self.tally = slices(len(targets), _TILE), list[_LocalWeights](), Tally()
        parts = executor.map(Conditioning._tile, self, tiles, "Conditioning")
        for tile, (judged, weights) in zip(tiles, parts, strict=True):
            offset[tile], scale[tile] = judged.mean, np.sqrt(judged.variance)
            local += weights
            self.tally += judged.tally
        self._local, self._offset, self._scale, self._at_data = local, offset, scale, np.flatnonzero(scale == 0)

    def _tile(self, tile: slice) -> tuple[Prediction, list[_LocalWeights]]:
        """What mean 0 and variance 1 come to in the data's units, and the weights if kriging is local."""
        problem, targets = self._kriging.problem, self._targets.take(tile)
        if isinstance(self._kriging, PolygonKriging):
            return self._polygon_tile(self._kriging, tile)
        nearby, zeros = self._kriging.search.select(targets), np.zeros(len(targets))
        local, condition, misfit = [], zeros + 1, zeros.copy()
        for rows, neighbours in self._neighbours(targets, nearby.rows):
            some = problem.scaled(targets.take(rows))
            weights, (_, condition[rows], misfit[rows]) = local_weights(
                problem.kernels.among, self._cross, problem.sites, problem.noise, some, neighbours
            )
            local.append(_LocalWeights(tile.start + rows, neighbours.astype(np.int32, order="C"), weights))
        unit = Solution(zeros, zeros + 1, zeros, 1.0, condition, misfit)
        return problem.judged(unit, targets, nearby, self._pointwise), local

    def _polygon_tile(self, kriging: PolygonKriging, tile: slice) -> tuple[Prediction, list[_LocalWeights]]:
        targets = self._targets.take(tile)
        groups, nearby = kriging.groups(targets)
        scaled, shape = kriging.problem.scaled(targets), (len(targets), kriging.search.most)
        neighbours, weights = np.zeros(shape, dtype=np.int32), np.zeros(shape)
        zeros, condition, misfit = np.zeros((3, len(targets)))
        for group, system in kriging.systems(groups):
            some, used = scaled.take(group.targets), slice(len(group.rows))
            covariances = system.kernels.cross.matrix(some, system.sites)
            solution = system.solve_means(covariances @ system.functionals.T, some.design, zeros[group.targets])
            condition[group.targets], misfit[group.targets] = solution.condition, solution.misfit
            neighbours[group.targets, used] = group.rows
            weights[group.targets, used] = system.weights(system.loadings(covariances, some.design))
        judged = kriging.problem.judged(Solution(zeros, zeros + 1, zeros, 1.0, condition, misfit), targets, nearby)
        return judged, [_LocalWeights(np.arange(tile.start, tile.stop), neighbours, weights)]

    def _neighbours(self, targets: Sites, nearest: IntArray) -> Iterator[tuple[IntArray, IntArray]]:
        """The rows of the targets among the data, and of those in gaps, with their neighbours."""
        if isinstance(self._kriging, LocalKriging) and self._kriging.gaps:
            exposed, wide = self._kriging.gaps.widen(targets.points, nearest)
            if len(sheltered := np.delete(np.arange(len(targets)), exposed)):
                yield sheltered, nearest[sheltered]
            if len(exposed):
                most = np.count_nonzero(wide >= 0, axis=1).max()
                yield exposed, np.sort(wide, axis=1)[:, -most:]

    def apply(self, draws: FloatArray, at_data: FloatArray) -> None:
        """Condition `draws` (count, m) in place. `at_data` (count or more, n) starts with their simulated data.

        BLAS rounds by the shape of a product, so a draw's digits depend on the rows of `at_data` and not on count.
        """
        problem = self._kriging.problem
        scale = problem.scale[0 if problem.sites.variable is None else problem.sites.variable]
        residuals = problem.values - at_data / scale
        if isinstance(self._kriging, GlobalKriging):
            self._add_global(self._kriging, draws, residuals)
        else:
            n = residuals.shape[1]
            values = np.empty(n + _TILE)
            for draw, residual in zip(draws, residuals, strict=False):
                values[:n] = residual
                for part in self._local:
                    values[n:] = 0.0
                    sweep(neighbours=part.neighbours, weights=part.weights, values=values[: n + len(part.rows)])
                    draw[part.rows] += self._scale[part.rows] * values[n : n + len(part.rows)]
        draws[:, self._at_data] = 0.0
        draws += self._offset

    def _add_global(self, kriging: GlobalKriging, draws: FloatArray, residuals: FloatArray) -> None:
        """Dual kriging: coefficients of the data's covariances and of the trend, then one product for all draws."""
        system, design = kriging.system, kriging.system.sites.design
        n, p = design.shape
        coefficients = residuals @ np.linalg.pinv(design).T
        whitened = system.whitened(residuals, np.zeros((len(residuals), p)))
        if p:
            coefficients += whitened @ system.whitened(np.zeros((p, n)), np.eye(p)).T
        duals = whitened @ system.whitener
        for tile in system.batches(len(self._targets)):
            targets = kriging.problem.scaled(self._targets.take(tile))
            kriged = duals @ self._cross.matrix(targets, system.sites).T + coefficients @ targets.design.T
            draws[:, tile] += self._scale[tile] * kriged[: len(draws)]
