from dataclasses import astuple

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.spatial.distance import cdist
from scipy.special import gamma, kv

from bgcli.core.covariance.parameters import Free, Template
from bgcli.core.domain.places import Axes, Places
from bgcli.core.model.means.trend import Trend
from bgcli.core.model.patterns.cox_map import CoxMap, count_in_cells
from bgcli.core.model.patterns.intensity import WindowTrend
from bgcli.core.points.cox import LogGaussianCox
from bgcli.core.points.fitting import Contrast, fit_process
from bgcli.core.points.pairs import ripley_k
from bgcli.core.points.trend_errors import clustered_covariance
from bgcli.core.points.window import Pattern, Window, middles, nodes
from tests.core.points.shapes import SHAPES, random_pattern

AXES, UNIT = Axes(("x", "y")), Window.box(0, 0, 1, 1)


def fitted(pattern, reach):
    radii, free = np.linspace(0, reach, 129), {(name,): Free() for name in ("intensity", "sill", "scale")}
    contrast = Contrast(pattern, radii, ripley_k(pattern, radii), "isotropic")
    return fit_process(Template(LogGaussianCox(), free), contrast, pattern.intensity).model


def trend_in_x(pattern, cells=40):
    """The fitted trend, and the centres of its cells."""
    x, y = pattern.window.lines(pattern.window.sides.max() / cells)
    areas = pattern.window.cell_areas(x, y).ravel()
    places = Places(nodes(middles(x), middles(y))[areas > 0])
    trend = Trend.read(["x"], AXES, places, {}).anchored(places)
    return WindowTrend(trend, trend.design(places), areas[areas > 0]).fit(Places(pattern.points)), places.coordinates


