"""`--pooled`: one model for all the groups of `--by`, fitted to their pooled sample variogram or likelihood."""

from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bgcli.config.schema import Config
from bgcli.core import notices
from bgcli.core.arrays import IntArray
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import InputError
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.wls import variogram_for, with_directions
from bgcli.core.features import Feature, Trait, check
from bgcli.core.model.choice import choose, comparable
from bgcli.core.model.default.blend import Blend
from bgcli.core.model.fields.continuous import ContinuousField
from bgcli.core.model.fitted import Fitted
from bgcli.core.model.groups import fit_pooled
from bgcli.core.model.model import Model
from bgcli.core.notation.description import Description
from bgcli.core.tiles import Executor
from bgcli.core.transforms import read_transforms, transforms_text
from bgcli.core.transforms.box_cox import FreeBoxCox
from bgcli.core.variogram.pooling import pooled
from bgcli.core.variogram.rows import is_solid
from bgcli.core.variogram.sample import SampleVariogram
from bgcli.workflows.commands import check_numbers
from bgcli.workflows.parts import Chosen, Part, Rows
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.models.method import binning_for, binning_settings, fit_options, fit_settings
from bgcli.workflows.plan.sites import SitePlan, plan_sites
from bgcli.workflows.results.sample_report import describe_sample
from bgcli.workflows.results.site_fits import describe_comparison
from bgcli.workflows.survey import Survey

POOLED = Trait(
    "⟨pooled⟩",
    {
        Feature.TIME: "A space-time model already joins the dates. Leave one of them out.",
        Feature.BARRIER: "Fit one group, and give that run to all of them as ⟨model⟩; or leave ⟨pooled⟩ out.",
        Feature.SUPPORT: "A variogram cannot be fitted to block means. Leave ⟨pooled⟩ out: each group is then "
        "fitted alone, or all share a ⟨model⟩ that is given with all its parameters.",
    },
)


