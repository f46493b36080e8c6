"""Local kriging: each target has a system of its own neighbours."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bgcli.core import memory
from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.observations import Sites
from bgcli.core.kriging.crossed import krige_together
from bgcli.core.kriging.far_field import solve_cells
from bgcli.core.kriging.gaps import Gaps
from bgcli.core.kriging.problem import DEPENDENT, SENSITIVE, Kernels, Problem, Solution
from bgcli.core.kriging.system import System
from bgcli.core.native.kriging import BYTES_PER_ENTRY, krige_areas, krige_locally
from bgcli.core.prediction import run
from bgcli.core.prediction.area_batch import AreaBatch
from bgcli.core.prediction.diagnosis import Diagnosis
from bgcli.core.prediction.neighbourhood import Nearby, Neighbourhood
from bgcli.core.prediction.solver import (
    AreaPrediction,
    CrossPrediction,
    JointPrediction,
    Prediction,
    Searches,
    Solver,
    Supports,
)
from bgcli.core.tally import Tally
from bgcli.core.tiles import SERIAL, Executor, slices

Groups = list[tuple[IntArray | slice, IntArray]]


class LocalKriging(Solver):
    """With `gaps`, a target in one has more neighbours than the search gives it."""

    def __init__(self, problem: Problem, search: Neighbourhood, gaps: Gaps | None = None) -> None:
        self.problem, self.search, self.gaps = problem, search, gaps
        self.neighbourhood, self.tile = None if gaps else search.count, search.tile
        if search.count != "all":
            _require_room(search.most)

    def predict(self, targets: Sites) -> Prediction:
        return self._krige(targets)

    def predict_sharing(self, targets: Sites, searches: Searches) -> Prediction:
        if (key := (self.search, self.gaps)) not in searches:
            searches[key] = (nearby := self.search.select(targets)), self._groups(targets, nearby.rows)
        nearby, groups = searches[key]
        return self._kriged(targets, nearby, groups, None)

    def predict_means(self, supports: Supports) -> Prediction:
        return self._krige(self.problem.block_sites(supports), supports)

    def predict_together(self, targets: Sequence[Sites] | Sequence[Supports]) -> CrossPrediction:
        """A target has the same neighbours whichever variable is asked for."""
        centres = targets[0].centres if isinstance(targets[0], Supports) else targets[0]
        groups = self._groups(centres, self.search.select(centres).rows)

        def solve(kernels: Kernels, sites: Sites, supports: Supports | None) -> Solution:
            answers = np.empty((6, len(sites)))
            for some, rows in groups:
                answers[:, some] = self._answers(kernels, sites.take(some), supports and supports.take(some), rows)
            return Solution(*answers)

        return krige_together(self.problem, self.problem.kernels, targets, solve)

    def diagnose(self, targets: Sites | Supports) -> Diagnosis:
        supports = targets if isinstance(targets, Supports) else None
        sites = self.problem.block_sites(targets) if isinstance(targets, Supports) else targets
        nearby, (used, distance) = self.search.select(sites), np.empty((2, len(sites)))
        groups = self._groups(sites, nearby.rows)
        for some, neighbours in groups:
            used[some] = np.count_nonzero(neighbours >= 0, axis=1)
            distance[some] = self.problem.mean_distances(sites.points[some], neighbours)
        return self.problem.diagnosed(targets, self._kriged(sites, nearby, groups, supports), used, distance)

    def joint(self, targets: Sites, centre: Sites) -> JointPrediction:
        m, around = len(targets), self.search.select(centre)
        if around.too_few[0]:
            return JointPrediction(np.full(m, np.nan), np.full((m, m), np.nan), np.full(m, np.nan), Tally(too_few=1))
        rows = max((rows[rows >= 0] for _, rows in self._groups(centre, around.rows)), key=len)
        solution, covariance = System.of(self.problem, rows).solve_jointly(self.problem.scaled(targets))
        nearby = replace(around, twin=self.search.twins(targets, rows), too_few=np.zeros(m, dtype=bool))
        return self.problem.joined(self.problem.judged(solution, targets, nearby), covariance, targets)

    def joint_areas(self, areas: AreaBatch) -> AreaPrediction:
        if areas.run == 1 and not areas.small:
            return super().joint_areas(areas)
        groups, nearby = areas.once((self.search, self.gaps), lambda: self._around(areas))
        solve = self._small_areas if areas.small else self._large_areas
        if len(groups) == 1 and len(groups[0][0]) == len(areas):
            answers, covariance = solve(areas, groups[0][1])
        else:
            answers, covariance = (
                np.zeros((6, len(areas), areas.size)),
                np.zeros((len(areas), areas.cells, areas.cells)),
            )
            for some, neighbours in groups:
                answers[:, some], covariance[some] = solve(areas.take(some), neighbours)
        return self.problem.judged_areas(Solution(*answers.reshape(6, -1)), covariance, areas, nearby)

    def _around(self, areas: AreaBatch) -> tuple[list[tuple[IntArray, IntArray]], Nearby]:
        """Groups of the areas that have enough neighbours, with those; and what that makes of each point."""
        around, groups = self.search.select(areas.centres), list[tuple[IntArray, IntArray]]()
        twin = np.full((len(areas), areas.size), -1)
        for rows, neighbours in self._groups(areas.centres, around.rows):
            if (enough := ~around.too_few[rows]).any():
                some = np.arange(len(areas))[rows][enough]
                groups.append((some, neighbours[enough]))
                twin[some] = self._twins(areas.take(some), neighbours[enough])
        return groups, Nearby(around.rows, twin.ravel(), *np.repeat([around.too_few, around.far], areas.size, axis=1))

    def _twins(self, areas: AreaBatch, neighbours: IntArray) -> IntArray:
        """(areas, size): the one of its area's neighbours that lies at each point, or -1."""
        twins, doubtful = np.full(len(areas.points), -1), np.flatnonzero(self.search.may_have_twins(areas.points))
        for strip in slices(len(doubtful), max(2**16 // neighbours.shape[1], 1)):
            rows = doubtful[strip]
            twins[rows] = self.search.twins(areas.points.take(rows), neighbours[rows // areas.size])
        return twins.reshape(len(areas), -1)

    def _small_areas(self, areas: AreaBatch, neighbours: IntArray) -> tuple[FloatArray, FloatArray]:
        """As `_answers`, with rows (6, areas, size), and the covariances."""
        _require_room(neighbours.shape[1])
        answers, covariance = self._solve_areas(self.problem.kernels, areas, neighbours)
        if len(again := np.flatnonzero(Solution(*answers[:, :, 0]).condition < SENSITIVE)):
            sharpened = self.problem.kernels.sharpened
            answers[:, again], covariance[again] = self._solve_areas(sharpened, areas.take(again), neighbours[again])
        return answers, covariance

    def _solve_areas(self, kernels: Kernels, areas: AreaBatch, neighbours: IntArray) -> tuple[FloatArray, FloatArray]:
        points, data = self.problem.scaled(areas.points), (self.problem.sites, self.problem.values, self.problem.noise)
        cross, field = (kernel.covering(points.points).native for kernel in (kernels.cross, kernels.field))
        return krige_areas((kernels.among.native, cross, field), data, areas.centres, points, neighbours, DEPENDENT)

    def _large_areas(self, areas: AreaBatch, neighbours: IntArray) -> tuple[FloatArray, FloatArray]:
        answers, covariances = [], []
        for (points, _), rows in zip(areas, neighbours, strict=True):
            system = System.of(self.problem, rows[rows >= 0])
            solution, covariance = solve_cells(system, self.problem.scaled(points), areas.run)
            answers.append(np.broadcast_arrays(*vars(solution).values()))
            covariances.append(covariance)
        return np.stack(answers, axis=1), np.vstack(covariances)

    def leave_one_out(self, executor: Executor = SERIAL) -> Prediction:
        return run.leave_out_in_tiles(LocalKriging._leave_out, self, self.problem.sites.points, executor)

    def leave_out(self, rows: IntArray, executor: Executor = SERIAL) -> Prediction:
        tiles = run.compact_tiles(self.problem.sites.points[rows], self.tile)
        parts = executor.map(LocalKriging._leave_out, self, [rows[tile] for tile in tiles])
        return Prediction.gathered(len(rows), zip(tiles, parts, strict=True))

    def _leave_out(self, rows: IntArray) -> Prediction:
        return self._krige(self.problem.data.sites.take(rows), skip=rows)

    def _krige(self, targets: Sites, supports: Supports | None = None, skip: IntArray | None = None) -> Prediction:
        """The targets are points, or the centres of `supports`, or the data `skip` with their own support."""
        nearby = self.search.select(targets, skip)
        return self._kriged(targets, nearby, self._groups(targets, nearby.rows, skip), supports, skip is not None)

    def _kriged(
        self, targets: Sites, nearby: Nearby, groups: Groups, supports: Supports | None, left_out: bool = False
    ) -> Prediction:
        scaled, answers = self.problem.scaled(targets), np.empty((6, len(targets)))
        for some, neighbours in groups:
            answers[:, some] = self._answers(
                self.problem.kernels, scaled.take(some), supports and supports.take(some), neighbours, left_out
            )
        return self.problem.judged(Solution(*answers), targets, nearby, at_points=supports is None)

    def _groups(self, targets: Sites, nearest: IntArray, skip: IntArray | None = None) -> Groups:
        """Some of the targets and their neighbours. Those in gaps go apart, as a batch costs what its largest does."""
        if self.gaps is None:
            return [(slice(None), nearest)]
        exposed, wide = self.gaps.widen(targets.points, nearest, skip)
        rest = np.delete(np.arange(len(targets)), exposed)
        return [(some, rows) for some, rows in ((rest, nearest[rest]), (exposed, wide)) if len(some)]

    def _answers(
        self, kernels: Kernels, targets: Sites, supports: Supports | None, neighbours: IntArray, left_out: bool = False
    ) -> FloatArray:
        """The fields of a `Solution`, as rows, from tables that are fine enough for each system's condition."""
        _require_room(neighbours.shape[1])
        answers = self._solve(kernels, targets, supports, neighbours, left_out)
        again = np.flatnonzero(Solution(*answers).condition < SENSITIVE)
        if len(again):
            some = supports and supports.take(again)
            answers[:, again] = self._solve(kernels.sharpened, targets.take(again), some, neighbours[again], left_out)
        return answers

    def _solve(
        self, kernels: Kernels, targets: Sites, supports: Supports | None, neighbours: IntArray, left_out: bool
    ) -> FloatArray:
        if supports is not None:
            cross, own = kernels.cross.macro.covering(supports.points.points), kernels.block_variances(supports)
        elif left_out:
            cross, own = kernels.among, kernels.among.variances(targets)
        else:
            cross, own = kernels.cross.covering(targets.points), kernels.field.variances(targets)
        data = (self.problem.sites, self.problem.values, self.problem.noise)
        members = None if supports is None else (supports.points.points, supports.starts)
        answers = krige_locally(kernels.among.native, cross.native, data, targets, members, neighbours, DEPENDENT)
        answers[1] += own
        return answers


def _require_room(neighbours: int) -> None:
    size = BYTES_PER_ENTRY * neighbours**2
    memory.require(size, f"Kriging from {neighbours:,} neighbours", "Use ⟨neighbors=32⟩, or a smaller ⟨radius⟩.")
