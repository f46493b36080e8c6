"""Templates and fields for the tests of the variogram-based estimators."""

import numpy as np

from bgcli.core.covariance.anisotropy import Anisotropy
from bgcli.core.covariance.families import FAMILIES
from bgcli.core.covariance.parameters import Free, Template
from bgcli.core.covariance.structures import Nested, Structure
from tests.core.variogram.support import observed
from tests.support import reference

WALKER = reference("boltzmann-gibbs")["walker_lake"]


def model_of(*names, nugget=0.0, axes=None, **values):
    anisotropy = Anisotropy(**axes or {})
    structures = tuple(Structure(family=FAMILIES[name](**values), anisotropy=anisotropy) for name in names)
    return Nested(nugget=nugget, structures=structures)


def freed(model, *also, fixed=()):
    """The template that estimates what is estimated by default, and the parameters named."""
    wanted = [path for path, each in model.parameters() if (each.estimated or path[-1] in also)]
    return Template(model, {path: Free() for path in wanted if path[-1] not in fixed})


def field(model, n, dim=2, seed=0):
    """A Gaussian field at n random sites in a box of side 100."""
    random = np.random.default_rng(seed)
    data = observed(random.uniform(0, 100, (n, dim)), np.zeros(n))
    root = np.linalg.cholesky(model.matrix(data.sites, data.sites, data.space))
    return observed(data.points, root @ random.normal(size=n))


def check_walker_fit(found, row, name, slack):
    """A fit against one row of Table 1 of Allard, Hristopulos and Opitz (2021), recomputed."""
    expected, family = WALKER[row][name], found.model.structures[0].family
    assert found.converged
    assert expected["objective_lowest"] - 0.01 <= found.objective <= expected["objective"] * (1 + slack)
    np.testing.assert_allclose(found.model.variogram(WALKER[row]["curve_lags"]), expected["curve"], rtol=0.005)
    for key, rtol in (expected["parameter_rtol"] or {}).items():
        own = {"sill": "sill", "a": "scale", "eps_a": "epsilon"}[key]
        np.testing.assert_allclose(getattr(family, own), expected[key], rtol=rtol)
    assert bool(found.limits) == expected.get("a_at_upper_bound", False)


def walker_templates(row, name):
    """The free template of a row, and the one fixed at the paper's parameters."""
    family = {"bg": "boltzmann_gibbs"}.get(name, name)
    printed = dict(zip(("sill", "scale", "epsilon"), WALKER[row][name]["paper_parameters"], strict=False))
    return freed(model_of(family)), Template(model_of(family, **printed))
