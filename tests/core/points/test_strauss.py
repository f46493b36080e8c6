from dataclasses import astuple

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from scipy.spatial.distance import cdist, pdist

from bgcli.core.covariance.parameters import Free
from bgcli.core.errors import ComputationError, InputError
from bgcli.core.native.births import admitted
from bgcli.core.points.envelope import envelope_test
from bgcli.core.points.pseudolikelihood import fit_strauss
from bgcli.core.points.strauss import Strauss
from bgcli.core.points.window import Pattern, Window, middles, nodes
from tests.core.points.shapes import SHAPES
from tests.support import case_id, cases

UNIT = Window.box(0, 0, 1, 1)
BOTH = {"beta": Free(), "gamma": Free()}


def drawn(process, window, seed=0):
    return Pattern(process.draw(window, np.random.default_rng(seed)), window)


def linear(points):
    return np.column_stack([np.ones(len(points)), points[:, 0] / 5 - 1])


class Slope:
    ceiling = 20 * np.exp(0.5)

    def at(self, points):
        return np.exp(linear(points) @ [np.log(20), 0.5])


@pytest.mark.parametrize("radius", [0.01, 0.1, 2.0])
def test_births_are_admitted_as_a_plain_loop_admits_them(radius):
    random = np.random.default_rng(0)
    points, births = random.random((500, 2)), np.sort(random.uniform(0, 5, 500))
    deaths, tolerated = births + random.exponential(size=500), random.exponential(size=500)
    near, expected = cdist(points, points) <= radius, np.zeros(500, dtype=bool)
    for k in range(500):
        expected[k] = (expected & near[k] & (deaths > births[k])).sum() <= tolerated[k]
    assert_array_equal(admitted(points, births, deaths, tolerated, radius), expected)


@pytest.mark.slow
@pytest.mark.parametrize("design", [None, linear])
def test_the_fit_maximises_a_plain_pseudolikelihood(design):
    pattern = drawn(Strauss(beta=4, gamma=0.4, radius=0.5), window := Window(SHAPES["holed"]))
    places = nodes(*map(middles, window.lines(0.025)))
    places = places[window.contains(places)]
    places, points = (own[window.border_distances(own, 1.0) >= 0.5] for own in (places, pattern.points))
    columns = design or (lambda own: np.ones((len(own), 1)))
    at_places, at_points = (
        np.column_stack([columns(own), (cdist(own, pattern.points) <= 0.5).sum(axis=1) - itself])
        for own, itself in ((places, 0), (points, 1))
    )
    start = np.zeros(at_points.shape[1])
    plain = minimize(lambda w: 0.025**2 * np.exp(at_places @ w).sum() - (at_points @ w).sum(), start)
    fit = fit_strauss(Strauss(radius=0.5), BOTH, pattern, design, 2.0, True)
    assert fit.used == len(points)
    assert_allclose([*fit.weights, np.log(fit.process.gamma)], plain.x, atol=0.01)
    assert_allclose(fit.log_pseudolikelihood, -plain.fun, atol=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("case", cases("processes", "strauss_moments"), ids=case_id)
def test_patterns_have_the_moments_of_exact_ones(case):
    process, expected, count = Strauss(**case["settings"]), case["expected"], 300
    patterns = [drawn(process, UNIT, seed).points for seed in range(count)]
    found = {"count": [*map(len, patterns)], "pairs": [(pdist(own) <= process.radius).sum() for own in patterns]}
    for name, values in found.items():
        error = expected[f"{name}_sd"] * np.sqrt(1 / count + 1 / expected["patterns"])
        assert abs(np.mean(values) - expected[name]) <= 3.5 * error
        assert_allclose(np.std(values), expected[f"{name}_sd"], rtol=0.15)


@pytest.mark.slow
def test_all_three_parameters_are_recovered():
    process = Strauss(beta=60, gamma=0.35, radius=0.12)
    fit = fit_strauss(Strauss(), BOTH | {"radius": Free()}, drawn(process, Window(SHAPES["islands"])), None, 1.0, True)
    assert_allclose(astuple(fit.process), astuple(process), rtol=0.15)
    assert_allclose(fit.process.radius, process.radius, rtol=0.02)
    assert not fit.limits and fit.border == fit.process.radius


@pytest.mark.slow
def test_a_trend_in_beta_is_recovered():
    process, window = Strauss(gamma=0.4, radius=0.2), Window.box(0, 0, 10, 40)
    pattern = Pattern(process.draw_uneven(window, Slope(), np.random.default_rng(0)), window)
    fit = fit_strauss(process, BOTH, pattern, linear, 1.0, True)
    assert_allclose([*fit.weights, fit.process.gamma], [np.log(20), 0.5, 0.4], atol=0.09)


@pytest.mark.slow
def test_the_envelope_of_a_known_process_holds_its_size():
    process, radii = Strauss(beta=40, gamma=0.3, radius=0.07), np.linspace(0, 0.2, 21)
    tests = [
        envelope_test(drawn(process, UNIT, seed), radii, "isotropic", 19, seed, null=(process, None))
        for seed in range(100)
    ]
    assert sum(test.verdict != "consistent" for test in tests) <= 11
    assert abs(np.mean([test.p_value for test in tests]) - 0.525) < 0.09


def test_parameters_keep_to_their_bounds():
    hard = drawn(Strauss(beta=100, gamma=0, radius=0.06), UNIT)
    assert pdist(hard.points).min() > 0.06
    assert fit_strauss(Strauss(radius=0.06), BOTH, hard, None, 0.25, True).process.gamma == 0
    bounded = {"beta": Free(max=30), "gamma": Free(min=0.1)}
    assert astuple(fit_strauss(Strauss(radius=0.06), bounded, hard, None, 0.25, True).process) == (30, 0.1, 0.06)
    twins = Pattern(np.clip(np.vstack([hard.points, hard.points + 0.01]), 0, 1), UNIT)
    fit = fit_strauss(Strauss(radius=0.03), BOTH, twins, None, 0.25, True)
    assert fit.process.gamma == 1 and "Poisson" in fit.limits[0]
    with pytest.raises(InputError, match="forbids"):
        fit_strauss(Strauss(radius=0.03, gamma=0), {"beta": Free()}, twins, None, 0.25, True)


@pytest.mark.slow
def test_inhibition_that_chance_would_give_is_said_to_be_so():
    pattern = Pattern(UNIT.uniform(100, np.random.default_rng(0)), UNIT)
    (limit,) = fit_strauss(Strauss(), BOTH | {"radius": Free()}, pattern, None, 0.25, True).limits
    assert "Poisson process" in limit


def test_what_has_no_estimate_or_no_equilibrium_is_refused():
    even = Pattern(nodes(*[np.arange(0.05, 1, 0.1)] * 2), UNIT)
    with pytest.raises(InputError, match="no limit"):
        fit_strauss(Strauss(radius=0.09), BOTH, even, None, 0.25, True)
    with pytest.raises(InputError, match="Only 0 of the points"):
        fit_strauss(Strauss(radius=0.48), BOTH, even, None, 0.25, True)
    with pytest.raises(ComputationError, match="too tightly"):
        drawn(Strauss(beta=1e6, gamma=0, radius=0.1), UNIT)
