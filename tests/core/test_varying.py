"""Covariances that vary in space, against their formulas and against the stationary solvers."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import BSpline

from bgcli.core.covariance.families.basis import Basis
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.domain.space import Space
from bgcli.core.estimation.scales import Scales
from bgcli.core.estimation.search import Search
from bgcli.core.kriging.predictor import Kriging
from bgcli.core.notation.covariance import read_covariance
from bgcli.core.notation.expression import parse_model
from bgcli.core.prediction.solver import Supports
from bgcli.core.tiles import SERIAL
from bgcli.core.varying import simulation
from bgcli.core.varying.blocks import Blocks
from bgcli.core.varying.kernel import PARAMETERS, WARP, VaryingKernel
from bgcli.core.varying.kriging import PATCH, KernelKriging
from bgcli.core.varying.likelihood import BlockLikelihood
from bgcli.core.varying.objective import Objective
from bgcli.core.varying.surfaces import Box, Deformation

BOX = Box(np.zeros(2), np.ones(2))
ALL = tuple((0, name) for name in PARAMETERS)


def template(text, dim=2):
    return read_covariance(parse_model(text), Space(dim))


def uneven_sites(count, seed=0):
    random = np.random.default_rng(seed)
    local = random.uniform([0.5, 0.1, 0, 0.2], [2, 0.5, 180, 1], (count, 4))
    return replace(Sites.at(random.random((count, 2))), local=local)


def turning_sites(count, seed=0):
    sites = Sites.at(np.random.default_rng(seed).random((count, 2)))
    return replace(sites, local=150 * sites.points[:, :1])


def matrix(kernel, sites):
    return kernel.between(features := kernel.features(sites), features)


TURNING = VaryingKernel(template("nugget(0.05) + exponential(sill=1, scale=0.3, ratio=0.3)").model, ((0, "azimuth"),))


def test_the_covariance_is_paciorek_and_schervish_s():
    sites = uneven_sites(6)
    ellipses = []
    for _, scale, azimuth, ratio in sites.local:
        along = np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])
        ellipses.append(scale**2 * (ratio**2 * np.eye(2) + (1 - ratio**2) * np.outer(along, along)))
    found = matrix(VaryingKernel(template("exponential(sill=1, scale=1)").model, ALL), sites)
    for i, j in np.ndindex(6, 6):
        mean, lag = (ellipses[i] + ellipses[j]) / 2, sites.points[i] - sites.points[j]
        size = (
            np.sqrt(sites.local[i, 0] * sites.local[j, 0] / np.linalg.det(mean))
            * np.linalg.det(ellipses[i] @ ellipses[j]) ** 0.25
        )
        assert found[i, j] == pytest.approx(size * np.exp(-np.sqrt(lag @ np.linalg.solve(mean, lag))), abs=1e-8)


@settings(max_examples=15)
@given(st.sampled_from(["exponential(", "gaussian(", "matern(nu=2.5, ", "cauchy(power=1, "]), st.integers(0, 999))
def test_any_parameters_give_a_valid_covariance(family, seed):
    sites = uneven_sites(40, seed)
    found = matrix(VaryingKernel(template(family + "sill=1, scale=1)").model, ALL), sites)
    np.testing.assert_allclose(found, found.T, atol=1e-12)
    np.testing.assert_allclose(found.diagonal(), sites.local[:, 0])
    assert np.linalg.eigvalsh(found)[0] > -1e-7


def test_a_basis_is_the_sum_over_its_splines():
    points, family = np.random.default_rng(1).uniform(-1, 1, (25, 2)), Basis(sill=1, scale=0.7, levels=3, decay=0.5)
    spline, plain = BSpline.basis_element(np.arange(-2, 3), extrapolate=False), 0
    for level, share in enumerate([4 / 7, 2 / 7, 1 / 7]):
        across, up = np.nan_to_num(spline(points.T[:, :, None] * 2**level / 0.7 - np.arange(-9, 10)))
        functions = (across[:, :, None] * up[:, None]).reshape(25, -1)
        functions /= np.linalg.norm(functions, axis=1, keepdims=True)
        plain += share * functions @ functions.T
    found = matrix(VaryingKernel(template("basis(sill=2, scale=0.7, levels=3, decay=0.5)").model), Sites.at(points))
    np.testing.assert_allclose(found, 2 * plain, atol=1e-12)
    lags = np.linalg.norm(points[:, None] - points, axis=2)
    assert np.abs(plain - family.correlation(lags / 0.7)).mean() < 0.03


@settings(max_examples=10)
@given(st.integers(0, 999), st.sampled_from([0.01, 0.1, 10.0]))
def test_a_deformation_never_folds(seed, size):
    deformation = Deformation(BOX, size * np.random.default_rng(seed).normal(size=(2, 5, 4)))
    points = np.random.default_rng(0).uniform(-0.2, 1.2, (400, 2))
    here, east, north = (deformation.path(points + step)[-1] for step in ([0, 0], [1e-7, 0], [0, 1e-7]))
    assert (np.linalg.det(np.stack([east - here, north - here], axis=1)) > 0).all()


@pytest.mark.parametrize("dim", [1, 2])
def test_constant_parameters_give_stationary_kriging(dim):
    random = np.random.default_rng(2)
    axes = ", azimuth=30, ratio=0.4" * (dim == 2)
    model = template(
        f"nugget(0.1) + error(0.05) + matern(sill=2, scale=0.3, nu=1.5{axes}) + exponential(sill=1, scale=1)", dim
    ).model
    points = random.random((50, dim))
    points[40] = points[0]
    local = np.tile([2, 0.3, 30, 0.4][: 2 * dim], (50, 1))
    sites = Sites(points, np.column_stack([np.ones(50), points[:, 0]]), local=local)
    data, targets = (
        Observations(sites.take(slice(40)), random.normal(size=40), Space(dim).resolving(points)),
        sites.take(slice(40, 50)),
    )
    plain, found = Kriging().solvers(data, [model])[0], KernelKriging(VaryingKernel(model, ALL[: 2 * dim]), data, None)
    blocks = Supports.around(targets, 0.03 * random.normal(size=(3, dim)))
    for ask in (
        lambda own: own.predict(targets),
        lambda own: own.predict_means(blocks),
        lambda own: own.leave_one_out(),
    ):
        for name in "mean", "variance", "correction":
            np.testing.assert_allclose(getattr(ask(found), name), getattr(ask(plain), name), atol=1e-6)
    centre = targets.take(slice(1))
    np.testing.assert_allclose(
        found.joint(targets, centre).covariance, plain.joint(targets, centre).covariance, atol=1e-6
    )


def drawn_data(count):
    sites = turning_sites(count)
    covariance = matrix(TURNING, sites) + 0.05 * np.eye(count)
    values = 3 + np.linalg.cholesky(covariance) @ np.random.default_rng(3).normal(size=count)
    return Observations(sites, values, Space(2).resolving(sites.points)), covariance


def test_blocks_and_patches_come_near_the_dense_algebra():
    data, covariance = drawn_data(300)
    likelihood = BlockLikelihood(TURNING, TURNING.features(data.sites), data)
    exact, blocks = likelihood.whitened(Blocks.whole(300)), Blocks.of(data.points, 40)
    residuals = data.values - exact.coefficients
    plain = residuals @ np.linalg.solve(covariance, residuals) + np.linalg.slogdet(2 * np.pi * covariance)[1]
    assert exact.value == pytest.approx(plain / 2, abs=1e-4)
    assert sorted(blocks.own[blocks.own >= 0]) == list(range(300))
    assert likelihood.whitened(blocks).value == pytest.approx(exact.value, abs=1.5)
    whole, patches, targets = (
        KernelKriging(TURNING, data, "all"),
        KernelKriging(TURNING, data, PATCH),
        turning_sites(40, 1),
    )
    for ask in (lambda own: own.predict(targets), lambda own: own.leave_one_out()):
        np.testing.assert_allclose(ask(patches).mean, ask(whole).mean, atol=0.03)
        np.testing.assert_allclose(ask(patches).variance, ask(whole).variance, rtol=0.01)


@pytest.mark.parametrize(
    ("text", "slots"),
    [
        ("nugget() + matern(ratio=fit)", ((0, "sill"), (0, "scale"), (0, "azimuth"), WARP)),
        ("error() + exponential(azimuth=fit, ratio=fit) + basis(levels=2)", ((0, "ratio"), (1, "sill"))),
    ],
)
def test_the_gradient_equals_differences(text, slots):
    data, random = drawn_data(60)[0], np.random.default_rng(4)
    search = Search(own := template(text), Scales.of(data))
    objective = Objective(search, VaryingKernel(own.model, (), slots, BOX), [data], Blocks.of(data.points, 12), SERIAL)
    surfaces = {
        slot: random.normal(size=(1 + (slot[1] in ("azimuth", "warp")), 3, 3)) * (0.02 if slot == WARP else 0.3)
        for slot in slots
    }
    x, trends = search.starts(12)[5] + 0.05, [np.array([3.0])]
    here = objective(x, surfaces, trends)
    for step in 1e-5 * np.eye(len(x)):
        change = objective(x + step, surfaces, trends).value - objective(x - step, surfaces, trends).value
        assert here.by_base @ step == pytest.approx(change / 2, rel=3e-3, abs=1e-7)
    for slot, own in surfaces.items():
        step = 1e-6 * random.normal(size=own.shape)
        up, down = (objective(x, surfaces | {slot: own + side * step}, trends).value for side in (1, -1))
        assert np.vdot(here.by_surfaces[slot], step) == pytest.approx((up - down) / 2, rel=3e-3)


@pytest.mark.parametrize("exact_up_to", [3000, 10])
def test_draws_have_the_law_that_kriging_gives(monkeypatch, exact_up_to):
    monkeypatch.setattr(simulation, "_EXACT_UP_TO", exact_up_to)
    data = drawn_data(40)[0]
    targets = Sites.joined([turning_sites(12, 5), data.sites.take(slice(2))])
    solver = KernelKriging(TURNING, data, None)
    source = simulation.KernelDraws(TURNING, solver, targets, None, 0.0, SERIAL)
    draws, law = np.array(list(source.draws(1, 1600, SERIAL))), solver.joint(targets, targets.take(slice(1)))
    assert source.error < 1e-6
    np.testing.assert_allclose(draws.mean(axis=0), law.mean, atol=0.08)
    np.testing.assert_allclose(np.cov(draws.T), law.covariance, atol=0.07)
    np.testing.assert_allclose(draws[:, -2:], np.tile(data.values[:2], (1600, 1)), atol=1e-5)
    np.testing.assert_array_equal(next(source.draws(1, 1, SERIAL)), draws[0])
