"""A model of one Spartan structure and its data, in the coordinates in which the model is isotropic."""

from dataclasses import replace

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.families.spartan import Spartan
from bgcli.core.covariance.structures import Covariance, Nested
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen


@frozen
class Isotropic:
    """`stretch` (d, d) maps the caller's points to those of `data`. Lengths are those along the long axis."""

    data: Observations
    model: Nested
    family: Spartan
    stretch: FloatArray

    @classmethod
    def of(cls, data: Observations, model: Covariance) -> "Isotropic":
        family = spartan_of(model)
        assert isinstance(model, Nested)
        if family.dim != data.space.columns:
            raise InputError(
                f"This {family.name} model has dim = {family.dim}, and the data have {data.space.columns} "
                "coordinates. For this ⟨predictor⟩ they must agree: leave dim out of ⟨model⟩."
            )
        stretch = model.structures[0].anisotropy.matrix(family.dim)
        sites = replace(data.sites, points=data.points @ stretch.T)
        data = replace(data, sites=sites, space=data.space.resolving(sites.points), layout=None)
        return cls(data, Nested.of(family, nugget=model.nugget, error=model.error), family, stretch)

    def sites(self, sites: Sites) -> Sites:
        return replace(sites, points=sites.points @ self.stretch.T)


def is_spartan(model: Covariance) -> bool:
    """Whether the model is one `spartan` or `lap2` structure, with or without a nugget and an error."""
    return isinstance(model, Nested) and len(model.structures) == 1 and isinstance(model.structures[0].family, Spartan)


def spartan_of(model: Covariance) -> Spartan:
    if not is_spartan(model):
        raise InputError(f"This ⟨predictor⟩ needs a ⟨model⟩ of one spartan or lap2 structure, not {model.name}.")
    return model.get(("structures", 0, "family"))
