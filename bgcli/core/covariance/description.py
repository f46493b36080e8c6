"""Numbers and curves that describe a whole model."""

import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.coregionalisation import Coregionalisation
from bgcli.core.covariance.evaluation import first_crossing
from bgcli.core.covariance.families.boltzmann_gibbs import BoltzmannGibbs, BoltzmannGibbsSpectral
from bgcli.core.covariance.family import PRACTICAL_LEVEL, Family, Stationary
from bgcli.core.covariance.space_time import SpaceTime
from bgcli.core.covariance.structures import Covariance, Nested


def practical_range(model: Nested) -> float | None:
    """The distance, along each structure's long axis, beyond which the model has next to no correlation.

    It is the largest support if every structure has one, and otherwise where the structures together first reach
    95% of their sill. A pure nugget has 0, and a model without a sill None.
    """
    families = [structure.family for structure in model.structures if structure.family.amplitude > 0]
    if not all(family.bounded for family in families):
        return None
    if all(math.isfinite(family.support) for family in families):
        return max((family.support * family.length for family in families), default=0.0)
    structured = Nested.of(*families)
    return first_crossing(structured.variogram, PRACTICAL_LEVEL * structured.sill, families[0].length)


def plain_parts(model: Covariance, variables: Sequence[str] = ()) -> dict[str, Nested]:
    """The models of one variable and one lag that make up a model, each by an ending for its name."""
    if isinstance(model, Nested):
        return {"": model}
    if isinstance(model, SpaceTime):
        return {f":{part}": getattr(model, part) for part in model.parts}
    assert isinstance(model, Coregionalisation)
    return {f":{name}": model.marginal(k) for k, name in enumerate(variables or range(1, len(model.error) + 1))}


def usual_reach(models: Collection[Nested]) -> float:
    """A distance that shows all of these models."""
    lengths = (10 * structure.family.length for model in models for structure in model.structures)
    return 1.5 * max(practical_range(model) or 0.0 for model in models) or max(lengths, default=1.0)


def covariance_curve(model: Nested, lags: FloatArray) -> FloatArray:
    """Along each structure's long axis; NaN without a sill."""
    if not model.bounded:
        return np.full(len(lags), np.nan)
    families = (structure.family for structure in model.structures)
    parts = (family.covariance(lags) for family in families if isinstance(family, Stationary))
    return sum(parts, start=model.nugget * (lags == 0))


def further_curves(model: Nested, lags: FloatArray) -> dict[str, FloatArray]:
    """Those that only some families have, by name."""
    return {name: curve for structure in model.structures for name, curve in structure.family.curves(lags).items()}


def valid_dimensions(family: Family) -> str:
    return "all" if family.max_dim == math.inf else f"up to {family.max_dim:g}"


def facts(family: Family, dim: int) -> dict[str, Any]:
    """Its scales and what else follows from its parameters."""
    scales = {"practical_range": family.practical_range(), "integral_scale": family.integral_scale(dim)}
    character = {"smoothness": family.smoothness(), "dimensions": valid_dimensions(family)}
    return {"family": family.name, **scales, **character, **family.derived(), **_counterpart(family)}


def _counterpart(family: Family) -> dict[str, Any]:
    """The parameter with which the other regularisation of a Boltzmann-Gibbs field matches this one."""
    if not isinstance(family, BoltzmannGibbs | BoltzmannGibbsSpectral):
        return {}
    from bgcli.core.covariance.matching import counterpart, short_lag_cutoff

    other = counterpart(family)
    matching = {f"matching_{name}": getattr(other, name) for name in ("cutoff", "epsilon") if hasattr(other, name)}
    return matching | ({"short_lag_cutoff": short_lag_cutoff(family)} if isinstance(family, BoltzmannGibbs) else {})
