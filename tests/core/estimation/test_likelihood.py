"""The exact and the approximate likelihood against the formula, and their gradients against differences."""

from dataclasses import replace

import numpy as np
import pytest

from bgcli.core.covariance.anisotropy import Anisotropy
from bgcli.core.covariance.families import FAMILIES
from bgcli.core.covariance.space_time import Metric, ProductSum, Separable, SumMetric
from bgcli.core.covariance.structures import Nested, Structure
from bgcli.core.covariance.terms import at_lags
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.domain.space import Space
from bgcli.core.estimation.conditional import Conditional
from bgcli.core.estimation.exact import Exact
from bgcli.core.estimation.likelihood import LikelihoodSurface
from bgcli.core.estimation.scales import Scales
from bgcli.core.estimation.search import Search
from bgcli.core.tiles import SERIAL
from tests.core.estimation.fields import freed, plain_likelihood

pytestmark = pytest.mark.native

COUNT = 43
E = FAMILIES["exponential"](sill=2.0, scale=3.0)
PART = Nested.of(E, nugget=0.3)
TURNED = Structure(family=E, anisotropy=Anisotropy(azimuth=30, ratio=0.5, dip=20, roll=10, ratio_z=0.3))
FLAT = Structure(family=FAMILIES["matern"](scale=2.0, nu=1.2), anisotropy=Anisotropy(azimuth=70, ratio=0.4))
ZONAL = Structure(family=E, anisotropy=Anisotropy(azimuth=25, zonal=True))
TIME = Space(temporal=True)
SETTINGS = {
    "line": (PART, Space(1), ()),
    "no nugget": (Nested.of(E, error=0.2), Space(), ("error",)),
    "nested": (Nested(nugget=0.1, structures=(FLAT, Structure(family=E))), Space(), ("azimuth", "ratio")),
    "zonal": (Nested(nugget=0.1, structures=(ZONAL,)), Space(), ("azimuth",)),
    "volume": (Nested(nugget=0.1, structures=(TURNED,)), Space(3), ("azimuth", "ratio", "dip", "roll", "ratio_z")),
    "sphere": (Nested.of(replace(E, scale=300.0), nugget=0.1), Space(spherical=True), ()),
    "cutoff": (Nested.of(FAMILIES["spartan"](scale=2.0, cutoff=1.5), nugget=0.2), Space(), ("cutoff",)),
    "separable": (Separable(sill=2.0, space=PART, time=PART, error=0.1), TIME, ("error",)),
    "product_sum": (ProductSum(k=0.4, space=PART, time=PART), TIME, ()),
    "metric": (Metric(speed=2.0, joint=PART), TIME, ()),
    "sum_metric": (SumMetric(speed=2.0, space=PART, time=PART, joint=PART), TIME, ()),
}


def observations(space):
    random = np.random.default_rng(3)
    coordinates, time = random.uniform(0, 10, (COUNT, space.dim)), None
    if space.temporal:
        coordinates, time = coordinates[np.arange(COUNT) % 9], np.arange(COUNT) // 9
    points = space.points(coordinates, time)
    design = np.column_stack([np.ones(COUNT), random.normal(size=COUNT)])
    return Observations(Sites(points, design), 5 + random.normal(size=COUNT), space.resolving(points))


def likelihoods(template, data, restricted, profile=False):
    scales = Scales.of(data)
    search = Search(template, scales, profile)
    ready = Exact.of(data, scales), Conditional.of(data, scales, len(data), SERIAL)
    return [LikelihoodSurface(search, each, restricted) for each in ready], search.vector(template.model)


def check_gradient(likelihood, x):
    steps = 1e-4 * np.eye(len(x))
    inside = np.all(np.abs(x[:, None] - likelihood.search.bounds) > 1e-3, axis=1)
    slopes = [(likelihood.value(x + step) - likelihood.value(x - step)) / 2e-4 for step in steps[inside]]
    np.testing.assert_allclose(likelihood(x).gradient[inside], slopes, rtol=2e-4, atol=2e-4)


