"""`bgcli simulate`."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from bgcli.config.schema import Config
from bgcli.core import memory
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.limits import Limits
from bgcli.core.errors import InputError, counted
from bgcli.core.frozen import frozen
from bgcli.core.looks.at_results import ResultLook
from bgcli.core.model.sampler import Sampler
from bgcli.core.notices import Topic, note, warn
from bgcli.core.simulation.field import ACCEPTABLE
from bgcli.core.simulation.registry import check_name
from bgcli.core.tally import Tally
from bgcli.core.tiles import Executor
from bgcli.workflows.measure import Measure
from bgcli.workflows.parts import Part, Shown, Summary
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.refusals import check_files, check_fits, check_targets
from bgcli.workflows.plan.sites import SitePlan, plan_sites
from bgcli.workflows.plan.targets.layers import level_axis
from bgcli.workflows.plan.targets.measures import measure_of
from bgcli.workflows.plan.targets.surfaces import check_contours
from bgcli.workflows.plan.targets.targeting import make_targets
from bgcli.workflows.plan.without_data import plan_without_data
from bgcli.workflows.results.columns import Extras, comparable_values
from bgcli.workflows.results.data_report import describe_data
from bgcli.workflows.results.ensemble import Ensemble
from bgcli.workflows.results.polygon_totals import Zones
from bgcli.workflows.results.site_fits import describe_used
from bgcli.workflows.results.variograms import Variograms
from bgcli.workflows.targets import TableTargets, Targets

_BYTES_PER_POINT = 140


@frozen(kw_only=True)
class SimulatePlan(SitePlan):
    """`target_sets` are the targets; or if polygons come with other targets, those and then the polygons."""

    target_sets: list[Targets]
    extras: Extras
    measure: Measure
    count: int
    algorithm: str
    measured: bool


def plan(config: Config, inputs: Inputs) -> SimulatePlan:
    if len(inputs.models) > 1:
        raise InputError("simulate takes one ⟨model⟩. Compare several with bgcli fit or bgcli crossval.")
    check_name(config.simulate.algorithm)
    if inputs.data is None:
        sites = plan_without_data(config, inputs)
    else:
        sites = plan_sites(config, inputs).with_method(config, warped=True)
    if sites.models[0].likelihood.plain and sites.models[0].cannot_vary(sites.data):
        raise InputError("The data are all equal, so they show no variation to simulate. Give ⟨model⟩ every parameter.")
    target, asked = config.target, [(config.target, inputs)]
    if inputs.polygons is not None and (target.at or target.like or target.bounds or target.res):
        alone = replace(target, bounds=(), res=None, block=())
        if inputs.data is None and len(target.bounds) == 6:  # No data give the polygons their levels.
            alone = replace(alone, levels=tuple(level_axis(target, None).values))
        asked = [(target, replace(inputs, polygons=None)), (alone, replace(inputs, at=None, like=None))]
    target_sets = [make_targets(where, config.data, files, sites.data.axes, sites.survey) for where, files in asked]
    target_sets = [replace(targets, classes=sites.data.classes) for targets in target_sets]
    for targets in target_sets:
        points = targets.count * targets.points_each * len(sites.data.variables)
        way_out = "Use a coarser ⟨res⟩, smaller ⟨bounds⟩ or fewer targets"
        way_out += "." if targets.block is None else ", or fewer ⟨block_points⟩."
        memory.require(_BYTES_PER_POINT * points, f"Simulating at {points:,} points", way_out)
    check_files(config, target_sets[0], sites.models[0].transforms)
    check_contours(config.output, target_sets[0], bool(inputs.by))
    check_targets(target_sets[0], sites.models[0].mean)
    if inputs.data is not None:
        check_fits([sites.models[0].field], sites.located(), sites.method)
    settings, limited = config.simulate, bool(config.output.exceed)
    measure = measure_of(target_sets[0], limited, settings.thickness, settings.density, bool(inputs.by))
    return sites.extended(
        SimulatePlan,
        target_sets[0].chosen,
        target_sets=target_sets,
        extras=Extras(config.output.quantiles, Limits.read(config.output.exceed, sites.data.variables)),
        measure=measure,
        count=settings.realizations,
        algorithm=settings.algorithm,
        measured=config.predict.predict == "measurement",
    )


def simulate(plan: SimulatePlan, executor: Executor) -> Iterator[Part]:
    """Draw realisations at the targets: given the data, if there are any, after fitting what the model leaves free."""
    (model,), data = plan.models, plan.data
    batch_sets = [targets.all_batches() for targets in plan.target_sets]
    last = plan.target_sets[-1]
    zones = Zones(last, plan.target_sets[0]) if isinstance(last, TableTargets) and last.polygons is not None else None
    ensembles = [
        Ensemble(targets, batches, data.variables, plan.count, plan.extras, plan.measure, prefix, zones)
        for targets, batches, prefix in zip(plan.target_sets, batch_sets, ("", "polygon_"), strict=False)
    ]
    count = sum(targets.count for targets in plan.target_sets)
    model = model.aimed(count, data.axes, (batch.points for batches in batch_sets for batch in batches))
    fitted = model.fit(data, plan.method, executor)
    yield from describe_used([fitted], plan.method)

    where = [[batch.where for batch in batches] for batches in batch_sets]
    sampler = fitted.sample(where, executor, plan.algorithm, plan.measured)
    yield from _describe_sampler(sampler, plan)
    drawn = [batch for batch in batch_sets[0] if batch.layer == 0 or data.axes.space.dim == 3]
    variograms = Variograms(data, sampler.wanted, sum(len(batch.points) for batch in drawn))
    ensembles[0].watch(ResultLook.for_each_variable(data, fitted.transforms, fitted.likelihood))
    for draw in sampler.draws(plan.seed, plan.count, executor):
        variograms.add(draw)
        for ensemble, values in zip(ensembles, draw.values, strict=True):
            yield from ensemble.add(values)

    def again(k: int) -> Iterator[FloatArray]:
        return (draw.values[k] for draw in sampler.draws(plan.seed, plan.count, executor))

    shown = (data.places, comparable_values(data, fitted.likelihood)) if data else ()
    for k, ensemble in reversed(list(enumerate(ensembles))):
        yield from ensemble.finish(partial(again, k), *shown)
    yield from variograms.drawings()
    yield from describe_data(data, executor) if data else ()
    yield plan.learnt(fitted.transforms)


def _describe_sampler(sampler: Sampler, plan: SimulatePlan) -> Iterator[Part]:
    algorithm, error = " and ".join(sampler.simulator.algorithms) or "white noise", sampler.simulator.error
    if picked := plan.algorithm == "auto":
        note(Topic.METHOD, f"The draws are made by {algorithm}; ⟨algorithm⟩ changes that.")
    if error > ACCEPTABLE:
        way_out = "A few thousand targets or fewer are drawn exactly" if picked else "Leave ⟨algorithm⟩ out"
        finding = f"the draws' covariance is off by about {error:.1%} of the variance"
        warn(Topic.METHOD, f"By {algorithm}, {finding}. {way_out}.")
    if lacking := sampler.lacking:
        warn(Topic.RESULT, f"The trend has no value at {lacking:,} of the points, so their targets are left blank.")
    Tally(outside=sampler.outside).report()
    conditional = sampler.data is not None
    yield Summary(
        {"realizations": plan.count, "conditional": conditional, "algorithm": algorithm, "covariance_error": error}
    )
    accuracy = f"; the largest error found in their covariance is {error:.1g} of the variance" if error > 1e-5 else ""
    kind = "conditional" if conditional else "unconditional"
    yield Shown(f"{counted(plan.count, f'{kind} realisation')} by {algorithm}{accuracy}")
