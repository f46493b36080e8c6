from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import gammaln

from bgcli.core.covariance.parameters import Free
from bgcli.core.lattice.approximation import approximate
from bgcli.core.lattice.estimation.fitting import maximise
from bgcli.core.lattice.estimation.windows import windows
from bgcli.core.lattice.gaussian import ConditionedField, LatticeData, UnconditionedField
from bgcli.core.lattice.graphs.graph import Graph, GridLattice, link
from bgcli.core.likelihoods.likelihood import Evidence, Outcomes
from bgcli.core.likelihoods.poisson import Poisson
from tests.core.lattice.dense import NUMBERS, covariance, krige, model

pytestmark = pytest.mark.native


def drawn(truth, lattice, seed=0, gaps=0.2):
    generator = np.random.default_rng(seed)
    values = 5 + UnconditionedField(truth.precision(lattice), truth.nugget + truth.error).draw(generator)
    return LatticeData(
        lattice, np.where(generator.random(lattice.size) < gaps, np.nan, values), np.ones((lattice.size, 1))
    )


@pytest.mark.parametrize("name", NUMBERS)
def test_no_dense_search_finds_a_higher_likelihood(name):
    sample, names = drawn(model(name), GridLattice((9, 8), (1.0, 1.0))), list(NUMBERS[name])
    fit = maximise(model(name, free=names), sample)

    def minus(x):
        values = dict(zip(names, x, strict=True))
        if not all(fit.model.family.parameters[key].allows(value) for key, value in values.items()):
            return np.inf
        return -krige(fit.model.fixed(values), sample)[0]

    start = [fit.model.values[key] for key in names]
    assert fit.converged and fit.aic == pytest.approx(2 * (len(names) + 1) - 2 * fit.log_likelihood)
    assert fit.log_likelihood == pytest.approx(-minus(start), abs=1e-8)
    assert minimize(minus, start, method="Nelder-Mead", options={"maxfev": 60}).fun > -fit.log_likelihood - 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("profiled", [True, False])
def test_standard_errors_are_those_of_the_observed_information(profiled):
    names = ["tau", "lambda", "error"]
    sample = drawn(model("leroux", tau=1.0, error=0.3, **{"lambda": 0.95}), GridLattice((16, 16), (1.0, 1.0)), seed=2)
    wish = model("leroux", free=names)
    fit = maximise(wish if profiled else replace(wish, free={**wish.free, "tau": Free(min=1e-3)}), sample)
    centre, moves = np.array([fit.model.values[key] for key in names]), 1e-4 * np.eye(3)

    def minus(x):
        return -krige(fit.model.fixed(dict(zip(names, x, strict=True))), sample)[0]

    signs = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    hessian = [[sum(s * t * minus(centre + s * a + t * b) for s, t in signs) / 4e-8 for a in moves] for b in moves]
    expected = np.sqrt(np.diag(np.linalg.inv(hessian)))
    np.testing.assert_allclose([fit.standard_errors[key] for key in names], expected, rtol=0.02)


@pytest.mark.parametrize("noise", [{}, {"error": 0.1}])
def test_fits_do_not_depend_on_units_or_origin(noise):
    sample = drawn(model("boltzmann_gibbs", error=0.1), GridLattice((14, 15), (1.0, 1.0)))
    moved = LatticeData(GridLattice((14, 15), (1e3, 1e3)), 1e-9 * (sample.values + 1e6), sample.design)
    free = ["alpha1", "scale", *(() if noise else ["error"])]
    first = maximise(model("boltzmann_gibbs", free, **noise), sample)
    second = maximise(model("boltzmann_gibbs", free, **{key: 1e-18 * each for key, each in noise.items()}), moved)
    factors = {"alpha1": 1e18, "scale": 1e3, "error": 1e-18}
    assert second.model.values == pytest.approx(
        {k: v * factors[k] for k, v in first.model.values.items()}, rel=1e-4, abs=0
    )


def test_noise_that_is_not_there_ends_at_zero():
    sample = drawn(model("spartan"), GridLattice((30, 30), (1.0, 1.0)), gaps=0)
    fit = maximise(model("boltzmann_gibbs", free=["alpha1", "scale", "error"]), sample)
    assert fit.model.error == 0 and "error" not in fit.standard_errors
    assert len(fit.limits) == 1 and "error ended on its lower bound" in fit.limits[0]


