"""Global kriging: one system of all the data serves every target."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from bgcli.core.arrays import IntArray
from bgcli.core.domain.observations import Sites
from bgcli.core.errors import ComputationError
from bgcli.core.kriging import small
from bgcli.core.kriging.crossed import krige_together
from bgcli.core.kriging.far_field import TILE, solve_cells, solve_tile
from bgcli.core.kriging.problem import ILL_CONDITIONED, SINGULAR, Kernels, Problem, Solution
from bgcli.core.kriging.shared_sites import SharedSites
from bgcli.core.kriging.system import System
from bgcli.core.notices import Topic, warn
from bgcli.core.prediction.area_batch import AreaBatch
from bgcli.core.prediction.diagnosis import Diagnosis
from bgcli.core.prediction.neighbourhood import Neighbourhood
from bgcli.core.prediction.solver import (
    AreaPrediction,
    CrossPrediction,
    JointPrediction,
    Prediction,
    Searches,
    Solver,
    Supports,
)
from bgcli.core.tally import ADD_NUGGET
from bgcli.core.tiles import SERIAL, Executor


class GlobalKriging(Solver):
    def __init__(self, problem: Problem, search: Neighbourhood) -> None:
        self.problem, self.search, self.system = problem, search, System.of(problem)
        self.neighbourhood, self.tile = "all", TILE
        self._small: dict[int, small.SmallSystem] = {}
        if not self.system.condition > SINGULAR:
            raise ComputationError(
                f"The kriging system of all {len(problem.values):,} data is singular: some sites coincide, or the "
                f"model is too smooth for data so close together. {ADD_NUGGET}"
            )
        if self.system.condition < ILL_CONDITIONED:
            warn(
                Topic.METHOD,
                f"The kriging system is ill-conditioned: by the model, the other data fix one datum to "
                f"{self.system.condition:.1e} of the variance, so noise in the data can be magnified. {ADD_NUGGET}",
            )

    def predict(self, targets: Sites) -> Prediction:
        return self.predict_sharing(targets, {})

    def predict_sharing(self, targets: Sites, searches: Searches) -> Prediction:
        if self.search not in searches:
            searches[self.search] = self.search.select(targets)
        return self.problem.judged(_warned(self._at_points(targets, searches)), targets, searches[self.search])

    def _at_points(self, targets: Sites, searches: Searches) -> Solution:
        scaled, short = self.problem.scaled(targets), self._short_way(targets)
        return short.solve(scaled) if short else solve_tile(self.system, scaled)

    @property
    def compact(self) -> bool:
        return not small.suits(self.system, self._shared)

    @cached_property
    def _shared(self) -> SharedSites | None:
        return SharedSites.of(self.system.sites, self.system.kernels.cross)

    def _short_way(self, targets: Sites) -> small.SmallSystem | None:
        """For many targets of few data. Shared sites have one for each variable."""
        if len(targets) <= 8 * len(self._shared or self.system.sites) or self.compact:
            return None
        variables = [0] if self._shared is None or targets.variable is None else np.unique(targets.variable).tolist()
        if len(variables) > 1:
            return None
        if variables[0] not in self._small:
            self._small[variables[0]] = small.SmallSystem.of(self.system, self._shared, variables[0])
        return self._small[variables[0]]

    def predict_means(self, supports: Supports) -> Prediction:
        sites = self.problem.block_sites(supports)
        solution = self._solve(self.system.kernels, self.problem.scaled(sites), supports)
        return self.problem.judged(_warned(solution), sites, self.search.select(sites), at_points=False)

    def predict_together(self, targets: Sequence[Sites] | Sequence[Supports]) -> CrossPrediction:
        return krige_together(self.problem, self.system.kernels, targets, self._solve)

    def _solve(self, kernels: Kernels, targets: Sites, supports: Supports | None) -> Solution:
        system, parts = self.system, []
        for rows in system.batches(len(targets)):
            some = targets.take(rows)
            if supports is None:
                covariances, own = kernels.cross.matrix(some, system.sites), kernels.field.variances(some)
            else:
                part = supports.take(rows)
                covariances = kernels.cross.macro.mean_matrix(
                    part.points.points, part.starts, some.variable, system.sites
                )
                own = kernels.block_variances(part)
            parts.append(system.solve(covariances, some.design, own))
        return Solution.stacked(parts)

    def diagnose(self, targets: Sites | Supports) -> Diagnosis:
        if isinstance(targets, Supports):
            points, prediction = targets.centres.points, self.predict_means(targets)
        else:
            points, prediction = targets.points, self.predict(targets)
        rows = np.arange(len(self.problem.data))
        distance = self.problem.mean_distances(points, np.broadcast_to(rows, (len(points), len(rows))))
        return self.problem.diagnosed(targets, prediction, np.full(len(points), float(len(rows))), distance)

    def joint(self, targets: Sites, centre: Sites) -> JointPrediction:
        solution, covariance = self.system.solve_jointly(self.problem.scaled(targets))
        points = self.problem.judged(_warned(solution), targets, self.search.select(targets))
        return self.problem.joined(points, covariance, targets)

    def joint_areas(self, areas: AreaBatch) -> AreaPrediction:
        if areas.small:
            solution, covariance = self.system.solve_groups(self.problem.scaled(areas.points), areas.size)
        elif areas.run > 1:
            parts = [solve_cells(self.system, self.problem.scaled(points), areas.run) for points, _ in areas]
            solution, covariance = Solution.stacked([part[0] for part in parts]), np.vstack([part[1] for part in parts])
        else:
            return super().joint_areas(areas)
        nearby = areas.once(self.search, lambda: self.search.select(areas.points))
        return self.problem.judged_areas(_warned(solution), covariance, areas, nearby)

    def leave_one_out(self, executor: Executor = SERIAL) -> Prediction:
        sites = self.problem.data.sites
        nearby = self.search.select(sites, np.arange(len(sites)))
        return self.problem.judged(_warned(self.system.leave_one_out()), sites, nearby)

    def leave_groups_out(self, groups: Sequence[IntArray]) -> Prediction | None:
        sites = self.problem.data.sites
        fewest_left = len(sites) - max(map(len, groups))
        if fewest_left < self.search.least or (solution := self.system.leave_groups_out(groups)) is None:
            return None
        nearby = self.search.select(sites, np.arange(len(sites)))
        return self.problem.judged(_warned(solution), sites, nearby, at_points=False)

    def trend(self, targets: Sites) -> Prediction:
        """The generalised least-squares trend at the targets, and its variance, for a model with a sill."""
        nothing = np.zeros((len(targets), len(self.system.sites)))
        solution = self.system.solve(nothing, self.problem.scaled(targets).design, np.zeros(len(targets)))
        return self.problem.judged(_warned(solution), targets, self.search.select(targets), at_points=False)


def _warned(solution: Solution) -> Solution:
    """The one system's condition has had its warning, so the targets are not counted for it."""
    return replace(solution, condition=1.0)
