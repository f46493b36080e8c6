"""Fields in periods and in bands, against dense algebra."""

from dataclasses import replace

import numpy as np
import pytest

from bgcli.core.covariance.parameters import Free
from bgcli.core.lattice import gaussian
from bgcli.core.lattice.estimation import filling
from bgcli.core.lattice.estimation.fitting import maximise
from bgcli.core.lattice.estimation.likelihood import LatticeLikelihood, condition
from bgcli.core.lattice.estimation.windows import windows
from bgcli.core.lattice.gaussian import LatticeData, UnconditionedField
from bgcli.core.lattice.graphs import layers
from bgcli.core.lattice.graphs.graph import GridLattice
from bgcli.core.lattice.graphs.layers import Layers, Periods, band_values
from bgcli.core.lattice.precisions import kronecker
from tests.core.lattice.dense import LATTICES, NUMBERS, covariance, model

TIMES = np.array([0.0, 1.0, 2.0, 4.5])
BANDS = np.array([[1.0, 1.2, -0.3], [1.2, 4.0, 0.2], [-0.3, 0.2, 0.5]])


def layered(markov, space, kind):
    """The model and its lattice in periods or in bands, and the layers' covariance."""
    if kind == "periods":
        lattice = Periods(space, len(TIMES), gaps=tuple(np.diff(TIMES)))
        return markov.fixed({"persistence": 0.7}), lattice, 0.7 ** np.abs(np.subtract.outer(TIMES, TIMES))
    errors = {"error": 0.0, "error_1": markov.error, "error_2": 2 * markov.error, "error_3": 0.0}
    return markov.fixed(band_values(BANDS) | errors), Layers(space, 3), BANDS


def sample_on(lattice, gaps):
    generator = np.random.default_rng(5)
    values = generator.normal(3, 1, lattice.size)
    if gaps:
        values[generator.random(lattice.size) < 0.3] = np.nan
        values[lattice.space.size : 2 * lattice.space.size] = np.nan
    return LatticeData(lattice, values, np.column_stack([np.ones(lattice.size), generator.random(lattice.size)]))


def krige(markov, across, sample):
    """The log-likelihood, and the mean and covariance at every site."""
    space, seen, x = sample.lattice.space, sample.observed, sample.design
    c = np.kron(across, covariance(markov, space) - markov.nugget * np.eye(space.size))
    c += markov.nugget * np.eye(len(c))
    if markov.family.lagged_mean:
        spatial = markov.family.filter(space, markov.values["rho"]).toarray()
        x = np.linalg.solve(np.kron(np.eye(len(across)), spatial), x)
    data = (c + markov.errors(sample.lattice) * np.eye(len(c)))[np.ix_(seen, seen)]
    inverse, y = np.linalg.inv(data), sample.values[seen]
    spread = np.linalg.inv(x[seen].T @ inverse @ x[seen])
    beta = spread @ x[seen].T @ inverse @ y
    residual, weights = y - x[seen] @ beta, c[:, seen] @ inverse
    left = x - weights @ x[seen]
    likelihood = -(np.linalg.slogdet(2 * np.pi * data)[1] + residual @ inverse @ residual) / 2
    return likelihood, x @ beta + weights @ residual, c - weights @ c[seen] + left @ spread @ left.T


@pytest.mark.parametrize("kind", ["periods", "bands"])
@pytest.mark.parametrize("space", ["neumann", "pieces"])
@pytest.mark.parametrize("name", NUMBERS)
def test_layers_equal_dense_kriging(name, space, kind):
    for error, gaps in ((0.3, False), (0.3, True), (0.0, True)):
        markov, lattice, across = layered(model(name, error=error), LATTICES[space](), kind)
        sample = sample_on(lattice, gaps)
        field, (likelihood, mean, spread) = condition(markov, sample), krige(markov, across, sample)
        assert field.log_likelihood() == pytest.approx(likelihood, abs=1e-7)
        np.testing.assert_allclose(field.mean, mean, atol=1e-7)
        np.testing.assert_allclose(field.variance, np.diag(spread), atol=1e-7)