@pytest.mark.parametrize("restricted", [False, True])
@pytest.mark.parametrize("name", SETTINGS)
def test_value_and_gradient(name, restricted):
    model, space, also = SETTINGS[name]
    data = replace(observations(space), noise=np.linspace(0, 0.2, COUNT))
    both, x = likelihoods(freed(model, *also), data, restricted)
    for likelihood in both:
        assert likelihood(x).value == pytest.approx(plain_likelihood(model, data, restricted), abs=1e-6)
    check_gradient(both[0], x)
    np.testing.assert_allclose(both[1](x).gradient, both[0](x).gradient, atol=1e-7)


@pytest.mark.parametrize("name", FAMILIES)
def test_every_family_with_the_amplitude_profiled(name):
    data = observations(Space())
    both, x = likelihoods(freed(Nested.of(FAMILIES[name](), nugget=0.3)), data, restricted=True, profile=True)
    x = np.minimum(x + 0.013, both[0].search.bounds[:, 1])  # off the orders at which a formula changes
    for likelihood in both:
        found = likelihood(x)
        model = likelihood.search.model(x, found.amplitude)
        matrix = model.matrix(data.sites, data.sites, data.space) + 100
        assert found.value == pytest.approx(plain_likelihood(model, data, True, matrix), abs=1e-6)
    check_gradient(both[1], x)


def test_information_with_all_neighbours_is_the_exact_one():
    model, space, also = SETTINGS["nested"]
    (exact, approximate), x = likelihoods(freed(model, *also), observations(space), restricted=False, profile=True)
    expected = exact.factorisation.expected_information(exact.kernel(x), restricted=False)
    np.testing.assert_allclose(approximate(x).information, expected, atol=1e-8)


def test_few_neighbours_give_the_product_of_conditional_densities():
    data = observations(Space())
    data = Observations.at(data.points, data.values - 5, known_mean=True)
    scales = Scales.of(data)
    search = Search(freed(PART), scales)
    likelihood = LikelihoodSurface(search, Conditional.of(data, scales, 4, SERIAL, np.arange(COUNT)), restricted=False)
    total = plain_likelihood(PART, data.take(np.arange(1)))
    for row in range(1, COUNT):
        nearest = np.argsort(np.linalg.norm(data.points[:row] - data.points[row], axis=1))[:4]
        total += plain_likelihood(PART, data.take(np.append(nearest, row))) - plain_likelihood(PART, data.take(nearest))
    assert likelihood.value(search.vector(PART)) == pytest.approx(total, abs=1e-7)
    check_gradient(likelihood, search.vector(PART))


def test_a_nugget_of_zero_has_a_gradient():
    (likelihood, _), x = likelihoods(freed(Nested.of(E)), observations(Space()), restricted=False)
    slope = (likelihood.value(x + np.array([1e-5, 0, 0])) - likelihood.value(x)) / 1e-5
    assert x[0] == 0 and likelihood(x).gradient[0] == pytest.approx(slope, rel=1e-3)


def test_blocks_average_the_covariance_and_lose_the_nugget():
    support = np.array([[x, y] for x in (-0.3, 0.0, 0.3) for y in (-0.2, 0.2)])
    data = replace(observations(Space()), support=support)
    model, scales = replace(PART, error=0.1), Scales.of(data)
    fine = (data.points[:, None] + support).reshape(-1, 2)
    matrix = at_lags(Nested.of(E).terms(data.space), fine[:, None] - fine).reshape(COUNT, 6, COUNT, 6).mean(axis=(1, 3))
    search = Search(freed(model, "error", fixed=("nugget",)), scales)
    likelihood = LikelihoodSurface(search, Exact.of(data, scales), restricted=False)
    assert likelihood.value(search.vector(model)) == pytest.approx(plain_likelihood(model, data, False, matrix))
    check_gradient(likelihood, search.vector(model))
