"""The combinations of features that have no sound meaning, each with its reason. Everything else composes."""

from collections.abc import Collection
from dataclasses import dataclass

from bgcli.core.errors import InputError

SPHERE = "longitude and latitude"
ANISOTROPY = "anisotropy"
WARP = "a warp"
UNBOUNDED = "a model without a sill"
NOISE = "an error column"
MEAN = "⟨mean⟩"
TREND = "⟨trend⟩"
TRANSFORM = "⟨transform⟩"
TIME = "⟨time⟩"
SEVERAL = "several variables"
SUPPORT = "⟨support⟩"
AREAS = "⟨block⟩ or ⟨polygons⟩"
INDICATOR = "⟨indicator⟩"
PROBABILITIES = "⟨exceed⟩ or ⟨quantiles⟩"
MEASUREMENT = "⟨predict=measurement⟩"
POOLED = "⟨pooled⟩"
LINE = "1-D data"
ZONAL = "zonal anisotropy"
NOT_SPARTAN = "a model that is not one spartan or lap2 structure"
CUTOFF = "a cutoff"
NUGGET = "a fixed nugget or error"
PUBLISHED = "⟨variant=published⟩"
NODES = "⟨nodes⟩"
PARTICLES = "the precision matrix of lap2"


def predictor(name: str) -> str:
    return f"⟨predictor={name}⟩"


@dataclass(frozen=True)
class Rule:
    first: str
    second: str
    reason: str


_MESH_FREE = {
    NOT_SPARTAN: "It is built on the Spartan energy. Leave ⟨model⟩ out, or use ⟨predictor=kriging⟩.",
    ZONAL: "The Spartan energy varies along every axis. Give a small ratio, or use ⟨predictor=kriging⟩.",
    SEVERAL: "The Spartan energy is that of one variable. Run each variable alone, or use ⟨predictor=kriging⟩.",
    TIME: "The Spartan energy has no time. Use ⟨by⟩ for a map of each date, or ⟨predictor=kriging⟩.",
    SPHERE: "Its formulas are those of flat space. Project the coordinates first, or use ⟨predictor=kriging⟩.",
    SUPPORT: "It takes data at points. Use ⟨predictor=kriging⟩.",
}

RULES = (
    Rule(ANISOTROPY, SPHERE, "An azimuth is no fixed direction on a sphere. Project the coordinates first."),
    Rule(ANISOTROPY, LINE, "A line has one direction. Leave the anisotropy out."),
    Rule(WARP, SPHERE, "A warp maps the plane to itself. Project the coordinates first."),
    Rule(WARP, SUPPORT, "Warped blocks differ in shape. Leave one of them out."),
    Rule(SUPPORT, SPHERE, "Blocks of one size in degrees differ in area. Project the coordinates first."),
    Rule(SUPPORT, TRANSFORM, "A transformed block mean is not the block mean of the transformed field."),
    Rule(MEAN, TREND, "A known mean leaves no trend to estimate. Leave one of them out."),
    Rule(MEAN, UNBOUNDED, "Such a field has no variance about its mean. Leave ⟨mean⟩ out."),
    Rule(MEAN, SEVERAL, "Co-kriging estimates each variable's mean. Leave ⟨mean⟩ out."),
    Rule(SEVERAL, TIME, "The space-time models have one variable. Use ⟨by⟩ for one co-kriged map per date."),
    Rule(SEVERAL, NOISE, "One column cannot hold the errors of several variables. Give one error for each."),
    Rule(SEVERAL, INDICATOR, "Indicators are kriged one variable at a time. Run each variable alone."),
    Rule(INDICATOR, SUPPORT, "The indicator of a block mean is no block mean. Use ⟨exceed⟩."),
    Rule(MEASUREMENT, AREAS, "The model's error is that of a point measurement. Use ⟨predict=field⟩."),
    Rule(POOLED, TIME, "A space-time model already joins the dates. Leave one of them out."),
    Rule(predictor("idw"), PROBABILITIES, "Inverse distance gives no distribution. Use kriging, or ⟨indicator⟩."),
    Rule(predictor("idw"), TREND, "Inverse distance has no trend. Use kriging."),
    Rule(predictor("idw"), MEAN, "Inverse distance has no mean. Use kriging."),
    Rule(predictor("idw"), TIME, "Inverse distance cannot weigh time against space. Use kriging, or ⟨by⟩."),
    *(Rule(predictor(name), feature, reason) for name in ("lap2", "llee") for feature, reason in _MESH_FREE.items()),
    Rule(predictor("lap2"), CUTOFF, "Its bandwidth takes the place of a cutoff. Leave the cutoff out."),
    Rule(PUBLISHED, NUGGET, "The paper's particles are the data themselves. Leave those out, or ⟨variant⟩."),
    Rule(PUBLISHED, NOISE, "The paper's particles are the data themselves. Leave the error out, or ⟨variant⟩."),
    Rule(PUBLISHED, NODES, "The paper's particles are the data themselves. Leave ⟨nodes⟩ out."),
    Rule(PARTICLES, SPHERE, "Its kernel and cells are those of flat space. Project the coordinates first."),
)


def broken(features: Collection[str]) -> Rule | None:
    """The first rule that forbids a combination among `features`."""
    return next((rule for rule in RULES if rule.first in features and rule.second in features), None)


def check(features: Collection[str]) -> None:
    """Refuse the first combination among `features` that a rule forbids."""
    if rule := broken(features):
        raise InputError(f"bgcli cannot combine {rule.first} with {rule.second}. {rule.reason}")
