"""The search's coordinates, and the minimisers."""

from dataclasses import replace

import numpy as np
import pytest

from bgcli.core.covariance.anisotropy import Anisotropy
from bgcli.core.covariance.ellipsoid import Ellipsoid
from bgcli.core.covariance.families import FAMILIES
from bgcli.core.covariance.parameters import Free
from bgcli.core.covariance.space_time import ProductSum, Separable, SumMetric
from bgcli.core.covariance.structures import Nested
from bgcli.core.domain.space import Space
from bgcli.core.errors import ComputationError, InputError
from bgcli.core.estimation.minimise import minimise
from bgcli.core.estimation.orientation import with_shared_axes
from bgcli.core.estimation.scales import Scales
from bgcli.core.estimation.search import Search
from tests.core.estimation.fields import freed

PART = Nested.of(FAMILIES["exponential"](), nugget=0.2)
PAIR = Nested.of(FAMILIES["exponential"](), FAMILIES["spherical"](), nugget=0.2)
SCALES = Scales(1.0, 1.0, 100.0)
SETTINGS = {
    "plane": (freed(PART, "azimuth", "ratio"), Space()),
    "power": (freed(Nested.of(FAMILIES["power"]()), "azimuth", "ratio"), Space()),
    "volume": (freed(PART, "azimuth", "ratio", "dip", "roll", "ratio_z"), Space(3)),
    "one ellipsoid": (with_shared_axes(freed(PAIR)), Space(3)),
    "separable": (freed(Separable(space=PART, time=PART), "error"), Space(temporal=True)),
    "product_sum": (freed(ProductSum(space=PART, time=PART)), Space(temporal=True)),
    "sum_metric": (freed(SumMetric(space=PART, time=PART, joint=PART)), Space(temporal=True)),
}


@pytest.mark.parametrize("name", SETTINGS)
def test_coordinates_amplitude_and_report_agree(name):
    template, space = SETTINGS[name]
    search = Search(template, Scales(3.0, 0.5, 80.0, 1.0, 30.0, space.dim), profile=True)
    random = np.random.default_rng(0)
    lags = random.normal(size=(20, space.columns)) * 10
    assert search.profiled
    for start in search.starts(8):
        x = np.clip(start + 1.5 * random.normal(size=len(start)), *search.bounds.T)
        np.testing.assert_allclose(search.vector(search.model(x, 7.0)), x, atol=1e-9)
        reported = search.reported(x, 7.0)
        np.testing.assert_allclose(reported.semivariance(lags, space), 7 * search.model(x).semivariance(lags, space))
        assert all(0 <= reported.get(path) < 180 for path in template.free if path[-1] == "azimuth")
        assert all(-90 < reported.get(path) <= 90 for path in template.free if path[-1] in ("dip", "roll"))
        assert name != "separable" or (reported.space.sill, reported.time.sill) == pytest.approx((1, 1))


@pytest.mark.parametrize("own_ratios", [False, True])
def test_coordinates_about_a_frame_lead_back_to_their_model(own_ratios):
    frame = Ellipsoid.of(Anisotropy(azimuth=70, dip=-20, roll=40, ratio=0.7, ratio_z=0.05))
    template = replace(with_shared_axes(freed(PAIR)), own_ratios=own_ratios)
    search = Search(template, Scales(3.0, 0.5, 80.0, dim=3, frame=frame), profile=True)
    assert search.count == 10 + 2 * own_ratios
    random = np.random.default_rng(0)
    lags = random.normal(size=(20, 3))
    for start in search.starts(8):
        model = search.model(np.clip(start + 0.4 * random.normal(size=len(start)), *search.bounds.T))
        again = search.model(search.vector(model))
        np.testing.assert_allclose(again.semivariance(lags, Space(3)), model.semivariance(lags, Space(3)))


def test_a_given_amplitude_prevents_profiling():
    assert not Search(freed(PART, fixed=("nugget",)), SCALES, profile=True).profiled
    assert not Search(freed(PART, sill=Free(max=3.0)), SCALES, profile=True).profiled


@pytest.mark.parametrize(
    ("free", "ends"),
    [(Free(), (0.1, 1000)), (Free(min=0, max=5), (0.1, 5)), (Free(min=2000), (2000, 202_000)), (Free(1e4), (0.1, 1e4))],
)
def test_default_bounds_give_way(free, ends):
    axis = Search(freed(PART, scale=free), SCALES).axes["structures", 0, "family", "scale"]
    assert (axis.low, axis.high) == pytest.approx(ends)


@pytest.mark.parametrize("free", [Free(min=5, max=2), Free(start=9, max=2), Free(start=-1), Free(max=-1)])
def test_impossible_bounds_are_refused(free):
    with pytest.raises(InputError, match="scale"):
        Search(freed(PART, scale=free), SCALES)


def test_invalid_regions_are_stepped_around():
    def objective(x):
        if x[0] > 1.2:
            raise np.linalg.LinAlgError
        return (x[0] - 1) ** 4 + (x[0] - 1) ** 2

    assert minimise(objective, np.array([[2.0], [0.6]]), np.array([[-5.0, 5.0]])).x == pytest.approx(1, abs=1e-5)
    with pytest.raises(ComputationError, match="not finite"):
        minimise(lambda x: np.inf, np.zeros((1, 1)), np.array([[-5.0, 5.0]]))
