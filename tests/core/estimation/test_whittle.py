from dataclasses import replace

import numpy as np
import pytest

from bgcli.core.covariance.anisotropy import Anisotropy
from bgcli.core.covariance.families import BoltzmannGibbs, Exponential, Matern, Power, Spherical
from bgcli.core.covariance.parameters import Template
from bgcli.core.covariance.structures import Nested, Structure
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.errors import InputError
from bgcli.core.estimation.methods import estimate
from bgcli.core.estimation.options import FitOptions
from bgcli.core.notices import BgcliWarning
from bgcli.core.tiles import SERIAL, Executor
from tests.core.covariance.fields import freeing, gridded

TURNED = Anisotropy(azimuth=30, ratio=0.4)


def whittle(template, data, executor=SERIAL):
    return estimate(template, data, FitOptions(method="whittle"), executor)


def with_trend(data, columns):
    design = np.column_stack([np.ones(len(data)), data.points])[:, :columns]
    return replace(data, sites=Sites(data.points, design))


@pytest.mark.parametrize("shape", [(17,), (7, 6), (6, 7), (9, 1), (1, 9), (4, 3, 5)])
@pytest.mark.parametrize("present", [1.0, 0.7])
@pytest.mark.parametrize(
    ("structure", "columns"),
    [
        (Structure(family=Exponential(sill=2, scale=3)), 0),
        (Structure(family=Exponential(sill=2, scale=3)), 1),
        (Structure(family=Spherical(scale=5), anisotropy=replace(TURNED, dip=20, ratio_z=0.6)), 2),
        (Structure(family=Exponential(), anisotropy=Anisotropy(zonal=True)), 1),
        (Structure(family=Power(exponent=1.4), anisotropy=TURNED), 1),
    ],
)
def test_objective_agrees_with_dense_matrices(shape, present, structure, columns):
    data = with_trend(gridded(Nested(nugget=1.0), shape, step=(1.0, 0.7, 1.3)[: len(shape)], present=present), columns)
    model = Nested(nugget=0.3, error=0.1, structures=(structure,))
    grid, design = data.layout.grid, data.sites.design
    index = np.array(np.unravel_index(data.layout.nodes, grid.shape))
    frequencies = np.array(list(np.ndindex(grid.shape))) / grid.shape
    sizes = np.array(grid.shape)[:, None]
    edge = np.minimum(index + 0.5, sizes - index - 0.5) / sizes
    taper = np.where(edge < 0.1, (1 - np.cos(10 * np.pi * edge)) / 2, 1).prod(axis=0)
    waves = (taper * np.exp(-2j * np.pi * frequencies @ index)) @ (np.eye(len(data)) - design @ np.linalg.pinv(design))
    waves = waves[np.linalg.norm(waves, axis=1) > 1e-6] / np.linalg.norm(taper)
    covariance = model.matrix(data.sites, data.sites, data.space) + 0.1 * np.eye(len(data))
    expected = np.einsum("ki,ij,kj->k", waves, covariance, waves.conj()).real
    terms = np.log(2 * np.pi * expected) + np.abs(waves @ data.values) ** 2 / expected
    assert whittle(Template(model), data).objective == pytest.approx(terms.sum() / 2 * len(data) / grid.size, rel=1e-10)


def test_warns_of_gaps_in_a_smooth_field():
    truth = Nested.of(Matern(scale=2, nu=2.5))
    with pytest.warns(BgcliWarning, match="gaps .* `method='vecchia'`"):
        whittle(freeing(truth, "sill", "scale"), gridded(truth, (20, 20), present=0.8))


@pytest.mark.parametrize(
    ("shape", "present"), [((40000,), 0.9), ((220, 180), 1.0), ((160, 160), 0.8), ((30,) * 3, 0.9)]
)
def test_recovers_sill_scale_and_nugget(shape, present):
    truth = Nested.of(Exponential(sill=4, scale=2.5), nugget=1)
    found = whittle(freeing(truth, "nugget", "sill", "scale"), gridded(truth, shape, present=present))
    family = found.model.structures[0].family
    assert found.converged
    assert (family.sill, family.scale, found.model.nugget) == pytest.approx((4, 2.5, 1), rel=0.15)


def test_recovers_anisotropy_and_smoothness_under_a_trend():
    truth = Nested(structures=(Structure(family=Matern(sill=2, scale=3, nu=0.8), anisotropy=TURNED),))
    data = with_trend(gridded(truth, (128, 128), present=0.98), 3)
    data = replace(data, values=data.values + data.points @ [3.0, -2.0])
    (found,) = whittle(freeing(truth, "sill", "scale", "nu", "azimuth", "ratio"), data).model.structures
    assert found.anisotropy.azimuth == pytest.approx(30, abs=2)
    assert (found.family.scale, found.family.nu, found.anisotropy.ratio) == pytest.approx((3, 0.8, 0.4), rel=0.15)


def test_recovers_a_random_walk():
    walk = np.cumsum(np.random.default_rng(3).normal(size=4000))
    data = Observations.at(np.arange(4000.0), walk)
    family = whittle(freeing(Nested.of(Power()), "slope", "exponent"), data).model.structures[0].family
    assert family.exponent == pytest.approx(1, abs=0.05)


def test_known_errors_act_as_the_error():
    truth = Nested.of(Exponential(scale=3), error=0.2)
    data = gridded(truth, (40, 40))
    in_model = whittle(freeing(truth, "sill", "scale"), data)
    in_data = whittle(freeing(replace(truth, error=0), "sill", "scale"), replace(data, noise=np.full(len(data), 0.2)))
    assert in_data.objective == pytest.approx(in_model.objective, abs=1e-6)


def test_units_and_threads_change_nothing():
    truth = Nested.of(BoltzmannGibbs(scale=8, epsilon=0.2))
    data, template = gridded(truth, (48, 40), present=0.9), freeing(truth, "sill", "scale", "epsilon")
    found = whittle(template, data)
    assert whittle(template, data, Executor(2)) == found
    moved = whittle(template, Observations.at(data.points * 250 + 4e6, data.values * 1e-3 + 7)).model
    lags = np.array([1.0, 5.0, 20.0])
    np.testing.assert_allclose(moved.variogram(250 * lags), 1e-6 * found.model.variogram(lags), rtol=1e-4)


def test_a_constant_part_of_a_large_grid_is_not_the_window():
    truth = Nested.of(Exponential(scale=3))
    data = gridded(truth, (260, 130))
    data = replace(data, values=np.where(data.points[:, 0] < 140, 0.0, data.values))
    assert whittle(freeing(truth, "sill", "scale"), data).model.structures[0].family.scale == pytest.approx(3, rel=0.2)


def test_scattered_data_are_refused():
    random = np.random.default_rng(0)
    data = Observations.at(random.uniform(size=(50, 2)), random.normal(size=50))
    with pytest.raises(InputError, match=r"regular, planar grid.*`method='vecchia'`"):
        whittle(freeing(Nested.of(Exponential()), "sill"), data)
