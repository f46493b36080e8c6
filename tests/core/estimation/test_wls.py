from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bgcli.core.covariance.families import FAMILIES
from bgcli.core.covariance.parameters import Free, Template
from bgcli.core.covariance.space_time import Metric, ProductSum, Separable, SumMetric
from bgcli.core.domain.space import Space
from bgcli.core.errors import InputError
from bgcli.core.estimation.methods import estimate
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.weights import WEIGHTS
from bgcli.core.estimation.wls import fit_variogram, fit_wls, variogram_for
from bgcli.core.tiles import SERIAL
from bgcli.core.variogram.binning import Binning, default_edges
from bgcli.core.variogram.sample import SampleVariogram, sample_variogram
from tests.core.estimation.variogram_fits import WALKER, check_walker_fit, field, freed, model_of, walker_templates
from tests.core.variogram.support import all_pairs, case_binning, case_data, case_named, observed, walker_subset
from tests.support import case_id, cases, tolerance

MEUSE = case_data(case_named("vario_meuse"))
NAMES = {"pairs/distance^2": "pairs-over-h2", "pairs": "pairs", "1": "equal"}


def exact(lags, gamma):
    return SampleVariogram("matheron", 0 * lags, lags, lags, np.full(len(lags), 100), gamma)


def expected_variogram(model, data, binning):
    """The sample variogram of these sites, with each bin's value replaced by its expectation under the model."""
    i, j, lags, distance, _ = all_pairs(data)
    gamma = model.semivariance(data.points[j] - data.points[i], data.space)
    found, values = sample_variogram(data, binning), []
    for k in range(len(found)):
        azimuth, dip = np.radians([found.direction[k], 0 if found.dip is None else found.dip[k]])
        cosine = np.abs(lags @ [np.sin(azimuth) * np.cos(dip), np.cos(azimuth) * np.cos(dip), np.sin(dip)]) / distance
        inside = (cosine >= np.cos(np.radians(22.5))) & (found.lower[k] < distance) & (distance <= found.upper[k])
        values.append(gamma[inside].mean())
    return replace(found, value=np.array(values))


@pytest.mark.parametrize("case", cases("geostatistics", "variogram_fit"), ids=case_id)
def test_reference_case(case):
    source, expected = case_named(case["settings"]["sample_variogram_case"]), case["expected"]
    nugget, best = expected["best_model"]
    template = freed(model_of(best["type"], **{k: best[k] for k in best if k == "nu"}), "nugget", fixed=["nu"])
    options = FitOptions("wls", NAMES[case["settings"]["weight"]], binning=case_binning(source))
    found = estimate(template, case_data(source), options, SERIAL)
    family = found.model.structures[0].family
    assert found.converged and not found.limits and found.objective <= expected["objective"] * (1 + 1e-6)
    assert_allclose(found.objective, expected["best_objective"], **tolerance(case, "best_objective"))
    own = [found.model.nugget, family.sill, family.scale]
    assert_allclose(own, [nugget["sill"], best["sill"], best["scale"]], **tolerance(case, "best_model"))


@pytest.mark.parametrize("name", ["bg", "exponential"])
def test_walker_lake(name):
    data = walker_subset()
    options = FitOptions(binning=Binning(default_edges(data, 80, 70)))
    free, printed = walker_templates("wls_mean_lag", name)
    check_walker_fit(fit_wls(free, data, options), "wls_mean_lag", name, 1e-6)
    expected = WALKER["wls_mean_lag"][name]["objective_at_paper_parameters"]
    assert_allclose(fit_wls(printed, data, options).objective, expected, rtol=1e-9, atol=1e-3)


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize(("length", "size"), [(1, 1), (1000, 1), (1, 1e-12), (1e-15, 1e12)])
def test_units_do_not_matter(length, size, weights):
    lags = np.arange(10.0, 201, 10)
    variogram = exact(lags * length, -2 * size * np.expm1(-lags / 50))
    model = fit_variogram(freed(model_of("exponential"), "nugget"), variogram, weights).model
    assert_allclose([model.sill / size, model.structures[0].family.scale / length], [2, 50], rtol=1e-5)


@pytest.mark.parametrize(
    "truth",
    [
        model_of("power", nugget=0.3, slope=0.02, exponent=1.4),
        model_of("de_wijs", nugget=0.3, slope=2, scale=7),
        model_of("matern", nugget=0.3, sill=2, scale=12, nu=1.7),
        model_of("hole", nugget=0.3, sill=2, scale=6),
        model_of("spherical", "spherical", nugget=0.2).changed(
            {("structures", 0, "family", "scale"): 14.0, ("structures", 1, "family", "scale"): 70.0}
        ),
    ],
    ids=lambda model: model.name,
)
def test_recovers_an_exact_curve(truth):
    lags = np.linspace(2, 100, 40)
    found = fit_variogram(freed(truth, "nugget"), exact(lags, truth.variogram(lags)))
    assert_allclose(found.model.variogram(lags / 2), truth.variogram(lags / 2), rtol=1e-4)


@pytest.mark.parametrize("name", FAMILIES)
def test_every_family_follows_meuse(name):
    found = fit_wls(freed(model_of(name), "nugget"), MEUSE, FitOptions())
    near, far = found.model.variogram([80.0, 1500.0])
    assert found.converged and 0.5 < far < 0.8 and near < 0.6 * far


