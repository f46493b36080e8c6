"""Numbers that describe a whole model."""

import math

from bgcli.core.covariance.evaluation import first_crossing
from bgcli.core.covariance.family import PRACTICAL_LEVEL
from bgcli.core.covariance.structures import Nested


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
