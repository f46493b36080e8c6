"""Choosing between global and local kriging. The choice depends on the arguments alone, not on the machine."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from bgcli.core import memory, notices
from bgcli.core.arrays import IntArray
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.grid import Layout
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.errors import ComputationError, InputError
from bgcli.core.kriging.gaps import Gaps
from bgcli.core.kriging.local import LocalKriging
from bgcli.core.kriging.local_variances import LocalVariances
from bgcli.core.kriging.polygons import PolygonKriging, few_members
from bgcli.core.kriging.problem import Problem
from bgcli.core.kriging.whole import GlobalKriging
from bgcli.core.notices import Topic, note
from bgcli.core.prediction.neighbourhood import Neighbourhood, announce, choose_count, usual_count
from bgcli.core.prediction.predictor import LocalPredictor, Workload
from bgcli.core.prediction.search import Search
from bgcli.core.prediction.solver import Solver
from bgcli.core.streams import stream

_CHEAP_OPERATIONS = 4e11
"""Floating-point operations that take a few seconds."""
_CHEAP_ENTRIES = 5000**2
_MOST_DENSE = 10_000
"""Of more data than this on a grid, the system is solved without its matrix."""
_CHEAP_NODES, _CHEAP_PAIRS = 2**20, 2e10
"""That is cheap up to so many nodes; and so many pairs of a datum and a target, which may lie between the nodes."""
_FOR_VARIANCES = 64
MODEST = 1000
_WORTHWHILE, _MOST_GROWN = 0.002, 256
"""A neighbourhood is doubled until its kriging variance is within this share of that from the most that are cheap."""
_DEAR_FROM = 400
_CLOSE_VARIANCE = 0.01
"""A variance that is too large by this share widens an interval by half of it."""
_USE_FEWER = "Leave out ⟨neighbors⟩, which predicts almost as well even across gaps, or use ⟨neighbors=32⟩."


def choose_solvers(
    data: Observations, models: Sequence[Covariance], predictor: LocalPredictor, rules: Search, workload: Workload
) -> list[Solver]:
    """Only the default neighbourhood reaches farther in gaps: one that is asked for is kept to."""
    n, targets, sharing = len(data), workload.targets, max(len(models), workload.members)
    if not rules.plain:
        return _by_rules(data, models, predictor, rules, models[workload.leader])
    with notices.held() as said:
        count = choose_count(data, predictor, _all_is_cheap(data, sharing, predictor.radius, targets))
    if predictor.neighbors is None and predictor.radius is None and count != "all" and not data.over_polygons:
        if workload.members:
            count = max(count, workload.grown or grown(data, models[0], count, sharing * targets))
        return _across_gaps(data, models, count, predictor.min_neighbors, targets, sharing)
    if (
        workload.members
        and predictor.neighbors is None
        and predictor.radius is None
        and _variances_are_dear(data, targets)
    ):
        return _with_local_variances(data, models, predictor.min_neighbors)
    for notice in said:
        notices.post(notice)
    if count == "all" and predictor.radius is None:
        if layout := _large_grid(data):
            return _gridded(data, layout, models, Gaps(data, models[0]))
        memory.require(8 * n * (n * len(models) + 1024), f"Kriging from all {n:,} data", _USE_FEWER)
    search = Neighbourhood(data, models[0], count, predictor.radius, predictor.min_neighbors)
    return _solvers(data, models, search)


def _solvers(data: Observations, models: Sequence[Covariance], search: Neighbourhood) -> list[Solver]:
    kind = GlobalKriging if search.everything else PolygonKriging if data.over_polygons else LocalKriging
    return [kind(Problem(data, model), search) for model in models]


def _by_rules(
    data: Observations, models: Sequence[Covariance], predictor: LocalPredictor, rules: Search, leader: Covariance
) -> list[Solver]:
    """A search that is asked for is always made: by default for the usual count, or for what the sectors hold."""
    radius, least = predictor.radius, predictor.min_neighbors
    usual = rules.sectors * rules.per_sector if rules.sectors and rules.per_sector else max(usual_count(data), least)
    count = predictor.neighbors or usual
    search = Neighbourhood(data, leader, count, radius, least, rules)
    if least > search.most:
        raise InputError(
            f"⟨min_neighbors={least}⟩ is more than the {search.most:,} neighbours that a target can have. Lower it, "
            "or raise ⟨neighbors⟩, ⟨per_sector⟩ or ⟨per_hole⟩."
        )
    if search.everything:
        raise InputError("⟨search=model⟩ has nothing to choose with ⟨neighbors=all⟩. Give a number, or a ⟨radius⟩.")
    if predictor.neighbors is None:
        announce(data, count, radius, rules)
    if rules.by_model and not search.stretched:
        note(Topic.METHOD, "The model's longest structure is isotropic, so ⟨search=model⟩ goes by plain distance.")
    return _solvers(data, models, search)


def modest_solvers(
    data: Observations, models: Sequence[Covariance], in_gaps: bool, locally: bool = False
) -> list[Solver]:
    """For trying many models out: all the data while they are few, and otherwise the usual neighbourhood."""
    if data.over_polygons:
        return _solvers(data, models, Neighbourhood(data, models[0], "all" if few_members(data) else usual_count(data)))
    if len(data) <= MODEST and not locally:
        search = Neighbourhood(data, models[0], "all")
        return [GlobalKriging(Problem(data, model), search) for model in models]
    search, gaps = Neighbourhood(data, models[0], usual_count(data)), Gaps(data, models[0]) if in_gaps else None
    return [LocalKriging(Problem(data, model), search, gaps) for model in models]


def grown(data: Observations, model: Covariance, count: int, systems: int) -> int:
    """The nearest data screen off the others only if they are free of noise. The more noise, the more data help."""
    affordable = min((_CHEAP_OPERATIONS / max(systems, 1)) ** (1 / 3), _MOST_GROWN, len(data) - 1) / data.variables
    if 2 * count > affordable:
        return count
    problem, rows = Problem(data, model), _some_rows(data)

    def variance(neighbours: int) -> float:
        return float(np.nansum(LocalKriging(problem, Neighbourhood(data, model, neighbours)).leave_out(rows).variance))

    counts = [count * 2**k for k in range(int(np.log2(affordable / count)) + 1)]
    good_enough = (1 + _WORTHWHILE) * variance(counts[-1])
    return next((fewer for fewer in counts[:-1] if variance(fewer) <= good_enough), counts[-1])


def _variances_are_dear(data: Observations, targets: int) -> bool:
    """Whether those from all the data would cost far more than factorising them does.

    Neighbours know a trend far less well than all the data do, so their variance cannot stand for it.
    """
    plain = data.variables == 1 and not data.over_polygons and data.sites.design.shape[1] <= 1
    return plain and _DEAR_FROM < len(data) < targets / 3


def _with_local_variances(data: Observations, models: Sequence[Covariance], least: int) -> list[Solver]:
    """All the data for the means, and for the variances the usual neighbourhood or twice that, if either will do."""
    memory.require(8 * len(data) * (len(data) * len(models) + 1024), f"Kriging from all {len(data):,} data", _USE_FEWER)
    everything, rows = Neighbourhood(data, models[0], "all", least=least), _some_rows(data)
    wholes = [GlobalKriging(Problem(data, model), everything) for model in models]
    exact = np.array([np.nansum(whole.leave_one_out().variance[rows]) for whole in wholes])
    for count in (usual_count(data), 2 * usual_count(data)):
        search = Neighbourhood(data, models[0], count)
        variances = [np.nansum(LocalKriging(whole.problem, search).leave_out(rows).variance) for whole in wholes]
        if (np.abs(variances - exact) <= _CLOSE_VARIANCE * exact).all():
            note(
                Topic.METHOD,
                f"Means come from all {len(data):,} data. Variances at points come from the {count} nearest, and in a "
                "gap from farther ones too; ⟨neighbors⟩ changes that.",
            )
            gaps = Gaps(data, models[0])
            return [LocalVariances(whole, LocalKriging(whole.problem, search, gaps)) for whole in wholes]
    announce(data, "all", None)
    return list(wholes)


def _some_rows(data: Observations) -> IntArray:
    return np.lexsort(data.points.T)[:: -(-len(data) // 100)]


def _across_gaps(
    data: Observations, models: Sequence[Covariance], count: int, least: int, targets: int, sharing: int
) -> list[Solver]:
    """All the data of a grid with gaps while that is cheap, and otherwise neighbourhoods that widen."""
    search = Neighbourhood(data, models[0], count, least=least)
    gaps, layout = Gaps(data, models[0]), _large_grid(data)
    if layout and _grid_is_cheap(layout, sharing, targets) and _has_gaps(layout, search, gaps):
        with suppress(ComputationError):  # Small systems can stand a smoother model, and report their own troubles.
            return _gridded(data, layout, models, gaps)
    nearest = f"{count} nearest data{' of each variable' if data.variables > 1 else ''}"
    note(
        Topic.METHOD,
        f"Each target is predicted from its {nearest}, and in a gap from farther ones too; ⟨neighbors⟩ changes that.",
    )
    return [LocalKriging(Problem(data, model), search, gaps) for model in models]


def _gridded(data: Observations, layout: Layout, models: Sequence[Covariance], gaps: Gaps) -> list[Solver]:
    from bgcli.core.kriging.conjugate import bytes_needed
    from bgcli.core.kriging.gridded import GriddedKriging

    memory.require(bytes_needed(layout, len(models)), f"Kriging from all {len(data):,} data on their grid", _USE_FEWER)
    count = _FOR_VARIANCES + 2 * max(data.sites.design.shape[1] - 6, 0)
    search = Neighbourhood(data, models[0], count)
    solvers: list[Solver] = [
        GriddedKriging(LocalKriging(Problem(data, model), search, gaps), layout) for model in models
    ]
    note(
        Topic.METHOD,
        f"Means come from all {len(data):,} data. Variances, which are thus upper bounds, and leave-one-out come from "
        f"the {count} nearest, and in a gap from farther ones too.",
    )
    return solvers


def _large_grid(data: Observations) -> Layout | None:
    """The grid of many point values of one variable, if its axes are those of the covariance."""
    plain = data.sites.variable is None and data.support is None and not (data.space.spherical or data.space.temporal)
    return data.layout if plain and len(data) > _MOST_DENSE else None


def _grid_is_cheap(layout: Layout, models: int, targets: int) -> bool:
    return models * layout.grid.size <= _CHEAP_NODES and models * len(layout.nodes) * targets <= _CHEAP_PAIRS


def _has_gaps(layout: Layout, search: Neighbourhood, gaps: Gaps) -> bool:
    """Whether one node in a hundred lies in a gap, by a sample."""
    sample = Sites.at(layout.grid.points(np.sort(stream(0, "gaps").integers(layout.grid.size, size=2000))))
    return len(gaps.widen(sample.points, search.select(sample).rows)[0]) >= len(sample) / 100


def _all_is_cheap(data: Observations, models: int, radius: float | None, targets: int) -> bool:
    n = len(data)
    if data.over_polygons:
        return few_members(data) and (radius is None or _typical_count(data, radius) < 4 * usual_count(data))
    if radius is None:
        return models * n * n <= _CHEAP_ENTRIES and models * n * n * (n + targets) <= _CHEAP_OPERATIONS
    within = _typical_count(data, radius)
    return models * within**3 * max(targets, 1) <= _CHEAP_OPERATIONS


def _typical_count(data: Observations, radius: float) -> float:
    """About how many data lie within the radius of one of them, in space."""
    points = data.points[:, : data.space.axes]
    reach = min(float(data.space.chord(radius)), 1e154) ** 2  # More has no square.
    thinned = points[:: -(-len(points) // 50_000)]
    shares = [(((thinned - centre) ** 2).sum(axis=1) <= reach).mean() for centre in points[:: -(-len(points) // 16)]]
    return len(points) * float(sum(shares)) / len(shares)
