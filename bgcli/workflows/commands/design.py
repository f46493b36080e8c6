"""`bgcli design`."""

from collections.abc import Iterator, Sequence

import numpy as np

from bgcli.config.schema import Config
from bgcli.core.arrays import FloatArray
from bgcli.core.design.adding import Added, choose_sites
from bgcli.core.design.criterion import Criterion, require_room
from bgcli.core.design.dropping import Dropped, spare_sites
from bgcli.core.design.outlook import outlook
from bgcli.core.design.refusals import DESIGN, LIMIT_OF_AREAS
from bgcli.core.design.spots import Spots
from bgcli.core.domain.limits import Limits
from bgcli.core.domain.places import Places
from bgcli.core.errors import InputError, counted
from bgcli.core.features import Feature, Trait, check
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, note, warn
from bgcli.core.tally import Tally
from bgcli.core.tiles import Executor
from bgcli.io.crs import crs_text
from bgcli.workflows.parts import Part
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.refusals import check_files, check_fits, check_targets
from bgcli.workflows.plan.sites import SitePlan, plan_sites
from bgcli.workflows.plan.targets.new_sites import NewSites, new_sites
from bgcli.workflows.plan.targets.targeting import make_targets
from bgcli.workflows.results.data_report import describe_data
from bgcli.workflows.results.design_report import DesignReport
from bgcli.workflows.results.site_fits import describe_used
from bgcli.workflows.targets import Targets

_MOST_SEARCHED = 2**18
"""Of more targets than about so many, the search sees some. The criterion is always that of all."""


@frozen(kw_only=True)
class DesignPlan(SitePlan):
    """Without `choices`, sites are to be dropped. `limits` has one for each variable or NaN; None for the variance."""

    targets: Targets
    count: int
    choices: NewSites | None
    limits: FloatArray | None


def plan(config: Config, inputs: Inputs) -> DesignPlan:
    settings, count = config.design, _check_settings(config, inputs)
    sites = plan_sites(config, inputs)
    (model,), data = sites.models, sites.data
    areas = settings.criterion == "limit" and bool(config.target.block or config.target.polygons)
    traits = [DESIGN, *data.traits, *model.traits, *[LIMIT_OF_AREAS] * areas]
    check(traits + [Trait(Feature.TRANSFORM)] * (areas and model.chooses_scale))
    if model.cannot_vary(data):
        raise InputError("The data are all equal, so no model can be fitted. Give a ⟨model⟩ with all its parameters.")
    if settings.drop and count >= len(data):
        raise InputError(f"⟨drop={count}⟩ would leave none of the {counted(len(data), 'site')}. Drop fewer.")
    limits = _limits(config, data.variables) if settings.criterion == "limit" else None
    require_room(data)
    sites = sites.with_method(config, warped=True)
    targets = make_targets(config.target, config.data, inputs, data.axes, sites.survey)
    check_files(config, targets, model.transforms[:1])
    check_targets(targets, model.mean)
    check_fits([model.field], sites.located(), sites.method)
    if (
        "target.bounds" in targets.chosen
        and not (config.target.bounds or config.target.mask or inputs.by)
        and len(data.axes.names) > 1
    ):
        note(
            Topic.TARGETS,
            "The design serves the whole rectangle round the data, corners and all. Keep it to the ground that "
            "matters with ⟨mask=hull⟩, a file of polygons in ⟨mask⟩, or ⟨at⟩.",
        )
    crs = crs_text(config.target.target_crs)
    choices = new_sites(inputs.candidates, crs, targets, model, count) if settings.add else None
    return sites.extended(DesignPlan, targets.chosen, targets=targets, count=count, choices=choices, limits=limits)


