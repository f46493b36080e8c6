"""From a candidate to a model whose parameters are all known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from bgcli.config.schema import Config
from bgcli.config.templates import Specification
from bgcli.core.covariance.parameters import Template
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import InputError
from bgcli.core.estimation.methods import asked_method, choose_method, fit
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.result import Fit
from bgcli.core.notices import Topic, note, warn
from bgcli.core.tiles import Executor
from bgcli.core.variogram.binning import Binning, default_edges, default_time_lags
from bgcli.workflows.plan.candidates import Candidate

if TYPE_CHECKING:
    from bgcli.core.selection.auto import Selection

POSTERIOR_MODELS = 40
"""How many posterior draws a prediction averages over."""


@dataclass(frozen=True)
class Fitted:
    """`fit` is None for a model that was given whole; `selection` is there if it was chosen automatically."""

    name: str
    model: Covariance
    specification: Specification | None = None
    fit: Fit | None = None
    selection: "Selection | None" = None

    @property
    def models(self) -> list[Covariance]:
        """The models that a prediction averages over."""
        return self.fit.posterior.models(POSTERIOR_MODELS) if self.fit and self.fit.posterior else [self.model]


def binning_for(config: Config, data: Observations) -> Binning:
    settings = config.variogram
    if settings.edges and (settings.bins or settings.max_lag):
        raise InputError("⟨edges⟩ already fixes the bins. Leave out ⟨bins⟩ and ⟨max_lag⟩, or ⟨edges⟩.")
    if settings.time_lags and not data.space.temporal:
        raise InputError("⟨time_lags⟩ needs data with times. Name their column with ⟨time⟩.")
    edges = settings.edges or default_edges(data, settings.bins, settings.max_lag)
    return Binning(edges, settings.directions, settings.tolerance, settings.time_lags or default_time_lags(data))


def binning_settings(config: Config, binning: Binning) -> dict[str, Any]:
    """The settings that give this binning."""
    equal = {"variogram.bins": len(binning.edges) - 1, "variogram.max_lag": binning.edges[-1]}
    return ({} if config.variogram.edges else equal) | {"variogram.time_lags": list(binning.time_lags)}


def fit_options(config: Config, data: Observations, candidates: Sequence[Candidate]) -> FitOptions:
    """Several candidates get one method, so that their objectives can be compared, unless a predictor has a say."""
    settings = config.fit
    apart = len(data) > 1 and data.space.diagonal(data.points) > data.space.tolerance
    options = FitOptions(
        method=_asked_method(config),
        weights=settings.weights,
        pair_distance=settings.pair_distance,
        neighbors=settings.fit_neighbors,
        binning=binning_for(config, data) if apart else None,
        estimator=config.variogram.estimator,
        draws=settings.draws or FitOptions.draws,
        anisotropy=settings.anisotropy,
        seed=config.seed or 0,
    )
    templates = [each.specification.template for each in candidates if each.specification]
    if not templates or (options.method == "auto" and not all(each.ordinary for each in candidates)):
        return options
    return replace(options, method=choose_method(data, templates, options))


def _asked_method(config: Config) -> str:
    """`--method`, or else the method that one of its own flags asks for."""
    settings = config.fit
    given = {
        "pair_distance": settings.pair_distance,
        "draws": settings.draws,
        "weights": settings.weights != "cressie",
        "estimator": config.variogram.estimator != "matheron",
    }
    return asked_method(settings.method, [setting for setting, is_given in given.items() if is_given])


def fit_settings(config: Config, options: FitOptions) -> dict[str, Any]:
    """The settings that give these options."""
    return {"fit.method": options.method} | (binning_settings(config, options.binning) if options.binning else {})


def estimate(
    candidate: Candidate, data: Observations, options: FitOptions, executor: Executor, score: bool = False
) -> Fitted:
    """Fit what is free. A model with nothing free is taken as it is, or with `score` given an objective."""
    specification, selection = candidate.specification, None
    if specification is None:
        from bgcli.core.selection.auto import select

        selection = select(data, options, executor)
        found = selection.best
    elif (fitted := _fit(candidate, specification.template, data, options, executor, score)) is not None:
        found = fitted
    else:
        if options.method == "bayes":
            warn(Topic.FIT, f"{candidate.name} has no free parameter, so there is no posterior to average over.")
        return Fitted(candidate.name, specification.template.model, specification)
    name = candidate.name if specification else found.model.name
    for limit in found.limits:
        (warn if specification and not candidate.default else note)(Topic.FIT, limit)
    if not found.converged:
        warn(
            Topic.FIT,
            f"{name}: the fit did not converge. Give start values, as in scale={{start: 100}}, or a simpler model.",
        )
    return Fitted(candidate.name, found.model, specification, found, selection)


def _fit(
    candidate: Candidate,
    template: Template[Covariance],
    data: Observations,
    options: FitOptions,
    executor: Executor,
    score: bool,
) -> Fit | None:
    """A predictor's own way of fitting gives way to a method that was named, and to priors."""
    owner = candidate.owner
    if owner and options.method == "auto" and not any(free.prior for free in template.free.values()):
        return owner.fit(template, data, options, executor)
    return fit(template, data, options, executor) if template.free or score else None
