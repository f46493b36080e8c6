"""The law of the paper's draw, from its response to one impulse."""

import numpy as np
import pytest

from bgcli.core.covariance.anisotropy import Anisotropy
from bgcli.core.covariance.families import Lap2Family
from bgcli.core.covariance.structures import Nested, Structure
from bgcli.core.domain.grid import Grid, recognise
from bgcli.core.domain.space import Space
from bgcli.core.simulation import registry
from bgcli.core.simulation.field import ScalarField
from bgcli.core.tiles import SERIAL


def sampler(model, grid):
    points, space = grid.points(), Space(grid.dim)
    return registry.prepare(ScalarField(model.terms(space), space, points, recognise(points), False), "lap2", SERIAL)[1]


def variance(found):
    return np.square(found.draw(np.eye(1, found.normals)[0])).sum()


@pytest.mark.parametrize(
    ("scale", "bandwidth", "expected"), [(20, 0.05, 1.0), (5, 0.05, 0.997), (10, 0.8, 1.039), (5, 1.5, 15967)]
)
def test_variances_of_the_papers_fields(scale, bandwidth, expected):
    found = sampler(
        Nested.of(Lap2Family(scale=scale, bandwidth=bandwidth)), Grid.regular((0.0, 0.0), (1.0, 1.0), (256, 256))
    )
    assert variance(found) == pytest.approx(expected, rel=6e-4)


@pytest.mark.parametrize(
    "grid", [Grid.regular((5.0,), (10.0,), (301,)), Grid.regular((5e5, 0.0), (10.0, 7.0), (150, 201))], ids=str
)
def test_a_narrow_bandwidth_gives_the_models_covariance(grid):
    family = Lap2Family(sill=3.0, scale=80.0, eta1=0.5, dim=grid.dim, bandwidth=0.1)
    axes = Anisotropy(azimuth=30.0, ratio=0.5) if grid.dim == 2 else Anisotropy()
    found = sampler(Nested(structures=(Structure(family=family, anisotropy=axes),)), grid)
    assert found.error < 0.005 and variance(found) == pytest.approx(3.0, rel=0.005)
