"""The plan that the commands on lattices share: the sites, and for each variable its data and its models."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bgcli.config.commands import COMMANDS
from bgcli.config.commands.command import Values
from bgcli.config.schema import Config
from bgcli.core.arrays import BoolArray
from bgcli.core.domain.data import Data
from bgcli.core.domain.limits import Limits
from bgcli.core.errors import InputError
from bgcli.core.features import check
from bgcli.core.frozen import frozen
from bgcli.core.lattice.graphs.graph import GridLattice
from bgcli.core.lattice.precisions.anisotropy import ON_LATTICE, lattice_traits
from bgcli.core.model.fields.markov import ANY_GRAPH
from bgcli.core.model.markov_choice import (
    MarkovRivals,
)
from bgcli.core.notation.markov import read_markov
from bgcli.workflows.domain import Domain
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.lattice.domains import make_domain
from bgcli.workflows.plan.lattice.models import check_records, inherit_lattice
from bgcli.workflows.plan.lattice.rivals import Purpose, RivalPlanner
from bgcli.workflows.plan.models.likelihoods import of_classes, read_likelihoods
from bgcli.workflows.plan.models.scales import Scales
from bgcli.workflows.plan.plan import Plan
from bgcli.workflows.results.columns import Extras

_MOST_BANDS = 6


@frozen(kw_only=True)
class LatticePlan(Plan):
    """`rivals` has an entry for each variable. Results are for a new measurement if they are `measured`."""

    domain: Domain
    rivals: Sequence[MarkovRivals]
    extras: Extras
    measured: bool


def plan_lattice(config: Config, inputs: Inputs, purpose: Purpose, values: Values | None = None) -> LatticePlan:
    """`values` are those that the command declares, unless they are given."""
    values = values or COMMANDS[config.command].values
    descriptions, settings = inputs.models, config.lattice
    if len(descriptions) > 1 and purpose != "compare":
        raise InputError(f"{config.command} takes one ⟨model⟩. Compare several with bgcli lattice fit.")
    if len(descriptions) > 1 and any(description.document is None for description in descriptions):
        raise InputError("⟨model=auto⟩ compares models of its own. Give it alone, or name each model.")
    if of_classes(config, descriptions):
        raise InputError(f"{config.command} takes no classes. Map them with bgcli krige ⟨likelihood=categorical⟩.")
    latent = not all(
        likelihood.plain for likelihood in read_likelihoods(config, descriptions, Data.blank(ANY_GRAPH, ()))
    )
    together = settings.together or any("across" in (model.only_structure or {}) for model in descriptions)
    for description in descriptions:  # A fault in a model shows before a large lattice is built.
        if description.document is not None and not together:
            read_markov(description, settings.style, latent, config.fit.anisotropy, bool(config.data.time))
    inherited = replace(config, lattice=inherit_lattice(settings, descriptions))
    domain = make_domain(inputs, inherited, gaps=purpose != "write", values=values)
    variables = domain.survey.variables if domain.survey else ()
    if values != "bands" or latent:
        check_one_variable(config.command, variables)
    check_records(descriptions, domain.lattice, latent if variables else None)
    if config.fit.anisotropy:
        check([ON_LATTICE, *lattice_traits(domain.lattice)])
    axes = domain.axes if isinstance(domain.lattice.space, GridLattice) else ANY_GRAPH
    if together:
        _check_bands(config.command, variables, values)
    scales = Scales.read(config.transform, config.trend, descriptions, axes, variables if together else ("value",))

    planner = RivalPlanner(config, inputs, domain, scales, purpose)
    sets = [variables] if together else [(name,) for name in variables]
    rivals = list(map(planner.of_variables, sets)) if variables and values != "unused" else [planner.blank()]
    settled = {key: value for key, value in scales.settled.items() if key != "transform" or len(rivals) < 2}
    shared = plan_of(domain, rivals[-1].data.measured, config.seed)
    limits = Limits.read(config.output.exceed, [name for rival in rivals for name in rival.data.variables])
    extras, measured = Extras(config.output.quantiles, limits), config.predict.predict == "measurement"
    return shared.extended(LatticePlan, settled, domain=domain, rivals=rivals, extras=extras, measured=measured)


def _check_bands(command: str, variables: Sequence[str], values: Values) -> None:
    if values != "bands":
        raise InputError(f"The model is one of several bands, and {command} takes one. Use bgcli lattice smooth.")
    if not 1 < len(variables) <= _MOST_BANDS:
        raise InputError(
            f"One model holds 2 to {_MOST_BANDS} bands or variables together, and there are {len(variables)}. "
            "Name them with ⟨value⟩; for a raster's dates, give ⟨time=band⟩."
        )


def plan_of(domain: Domain, measured: BoolArray, seed: int | None) -> Plan:
    """What any plan on these sites settles and records."""
    if (survey := domain.survey) is None:
        return Plan(seed=seed or 0, settled=domain.chosen)
    used = np.isin(survey.rows, domain.rows[measured])
    provenance = (survey.keep(used, "no value, so a gap") if used.any() else survey).provenance
    return Plan(seed=seed or 0, settled={**domain.chosen, **survey.settled}, provenance=provenance)


def check_one_variable(command: str, variables: Sequence[str]) -> None:
    if len(variables) > 1:
        raise InputError(f"{command} takes one variable, and ⟨value⟩ has {len(variables)}. Run each alone.")
