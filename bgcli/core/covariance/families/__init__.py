"""The only list of families: the model notation, `bgcli models`, fitting and the tests all read it."""

from bgcli.core.covariance.families.basis import Basis
from bgcli.core.covariance.families.boltzmann_gibbs import BoltzmannGibbs, BoltzmannGibbsSpectral
from bgcli.core.covariance.families.cauchy import Cauchy
from bgcli.core.covariance.families.compact import Circular, Cubic, Pentaspherical, Spherical, Wendland
from bgcli.core.covariance.families.de_wijs import DeWijs
from bgcli.core.covariance.families.exponential import Exponential
from bgcli.core.covariance.families.gaussian import Gaussian
from bgcli.core.covariance.families.hole import Hole
from bgcli.core.covariance.families.lap2 import Lap2Family
from bgcli.core.covariance.families.lap2_compact import CompactLap2
from bgcli.core.covariance.families.matern import Matern
from bgcli.core.covariance.families.power import Linear, Power
from bgcli.core.covariance.families.spartan import Spartan
from bgcli.core.covariance.families.stable import Stable
from bgcli.core.covariance.family import Family

FAMILIES: dict[str, type[Family]] = {
    family.name: family
    for family in (
        Exponential,
        Gaussian,
        Spherical,
        Matern,
        Stable,
        Cauchy,
        Cubic,
        Wendland,
        Circular,
        Pentaspherical,
        Hole,
        Power,
        Linear,
        DeWijs,
        BoltzmannGibbs,
        BoltzmannGibbsSpectral,
        Spartan,
        Lap2Family,
        CompactLap2,
        Basis,
    )
}