@pytest.mark.parametrize("name", ["boltzmann_gibbs", "spartan"])
def test_an_oblique_field_in_time_equals_dense_kriging(name):
    oblique = model(name, error=0.3).fixed({"azimuth": 30.0, "ratio": 0.5})
    markov, lattice, across = layered(oblique, LATTICES["masked"](), "periods")
    sample = sample_on(lattice, gaps=True)
    np.testing.assert_allclose(condition(markov, sample).mean, krige(markov, across, sample)[1], atol=1e-7)


class Units:
    """Stands in for a generator: its numbers are all 0 but the k-th, so that draws are the columns of a root."""

    def __init__(self, k):
        self.k, self.used = k, 0

    def standard_normal(self, shape):
        numbers = 1.0 * (self.used + np.arange(np.prod(shape)) == self.k)
        self.used += len(numbers)
        return numbers.reshape(shape)


def covariance_of_draws(field):
    centre = field.draw(counter := Units(-1))
    root = np.array([field.draw(Units(k)) - centre for k in range(counter.used)])
    return root.T @ root


@pytest.mark.parametrize(
    ("name", "space", "kind", "gaps"),
    [("besag", "pieces", "periods", True), ("leroux", "line", "bands", False), ("leroux", "line", "periods", True)],
)
def test_draws_have_the_exact_covariance(name, space, kind, gaps):
    markov, lattice, across = layered(model(name, error=0.3), LATTICES[space](), kind)
    sample = sample_on(lattice, gaps)
    np.testing.assert_allclose(
        covariance_of_draws(condition(markov, sample)), krige(markov, across, sample)[2], atol=1e-8
    )
    free = covariance_of_draws(UnconditionedField(markov.precision(lattice)))
    np.testing.assert_allclose(free, np.kron(across, covariance(markov, lattice.space)), atol=1e-8)


@pytest.mark.parametrize(
    ("name", "error", "kind"),
    [
        ("boltzmann_gibbs", 0.3, "periods"),
        ("besag", 0.3, "periods"),
        ("spartan", 0.0, "periods"),
        ("leroux", 1, "bands"),
    ],
)
def test_iteration_equals_the_factor(name, error, kind, monkeypatch):
    markov, lattice, _ = layered(model(name, error=error), GridLattice((16, 14), (1.0, 1.0)), kind)
    sample = sample_on(lattice, gaps=True)
    exact = condition(markov, sample)
    monkeypatch.setattr(layers, "_MOST_WORK", 0)
    monkeypatch.setattr(kronecker, "_FEW_OPEN", 0)
    iterated = condition(markov, sample)
    np.testing.assert_allclose(iterated.mean, exact.mean, atol=1e-6)
    ratios = iterated.variance[exact.variance > 0] / exact.variance[exact.variance > 0]
    assert abs(ratios.mean() - 1) < 0.01
    assert 0 < ratios.std() < 0.08


def simulated(markov, lattice, seed, gaps=0.0):
    generator = np.random.default_rng(seed)
    values = UnconditionedField(markov.precision(lattice)).draw(generator)
    values += np.sqrt(markov.errors(lattice)) * generator.standard_normal(lattice.size)
    values[generator.random(lattice.size) < gaps] = np.nan
    return values


def assert_recovered(fit, truth, names):
    for name in names:
        assert abs(fit.model.values[name] - truth.values[name]) < 3 * fit.standard_errors[name], name
        assert fit.standard_errors[name] < 0.3 * abs(truth.values[name]), name


def freed(truth, names):
    return replace(
        truth, values={k: v for k, v in truth.values.items() if k not in names}, free=dict.fromkeys(names, Free())
    )


