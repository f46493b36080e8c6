"""The list of estimators, and the one way in to all of them."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module

import numpy as np

from bgcli.core import notices
from bgcli.core.covariance.parameters import Template
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import InputError, suggest
from bgcli.core.estimation.layers import better_of_both, proportioned, warn_of_blurred_layers
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.result import Fit
from bgcli.core.features import Feature, Trait, check
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, note, warn
from bgcli.core.tiles import SERIAL, Executor

EXACT_UP_TO = 1000
"""The most data for which the exact likelihood is the default."""

EXACT_POLYGONS_UP_TO = 200
"""The same for means over polygons, each pair of which takes thousands of covariances."""

LATENT_EXACT_UP_TO = 500
"""The same for data that are not Gaussian measurements, whose likelihood takes several factorisations."""

_DEMANDS = Feature.SEVERAL, Feature.TIME, Feature.SUPPORT, Feature.UNBOUNDED, Feature.LIKELIHOOD
_SEVERAL, _TIME, _SUPPORT, _UNBOUNDED, _LATENT = _DEMANDS
"""The features that an estimator refuses unless it says that it serves them."""

_MOST_DENSE = 20_000


@frozen
class Method:
    """`function(template, data, options, executor) -> Fit` in a `module` of this package, imported when used.

    serves:   which of several variables, time, block data, models without a sill and other likelihoods it can fit.
    settings: the fields of `FitOptions` that tune it.
    most:     the number of data beyond which it would take hours.
    """

    name: str
    module: str
    function: str
    serves: tuple[Feature, ...] = ()
    settings: tuple[str, ...] = ()
    most: float = math.inf

    @property
    def by_terms(self) -> bool:
        """Whether it can take Vecchia's terms, which serve polygons but not blocks."""
        return "neighbors" in self.settings

    def fit(self, template: Template[Covariance], data: Observations, options: FitOptions, executor: Executor) -> Fit:
        function = getattr(import_module(f"{__package__}.{self.module}"), self.function)
        return function(template, data, replace(options, method=self.name), executor)

    def traits(self, present: Collection[str] = ()) -> list[Trait]:
        """Each refusal names the methods that serve both its feature and those that are `present` in the job."""
        demands = {feature for feature in _DEMANDS if feature in present}
        refuses = {feature: _way_out(demands | {feature}) for feature in _DEMANDS if feature not in self.serves}
        if not self.by_terms:
            refuses[Feature.POLYGONS] = "Use ⟨method=ml or reml or vecchia or bayes⟩."
        return [Trait(f"⟨method={self.name}⟩", refuses)]


METHODS = {
    method.name: method
    for method in (
        Method("wls", "wls", "fit_wls", (_SEVERAL, _TIME, _UNBOUNDED), ("weights", "estimator")),
        Method("cl", "composite", "fit_cl", (_TIME, _UNBOUNDED), ("pair_distance",)),
        Method(
            "ml",
            "maximum_likelihood",
            "fit_likelihood",
            (_SEVERAL, _TIME, _SUPPORT, _LATENT),
            ("neighbors",),
            _MOST_DENSE,
        ),
        Method(
            "reml",
            "maximum_likelihood",
            "fit_likelihood",
            (_SEVERAL, _TIME, _SUPPORT, _UNBOUNDED),
            ("neighbors",),
            _MOST_DENSE,
        ),
        Method("vecchia", "vecchia", "fit_vecchia", (_SEVERAL, _TIME, _UNBOUNDED, _LATENT), ("neighbors",)),
        Method("whittle", "whittle", "fit_whittle", (_UNBOUNDED,)),
        Method("moments", "moments", "fit_moments"),
        Method("bayes", "bayes", "fit_bayes", (_TIME, _SUPPORT, _UNBOUNDED), ("draws", "neighbors"), _MOST_DENSE),
    )
}


def _way_out(demands: set[Feature]) -> str:
    able = [name for name, method in METHODS.items() if demands.issubset(method.serves)]
    return f"Use ⟨method={' or '.join(able)}⟩." if able else "Give a ⟨model⟩ with all its parameters."


def method_named(name: str) -> Method:
    if name not in METHODS:
        raise InputError(f"There is no ⟨method='{name}'⟩. {suggest(name, METHODS, 'methods')}")
    return METHODS[name]


def asked_method(name: str, given: Iterable[str]) -> str:
    """The method `name`; or if that is `auto`, the one that alone has one of the `given` settings."""
    asking: dict[str, str] = {}
    for setting in given:
        owners = [method.name for method in METHODS.values() if setting in method.settings]
        if len(owners) == 1:
            asking.setdefault(owners[0], f"⟨{setting}⟩")
    if name == "auto":
        if len(asking) > 1:
            raise InputError(f"{' and '.join(asking.values())} belong to different methods. Choose one with ⟨method⟩.")
        return next(iter(asking), "auto")
    for owner, setting in asking.items():
        if owner != name:
            note(Topic.FIT, f"{setting} plays no part in a fit by {name}.")
    return name