def pool(
    inputs: Inputs, config: Config, survey: Survey, groups: Sequence[IntArray], executor: Executor
) -> Generator[Part, None, Inputs]:
    """Report the pooled fits, and return the inputs with those models in place of the ones asked for.

    Each group keeps its own mean and trend. Pairs never join two groups.
    """
    check([POOLED, *survey.traits, *[Trait(Feature.SUPPORT)] * bool(config.data.support)])
    check([POOLED, *[Trait(Feature.BARRIER)] * bool(inputs.barriers)])
    config = replace(config, transform=config.transform and _with_one_power(config.transform, survey))
    plans = [plan for plan in executor.map(_plan, (inputs, config), groups) if plan is not None]
    if any(type(model.field) is not ContinuousField for plan in plans for model in plan.models):
        raise InputError(
            "⟨pooled⟩ fits stationary models without barriers. Leave it out. The groups can still share a ⟨model⟩ "
            "that has all its parameters, such as a run of fit on one of them."
        )
    if not all(model.likelihood.plain for plan in plans for model in plan.models):
        return (yield from _pool_by_likelihood(inputs, config, plans, executor))
    if config.fit.method not in ("auto", "wls"):
        raise InputError(f"⟨pooled⟩ fits the pooled variogram by wls. Leave out ⟨method={config.fit.method}⟩.")
    spreads = [float(np.nanvar(plan.data.values)) for plan in plans]
    if not (varying := [plans[k] for k in np.argsort(spreads, kind="stable") if spreads[k] > 0]):
        plan_sites(config, replace(inputs, data=inputs.dataset.take(groups[0])))  # It may fail, and say why.
        raise InputError("The data vary within no group, so no model can be fitted to them. Check ⟨by⟩ and ⟨value⟩.")
    most = max(map(_terms, varying))
    fullest = [plan for plan in varying if _terms(plan) == most]
    typical = fullest[len(fullest) // 2]
    if not comparable(typical.models, "wls") or any(
        isinstance(transform, FreeBoxCox) for transform in typical.models[0].transforms
    ):
        raise InputError("⟨pooled⟩ needs one scale for all its models and groups. Give it as ⟨transform⟩ and ⟨trend⟩.")

    whole, fields = _everywhere(survey), [model.field for model in typical.models]
    method = fit_options(replace(config.fit, method="wls"), config.variogram, typical.seed, whole, fields)
    assert method.binning is not None
    if method.anisotropy:
        dipping = is_solid(whole.space) and method.shared and any(map(_may_dip, typical.models))
        method = replace(method, binning=with_directions(method.binning, dipping))
    variogram = pooled([sample for sample in executor.map(_variogram, method, plans, "Pooling") if sample is not None])
    method = replace(method, variogram=variogram)

    of_no_group: dict[str, Any] = dict.fromkeys(("coefficients", "coefficient_covariance", "effective_sample_size"))
    models = typical.models
    if len(models) == 1 and isinstance(models[0], Blend):
        models = [models[0].within_bounds(survey)]
    fits = [model.fit(typical.data, method, executor, score=True) for model in models]
    fits = [
        replace(fitted, fit=replace(fitted.fit, **of_no_group), choice=None, mean=fitted.mean.unlearnt)
        for fitted in fits
        if fitted.fit
    ]
    yield from describe_comparison(choose(fits), method) if fits else ()
    yield Rows("variogram", variogram.table(survey.variables))
    yield Chosen(fit_settings(config.variogram, method))
    return _with_models(inputs, fits)


def pool_variograms(
    inputs: Inputs, config: Config, survey: Survey, groups: Sequence[IntArray], executor: Executor
) -> Iterator[Part]:
    """The one sample variogram of the pairs within groups, in the bins that `pool` fits to."""
    check([POOLED, *survey.traits])
    settings = config.variogram
    if per_group := next((name for name in ("map", "cloud", "envelope") if getattr(settings, name)), None):
        raise InputError(f"⟨{per_group}⟩ is made for each group alone. Leave it out, or ⟨pooled⟩.")
    check_numbers(config)
    config = replace(config, transform=config.transform and _with_one_power(config.transform, survey))
    binning = binning_for(settings, _everywhere(survey))
    plans = list(executor.map(_plan, (inputs, config), groups))
    if not (usable := [plan for plan in plans if plan is not None]):
        plan_sites(config, replace(inputs, data=inputs.dataset.take(groups[0])))  # It fails, and says why.
    if len(usable) < len(plans):
        notices.warn(
            notices.Topic.DATA,
            f"The data of {len(plans) - len(usable):,} of {len(plans):,} groups cannot be used, and add no pairs. "
            "A run without ⟨pooled⟩ says why.",
        )
    method = FitOptions(binning=binning, estimator=settings.estimator)
    sample = pooled([sample for sample in executor.map(_variogram, method, usable, "Pooling") if sample is not None])
    model = (fullest := max(usable, key=_terms)).models[0].learnt(fullest.data)
    yield Chosen(binning_settings(settings, binning))
    yield from describe_sample(sample, binning, model, fullest.data, {})


INSTEAD_OF_GROUPS: dict[str, Callable[..., Iterator[Part]]] = {"variogram": pool_variograms, "fit": pool}
"""The commands whose whole result is the pooled one. The others go on to run each group with the pooled models."""


def _may_dip(model: Model[ContinuousField]) -> bool:
    return isinstance(model, Blend) or model.field.template is not None


def _everywhere(survey: Survey) -> Observations:
    """The data of all the groups, as far as their places matter."""
    space = survey.axes.space.resolving(points := survey.axes.space.points(survey.places.coordinates))
    return replace(Observations.at(points, survey.values[:, 0]), space=space, holes=survey.holes)


def _pool_by_likelihood(
    inputs: Inputs, config: Config, plans: Sequence[SitePlan], executor: Executor
) -> Generator[Part, None, Inputs]:
    """Data that are no Gaussian measurements have no variogram of their field, so their likelihoods are added up."""
    largest = max(plans, key=lambda plan: (not plan.models[0].likelihood.plain, _terms(plan), len(plan.data)))
    method = largest.with_method(config).method
    fits = [
        fit_pooled([(plan.models[k], plan.data) for plan in plans], method, executor)
        for k in range(len(largest.models))
    ]
    yield from describe_comparison(choose(fits), method)
    return _with_models(inputs, fits)


def _terms(plan: SitePlan) -> int:
    """How much of the trend a group has kept. The pooled model is recorded with all of it."""
    return sum(len(term) for model in plan.models for term in model.mean.terms)


def _with_models(inputs: Inputs, fits: Sequence[Fitted[Any]]) -> Inputs:
    return replace(inputs, models=tuple(Description.read(fitted.record() | {"name": fitted.name}) for fitted in fits))


def _with_one_power(text: str, survey: Survey) -> str:
    """All the groups share one Box-Cox power."""
    pairs = zip(read_transforms(text, len(survey.variables)), survey.values.T, strict=True)
    return transforms_text(
        tuple(
            transform.learn(values[values > 0]) if isinstance(transform, FreeBoxCox) else transform
            for transform, values in pairs
        )
    )


def _plan(shared: tuple[Inputs, Config], rows: IntArray) -> SitePlan | None:
    """A group that cannot be planned adds no pairs; its own job then says why."""
    inputs, config = shared
    with notices.held():
        try:
            return plan_sites(config, replace(inputs, data=inputs.dataset.take(rows)))
        except InputError:
            return None


def _variogram(method: FitOptions, plan: SitePlan) -> SampleVariogram | None:
    templates = [model.field.template for model in plan.models if model.field.template]
    try:
        with notices.held():
            observations = plan.models[0].learnt(plan.data).for_field(plan.data)
        return variogram_for(templates, observations, method)
    except InputError:  # It has no pair in any bin.
        return None