def _check_settings(config: Config, inputs: Inputs) -> int:
    """How many sites are asked for."""
    settings = config.design
    if len(inputs.models) > 1:
        raise InputError("design takes one ⟨model⟩. Compare several with bgcli crossval.")
    if settings.add and settings.drop:
        raise InputError("⟨add⟩ and ⟨drop⟩ are two designs. Make one, and then the other.")
    if not (count := settings.add or settings.drop):
        raise InputError("Say how many sites to choose: ⟨add=10⟩ for new ones, or ⟨drop=10⟩ for those that can go.")
    if settings.drop and inputs.candidates is not None:
        raise InputError("⟨candidates⟩ are places for new sites, and ⟨drop⟩ chooses among the data. Leave them out.")
    if settings.drop and settings.criterion == "limit":
        raise InputError(
            "⟨criterion=limit⟩ weighs values that are not known yet, and those of the data are. With ⟨drop⟩, use "
            "⟨criterion=variance⟩."
        )
    if settings.criterion == "limit" and not config.output.exceed:
        raise InputError("⟨criterion=limit⟩ needs the limit. Give it as ⟨exceed=500⟩.")
    if settings.criterion == "variance" and config.output.exceed:
        warn(Topic.RESULT, "The variance takes no account of ⟨exceed⟩. To design for the limit, add ⟨criterion=limit⟩.")
    return count


def _limits(config: Config, variables: Sequence[str]) -> FloatArray:
    limits = Limits.read(config.output.exceed, variables)
    for k, name in enumerate(variables):
        if len(limits.of(k)) > 1:
            raise InputError(f"⟨criterion=limit⟩ takes one limit for {name}, and ⟨exceed⟩ has several. Keep one.")
    return np.array([limits.lowest.get(k, np.nan) for k in range(len(variables))])


def design(plan: DesignPlan, executor: Executor) -> Iterator[Part]:
    """Fit whatever the model leaves free, choose the sites, and judge them at every target."""
    (model,), data, targets = plan.models, plan.data, plan.targets
    fitted = model.fit(data, plan.method, executor)
    yield from describe_used([fitted], plan.method)
    criterion = Criterion.variance(fitted) if plan.limits is None else Criterion.limit(fitted, plan.limits, executor)
    sites, changes = _chosen(plan, criterion, executor)

    report, lacking = DesignReport(targets, criterion.leader, plan.limits, plan.choices is not None), 0
    for batch in targets.tracked(executor):
        spots = criterion.spots(batch.where)
        lacking += spots.supports.lacking // spots.variables
        yield report.add(batch, outlook(criterion, changes, spots, executor))
    Tally(lacking=lacking).report()
    yield from report.parts(sites, plan.choices is None or plan.choices.listed)
    yield from describe_data(data, executor)
    yield plan.learnt(fitted.transforms)


def _chosen(plan: DesignPlan, criterion: Criterion, executor: Executor) -> tuple[Places, Sequence[Added | Dropped]]:
    """The sites in order, and what they change for each member."""
    searched, count, data = _searched(plan.targets, criterion), plan.count, criterion.leader.data
    if (choices := plan.choices) is None:
        if len(rows := spare_sites(criterion, searched, count, executor)) < count:
            raise InputError(f"Only {len(rows):,} of the sites can go, since the trend needs the rest. Lower ⟨drop⟩.")
        return data.places.take(rows), [Dropped.of(member.errors, data, rows) for member in criterion.members]
    candidates = criterion.spots(choices.places)
    if len(rows := choose_sites(criterion, searched, candidates, choices.noise, count, executor)) < count:
        raise InputError(
            f"Only {len(rows):,} of the candidates would tell anything new: by the model, the data already fix the "
            "value at the others. Give other ⟨candidates⟩, lower ⟨add⟩, or give the ⟨model⟩ a nugget or an error."
        )
    spots, noise = candidates.take(rows), choices.noise[rows]
    return choices.places.take(rows), [Added.of(member.errors, spots, noise) for member in criterion.members]


def _searched(targets: Targets, criterion: Criterion) -> Spots:
    share, parts = min(_MOST_SEARCHED / targets.count, 1.0), []
    for batch in targets.batches():
        spots = criterion.spots(batch.where)
        if len(usable := spots.usable):
            parts.append(spots.take(usable).thinned(max(int(share * len(spots)), 1)))
    if not parts:
        raise InputError("No target has a place and a value for the trend at all its points. Check the covariates.")
    return Spots.joined(parts)