@pytest.mark.parametrize(("sill", "nu"), [(0.5, 0.5), (12, 0.5), (2, 0.3), (2, 1.5), (1, 10)])
def test_k_is_the_integral_of_the_pair_correlation(sill, nu):
    def excess(r):
        return 2 * np.pi * r * np.expm1(sill * 2 ** (1 - nu) / gamma(nu) * (r / 3) ** nu * kv(nu, r / 3))

    radii = np.array([0.01, 1, 10, 300])
    expected = [quad(excess, 0, r, points=[r / 1000, r / 30], limit=200)[0] for r in radii]
    assert_allclose(LogGaussianCox(sill=sill, scale=3, nu=nu).k(radii) - np.pi * radii**2, expected, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("nu", [0.5, 1.5])
def test_patterns_have_the_intensity_and_the_k_of_their_process(nu):
    process, window = LogGaussianCox(intensity=6, sill=0.7, scale=0.5, nu=nu), Window(SHAPES["holed"])
    patterns = [Pattern(process.draw(window, np.random.default_rng(seed)), window) for seed in range(150)]
    radii, counts = np.array([0.2, 0.5, 1.5]), np.array([len(pattern) for pattern in patterns])
    assert abs(counts.mean() - 6 * window.area) < 3.5 * counts.std() / np.sqrt(150)
    pairs = [ripley_k(own, radii) * len(own) * (len(own) - 1) / (6 * window.area) ** 2 for own in patterns]
    assert (np.abs(np.mean(pairs, axis=0) - process.k(radii)) < 3.5 * np.std(pairs, axis=0) / np.sqrt(150)).all()


@pytest.mark.slow
def test_the_parameters_are_recovered():
    process, window = LogGaussianCox(intensity=3, sill=1.0, scale=1.0), Window.box(0, 0, 100, 100)
    patterns = [Pattern(process.draw(window, np.random.default_rng(seed)), window) for seed in range(4)]
    assert_allclose(np.mean([astuple(fitted(own, 4.0)) for own in patterns], axis=0), astuple(process), rtol=0.1)


def test_cells_hold_every_point_and_all_of_the_trend():
    pattern = random_pattern("holed", 400)
    _, counts, exposures = count_in_cells(pattern, (12, 9), None)
    assert counts.sum() == 400
    assert_allclose(exposures.sum(), pattern.window.area, rtol=1e-3)
    sloped = Pattern(pattern.points[pattern.points[:, 0] > 10 * np.random.default_rng(1).random(400)], pattern.window)
    trend = trend_in_x(sloped, 200)[0]
    assert_allclose(count_in_cells(sloped, (5, 5), trend)[2].sum(), len(sloped), rtol=2e-3)


def test_the_map_is_that_of_a_plain_dense_approximation():
    """Expectation propagation, one cell after another, with a mean whose prior is all but flat."""
    process = LogGaussianCox(intensity=200, sill=0.8, scale=0.25)
    pattern = Pattern(process.draw(UNIT, np.random.default_rng(3)), UNIT)
    counts = np.histogram2d(*pattern.points.T, 7, [[0, 1], [0, 1]])[0].ravel()
    centres, targets = nodes(*[(np.arange(7) + 0.5) / 7] * 2), np.random.default_rng(0).random((20, 2))
    prior, cross = (0.8 * np.exp(-cdist(own, centres) / 0.25) + 1e3 for own in (centres, targets))
    weights, pulls, scores = counts + 0.5, (counts + 0.5) * np.log(49 * (counts + 0.5)), np.linspace(-8, 8, 801)
    for k in np.tile(np.arange(49), 6):
        covariance = np.linalg.inv(np.linalg.inv(prior) + np.diag(weights))
        precision, pull = 1 / covariance[k, k] - weights[k], covariance[k] @ pulls / covariance[k, k] - pulls[k]
        f = pull / precision + scores / np.sqrt(precision)
        density = np.exp(counts[k] * f - np.exp(f) / 49 - scores**2 / 2)
        mean = np.average(f, weights=density)
        variance = np.average((f - mean) ** 2, weights=density)
        weights[k], pulls[k] = 1 / variance - precision, mean / variance - pull
    kriging = np.linalg.solve(prior + np.diag(1 / weights), cross.T).T
    mean, variance = kriging @ (pulls / weights), 0.8 + 1e3 - (kriging * cross).sum(axis=1)
    (law,) = CoxMap.of(process, pattern, AXES, None, (7, 7)).laws(targets)
    assert_allclose(law.latent, [mean, variance], atol=3e-3)
    assert_allclose(law.expectation(), np.exp(mean + variance / 2), rtol=3e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("intensity", "scale", "count"), [(300, 0.08, 16), (3000, 0.04, 5)])
def test_the_intervals_of_the_map_cover_the_true_intensity(intensity, scale, count):
    process, covered = LogGaussianCox(intensity=intensity, sill=1.0, scale=scale), []
    for seed in range(count):
        field = process.field(UNIT, random := np.random.default_rng(seed))
        pattern, places = Pattern(process.scatter(UNIT, field, random), UNIT), random.random((400, 2))
        truth = field[tuple((places * field.shape).astype(int).T)]
        (law,) = CoxMap.of(fitted(pattern, 0.25), pattern, AXES, None).laws(places)
        covered.append([(law.quantile(p) < truth) & (truth < law.quantile(1 - p)) for p in (0.025, 0.25)])
    assert_allclose(np.mean(covered, axis=(0, 2)), [0.95, 0.5], atol=0.05)


def test_the_errors_of_a_trend_are_those_of_the_double_integral():
    process, pattern = LogGaussianCox(sill=1.2, scale=1.5, nu=1.5), random_pattern("triangle", 300)
    trend, centres = trend_in_x(pattern, 50)
    t = cdist(centres, centres) / 1.5
    weighted = trend.over.design.T * trend.at(centres) * trend.over.areas
    between, poisson = weighted @ np.expm1(1.2 * (1 + t) * np.exp(-t)) @ weighted.T, trend.fit.covariance
    found = clustered_covariance(trend.fit, trend.over.design_at, process, pattern.window)
    assert_allclose(np.diag(found), np.diag(poisson + poisson @ between @ poisson), rtol=0.01)
