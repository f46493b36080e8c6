from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bgcli.core.covariance.coregionalisation import Coregionalisation
from bgcli.core.covariance.parameters import Free, Template
from bgcli.core.errors import InputError
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.wls import fit_wls, variogram_for
from bgcli.core.notices import BgcliWarning
from tests.core.estimation.variogram_fits import field, freed, model_of
from tests.core.variogram.support import observed, stacked
from tests.support import table

JURA = table("jura_prediction.csv")


def jura(**units):
    return stacked(*(observed(JURA[["x", "y"]].to_numpy(), JURA[name] * unit) for name, unit in units.items()))


def free_template(variables, *names):
    structures, eye = model_of(*names).structures, np.eye(variables)
    model = Coregionalisation(nugget=eye, error=np.zeros(variables), structures=structures, sills=(eye,) * len(names))
    matrices = [("nugget",), *(("sills", k) for k in range(len(names)))]
    return Template(model, {**freed(model, fixed=["sill", "slope"]).free, **dict.fromkeys(matrices, Free())})


def curves(model, variogram, space):
    lags = np.outer(variogram.distance, [1, 0])
    rows = zip(lags, variogram.variables, strict=True)
    return np.array([model.semivariance(lag[None], space, a, b)[0] for lag, (a, b) in rows])


@pytest.mark.parametrize("weights", ["cressie", "pairs-over-h2"])
def test_recovers_exact_curves(weights):
    data, template = jura(Cd=1, Ni=1), free_template(2, "exponential")
    nugget, sill = np.array([[0.2, -0.5], [-0.5, 9.0]]), np.array([[0.6, 4.0], [4.0, 70.0]])
    truth = template.model.changed({("nugget",): nugget, ("sills", 0): sill, ("structures", 0, "family", "scale"): 0.4})
    sample = variogram_for([template], data, FitOptions())
    options = FitOptions(weights=weights, variogram=replace(sample, value=curves(truth, sample, data.space)))
    found = fit_wls(template, data, options).model
    assert_allclose([found.nugget, found.sills[0]], [nugget, sill], rtol=1e-4)


@pytest.mark.slow
def test_matrices_are_valid_and_no_valid_neighbour_is_better():
    data, template = jura(Cd=1, Ni=1, Zn=1), free_template(3, "spherical", "spherical")
    options = FitOptions(variogram=variogram_for([template], data, FitOptions()))
    found, sample = fit_wls(template, data, options), options.variogram

    def objective(model):
        own = [curves(model, replace(sample, variables=sample.variables[:, [k, k]]), data.space) for k in (0, 1)]
        twice = 1 + (sample.variables[:, 0] != sample.variables[:, 1])
        return np.sum(twice * sample.pairs * (sample.value - curves(model, sample, data.space)) ** 2 / np.prod(own, 0))

    assert found.converged
    assert_allclose([found.objective, fit_wls(Template(found.model), data, options).objective], objective(found.model))
    random = np.random.default_rng(0)
    for path in [("nugget",), ("sills", 0), ("sills", 1)] * 3:
        matrix = found.model.get(path)
        assert np.linalg.eigvalsh(matrix)[0] > -1e-10
        spread = np.sqrt(np.diag(matrix))
        nudge = np.eye(3) + 0.01 * random.normal(size=(3, 3)) * spread[:, None] / spread
        assert objective(found.model.changed({path: nudge @ matrix @ nudge.T})) > found.objective


@pytest.mark.parametrize(("name", "weights"), [("spherical", "cressie"), ("power", "pairs")])
def test_units_of_each_variable_do_not_matter(name, weights):
    template, options = free_template(2, name), FitOptions(weights=weights)
    plain, scaled = (fit_wls(template, data, options) for data in (jura(Cd=1, Ni=1), jura(Cd=1e-9, Ni=1e6)))
    assert_allclose(scaled.objective, plain.objective, rtol=1e-8)
    assert_allclose(scaled.model.sills[0], plain.model.sills[0] * np.outer([1e-9, 1e6], [1e-9, 1e6]), rtol=1e-3)


def test_a_given_matrix_is_kept():
    template, nugget = free_template(2, "spherical"), np.array([[0.3, 0.1], [0.1, 8.0]])
    free = {path: each for path, each in template.free.items() if path != ("nugget",)}
    found = fit_wls(Template(template.model.changed({("nugget",): nugget}), free), jura(Cd=1, Ni=1), FitOptions())
    assert (found.model.nugget == nugget).all()
    assert_allclose(np.diag(nugget + found.model.sills[0]), [JURA.Cd.var(), JURA.Ni.var()], rtol=0.25)


def test_variables_without_common_sites():
    whole = field(model_of("exponential", scale=6), 1000)
    data = stacked(whole.take(np.arange(500)), replace(whole, values=-40 * whole.values).take(np.arange(500, 1000)))
    with pytest.warns(BgcliWarning, match="cross-covariance"):
        model = fit_wls(free_template(2, "exponential"), data, FitOptions()).model
    sill = model.sills[0]
    assert model.nugget[0, 1] == 0 and sill[0, 1] / np.sqrt(sill[0, 0] * sill[1, 1]) < -0.75
    with pytest.raises(InputError, match="model with a sill"):
        fit_wls(free_template(2, "linear"), data, FitOptions())


def test_a_constant_variable_is_named():
    with pytest.raises(InputError, match=r"Variable 2 .* does not vary"):
        fit_wls(free_template(2, "spherical"), jura(Cd=1, Ni=0), FitOptions())
