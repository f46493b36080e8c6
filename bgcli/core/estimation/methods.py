"""The list of estimators, and the one way in to all of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib import import_module

import numpy as np

from bgcli.core.covariance.parameters import Template
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import InputError, suggest
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.result import Fit
from bgcli.core.notices import Topic, warn
from bgcli.core.tiles import SERIAL, Executor

EXACT_UP_TO = 1000
"""The most data for which the exact likelihood is the default."""


@dataclass(frozen=True)
class Method:
    """`function(template, data, options, executor) -> Fit` in a `module` of this package, imported when used.

    The flags say whether it serves several variables, space-time data, block data and models without a sill.
    With more than the `most` data it would take hours.
    """

    module: str
    function: str
    multivariate: bool = False
    temporal: bool = False
    blocks: bool = False
    unbounded: bool = False
    most: float = math.inf


METHODS: dict[str, Method] = {
    "wls": Method("wls", "fit_wls", multivariate=True, temporal=True, unbounded=True),
    "cl": Method("composite", "fit_cl", temporal=True, unbounded=True),
    "ml": Method("maximum_likelihood", "fit_likelihood", temporal=True, blocks=True, most=20_000),
    "reml": Method("maximum_likelihood", "fit_likelihood", temporal=True, blocks=True, unbounded=True, most=20_000),
    "vecchia": Method("vecchia", "fit_vecchia", temporal=True, unbounded=True),
    "whittle": Method("whittle", "fit_whittle", unbounded=True),
    "moments": Method("moments", "fit_moments"),
    "bayes": Method("bayes", "fit_bayes", temporal=True, blocks=True, unbounded=True, most=20_000),
}


def choose_method(data: Observations, templates: Sequence[Template[Covariance]], options: FitOptions) -> str:
    """One method for all the templates: the one asked for, or else the most efficient that the data allow."""
    if options.method != "auto":
        if options.method not in METHODS:
            raise InputError(f"There is no ⟨method='{options.method}'⟩. {suggest(options.method, METHODS, 'methods')}")
        return options.method
    if any(free.prior for template in templates for free in template.free.values()):
        return "bayes"
    if data.variables > 1:
        return "wls"
    return "reml" if len(data) <= EXACT_UP_TO or data.support is not None else "vecchia"


def fit(template: Template[Covariance], data: Observations, options: FitOptions, executor: Executor = SERIAL) -> Fit:
    """Estimate a template's free parameters, and the trend and effective sample size that follow."""
    return completed(estimate(template, data, options, executor), data, executor)


def estimate(template: Template[Covariance], data: Observations, options: FitOptions, executor: Executor) -> Fit:
    """The covariance parameters, and whatever else the method finds on its way."""
    name = choose_method(data, [template], options)
    check_method(name, template.model, data)
    check_data(data, len(template.free))
    if ("nugget",) in template.free and ("error",) in template.free and not has_replicates(data):
        warn(
            Topic.FIT,
            "Both nugget and error are estimated, but no site was measured twice, so the data fix only their sum. "
            "Give one of them a value.",
        )
    method = METHODS[name]
    function = getattr(import_module(f"{__package__}.{method.module}"), method.function)
    return function(template, data, replace(options, method=name), executor)


def completed(found: Fit, data: Observations, executor: Executor) -> Fit:
    """The fit with its trend coefficients and effective sample size."""
    from bgcli.core.estimation.trend import effective_sample_size, generalised_least_squares

    if found.coefficients is None:
        coefficients, covariance = generalised_least_squares(found.model, data, executor)
        found = replace(found, coefficients=coefficients, coefficient_covariance=covariance)
    return replace(found, effective_sample_size=effective_sample_size(found.model, data))


def check_data(data: Observations, free: int) -> None:
    """Refuse data from which `free` parameters cannot be estimated."""
    needed = max(data.sites.design.shape[1] + free, 2)
    if len(data) < needed:
        raise InputError(
            f"Too few points: this fit needs at least {needed}, and the data have {len(data)}. "
            "Give more data, or fix the parameters in ⟨model⟩."
        )
    if free and np.abs(data.residuals()).max() <= 1e-13 * np.abs(data.values).max():
        about = " about the trend" if np.ptp(data.values) else ""
        raise InputError(
            f"The data do not vary{about}, so no model can be fitted to them. Check ⟨value⟩, or give a ⟨model⟩ "
            "with all its parameters."
        )
    if free and np.ptp(data.points, axis=0).max() <= data.space.tolerance:
        raise InputError("All the data lie at one site, so no model can be fitted to them. Check ⟨coords⟩.")


def check_method(name: str, model: Covariance, data: Observations) -> None:
    needs = {
        "multivariate": (data.variables > 1, "several variables"),
        "temporal": (data.space.temporal, "space-time data"),
        "blocks": (data.support is not None, "data that are means over blocks"),
        "unbounded": (not model.bounded, f"{model.name}, which has no sill"),
    }
    if len(data) > METHODS[name].most:
        raise InputError(
            f"⟨method={name}⟩ takes at most {METHODS[name].most:,} data, and there are {len(data):,}. "
            "Use ⟨method=vecchia⟩, whose estimates are as good for so many, or ⟨sample⟩."
        )
    wanted = [flag for flag, (needed, _) in needs.items() if needed]
    able = [other for other, method in METHODS.items() if all(getattr(method, flag) for flag in wanted)]
    for flag in wanted:
        if not getattr(METHODS[name], flag):
            way_out = f"Use ⟨method={' or '.join(able)}⟩." if able else "Give a ⟨model⟩ with all its parameters."
            raise InputError(f"⟨method={name}⟩ cannot fit {needs[flag][1]}. {way_out}")


def has_replicates(data: Observations) -> bool:
    rows = data.points if data.sites.variable is None else np.column_stack([data.points, data.sites.variable])
    return len(np.unique(rows, axis=0)) < len(rows)