def test_a_weak_structure_is_not_lost_on_the_plateau():
    lags, truth = np.linspace(2, 60, 15), model_of("spherical", nugget=1, sill=0.05, scale=35)
    found = fit_variogram(freed(truth, "nugget"), exact(lags, truth.variogram(lags)))
    assert_allclose(found.model.structures[0].family.scale, 35, rtol=1e-4)


def test_a_flat_fit_says_so():
    found = fit_variogram(freed(model_of("spherical"), "nugget"), exact(np.arange(1.0, 16), np.linspace(1.1, 1, 15)))
    assert len(found.limits) > 0


def test_fixed_values_and_bounds_are_kept():
    scale = ("structures", 0, "family", "scale")
    template = Template(model_of("spherical", nugget=0.1), {(*scale[:-1], "sill"): Free(), scale: Free(max=600)})
    found = fit_wls(template, MEUSE, FitOptions())
    assert (found.model.nugget, found.model.get(scale)) == (0.1, pytest.approx(600))
    assert "upper bound" in found.limits[0]


def test_known_errors_are_not_taken_for_a_nugget():
    template = freed(model_of("spherical"), "nugget")
    plain, noisy = (fit_wls(template, replace(MEUSE, noise=n), FitOptions()) for n in (None, np.full(155, 0.02)))
    assert_allclose(plain.model.nugget - noisy.model.nugget, 0.02, rtol=1e-3)


def test_recovers_anisotropy_from_wide_sectors():
    truth = model_of("exponential", scale=25, axes={"azimuth": 70, "ratio": 0.3})
    data, template = field(truth, 300), freed(truth, "azimuth", "ratio")
    variogram = expected_variogram(truth, data, Binning(default_edges(data), (0, 45, 90, 135)))
    (found,) = fit_wls(template, data, FitOptions(variogram=variogram)).model.structures
    assert_allclose([found.anisotropy.azimuth, found.anisotropy.ratio, found.family.scale], [70, 0.3, 25], rtol=0.04)


def test_recovers_vertical_anisotropy():
    truth = model_of("exponential", scale=40, axes={"ratio_z": 0.25})
    data, template = field(truth, 250, dim=3), freed(truth, "ratio_z")
    cones = variogram_for([template], data, FitOptions())
    directions, dips = np.unique(np.column_stack([cones.direction, cones.dip]), axis=0).T
    variogram = expected_variogram(truth, data, Binning(default_edges(data, 8), directions, dips=dips))
    (found,) = fit_wls(template, data, FitOptions(variogram=variogram)).model.structures
    assert_allclose([found.anisotropy.ratio_z, found.family.scale], [0.25, 40], rtol=0.06)


def test_models_that_are_compared_share_one_variogram():
    templates = [freed(model_of("spherical"), "nugget", *more) for more in ((), ("azimuth", "ratio"))]
    options = FitOptions(variogram=variogram_for(templates, MEUSE, FitOptions()))
    assert variogram_for(templates[:1], MEUSE, options) is options.variogram
    round_, long = (fit_wls(template, MEUSE, options) for template in templates)
    assert long.objective < 0.6 * round_.objective
    assert 20 < long.model.structures[0].anisotropy.azimuth < 50


def test_the_sphere_takes_the_model_at_chords():
    space, arcs = Space(2, spherical=True), np.linspace(500, 19000, 30)
    truth = model_of("exponential", scale=6000)
    found = fit_variogram(freed(truth), exact(arcs, truth.variogram(space.chord(arcs))), space=space)
    assert_allclose(found.model.structures[0].family.scale, 6000, rtol=1e-5)


IN_SPACE, IN_TIME = model_of("exponential", nugget=2, sill=8, scale=150), model_of("spherical", sill=12, scale=3.5)


@pytest.mark.parametrize(
    "truth",
    [
        Separable(sill=60, space=IN_SPACE, time=IN_TIME),
        pytest.param(ProductSum(k=0.25, space=IN_SPACE, time=IN_TIME), marks=pytest.mark.slow),
        Metric(speed=120, joint=IN_SPACE),
        pytest.param(SumMetric(speed=70, space=IN_SPACE, time=IN_TIME, joint=IN_SPACE), marks=pytest.mark.slow),
    ],
    ids=lambda model: model.name,
)
def test_space_time(truth):
    case = case_named("st_vario_pm10")
    data, template = case_data(case), freed(truth, "nugget")
    sample = sample_variogram(data, case_binning(case))
    lags = np.column_stack([sample.distance, 0 * sample.distance, sample.time_lag])
    gamma = truth.semivariance(lags, data.space)
    found = fit_wls(template, data, FitOptions(weights="pairs-over-h2", variogram=replace(sample, value=gamma)))
    assert_allclose(found.model.semivariance(lags, data.space), gamma, rtol=2e-3)
    real = fit_wls(template, data, FitOptions(variogram=sample))
    assert real.converged and np.median(np.abs(real.model.semivariance(lags, data.space) / sample.value - 1)) < 0.1


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (MEUSE, FitOptions("wls", weights="pair"), "'pairs'"),
        (MEUSE, FitOptions("wls", estimator="covariance"), "not a covariance"),
        (MEUSE, FitOptions("wls", binning=Binning((0, 500, 1000))), "2 of its bins"),
        (observed(np.argwhere(np.ones((5, 5))), np.full(25, 7)), FitOptions("wls"), "do not vary"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(InputError, match=message):
        estimate(freed(model_of("exponential"), "nugget"), data, options, SERIAL)