def choose_method(data: Observations, templates: Sequence[Template[Covariance]], options: FitOptions) -> str:
    """One method for all the templates: the one asked for, or else the most efficient that the data allow."""
    if options.method != "auto":
        return method_named(options.method).name
    if any(free.prior for template in templates for free in template.free.values()):
        return "bayes"
    if data.variables > 1 and not data.averaged:
        return "wls"
    return likelihood_for(data)


def likelihood_for(data: Observations) -> str:
    """The exact likelihood while it is cheap, and for blocks, which have no other."""
    most = EXACT_POLYGONS_UP_TO if data.over_polygons else EXACT_UP_TO
    return "reml" if len(data) <= most or data.support is not None else "vecchia"


def latent_method(count: int) -> str:
    """The method for so many data that are not Gaussian measurements."""
    return "ml" if count <= LATENT_EXACT_UP_TO else "vecchia"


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
    if name != "bayes":
        searched = _searched(name, template, data, options, executor)[1]
        warn_of_blurred_layers(searched, data)
        return searched
    if proportioned(template, data) is not None:  # The default priors lie about the starts, so those are chosen first.
        with notices.held():
            template = _searched(likelihood_for(data), template, data, options, executor)[0]
    return METHODS[name].fit(template, data, options, executor)


def _searched(
    name: str, template: Template[Covariance], data: Observations, options: FitOptions, executor: Executor
) -> tuple[Template[Covariance], Fit]:
    from bgcli.core.estimation.orientation import with_own_ratios

    fit_to = partial(METHODS[name].fit, data=data, options=options, executor=executor)
    return with_own_ratios(*better_of_both(template, fit_to(template), data, fit_to), fit_to)


def completed(fit: Fit, data: Observations, executor: Executor) -> Fit:
    """The fit with its trend coefficients and effective sample size."""
    from bgcli.core.estimation.trend import effective_sample_size, generalised_least_squares

    if fit.coefficients is None:
        coefficients, covariance = generalised_least_squares(fit.model, data, executor)
        fit = replace(fit, coefficients=coefficients, coefficient_covariance=covariance)
    return replace(fit, effective_sample_size=effective_sample_size(fit.model, data))


def check_data(data: Observations, free: int) -> None:
    """Refuse data from which `free` parameters cannot be estimated."""
    _check_count(data, free)
    if free and np.abs(data.residuals()).max() <= 1e-13 * np.abs(data.values).max():
        about = " about the trend" if np.ptp(data.values) else ""
        raise InputError(
            f"The data do not vary{about}, so no model can be fitted to them. Check ⟨value⟩, or give a ⟨model⟩ "
            "with all its parameters."
        )
    check_extent(data, free)


def check_extent(data: Observations, free: int) -> None:
    """Refuse data that are too few, or too close together, for `free` parameters."""
    _check_count(data, free)
    if free and np.ptp(data.points, axis=0).max() <= data.space.tolerance:
        raise InputError("All the data lie at one site, so no model can be fitted to them. Check ⟨coords⟩.")


def _check_count(data: Observations, free: int) -> None:
    needed = max(data.sites.design.shape[1] + free, 2)
    if len(data) < needed:
        raise InputError(
            f"Too few points: this fit needs at least {needed}, and the data have {len(data)}. "
            "Give more data, or fix the parameters in ⟨model⟩."
        )


def check_method(name: str, model: Covariance | None, data: Observations, latent: bool = False) -> None:
    """Refuse a method that cannot fit this model to these data. None stands for any model with a sill."""
    method = method_named(name)
    if len(data) > method.most:
        raise InputError(
            f"⟨method={name}⟩ takes at most {method.most:,} data, and there are {len(data):,}. "
            "Use ⟨method=vecchia⟩, whose estimates are as good for so many, or ⟨sample⟩."
        )
    involved = {
        _SEVERAL: data.variables > 1,
        _TIME: data.space.temporal,
        _SUPPORT: data.support is not None,
        Feature.POLYGONS: data.over_polygons,
        _LATENT: latent,
        _UNBOUNDED: model is not None and not model.bounded,
    }
    present = [feature for feature, is_involved in involved.items() if is_involved]
    check([*method.traits(present), *map(Trait, present)])


def has_replicates(data: Observations) -> bool:
    rows = data.points if data.sites.variable is None else np.column_stack([data.points, data.sites.variable])
    return len(np.unique(rows, axis=0)) < len(rows)
