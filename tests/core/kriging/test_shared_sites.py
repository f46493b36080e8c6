"""The short form for variables that share their sites, against a bordered solve."""

from dataclasses import replace

import numpy as np
import pytest

from bgcli.core.covariance.coregionalisation import Coregionalisation
from bgcli.core.covariance.families import Linear
from bgcli.core.covariance.structures import Structure
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.domain.space import Space
from bgcli.core.kriging.shared_sites import SharedSites
from tests.core.kriging.plain import krige, one_by_one, solver_of
from tests.core.kriging.test_against_plain import BASE, TURNED, agree

pytestmark = pytest.mark.native

SILLS = np.array([[1.0, 0.6, -0.2], [0.6, 2.0, 0.3], [-0.2, 0.3, 0.7]])
ONE = Coregionalisation(nugget=SILLS / 9 + 0.1, error=np.array([0, 0.1, 0]), structures=(TURNED,), sills=(SILLS,))
TWO = replace(ONE, structures=(TURNED, *BASE.structures), sills=(SILLS, np.eye(3) + 1))
MODELS = {
    "one_structure": ONE,
    "two_structures": TWO,
    "proportional": replace(TWO, sills=(SILLS, 2 * SILLS)),
    "unlinked": replace(TWO, sills=(np.diag([1.0, 0, 2]), np.diag([0.0, 0, 1]))),
    "no_nugget": replace(ONE, nugget=0 * SILLS),
    "unbounded": replace(ONE, structures=(Structure(family=Linear()),)),
}
POINTS = np.random.default_rng(4).uniform(0, 10, (20, 2))


def sites_of(points, variable):
    design = np.column_stack([np.eye(3)[variable], points[:, 0] / 5 - 1])
    return Sites(points, design, variable)


def survey():
    """Three variables at 14 sites, but for a few values."""
    kept = np.arange(42) % 10 != 3
    sites = sites_of(np.tile(POINTS[:14], (3, 1))[kept], np.repeat(np.arange(3), 14)[kept])
    return Observations(sites, np.random.default_rng(5).normal(5, 1, len(sites)), Space().resolving(POINTS))


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("variables", [[0], [1], [2], [0, 1, 2]])
def test_targets_at_and_between_the_sites_get_what_a_bordered_solve_gives(name, variables):
    data, model, targets = survey(), MODELS[name], sites_of(POINTS, np.resize(variables, 20))
    system, rows = solver_of(data, [model], neighbors="all").system, np.arange(403) % 20
    assert len(SharedSites.of(system.sites, system.kernels.cross)) == 14 * len(model.structures)
    agree(krige(data, model, targets.take(rows)), np.array(one_by_one(data, model, targets))[:, rows])


def test_variables_at_sites_of_their_own_have_no_shorter_form():
    sites = sites_of(POINTS, np.arange(20) % 3)
    system = solver_of(Observations(sites, POINTS[:, 1], Space().resolving(POINTS)), [ONE], neighbors="all").system
    assert SharedSites.of(system.sites, system.kernels.cross) is None
