"""`lattice precision --model lap2`: a matrix that follows from the sites' distances and cells, and from no graph."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bgcli.config.schema import Config
from bgcli.core import notices
from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.families.lap2 import Lap2Family
from bgcli.core.covariance.families.lap2_compact import CompactLap2
from bgcli.core.covariance.structures import Structure
from bgcli.core.domain.repeats import first_at_site
from bgcli.core.errors import InputError
from bgcli.core.features import Feature, Trait, check
from bgcli.core.frozen import frozen
from bgcli.core.lattice.algebra.cholesky import Sparse
from bgcli.core.lattice.graphs.graph import GridLattice
from bgcli.core.notation.covariance import read_covariance, read_warp
from bgcli.core.notation.description import Description
from bgcli.core.notices import Topic, note, warn
from bgcli.workflows.domain import Domain
from bgcli.workflows.plan.data.survey import box
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.lattice.domains import make_domain
from bgcli.workflows.plan.plan import Plan

PARTICLES = Trait(
    "the precision matrix of lap2",
    {Feature.SPHERE: "Its kernel and cells are those of flat space. Project the coordinates first."},
)


@frozen(kw_only=True)
class ParticlePlan(Plan):
    """`weights` are the volumes of the sites' cells, in the coordinates in which the model is isotropic."""

    matrix: Sparse
    domain: Domain
    weights: FloatArray
    parameters: Mapping[str, float]


def asks_for_lap2(inputs: Inputs) -> bool:
    return len(inputs.models) == 1 and (inputs.models[0].only_structure or {}).get("family") in (
        Lap2Family.name,
        CompactLap2.name,
    )


def plan_particles(config: Config, inputs: Inputs) -> ParticlePlan:
    from bgcli.core.meshfree.precision import precision_matrix

    for name in ("graph", "style", "boundary", "fit_cells"):
        if getattr(config.lattice, name) != getattr(type(config.lattice), name):
            raise InputError(f"⟨{name}⟩ has no meaning with lap2, which has no graph. Leave it out.")
    if config.fit.anisotropy:
        raise InputError("The matrix of lap2 is not fitted. Leave ⟨anisotropy⟩ out, and give ⟨model⟩ its numbers.")
    with notices.held() as said:
        domain = _distinct_sites(inputs, config)
    for notice in dict.fromkeys(notice for notice in said if notice.topic != Topic.GRAPH):  # The links go unused.
        notices.post(notice)
    structure = _structure(inputs.models[0], domain)
    family, stretch = structure.family, structure.anisotropy.matrix(domain.coordinates.shape[1])
    assert isinstance(family, Lap2Family)
    weights = _volumes(domain, config) * abs(np.linalg.det(stretch))
    matrix = precision_matrix(family, (domain.coordinates - domain.coordinates[0]) @ stretch.T, weights)
    parameters = dict(zip(("theta0", "theta1", "theta2"), family.thetas, strict=True))
    parameters |= {name: getattr(family, name) for name in ("bandwidth", "sill", "eta0", "eta1", "scale")}
    recorded = Plan(settled=domain.survey.settled, provenance=domain.survey.provenance) if domain.survey else Plan()
    return recorded.extended(ParticlePlan, matrix=matrix, domain=domain, weights=weights, parameters=parameters)


def _distinct_sites(inputs: Inputs, config: Config) -> Domain:
    domain = make_domain(inputs, config, gaps=False, values="unused")
    space, points = domain.axes.space, domain.coordinates
    check([PARTICLES, *[Trait(Feature.SPHERE)] * space.spherical])
    first = first_at_site(points, space.resolving(points).tolerance)
    if first is None or domain.survey is None:
        return domain
    kept = first == np.arange(len(first))
    warn(
        Topic.DATA,
        f"{np.count_nonzero(~kept):,} rows repeat a site, which would make the matrix singular, and are left out.",
    )
    return make_domain(replace(inputs, data=domain.survey.dataset.take(domain.rows[kept])), config, False, "unused")


def _structure(description: Description, domain: Domain) -> Structure:
    (document, formula), space, dim = description.split_noise(), domain.axes.space, domain.coordinates.shape[1]
    template = read_covariance(document, space)
    (structure,) = template.model.all_structures()
    if any(path[0] == "structures" for path in template.free):
        raise InputError(
            "The matrix of lap2 needs every parameter, as in 'lap2(theta0=1, theta1=2, theta2=1, bandwidth=0.8)'. "
            "To estimate them, run bgcli krige ⟨predictor=lap2⟩ and give ⟨model⟩ its run directory."
        )
    if read_warp(document, space) or structure.anisotropy.zonal or getattr(structure.family, "dim", dim) != dim:
        raise InputError(f"The matrix of lap2 needs a ⟨model⟩ of dim = {dim}, without a warp or zonal anisotropy.")
    if template.free or formula or template.model.errors().any() or template.model.get(("nugget",)):
        note(Topic.DATA, "The matrix is that of the particles alone, without the model's nugget or error.")
    return structure


def _volumes(domain: Domain, config: Config) -> FloatArray:
    """A raster's own cells; otherwise Voronoi cells in the box of `--clip`, or else in that of the points."""
    from bgcli.core.meshfree.precision import voronoi_volumes

    points = domain.coordinates
    if isinstance(domain.lattice, GridLattice) and not domain.from_table:
        return np.full(len(points), abs(math.prod(domain.lattice.steps)))
    low, high = points.min(axis=0), points.max(axis=0)
    if config.data.clip:
        least, most = box(config.data.clip, "⟨clip⟩", points.shape[1])
        low[: len(least)], high[: len(most)] = least, most
    return voronoi_volumes(points, low, high)