@pytest.mark.slow
@pytest.mark.parametrize("windowed", [False, True])
def test_a_fit_recovers_the_persistence(windowed):
    gaps = (1.0, 1.0, 2.0, 1.0, 0.5, 1.0, 1.0)
    lattice = Periods(GridLattice((70, 70) if windowed else (20, 20), (1.0, 1.0)), 8, gaps=gaps)
    truth, names = model("boltzmann_gibbs", error=0.05).fixed({"persistence": 0.8}), ["alpha1", "scale", "persistence"]
    sample = LatticeData(lattice, simulated(truth, lattice, 1, gaps=0.2), np.ones((lattice.size, 1)))
    fit = maximise(freed(truth, [*names, "error"]), windows(sample, 12_000) if windowed else sample)
    assert_recovered(fit, truth, [*names, "error"])


@pytest.mark.slow
def test_a_fit_recovers_the_covariance_of_bands():
    truth, lattice, _ = layered(model("boltzmann_gibbs", error=0.1), GridLattice((70, 70), (1.0, 1.0)), "bands")
    names = ["alpha1", "scale", *list(band_values(BANDS))[1:], "error_1", "error_2"]
    sample = LatticeData(lattice, simulated(truth, lattice, 2), np.kron(np.eye(3), np.ones((4900, 1))))
    assert_recovered(maximise(freed(truth, names), sample), truth, names)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["plain", "spartan", "periods"])
def test_filling_the_gaps_first_leads_to_the_same_maximum(kind, monkeypatch):
    truth = model("spartan" if kind == "spartan" else "boltzmann_gibbs", error=0.1)
    lattice = GridLattice((24, 90), (1.0, 1.0))
    if kind == "periods":
        truth, lattice, _ = layered(truth, GridLattice((24, 24), (1.0, 1.0)), kind)
    sample = LatticeData(lattice, simulated(truth, lattice, 3, gaps=0.3), np.ones((lattice.size, 1)))
    plain = maximise(free := freed(truth, list(truth.values)), sample)
    monkeypatch.setattr(filling, "_LARGE", 0)
    assert maximise(free, sample).objective == pytest.approx(plain.objective, abs=0.05)


@pytest.mark.parametrize("kind", ["plain", "periods"])
@pytest.mark.parametrize("name", ["spartan", "leroux"])
@pytest.mark.parametrize("known", [(), ("error",)])
def test_the_drawn_slope_tends_to_the_exact_one(name, kind, known, monkeypatch):
    truth, lattice = model(name, error=0.1), GridLattice((7, 8), (1.0, 1.0))
    if kind == "periods":
        truth, lattice, _ = layered(truth, GridLattice((4, 4), (1.0, 1.0)), kind)
    sample = LatticeData(lattice, simulated(truth, lattice, 3, gaps=0.3), np.ones((lattice.size, 1)))
    likelihood = LatticeLikelihood(freed(truth, [key for key in truth.values if key not in known]), sample)
    monkeypatch.setattr(filling, "_DRAWS", 300)
    slope = filling.drawn_slope(likelihood, x := likelihood.starts[0])
    moves = 1e-5 * np.eye(len(x))
    exact = [(likelihood(x - move).log_likelihood - likelihood(x + move).log_likelihood) / 2e-5 for move in moves]
    assert slope.value == pytest.approx(-likelihood(x).log_likelihood)
    np.testing.assert_allclose(slope.gradient, exact, atol=0.15)


@pytest.mark.parametrize("error", [0.3, 1e-10])
@pytest.mark.parametrize("name", ["boltzmann_gibbs", "spartan"])
def test_half_a_solve_gives_the_same_likelihood(name, error, monkeypatch):
    markov, lattice, _ = layered(model(name, error=error), LATTICES["neumann"](), "periods")
    plain = condition(markov, sample := sample_on(lattice, gaps=True))
    shifted = plain.revalued(sample.values**2)
    monkeypatch.setattr(gaussian, "_LARGE", 0)
    quick = condition(markov, sample)
    for found, known in ((quick, plain), (quick.revalued(sample.values**2), shifted)):
        assert found.log_likelihood() == pytest.approx(known.log_likelihood(), rel=1e-10)
        np.testing.assert_allclose([found.mean, found.variance], [known.mean, known.variance], rtol=1e-8)
