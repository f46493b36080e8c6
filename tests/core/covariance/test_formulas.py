"""What is particular to single families, and the description of whole models."""

import math

import numpy as np
import pytest
from scipy import special

from bgcli.core.covariance.description import practical_range
from bgcli.core.covariance.evaluation import gauss_panels
from bgcli.core.covariance.families import (
    BoltzmannGibbs,
    BoltzmannGibbsSpectral,
    Cauchy,
    Cubic,
    DeWijs,
    Exponential,
    Gaussian,
    Hole,
    Linear,
    Matern,
    Spartan,
    Spherical,
)
from bgcli.core.covariance.matching import counterpart
from bgcli.core.covariance.structures import Nested
from bgcli.core.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")
T = np.geomspace(1e-9, 60, 300)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize(
    ("eta1", "edge"), [(-1.99, 1.0), (-1.9, 0.6), (-1, 5), (2, 30), (5000, 2), (3, 0.01), (-3, 0.55), (None, 40)]
)
def test_band_limited_covariance_agrees_with_plain_quadrature(dim, eta1, edge):
    u, weights = gauss_panels(np.append(np.linspace(0, edge, 1500), edge * 0.8 ** np.arange(60)))
    if eta1 is None:
        family, density = BoltzmannGibbsSpectral(cutoff=edge, dim=dim), 1 / (1 + u**2)
    else:
        family, density = Spartan(eta1=eta1, cutoff=edge, dim=dim), 1 / (1 + eta1 * u**2 + u**4)
    weights = weights * density * u ** (dim - 1)
    t = np.geomspace(0.1, 3000, 30) / edge
    waves = (np.cos, special.j0, lambda y: np.sin(y) / y)[dim - 1](t[:, None] * u)
    np.testing.assert_allclose(family.correlation(t), waves @ weights / weights.sum(), rtol=0, atol=1e-12)


@pytest.mark.parametrize("nu", [0.05, 0.999999, 1.0, 2.0, 3.5, 20.0, 50.0])
def test_matern_agrees_with_its_definition(nu):
    t = T[T > 1e-3]
    plain = 2 ** (1 - nu) * t**nu * special.kv(nu, t) / math.gamma(nu)
    np.testing.assert_allclose(Matern(nu=nu).correlation(t), plain, rtol=1e-12)
    np.testing.assert_allclose(Matern(nu=nu).shape(t), 1 - plain, rtol=0, atol=1e-13)
    if nu >= 2:
        assert Matern(nu=nu).variogram(1e-9) == pytest.approx(1e-18 / (4 * nu - 4), rel=1e-10, abs=0)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("gap", [0, 1e-13, -1e-13, 3e-6, -3e-6, 5e-6, -5e-6])
def test_spartan_passes_smoothly_through_matern(dim, gap):
    found = Spartan(eta1=2 + gap, dim=dim).shape(T)
    np.testing.assert_allclose(found, Matern(nu=2 - dim / 2).shape(T), rtol=1e-11 + abs(gap))


def test_boltzmann_gibbs_reaches_its_limits():
    plateau = BoltzmannGibbs(epsilon=1e3)
    np.testing.assert_allclose(plateau.shape(T), Exponential().shape(T), atol=0.185e-3)
    assert plateau.derived() == {"alpha0": None, "alpha1": None, "eps": 1e3, "c": None}
    assert "exponential" in plateau.limit("epsilon", upper=True)
    assert counterpart(plateau) is None
    ridge = BoltzmannGibbs(sill=5.0, scale=1e8, epsilon=2e-8)
    limit = DeWijs(**DeWijs.canonical({"c": ridge.derived()["c"], "epsilon": ridge.derived()["eps"]}, 2))
    np.testing.assert_allclose(ridge.variogram(T), limit.variogram(T), rtol=1e-9)
    assert limit.derived()["alpha1"] == pytest.approx(ridge.derived()["alpha1"])
    assert "De Wijs" in ridge.limit("scale", upper=True)


@pytest.mark.parametrize(
    ("dim", "spherical", "orders"), [(1, False, (2, 1)), (3, False, (3, 3)), (2, True, (2, 3)), (3, True, (2, 3))]
)
def test_default_orders(dim, spherical, orders):
    assert tuple(kind.canonical({}, dim, spherical)["dim"] for kind in (BoltzmannGibbs, Spartan)) == orders


@pytest.mark.parametrize(
    ("kind", "given", "message"),
    [
        (Spartan, {"sill": 1, "eta0": 1, "eta1": 1}, "eta0 and sill set the same thing"),
        (Spartan, {"eta0": 1}, "only if eta1 is fixed"),
        (Spartan, {"eta0": 1, "eta1": 1, "cutoff": 2}, "only if scale is fixed"),
        (Spartan, {"eta0": -1, "eta1": 1}, "eta0 = -1 is outside"),
        (Spartan, {"eta1": -2}, "eta1 = -2 is outside"),
        (Spartan, {"eta1": -5, "cutoff": 0.5}, "must exceed -4.25"),
        (Spartan, {"dim": 4}, "from 1 to 3"),
        (BoltzmannGibbs, {"alpha0": 1}, "only if alpha1 is fixed"),
        (BoltzmannGibbs, {"alpha0": 1, "alpha1": 1}, "only if epsilon is fixed"),
        (BoltzmannGibbs, {"alpha0": 1, "alpha1": 1, "scale": 2}, "alpha0 and scale"),
        (BoltzmannGibbs, {"alpha0": 1, "alpha1": 1, "eps": 2000}, "too small for a float"),
        (BoltzmannGibbs, {"eps": 1}, "only if scale is fixed"),
        (BoltzmannGibbs, {"eps": 1, "epsilon": 1, "scale": 1}, "eps and epsilon"),
        (BoltzmannGibbs, {"epsilon": 0}, "epsilon = 0 is outside"),
        (BoltzmannGibbs, {"dim": 2.5}, "whole number"),
        (BoltzmannGibbsSpectral, {"alpha0": 1, "alpha1": 1}, "only if cutoff is fixed"),
        (DeWijs, {"c": 1, "slope": 1}, "c and slope"),
    ],
)
def test_refusals(kind, given, message):
    with pytest.raises(InputError, match=message):
        kind(**kind.canonical(given, 2))


def test_smoothness():
    assert Spherical().smoothness() == Matern(nu=1).smoothness() == "continuous, not differentiable"
    assert Cubic().smoothness() == Spartan(dim=1).smoothness() == "differentiable"
    assert Matern(nu=2.5).smoothness() == "2 times differentiable"
    assert Gaussian().smoothness() == Spartan(cutoff=3).smoothness() == "infinitely differentiable"


def test_integral_scale_is_none_where_it_diverges():
    assert [Cauchy().integral_scale(1), Hole().integral_scale(1)] == pytest.approx([math.pi, math.pi])
    assert Cauchy().integral_scale(2) is Hole().integral_scale(3) is None


def test_practical_range_of_a_model():
    assert practical_range(Nested.of(Exponential(scale=1e5), nugget=9)) == pytest.approx(1e5 * math.log(20))
    assert practical_range(Nested.of(Spherical(scale=3), Cubic(scale=8))) == 8
    assert practical_range(Nested.of(Spherical(), Exponential(scale=10))) == pytest.approx(10 * math.log(10))
    assert practical_range(Nested.of(Exponential(), Linear())) is None
    assert practical_range(Nested(nugget=1)) == 0
