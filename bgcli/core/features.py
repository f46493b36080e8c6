"""What a job can involve, and the one check that its parts go together.

Each part of a job (the data, a model's parts, an estimator, a predictor, a result) declares its `Trait`s beside its
own code. Whatever no trait refuses composes.
"""

from collections.abc import Iterable, Mapping
from dataclasses import field
from enum import StrEnum

from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen


class Feature(StrEnum):
    """Something that a part may be unable to work with, as a message words it."""

    SPHERE = "longitude and latitude"
    LINE = "1-D data"
    VOLUME = "a 3-D grid"
    GRAPH = "a graph of areas or points"
    QUEEN = "⟨graph=queen⟩"
    SKEWED = "a raster whose rows and columns are not at right angles"
    DEPTH = "3-D data"
    TIME = "⟨time⟩"
    SEVERAL = "several variables"
    SUPPORT = "⟨support⟩"
    POLYGONS = "⟨support=polygons⟩"
    TRANSFORM = "⟨transform⟩"
    MEAN = "⟨mean⟩"
    TREND = "⟨trend⟩"
    LEARNT = "smooth, random, forest or auto in ⟨trend⟩"
    ANISOTROPY = "anisotropy"
    ZONAL = "zonal anisotropy"
    WARP = "a warp"
    BARRIER = "⟨within⟩ or ⟨barrier⟩"
    NOT_LOCAL = "a model that is not one planar spartan, boltzmann_gibbs or matern(nu=1) structure"
    OTHER_PREDICTOR = "a neighbourhood, or another predictor than kriging"
    SEARCH = "⟨search=model⟩, ⟨sectors⟩ or ⟨per_hole⟩"
    UNBOUNDED = "a model without a sill"
    NOT_SPARTAN = "a model that is not one spartan or lap2 structure"
    CUTOFF = "a cutoff"
    NUGGET = "a fixed nugget or error"
    VARYING = "a model that varies in space"
    NOISE = "an error column"
    LIKELIHOOD = "a ⟨likelihood⟩ that is not gaussian, or censored values"
    CENSORED = "censored values"
    AREAS = "⟨block⟩ or ⟨polygons⟩"
    SURFACE = "⟨contours⟩ or ⟨gradient⟩"
    PROBABILITIES = "⟨exceed⟩ or ⟨quantiles⟩"
    TONNAGE = "⟨density⟩ or ⟨thickness⟩"


@frozen
class Trait:
    """Something that a part brings to a job, with the features that it `refuses`, each with the reason."""

    name: str
    refuses: Mapping[Feature, str] = field(default_factory=dict)


def conflict(traits: Iterable[Trait]) -> InputError | None:
    """The error of the first trait that refuses another."""
    traits = list(traits)
    present = {trait.name for trait in traits}
    for trait in traits:
        for feature, reason in trait.refuses.items():
            if feature in present:
                return InputError(f"bgcli cannot combine {trait.name} with {feature}. {reason}")
    return None


def check(traits: Iterable[Trait]) -> None:
    """Refuse a job whose traits do not go together."""
    if error := conflict(traits):
        raise error
