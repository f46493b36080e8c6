import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from bgcli.core import notices
from bgcli.core.covariance.anisotropy import Anisotropy
from bgcli.core.covariance.families import Exponential, Spartan
from bgcli.core.covariance.parameters import Template
from bgcli.core.covariance.structures import Nested, Structure
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import InputError
from bgcli.core.estimation.methods import estimate
from bgcli.core.estimation.moments import sample_moments
from bgcli.core.estimation.options import FitOptions
from bgcli.core.tiles import SERIAL
from tests.core.covariance.fields import freeing, gridded
from tests.core.covariance.tables import rows, spartan_fields
from tests.support import table

SHAPE = ("sill", "scale", "eta1")


def moments(template, data):
    return estimate(template, data, FitOptions(method="moments"), SERIAL)


def fitted(truth, data):
    return moments(freeing(truth, *SHAPE), data).model.structures[0].family


@pytest.mark.parametrize("row", rows("spartan", "spartan_expected_moments"))
def test_expected_moments(row):
    family = Spartan(**Spartan.canonical(spartan_fields(row), row.dim))
    data = gridded(Nested(nugget=1.0), (5,) * row.dim, step=row.step)
    expected = sample_moments(data, np.eye(row.dim)).expected(family)
    np.testing.assert_allclose(expected, [row.S0, row.S1, row.S2], rtol=1e-7)


@pytest.mark.parametrize("row", rows("spartan", "spartan_moment_fit"))
def test_walker_lake(row):
    walker = table("walker_subset.csv")
    data = Observations.at(walker[["x", "y"]].to_numpy(), walker["v"].to_numpy())
    found = moments(freeing(Nested.of(Spartan(cutoff=row.cutoff or math.inf)), *SHAPE), data)
    family = found.model.structures[0].family
    assert found.converged
    np.testing.assert_allclose(
        [found.further["moments"][key] for key in ("S0", "S1", "S2")], [row.S0, row.S1, row.S2], rtol=1e-9
    )
    np.testing.assert_allclose([family.eta0, family.eta1, family.scale], [row.eta0, row.eta1, row.scale], rtol=1e-3)
    assert found.objective == pytest.approx(row.objective, abs=1e-8)


@pytest.mark.parametrize(
    ("truth", "shape", "step", "present"),
    [
        (Nested.of(Spartan(eta1=1, scale=3)), (256, 256), 1.0, 1.0),
        (Nested.of(Spartan(eta1=-1.5, scale=2)), (256, 256), (1.0, 0.7), 0.85),
        (Nested.of(Spartan(eta1=1, scale=2), nugget=0.02), (256, 256), 1.0, 1.0),
        (Nested.of(Spartan(eta1=0, scale=3, dim=1)), (30000,), 1.0, 0.9),
        (Nested.of(Spartan(eta1=0, scale=1.2, dim=3)), (40, 40, 40), 1.0, 1.0),
        (
            Nested(
                structures=(Structure(family=Spartan(eta1=0, scale=3), anisotropy=Anisotropy(azimuth=60, ratio=0.5)),)
            ),
            (256, 256),
            1.0,
            1.0,
        ),
        (Nested.of(Spartan(eta1=0, scale=4)), (400, 400), 1.0, 0.1),
    ],
)
def test_recovers_known_parameters(truth, shape, step, present):
    family, found = truth.structures[0].family, fitted(truth, gridded(truth, shape, step, present))
    assert (found.sill, found.scale, found.eta1 + 2) == pytest.approx((1, family.scale, family.eta1 + 2), rel=0.2)


def test_scattered_moments_agree_with_all_pairs():
    random = np.random.default_rng(2)
    points, values, family = random.uniform(0, 50, (300, 2)), random.normal(size=300), Spartan(scale=3)
    stretch = Anisotropy(azimuth=20, ratio=0.5).matrix(2)
    found = sample_moments(Observations.at(points, values), stretch)
    nearest = np.sort(np.linalg.norm(points[:, None] - points, axis=-1), axis=1)[:, 1]
    spacings = pdist(points) / np.median(nearest)
    classes = [(spacings > 2) & (spacings <= 6), spacings <= 2]
    halves, gamma = pdist(values[:, None]) ** 2 / 2, family.variogram(pdist(points @ stretch.T))
    np.testing.assert_allclose(found.sample, [values.var(), *(halves[each].mean() for each in classes)], rtol=1e-12)
    np.testing.assert_allclose(found.expected(family), [1, *(gamma[each].mean() for each in classes)], rtol=1e-7)


@pytest.mark.parametrize("present", [1.0, 0.2])
def test_units_change_nothing(present):
    truth = Nested.of(Spartan(eta1=1, scale=3))
    data = gridded(truth, (80, 80), present=present)
    found, moved = fitted(truth, data), fitted(truth, Observations.at(data.points * 0.3 + 5e5, data.values * 1e4))
    assert (moved.sill / 1e8, moved.scale / 0.3, moved.eta1) == pytest.approx(
        (found.sill, found.scale, found.eta1), rel=1e-4
    )


def test_a_free_nugget_is_set_to_zero_and_a_fixed_model_is_scored():
    truth = Nested.of(Spartan(scale=3))
    data = gridded(truth, (50, 50))
    with notices.held() as said:
        found = moments(freeing(truth, "nugget", *SHAPE), data)
    assert found.model.nugget == 0
    assert "nugget" in said[0].text
    scored = moments(Template(truth), data)
    assert scored.model == truth
    assert scored.objective > found.objective


def test_warns_when_no_model_matches():
    data = gridded(Nested(nugget=1.0), (40, 40))
    data = replace(data, values=data.values + 3 * (-1) ** data.points.sum(axis=1))
    with pytest.warns(notices.BgcliWarning, match="three moments"):
        assert moments(freeing(Nested.of(Spartan()), *SHAPE), data).objective > 1e-6


@pytest.mark.parametrize(
    ("template", "message"),
    [
        (freeing(Nested.of(Exponential()), "sill"), "one spartan structure, not exponential"),
        (freeing(Nested.of(Spartan()), "cutoff", "ratio"), "not cutoff, ratio"),
        (freeing(Nested.of(Spartan(), nugget=50), *SHAPE), "nugget and error of 50"),
    ],
)
def test_refusals(template, message):
    with pytest.raises(InputError, match=message):
        moments(template, gridded(Nested.of(Spartan()), (20, 20)))