@pytest.mark.parametrize("shape", [(40_000,), (10, 3000), (300, 260), (30, 40, 35)])
def test_windows_are_parts_of_the_raster_with_empty_margins(shape):
    raster = GridLattice(shape, (1.0,) * len(shape))
    numbers = np.arange(raster.size, dtype=float)
    part = windows(LatticeData(raster, numbers, numbers[:, None]), 10_000)
    cells = part.design.reshape(-1, *part.lattice.shape)
    assert 5000 < part.count < 15_000 and len(np.unique(cells)) == cells.size
    for axis in range(len(shape)):
        assert (np.diff(cells, axis=axis + 1) == np.prod(shape[axis + 1 :])).all()
    assert np.array_equal(part.values[part.observed], part.design[part.observed, 0]) and not part.observed[0]


@pytest.mark.slow
def test_windows_recover_a_long_range():
    truth, raster = model("spartan", eta0=100.0, eta1=2.0, scale=12.0, error=0.25), GridLattice((600, 600), (1.0, 1.0))
    found = []
    for seed in range(3):
        part = windows(drawn(truth, raster, seed), 60_000)
        field = maximise(replace(truth, free=dict.fromkeys(("eta0", "scale"), Free())), part).model.values
        found.append([field["eta0"], field["scale"]])
    np.testing.assert_allclose(np.mean(found, axis=0), [100, 12], rtol=0.15)


@pytest.mark.parametrize("name", ["leroux", "bym2"])
def test_counts_agree_with_brute_force_integration(name):
    """Three sites in a chain. The intercept is integrated too for the risks, and fixed for the likelihood."""
    chain = Graph(link(np.array([0, 1, 1, 2]), np.array([1, 0, 2, 1]), 3))
    counts, expected, markov = np.array([12.0, 30.0, 9.0]), np.array([15.0, 18.0, 14.0]), model(name)
    sample = LatticeData(chain, counts, np.ones((3, 1)), evidence=Evidence(Poisson(), Outcomes.of(counts, expected)))
    found = approximate(markov.precision(chain), sample, markov.nugget)
    field = ConditionedField(markov.precision(chain), found.centred(), markov.nugget)
    axis = np.linspace(-2.5, 2, 61)
    risk = np.stack(np.meshgrid(axis, axis, axis), axis=-1).reshape(-1, 3)
    poisson = np.exp((counts * (np.log(expected) + risk) - expected * np.exp(risk) - gammaln(counts + 1)).sum(axis=1))

    def joint(mean, c):
        energy = (((risk - mean) @ np.linalg.inv(c)) * (risk - mean)).sum(axis=1)
        return poisson * np.exp(-energy / 2) / np.sqrt(np.linalg.det(2 * np.pi * c))

    c = covariance(markov, chain)
    integral = joint(found.working.coefficients[0], c).sum() * (axis[1] - axis[0]) ** 3
    assert found.log_likelihood() == pytest.approx(np.log(integral), abs=0.02)
    weights = joint(0.0, c + 1e6)
    mean = np.average(risk, axis=0, weights=weights)
    np.testing.assert_allclose(field.mean, mean, atol=0.003)
    np.testing.assert_allclose(field.variance, np.average((risk - mean) ** 2, axis=0, weights=weights), rtol=0.04)


@pytest.mark.parametrize("scale", [2.0, 300.0])
def test_the_quick_search_on_a_larger_lattice_ends_near_the_polished_maximum(scale, monkeypatch):
    sample = drawn(model("boltzmann_gibbs", alpha1=1.0, scale=scale, error=0.2), GridLattice((46, 46), (1.0, 1.0)))
    wished = model("boltzmann_gibbs", free=("alpha1", "scale", "error"))
    quick = maximise(wished, sample)
    monkeypatch.setattr("bgcli.core.lattice.estimation.fitting._SMALL", 10**6)
    assert quick.converged and quick.log_likelihood == pytest.approx(maximise(wished, sample).log_likelihood, abs=0.1)
