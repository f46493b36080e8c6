"""The reference values of both predictors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bgcli.core.covariance.families import Spartan
from bgcli.core.covariance.parameters import Template
from bgcli.core.covariance.structures import Nested
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.meshfree.likelihood import fit_latent
from bgcli.core.meshfree.states import wavenumbers
from bgcli.core.notices import BgcliWarning
from tests.core.meshfree.models import lap2, made, walker
from tests.support import reference

BLOCKS = reference("spartan")


def test_published_lap2():
    block = BLOCKS["lap2_matrix"]
    data = Observations.at(np.array(block["points"]), np.array(block["values"]), known_mean=True)
    with pytest.warns(BgcliWarning, match="for study"):
        predictor = made(data, Nested.of(lap2(block["theta"], block["bandwidth"])), "lap2", variant="published")
    found = predictor.predict(Sites.at(np.array(block["targets"]), known_mean=True))
    assert_allclose(found.mean, block["mean"], rtol=block["rtol"], atol=block["atol"])
    assert_allclose(found.variance, block["variance"], rtol=block["rtol"], atol=block["atol"])


def test_latent_lap2():
    block = BLOCKS["lap2_latent"]
    model, targets = Nested.of(lap2(block["theta"], block["bandwidth"]), nugget=block["nugget"]), block["targets"]
    predictor = made(walker(), model, "lap2", targets := Sites.at(np.array(targets)))
    found, fit = predictor.predict(targets), fit_latent(Template(model), walker(), None)
    assert predictor.grid.size == block["nodes"]
    assert_allclose([*predictor.coefficients, *fit.coefficients], block["fitted_mean"], rtol=block["rtol"])
    assert_allclose(fit.log_likelihood, block["log_likelihood"], rtol=block["rtol"])
    assert_allclose([found.mean, found.variance], [block["mean"], block["variance"]], rtol=block["rtol"])


@pytest.mark.parametrize("row", BLOCKS["llee_roots"]["rows"], ids=str)
def test_llee_roots(row):
    (eta1, scale, energy, roots), block = row, BLOCKS["llee_roots"]
    found = np.array(wavenumbers(eta1, energy)) / scale
    assert_allclose(found, [complex(*each) for each in roots], rtol=block["rtol"], atol=block["atol"])


@pytest.mark.parametrize("row", BLOCKS["llee_prediction"]["rows"], ids=lambda row: str(row[:8]))
def test_llee(row):
    (eta0, eta1, scale, nugget, energy, basis, neighbors, power, *expected), block = row, BLOCKS["llee_prediction"]
    model = Nested.of(Spartan(**Spartan.canonical({"eta0": eta0, "eta1": eta1, "scale": scale}, 2)), nugget=nugget)
    predictor = made(walker(), model, "llee", energy=energy, basis=basis, neighbors=neighbors, power=power)
    found = predictor.predict(Sites.at(np.array(block["targets"])))
    assert_allclose([found.mean, found.variance], expected, rtol=block["rtol"])
