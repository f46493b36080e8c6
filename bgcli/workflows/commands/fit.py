"""`bgcli fit`."""

from collections.abc import Iterator
from dataclasses import replace

from bgcli.config.schema import Config
from bgcli.core.errors import InputError
from bgcli.core.estimation.options import FitOptions
from bgcli.core.model.candidates import SiteModel
from bgcli.core.model.choice import choose, comparable
from bgcli.core.tiles import SERIAL, Executor
from bgcli.workflows.parts import Part
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.refusals import check_fits
from bgcli.workflows.plan.sites import SitePlan, plan_sites
from bgcli.workflows.results.data_report import describe_data
from bgcli.workflows.results.site_fits import SiteFit, describe_comparison


def plan(config: Config, inputs: Inputs) -> SitePlan:
    sites = plan_sites(config, inputs).with_method(config)
    if not comparable(sites.models, sites.method.method):
        raise InputError(
            "These models differ in their transform, trend or likelihood, so their objectives cannot be compared. "
            "Compare them with bgcli crossval, or, if only the trends differ, by ⟨method=ml⟩."
        )
    if not (model := sites.models[0]).likelihood.plain and model.cannot_vary(sites.data):
        raise InputError("The data are all equal, so no model can be fitted to them. Check ⟨value⟩.")
    check_fits([model.field for model in sites.models], sites.located(), sites.method, score=True)
    return sites


def fit(plan: SitePlan, executor: Executor) -> Iterator[Part]:
    """Fit each model by one method, and name the best."""
    plan = replace(plan, method=_with_shared_variogram(plan, executor))
    if len(plan.models) == 1:
        fits = [_fit_one(plan, plan.models[0], executor)]
    else:
        fits = list(executor.map(_fit_one, plan, plan.models, "Fitting"))
    yield from describe_comparison(choose(fits), plan.method)
    yield from describe_data(plan.data, executor)
    yield plan.learnt(fits[0].transforms)


def _fit_one(plan: SitePlan, model: SiteModel, executor: Executor = SERIAL) -> SiteFit:
    return model.fit(plan.data, plan.method, executor, score=True)


def _with_shared_variogram(plan: SitePlan, executor: Executor) -> FitOptions:
    """By least squares all are fitted to one variogram, or their objectives would not compare."""
    method, templates = plan.method, [model.field.template for model in plan.models if model.field.template]
    if method.method != "wls" or not (method.binning and templates) or any(model.field.warp for model in plan.models):
        return method
    from bgcli.core.estimation.wls import variogram_for

    observations = plan.models[0].learnt(plan.data, executor).for_field(plan.data)
    return replace(method, variogram=variogram_for(templates, observations, method, executor))
