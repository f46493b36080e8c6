"""`bgcli krige`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from bgcli.config.schema import Config
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.limits import Limits
from bgcli.core.domain.places import number_text
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.looks.at_results import ResultLook
from bgcli.core.model.fields.continuous import ContinuousField
from bgcli.core.model.fitted import Fitted
from bgcli.core.model.indicators import Indicators
from bgcli.core.notices import Topic, note, warn
from bgcli.core.tally import Tally, report_variables
from bgcli.core.tiles import Executor
from bgcli.core.transforms.distribution import Law
from bgcli.workflows.measure import Measure
from bgcli.workflows.parts import Addable, Chosen, Part, Summary
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.models.predictors import asked_predictors, default_settings
from bgcli.workflows.plan.refusals import check_block_means, check_files, check_fits, check_targets
from bgcli.workflows.plan.sites import SitePlan
from bgcli.workflows.plan.source import Source, plan_source
from bgcli.workflows.plan.targets.measures import measure_of
from bgcli.workflows.plan.targets.surfaces import check_contours, gradient_step
from bgcli.workflows.plan.targets.targeting import make_targets
from bgcli.workflows.results.columns import (
    Extras,
    comparable_values,
    diagnosis_columns,
    law_centre,
    law_columns,
    of_variable,
    slope_columns,
)
from bgcli.workflows.results.exceedance import ANY_COLUMN, Exceedance
from bgcli.workflows.results.result_maps import ResultMaps
from bgcli.workflows.results.site_fits import describe_used
from bgcli.workflows.targets import Batch, Targets


@frozen(kw_only=True)
class KrigePlan(SitePlan):
    source: Source
    targets: Targets
    extras: Extras
    measure: Measure
    thresholds: list[float]
    measured: bool
    diagnostics: bool
    gradient_step: float | None


def plan(config: Config, inputs: Inputs) -> KrigePlan:
    predictors = [predictor for variants in asked_predictors(config.predict).values() for predictor in variants]
    if len(inputs.models) > 1 or len(predictors) > 1:
        raise InputError(
            "krige takes one ⟨model⟩ and one ⟨predictor⟩, with one ⟨energy⟩. Compare several with bgcli crossval."
        )
    if config.output.diagnostics and predictors[0].name != "kriging":
        raise InputError(
            f"⟨diagnostics⟩ describe kriging, not ⟨predictor={predictors[0].name}⟩. Leave one of them out."
        )
    sites, source = plan_source(config, inputs)
    sites = sites.with_method(config, warped=True)
    targets = make_targets(config.target, config.data, inputs, sites.data.axes, sites.survey)
    targets = replace(targets, classes=sites.data.classes)
    (model,) = sites.models
    check_files(config, targets, model.transforms)
    check_block_means(config, targets, model.carriers)
    check_targets(targets, model.mean)
    check_contours(config.output, targets, bool(inputs.by))
    step = gradient_step(config.output, targets, sites.data, model)
    if not model.cannot_vary(sites.data):
        check_fits([model.field], sites.located(), sites.method)
    if config.output.indicator and (config.target.block or inputs.polygons is not None):
        note(
            Topic.RESULT,
            "For a block or a polygon, ⟨indicator⟩ gives the expected share of its points that are up to the "
            "threshold. For the chance that its mean is above a threshold, use ⟨exceed⟩.",
        )
    return sites.extended(
        KrigePlan,
        {**targets.chosen, **default_settings(config.predict), **({"output.gradient_step": step} if step else {})},
        source=source,
        targets=targets,
        extras=Extras(config.output.quantiles, Limits.read(config.output.exceed, sites.data.variables)),
        measure=measure_of(targets, bool(config.output.exceed), grouped=bool(inputs.by)),
        thresholds=sorted(set(config.output.indicator)),
        measured=config.predict.predict == "measurement",
        diagnostics=config.output.diagnostics,
        gradient_step=step,
    )


def krige(plan: KrigePlan, executor: Executor) -> Iterator[Part]:
    """Predict at the targets, after fitting whatever the model leaves free."""
    (model,), data, targets = plan.models, plan.data, plan.targets
    model = plan.source.aimed(model, data, targets)
    if flat := model.cannot_vary(data):
        warn(Topic.DATA, "The data are all equal, so the map is flat and its variance means nothing.")
    fitted = (model.flattened if flat else model).fit(data, plan.method, executor)
    indicators = Indicators.fit(model, data, plan.thresholds, plan.method, executor)
    yield from describe_used([fitted], plan.method)
    fitted = plan.source.given(fitted, executor)
    if plan.diagnostics and fitted.field.template and not fitted.field.covariance.bounded:
        warn(Topic.RESULT, "The model has no sill, so efficiency and slope are blank. Choose a family with a sill.")

    maps, tallies = ResultMaps("prediction", targets, data.variables), [Tally()] * len(data.variables)
    looks = ResultLook.for_each_variable(data, fitted.transforms, fitted.likelihood)
    limits = plan.extras.exceed
    exceedance = Exceedance.empty(data.variables, limits, plan.measure)
    for batch in targets.tracked(executor):
        columns: dict[str, FloatArray] = {}
        laws: list[Law] = []
        for k, look in enumerate(looks):
            law = fitted.predict(batch.where, executor, k, plan.measured)
            tallies[k] += law.tally
            laws += [law] * limits.joint
            results = law_columns(law, plan.extras, k)
            look.see(law_centre(results), results.values())
            columns |= of_variable(results, data.variables, k)
        for threshold, chances in indicators.predict(batch.where, executor).items():
            columns[f"below_{number_text(threshold)}"] = chances
        columns |= _further_columns(plan, fitted, batch, laws, executor)
        if limits:
            exceedance.add(columns, plan.measure.sizes(batch))
        yield maps.add(batch, columns)
    maps.refuse_if_empty(sum(tallies, Tally()), data.places)
    report_variables(dict(zip(data.variables, tallies, strict=True)))
    for look in looks:
        look.report()

    predictor, neighbours = model.field.predictor, fitted.neighbourhood
    yield Summary({"predictor": predictor.name, "neighbors": neighbours})
    yield Summary({"gradient_step": plan.gradient_step} if plan.gradient_step else {})
    yield from maps.report(data.places, comparable_values(data, fitted.likelihood))
    if limits:
        yield from exceedance.report()
        yield Addable({}, exceedance)
    yield from plan.source.describe(data, executor)
    yield plan.learnt(fitted.transforms)
    if predictor.counts_neighbours and not plan.thresholds:
        yield Chosen({"predict.neighbors": neighbours})


def _further_columns(
    plan: KrigePlan, fitted: Fitted[ContinuousField], batch: Batch, laws: Sequence[Law], executor: Executor
) -> dict[str, FloatArray]:
    """Those that were asked for, of the diagnostics, the chance of passing any limit, and the slopes."""
    variables, limits, columns = plan.data.variables, plan.extras.exceed, dict[str, FloatArray]()
    if plan.diagnostics:
        for k in range(len(variables)):
            columns |= of_variable(diagnosis_columns(fitted.diagnose(batch.where, executor, k)), variables, k)
    if limits.joint:
        columns[ANY_COLUMN] = fitted.any_exceedance(batch.where, laws, limits.lowest, executor, plan.measured)
    if plan.gradient_step:
        for k in range(len(variables)):
            slopes = fitted.slopes(batch.places, plan.gradient_step, executor, k)
            columns |= of_variable(slope_columns(slopes), variables, k)
    return columns
