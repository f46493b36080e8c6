"""The families against published and high-precision values."""

import math

import numpy as np
import pytest

from bgcli.core.covariance.anisotropy import Anisotropy
from bgcli.core.covariance.evaluation import first_crossing
from bgcli.core.covariance.families import FAMILIES, BoltzmannGibbs, BoltzmannGibbsSpectral, Spartan
from bgcli.core.covariance.families.boltzmann_gibbs import green
from bgcli.core.covariance.matching import counterpart, short_lag_cutoff
from bgcli.core.covariance.structures import Nested, Structure
from bgcli.core.covariance.terms import at_lags
from bgcli.core.domain.space import Space
from tests.core.covariance.tables import rows, spartan_fields
from tests.support import case_id, cases, reference, tolerance

BG = "boltzmann-gibbs"


def close(found, expected, block):
    assert found == pytest.approx(expected, rel=reference(BG)["tolerances"][block]["rtol"], abs=0)


def structure(part):
    fields = dict(part)
    name, turn = fields.pop("type"), dict(fields.pop("anisotropy", {}))
    if name == "wave":
        name, fields["scale"] = "hole", fields["scale"] / math.pi
    if name == "matern_stein":
        name, fields["scale"] = "matern", fields["scale"] / (2 * math.sqrt(fields["nu"]))
    if name == "stable":
        fields["power"] = fields.pop("exponent")
    if name == "power":
        fields["slope"] = fields.pop("coefficient")
    if turn.pop("axes", None):
        turn["ratio"], turn["ratio_z"] = turn.pop("ratios")
    return Structure(family=FAMILIES[name](**fields), anisotropy=Anisotropy(**turn))


@pytest.mark.parametrize("case", cases("geostatistics", "model_values"), ids=case_id)
def test_model_values(case):
    settings = case["settings"]
    model = Nested(
        nugget=sum(part["sill"] for part in settings["model"] if part["type"] == "nugget"),
        structures=tuple(structure(part) for part in settings["model"] if part["type"] != "nugget"),
    )
    lags = np.array(settings.get("lags") or [[h] for h in settings["distances"]], dtype=float)
    space = Space(lags.shape[1])
    found = {"semivariance": model.semivariance(lags, space), "covariance": at_lags(model.terms(space), lags)}
    for field, expected in case["expected"].items():
        np.testing.assert_allclose(found[field], expected, **tolerance(case, field))


@pytest.mark.parametrize(
    ("name", "fields", "expected"),
    [("cauchy", {"power": 1.5}, 0.715542), ("cubic", {}, 0.240234375), ("wendland", {}, 0.1875)],
)
def test_correlation_at_half_the_scale(name, fields, expected):
    assert FAMILIES[name](**fields).covariance(0.5) == pytest.approx(expected, rel=1e-6)


def physical(row):
    given = {"alpha0": row.alpha0, "alpha1": row.alpha1, "eps": row.eps, "dim": float(row.d)}
    return BoltzmannGibbs(**BoltzmannGibbs.canonical(given, 2))


def test_parameter_map():
    for row in rows(BG, "parameter_map"):
        family = physical(row)
        found = [family.scale, family.sill / family.unit_variance, family.epsilon, family.sill]
        close(found, [row.a, row.s2, row.eps_a, row.sill], "parameter_map")
        back = [family.derived()[name] for name in ("alpha0", "alpha1", "eps")]
        close(back, [row.alpha0, row.alpha1, row.eps], "parameter_map")


def test_covariance():
    for row in rows(BG, "covariance"):
        family = physical(row)
        singular = family.sill / family.unit_variance * green(np.array(row.r / family.scale), row.d)
        close(
            [singular, family.covariance(row.r)], [row.generalized_covariance, row.regularized_covariance], "covariance"
        )


def test_realspace_unit_sill():
    for row in rows(BG, "realspace_unit_sill"):
        family, t = BoltzmannGibbs(epsilon=row.eps_a, dim=row.d), np.array(row.t)
        close([family.shape(t), family.correlation(t)], [row.variogram, row.correlation], "realspace_unit_sill")
        np.testing.assert_allclose(
            [-family.stretch(t), row.eps_a * family.shape_derivative("epsilon", t)],
            [row.dvariogram_dln_a, row.dvariogram_dln_eps_a],
            **reference(BG)["tolerances"]["realspace_unit_sill"]["derivatives"],
        )


def test_realspace_level_distance():
    for row in rows(BG, "realspace_level_distance"):
        family = BoltzmannGibbs(epsilon=row.eps_a, dim=row.d)
        close(first_crossing(family.shape, row.level), row.t, "realspace_level_distance")


def test_cutoff_constants():
    for row in rows(BG, "cutoff_constants"):
        family = BoltzmannGibbsSpectral(cutoff=row.L, dim=row.d)
        curvature = family.unit_variance * family.variogram(1e-9) / 1e-18
        close([family.unit_variance, curvature], [row.variance_over_s2, row.B], "cutoff_constants")


def test_cutoff_variogram():
    for row in rows(BG, "cutoff_variogram"):
        given = {"alpha0": 2.0**-row.d, "alpha1": 4 * 2.0**-row.d, "cutoff": row.L / 2, "dim": row.d}  # a = 2, s² = 1
        family = BoltzmannGibbsSpectral(**BoltzmannGibbsSpectral.canonical(given, 2))
        close(family.variogram(2 * row.t), row.variogram_over_s2, "cutoff_variogram")


def test_variance_matching():
    for row in rows(BG, "variance_matching"):
        family = BoltzmannGibbs(sill=3.0, scale=7.0, epsilon=row.eps_a, dim=row.d)
        spectral = counterpart(family)
        close([spectral.cutoff * 7, counterpart(spectral).epsilon], [row.L, row.eps_a], "variance_matching")
        close(spectral.derived()["alpha1"], family.derived()["alpha1"], "variance_matching")


def test_short_distance_matching():
    for row in rows(BG, "short_distance_matching_d2"):
        cutoff = short_lag_cutoff(BoltzmannGibbs(scale=7.0, epsilon=row.eps_a))
        close(cutoff * 7 * row.eps_a, row.beta_exact, "short_distance_matching_d2")


def spartan(row):
    return Spartan(**Spartan.canonical(spartan_fields(row), row.dim))


def test_spartan_covariance():
    for row in rows("spartan", "spartan_covariance"):
        family = spartan(row)
        assert family.covariance(row.distance) == pytest.approx(row.covariance, rel=0, abs=1e-8 * family.sill), row


def test_spartan_scales():
    for row in rows("spartan", "spartan_scales"):
        family = spartan(row)
        found = [family.sill, family.integral_scale(row.dim), family.derived()["eta0"]]
        assert found == pytest.approx([row.sill, row.integral_scale, row.eta0], rel=1e-8), row
