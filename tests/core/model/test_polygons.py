"""Means over polygons as data, against dense matrices of all their members."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

from bgcli.core.domain.members import merged
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.domain.polygons import polygon_members
from bgcli.core.domain.space import Space
from bgcli.core.estimation import methods
from bgcli.core.estimation.conditional import Conditional
from bgcli.core.estimation.exact import Exact
from bgcli.core.estimation.kernel import DataCovariance
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.scales import Scales
from bgcli.core.estimation.trend import effective_sample_size
from bgcli.core.kriging import polygons as local
from bgcli.core.kriging.predictor import Kriging
from bgcli.core.notation.covariance import read_covariance
from bgcli.core.notation.description import Description
from bgcli.core.prediction.predictor import Workload
from bgcli.core.prediction.solver import Supports
from bgcli.core.simulation import conditioning
from bgcli.core.simulation.simulator import Request, simulate
from bgcli.core.tiles import SERIAL
from bgcli.core.variogram.regularised import regularised
from tests.support import reference, voronoi

PLANE = Space(2)
ROUGH = "nugget(0.3) + error(0.05) + exponential(sill=2, scale=25, azimuth=30, ratio=0.5)"


def template(text):
    return read_covariance(Description.read(text).document, PLANE, 1)


def linear(points):
    return np.column_stack([np.ones(len(points)), points / 100])


def over(members, values, trend=True):
    centres = members.mean(axis=1)
    design = linear(centres) if trend else np.ones((len(centres), 1))
    return Observations(Sites(centres, design, members=members), np.asarray(values, dtype=float), PLANE)


def some_data(count=24, size=16):
    members = polygon_members(voronoi(count, 100, 100, seed=1), size)
    return over(members, np.random.default_rng(2).normal(size=count) + members[:, :, 0].mean(axis=1) / 30)


def dense(model, a, b):
    """The mean covariances, without the nugget, of sets of points (n, m, 2) and (k, l, 2)."""
    flat_a, flat_b = (Sites.at(own.reshape(-1, 2)) for own in (a, b))
    matrix = replace(model, nugget=0.0).matrix(flat_a, flat_b, PLANE)
    return matrix.reshape(*a.shape[:2], *b.shape[:2]).mean(axis=(1, 3))


def among(model, data):
    return dense(model, data.sites.members, data.sites.members) + model.error * np.eye(len(data))


def plain_kriging(model, data, targets):
    design, cross = data.sites.design, dense(model, data.sites.members, targets)
    system = np.block([[among(model, data), design], [design.T, np.zeros((3, 3))]])
    sides = np.vstack([cross, linear(targets.mean(axis=1)).T])
    weights = np.linalg.solve(system, sides)
    own = dense(model, targets, targets).diagonal() + model.nugget * (targets.shape[1] == 1)
    return data.values @ weights[: len(data)], own - np.sum(weights * sides, axis=0)


def solver(model, data, neighbours):
    return Kriging(neighbors=neighbours).solvers(data, [model], Workload(10))[0]


def as_supports(members):
    return Supports.of_polygons(over(members, np.zeros(len(members))).sites)


def test_members_lie_inside_and_have_the_moments_of_their_polygon():
    ring = shapely.box(0, 0, 10, 10).difference(shapely.box(1, 1, 9, 9))
    islands = shapely.union(shapely.box(0, 0, 1, 1), shapely.box(7, 3, 9, 4))
    shapes = np.array([shapely.Polygon([(0, 0), (9, 1), (2, 6)]), ring, islands, shapely.box(0, 0, 50, 0.1)])
    for size in (36, 64):
        for shape, members in zip(shapes, polygon_members(shapes, size), strict=True):
            assert shapely.intersects_xy(shape, *members.T).all()
            if shape is islands:
                assert abs(np.count_nonzero(members[:, 0] < 2) - size / 3) <= 1
            else:
                assert_allclose(members.mean(axis=0), shape.centroid.coords[0], atol=0.1)
    members = polygon_members(shapes, 64)
    assert_allclose(merged(members, 4).mean(axis=1), members.mean(axis=1))
    assert_allclose(merged(members, 16).var(axis=1).sum(axis=1), members.var(axis=1).sum(axis=1))


def test_members_follow_the_units_and_the_origin():
    shapes = voronoi(5, 100, 100, seed=3)
    moved = polygon_members(shapely.transform(shapes, lambda xy: xy * 1000 + 4e6), 64)
    assert_allclose((moved - 4e6) / 1000, polygon_members(shapes, 64), atol=1e-8)


@pytest.mark.parametrize("text", [ROUGH, "matern(sill=1, scale=8, nu=1.5)", "spherical(sill=1, scale=40)"])
def test_global_kriging_is_plain_kriging(text):
    model, data = template(text).model, some_data()
    kriging, points = solver(model, data, "all"), np.vstack([data.points[:2], [[3.0, 7.0], [120.0, 50.0]]])
    areas = polygon_members(np.array([shapely.box(10, 10, 60, 30), shapely.Point(70, 70).buffer(9)]), 36)
    for got, targets in (
        (kriging.predict(Sites(points, linear(points))), points[:, None]),
        (kriging.predict_means(as_supports(areas)), areas),
    ):
        assert_allclose((got.mean, got.variance), plain_kriging(model, data, targets), atol=1e-7)


@pytest.mark.parametrize("neighbours", ["all", 10])
def test_left_out_polygons_are_kriged_from_the_others(neighbours):
    model, data = template(ROUGH).model, some_data()
    got = solver(model, data, neighbours).leave_one_out()
    for k in (0, 7, 23):
        rows = np.argsort(np.linalg.norm(data.points - data.points[k], axis=1))[1 : 24 if neighbours == "all" else 11]
        expected = plain_kriging(model, data.take(rows), data.sites.members[[k]])
        assert_allclose((got.mean[[k]], got.variance[[k]]), expected, atol=1e-7)


def test_local_kriging_takes_the_neighbours_of_the_hosts():
    model, data = template(ROUGH).model, some_data()
    kriging, area = solver(model, data, 8), polygon_members(np.array([shapely.box(30, 30, 55, 45)]), 16)
    hosts = np.linalg.norm(area[0][:, None] - data.sites.spread.points, axis=2).argmin(axis=1) // 16
    nearest = np.linalg.norm(data.points[hosts, None] - data.points, axis=2).argsort(axis=1)[:, :8]
    got = kriging.predict(Sites(area[0], linear(area[0])))
    for k, rows in enumerate(nearest):
        expected = plain_kriging(model, data.take(rows), area[:, [k]])
        assert_allclose((got.mean[[k]], got.variance[[k]]), expected, atol=1e-7)
    got = kriging.predict_means(as_supports(area))
    assert_allclose((got.mean, got.variance), plain_kriging(model, data.take(np.unique(nearest)), area), atol=1e-7)


@pytest.mark.parametrize("everything", [True, False])
def test_maps_and_draws_average_to_the_data(everything, monkeypatch):
    monkeypatch.setattr(local, "_MOST_MEMBERS", 10**6 * everything)
    monkeypatch.setattr(conditioning, "_NEIGHBOURS", 10)
    model, data = template("exponential(sill=2, scale=25)").model, some_data()
    points = data.sites.spread.points
    targets = Sites(points, linear(points))
    kriged = solver(model, data, "all" if everything else 10).predict(targets)
    assert_allclose(kriged.mean.reshape(24, -1).mean(axis=1), data.values, atol=1e-7)
    draws = np.array(list(simulate(Request(model, PLANE, targets, data), 1, 300)))
    assert_allclose(draws.reshape(300, 24, -1).mean(axis=2) - data.values, 0, atol=1e-6)
    assert np.abs((draws.mean(axis=0) - kriged.mean) / np.sqrt(kriged.variance / 300)).max() < 4.5
    assert np.mean(draws.var(axis=0) / kriged.variance) == pytest.approx(1, abs=0.03)


def test_likelihoods_and_their_derivatives_are_the_plain_ones():
    model, data = template(ROUGH).model, some_data(size=64)
    changes = {("error",): 0.05, ("structures", 0, "family", "scale"): 25.0}
    moved = [(model.changed({path: value + 1e-7}), 1e-7) for path, value in changes.items()]
    scales, responses = Scales.of(data), np.column_stack([data.sites.design, data.residuals()])
    data = data.with_members(16)
    for ready, seen in (
        (Exact.of(data, scales), data),
        (Conditional.of(data, scales, 30, SERIAL), data.with_members(4)),
    ):
        sums = ready.sums(DataCovariance.of(model, ready.lags, moved))
        matrix, *others = (among(own, seen) for own in (model, *(other for other, _ in moved)))
        inverse, slopes = np.linalg.inv(matrix), [(other - matrix) / 1e-7 for other in others]
        solved = inverse @ responses
        assert_allclose(sums.log_det, [np.linalg.slogdet(matrix)[1], *(np.vdot(inverse, s) for s in slopes)], rtol=1e-5)
        assert_allclose(sums.products, [responses.T @ solved, *(-solved.T @ s @ solved for s in slopes)], atol=1e-4)
    fisher = [[np.trace(inverse @ a @ inverse @ b) / 2 for a in slopes] for b in slopes]
    assert_allclose(sums.information, fisher, rtol=1e-4)


def test_what_follows_from_a_model_counts_the_polygons():
    model, data = template(ROUGH).model, some_data()
    matrix = among(model, data)
    spread = np.sqrt(matrix.diagonal())
    assert effective_sample_size(model, data) == pytest.approx(
        24**2 / (matrix / np.outer(spread, spread)).sum(), rel=1e-6
    )
    halves = (matrix.diagonal()[:, None] + matrix.diagonal()) / 2 - matrix
    assert_allclose(regularised(model, data, np.array([0, 200.0]))[1], halves.sum() / (24 * 23))


def test_kriging_agrees_with_gstat():
    case = reference("polygons")
    data = over(polygon_members(shapely.box(*np.transpose(case["boxes"])), 64), case["values"], trend=False)
    kriging = solver(template(case["model"]).model, data, "all")
    got = kriging.predict(Sites.at(np.array(case["points"])))
    assert_allclose(np.column_stack([got.mean, got.variance]), case["at_points"], rtol=1e-6)
    areas = over(polygon_members(shapely.box(*np.transpose(case["areas"])), 64), [0, 0], trend=False)
    assert_allclose(
        kriging.predict_means(Supports.of_polygons(areas.sites)).mean, np.ravel(case["over_areas"]), rtol=1e-6
    )


@pytest.mark.slow
@pytest.mark.parametrize(("count", "method"), [(120, "reml"), (700, "vecchia")])
def test_a_fit_recovers_the_model_of_the_points(count, method):
    """The data are means of the cells of a fine grid, which know nothing of the members."""
    side, truth = 12 * int(count**0.5), template("exponential(sill=2, scale=12)").model
    grid = np.indices((side, side)).reshape(2, -1).T + 0.5
    shapes = voronoi(count, side, side, seed=4)
    cell, polygon = shapely.STRtree(shapes).query(shapely.points(grid), "intersects")
    members, estimates = polygon_members(shapes, 64), []
    for field in simulate(Request(truth, PLANE, Sites.at(grid)), 5, 4):
        data = over(members, np.bincount(polygon, field[cell]) / np.bincount(polygon), trend=False)
        fit = methods.fit(template("exponential()"), data, FitOptions())
        family = fit.model.structures[0].family
        assert fit.method == method
        estimates.append([family.sill, family.scale, fit.standard_errors["sill"], fit.standard_errors["scale"]])
    sill, scale, sill_error, scale_error = np.mean(estimates, axis=0)
    assert abs(sill - 2) < 3 * sill_error / 2 and abs(scale - 12) < 3 * scale_error / 2
