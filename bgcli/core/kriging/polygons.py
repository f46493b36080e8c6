"""Local kriging from means over polygons.

All the points that a polygon hosts have the same neighbours, the polygon among them. So their predictions average to
its datum, as those of global kriging do (Kyriakidis 2004), and there is one system for each polygon, not for each
target. An area is kriged from the neighbours of all its points.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from bgcli.core import memory
from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.members import Hosts
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.frozen import frozen
from bgcli.core.kriging.crossed import krige_together
from bgcli.core.kriging.problem import SENSITIVE, Kernels, Problem, Solution
from bgcli.core.kriging.system import System
from bgcli.core.prediction import run
from bgcli.core.prediction.diagnosis import Diagnosis
from bgcli.core.prediction.neighbourhood import Nearby, Neighbourhood
from bgcli.core.prediction.solver import CrossPrediction, JointPrediction, Prediction, Solver, Supports
from bgcli.core.tiles import SERIAL, Executor, slices

_MOST_MEMBERS = 2**15
_TOGETHER = 512
"""So many systems share the covariances of their pairs of polygons."""


def few_members(data: Observations) -> bool:
    """Whether one system of all the polygons is cheap."""
    assert data.sites.members is not None
    return len(data) * data.sites.members.shape[1] <= _MOST_MEMBERS


@frozen
class Group:
    """Some of the `targets`, and the `rows` of the data that they are all kriged from."""

    targets: IntArray
    rows: IntArray


class PolygonKriging(Solver):
    def __init__(self, problem: Problem, search: Neighbourhood) -> None:
        data = problem.data
        assert data.sites.members is not None
        self.problem, self.search, self.hosts = problem, search, Hosts(data.points, data.sites.members, data.space.axes)
        self.neighbourhood, self.tile = search.count, 4096

    def predict(self, targets: Sites) -> Prediction:
        return self._krige(targets, *self.groups(targets))

    def predict_means(self, supports: Supports) -> Prediction:
        return self._krige(supports, *self._groups_of_areas(supports))

    def predict_together(self, targets: Sequence[Sites] | Sequence[Supports]) -> CrossPrediction:
        groups = (self.groups(targets[0]) if isinstance(targets[0], Sites) else self._groups_of_areas(targets[0]))[0]
        return krige_together(self.problem, self.problem.kernels, targets, partial(self._solve, groups))

    def diagnose(self, targets: Sites | Supports) -> Diagnosis:
        groups, nearby = self.groups(targets) if isinstance(targets, Sites) else self._groups_of_areas(targets)
        points = targets.points if isinstance(targets, Sites) else targets.centres.points
        used, distance = np.zeros((2, len(targets)))
        for group in groups:
            neighbours = np.broadcast_to(group.rows, (len(group.targets), len(group.rows)))
            used[group.targets] = len(group.rows)
            distance[group.targets] = self.problem.mean_distances(points[group.targets], neighbours)
        return self.problem.diagnosed(targets, self._krige(targets, groups, nearby), used, distance)

    def joint(self, targets: Sites, centre: Sites) -> JointPrediction:
        groups, nearby = self.groups(targets)
        rows = np.unique(np.concatenate([group.rows for group in groups])) if groups else np.arange(1)
        solution, covariance = System.of(self.problem, rows).solve_jointly(self.problem.scaled(targets))
        return self.problem.joined(self.problem.judged(solution, targets, nearby), covariance, targets)

    def leave_one_out(self, executor: Executor = SERIAL) -> Prediction:
        return self.leave_out(np.arange(len(self.problem.data)), executor)

    def leave_out(self, rows: IntArray, executor: Executor = SERIAL) -> Prediction:
        tiles = run.compact_tiles(self.problem.sites.points[rows], _TOGETHER)
        parts = executor.map(PolygonKriging._leave_out, self, [rows[tile] for tile in tiles])
        return Prediction.gathered(len(rows), zip(tiles, parts, strict=True))

    def _leave_out(self, rows: IntArray) -> Prediction:
        targets = self.problem.data.sites.take(rows)
        nearby, answers = self.search.select(targets, rows), np.zeros((6, len(rows)))
        groups = [
            Group(np.array([k]), np.append(nearby.rows[k, nearby.rows[k] >= 0], rows[k]))
            for k in np.flatnonzero(~nearby.too_few)
        ]
        for group, system in self.systems(groups):
            if system.condition > 0:
                answers[:, group.targets] = _as_rows(system.leave_one_out())[:, -1:]
        return self.problem.judged(Solution(*answers), targets, nearby)

    def groups(self, targets: Sites) -> tuple[list[Group], Nearby]:
        """The points that have enough neighbours, by their hosts."""
        host, around, nearby = self._hosted(targets)
        usable = np.flatnonzero(~nearby.too_few)
        usable = usable[np.argsort(host[usable], kind="stable")]
        parts = np.split(usable, np.flatnonzero(np.diff(host[usable])) + 1)
        return [Group(own, _listed(around[host[own[0]]])) for own in parts if len(own)], nearby

    def _groups_of_areas(self, supports: Supports) -> tuple[list[Group], Nearby]:
        host, around, of_points = self._hosted(supports.points)
        too_few, far = (supports.average(1.0 * flag) == 1 for flag in (of_points.too_few, of_points.far))
        by_hosts: dict[tuple[int, ...], list[int]] = {}
        for k in np.flatnonzero(~too_few).tolist():
            own = slice(supports.starts[k], supports.starts[k + 1])
            by_hosts.setdefault(tuple(np.unique(host[own][~of_points.too_few[own]]).tolist()), []).append(k)
        groups = [Group(np.array(areas), _listed(around[list(hosts)])) for hosts, areas in by_hosts.items()]
        return groups, Nearby(around[:0], np.full(len(supports), -1), too_few, far)

    def _hosted(self, targets: Sites) -> tuple[IntArray, IntArray, Nearby]:
        """The number of each point's host, the neighbours of each host, and what that makes of each point."""
        centres, gaps = self.hosts.centred(targets.points)
        distinct, host = np.unique(centres, axis=0, return_inverse=True)
        around = self.search.select(Sites.at(distinct))
        too_few = around.too_few[host] | (gaps > self.search.radius)
        far = (around.far[host] | (gaps > self.search.far)) & ~too_few
        return host, around.rows, Nearby(around.rows[:0], np.full(len(targets), -1), too_few, far)

    def systems(self, groups: Sequence[Group]) -> Iterator[tuple[Group, System]]:
        """Each group's system. The covariance of a pair of polygons is found once for all that hold it."""
        problem = self.problem
        for some in slices(len(groups), _TOGETHER):
            rows = np.unique(np.concatenate([group.rows for group in groups[some]]))
            job, way_out = f"Kriging from {len(rows):,} polygons at once", "Use fewer ⟨neighbors⟩, or smaller areas."
            memory.require(32 * len(rows) ** 2, job, way_out)
            places = [np.searchsorted(rows, group.rows) for group in groups[some]]
            needed = np.zeros((len(rows), len(rows)), dtype=bool)
            for own in places:
                needed[own[:, None], own] = True
            among = problem.kernels.among.among_polygons(problem.sites.take(rows), needed)
            for group, own in zip(groups[some], places, strict=True):
                system = System(problem, group.rows, problem.kernels, among[own[:, None], own])
                if system.condition < SENSITIVE:
                    system = System(problem, group.rows, problem.kernels.sharpened)
                yield group, system

    def _krige(self, targets: Sites | Supports, groups: list[Group], nearby: Nearby) -> Prediction:
        supports = targets if isinstance(targets, Supports) else None
        sites = targets if isinstance(targets, Sites) else self.problem.block_sites(targets)
        solution = self._solve(groups, self.problem.kernels, self.problem.scaled(sites), supports)
        return self.problem.judged(solution, sites, nearby)

    def _solve(self, groups: list[Group], kernels: Kernels, targets: Sites, supports: Supports | None) -> Solution:
        answers = np.zeros((6, len(targets)))
        for group, system in self.systems(groups):
            own = kernels if system.kernels is self.problem.kernels else kernels.sharpened
            for batch in system.batches(len(group.targets)):
                some = targets.take(rows := group.targets[batch])
                if supports is None:
                    cross, variances = own.cross.matrix(some, system.sites), own.field.variances(some)
                else:
                    areas = supports.take(rows)
                    cross = own.cross.mean_matrix(areas.points.points, areas.starts, some.variable, system.sites)
                    variances = own.block_variances(areas)
                answers[:, rows] = _as_rows(system.solve(cross, some.design, variances))
        return Solution(*answers)


def _listed(neighbours: IntArray) -> IntArray:
    return np.unique(neighbours[neighbours >= 0])


def _as_rows(solution: Solution) -> FloatArray:
    rows = np.empty((6, len(solution.mean)))
    for row, values in zip(rows, vars(solution).values(), strict=True):
        row[:] = values
    return rows
