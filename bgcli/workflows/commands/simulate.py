"""`bgcli simulate`."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from bgcli.config.schema import Config
from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import InputError, counted
from bgcli.core.notices import Topic, note, warn
from bgcli.core.simulation import registry
from bgcli.core.simulation.field import ACCEPTABLE
from bgcli.core.simulation.simulator import Request, Simulator, posterior_draws, posterior_model
from bgcli.core.tiles import Executor
from bgcli.workflows.parts import Chosen, Document, Part, Shown, Summary
from bgcli.workflows.plan.fitting import Fitted, estimate, fit_options, fit_settings
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.predicting import is_flat, lacking_covariates
from bgcli.workflows.plan.scene import Scene
from bgcli.workflows.plan.study import Study, make_study
from bgcli.workflows.plan.views import View, joined, make_views
from bgcli.workflows.plan.without_data import set_scene
from bgcli.workflows.results.columns import Extras
from bgcli.workflows.results.ensemble import Ensemble
from bgcli.workflows.results.fit_report import model_record, report_used
from bgcli.workflows.results.variograms import Variograms

_POSTERIOR_MODELS = 1000


def simulate(inputs: Inputs, config: Config, executor: Executor) -> Iterator[Part]:
    """Draw realisations at the targets: given the data, if there are any, after fitting what the model leaves free."""
    if len(inputs.models) > 1:
        raise InputError("simulate takes one ⟨model⟩. Compare several with bgcli fit or bgcli crossval.")
    registry.check_name(config.simulate.algorithm)
    study, data = None, None
    if inputs.data is None:
        scene, fitted = set_scene(inputs, config)
        views = make_views(inputs, config, scene, None)
        yield Document("model", model_record(fitted, scene))
        yield Summary({"model": model_record(fitted, scene)})
    else:
        study = make_study(inputs, config, executor)
        scene, data = study.scene, study.observations(study.candidates[0].specification)
        views = make_views(inputs, config, scene, study.survey)
        scene.sites(views[0].batches[0].places)  # A missing covariate shows before the fit, not after it.
        fitted = yield from _fit(study, data, config, executor)
    extras = Extras(config.output.quantiles, config.output.exceed)
    ensembles = [
        Ensemble(view.targets, view.batches, scene.variables, config.simulate.realizations, extras, prefix)
        for view, prefix in zip(views, ("", "polygon_"), strict=False)
    ]
    source = _Source.of(views, scene, fitted, data, config, executor)
    yield from source.report()
    variograms = Variograms(source.request, views[0].points_in_first_layer, scene)
    for draw, model in source.draws():
        variograms.add(draw)
        for k, ensemble in enumerate(ensembles):
            yield from ensemble.add(source.values(k, draw, model))
    known = (study.places, study.values) if study else (None, None)
    for k, ensemble in reversed(list(enumerate(ensembles))):
        yield from ensemble.finish(partial(source.again, k), *known)
    yield from variograms.drawings()
    yield from study.account() if study else ()
    yield Chosen(views[0].targets.chosen)


def _fit(study: Study, data: Observations, config: Config, executor: Executor) -> Generator[Part, None, Fitted]:
    (candidate,) = study.candidates
    if is_flat(data) and (candidate.specification is None or candidate.specification.template.free):
        raise InputError("The data are all equal, so they show no variation to simulate. Give ⟨model⟩ every parameter.")
    options = fit_options(config, data, [candidate])
    fitted = estimate(candidate, data, options, executor)
    yield from report_used([fitted], study, options)
    yield Chosen(fit_settings(config, options))
    return fitted


@dataclass(frozen=True)
class _Source:
    """The draws, as often as they are asked for. With a `posterior`, each has a model of its own from it."""

    views: list[View]
    scene: Scene
    config: Config
    request: Request
    simulator: Simulator
    posterior: list[Covariance]
    executor: Executor

    @classmethod
    def of(
        cls,
        views: list[View],
        scene: Scene,
        fitted: Fitted,
        data: Observations | None,
        config: Config,
        executor: Executor,
    ) -> "_Source":
        """Points come before areas among the views, as they do in a draw."""
        points, areas = ([view for view in views if (view.starts is not None) == kind] for kind in (False, True))
        members = joined([sites for view in areas for sites in view.sites(scene, fitted)]) if areas else None
        targets = joined(list(points[0].sites(scene, fitted))) if points or members is None else members.take(slice(0))
        error = views[0].errors(scene, fitted) if config.predict.predict == "measurement" else 0.0
        space = scene.space if data is None else data.space
        request = Request(fitted.model, space, targets, data, config.simulate.algorithm, members, error)
        posterior = fitted.fit.posterior.models(_POSTERIOR_MODELS) if fitted.fit and fitted.fit.posterior else []
        return cls(views, scene, config, request, Simulator(request, executor), posterior, executor)

    def draws(self) -> Iterator[tuple[FloatArray, Covariance]]:
        seed, count = self.config.seed or 0, self.config.simulate.realizations
        if not self.posterior:
            return ((draw, self.request.model) for draw in self.simulator.draws(seed, count, self.executor))
        draws = posterior_draws(self.request, self.posterior, seed, count, self.simulator.fitting(self.executor))
        return ((draw, posterior_model(self.posterior, seed, k)) for k, draw in enumerate(draws))

    def values(self, view: int, draw: FloatArray, model: Covariance) -> FloatArray:
        variables = len(self.scene.variables)
        edges = variables * np.cumsum([0, *(each.points for each in self.views)])
        areal = self.views[view].starts is not None
        micro = [model.micro_variance(self.request.space, k) if areal else 0.0 for k in range(variables)]
        return self.views[view].values(draw[edges[view] : edges[view + 1]], self.scene, micro)

    def again(self, view: int) -> Iterator[FloatArray]:
        return (self.values(view, *each) for each in self.draws())

    def report(self) -> Iterator[Part]:
        algorithm, error = " and ".join(self.simulator.algorithms) or "white noise", self.simulator.error
        picked = self.config.simulate.algorithm == "auto"
        if picked:
            note(Topic.RESULT, f"The draws are made by {algorithm}; ⟨algorithm⟩ changes that.")
        if error > ACCEPTABLE:
            way_out = "A few thousand targets or fewer are drawn exactly" if picked else "Leave ⟨algorithm⟩ out"
            warn(
                Topic.RESULT,
                f"By {algorithm}, the draws' covariance is off by about {error:.1%} of the variance. {way_out}.",
            )
        points = (each for each in (self.request.targets, self.request.members) if each is not None)
        if lacking := sum(map(lacking_covariates, points)) // len(self.scene.variables):
            warn(Topic.RESULT, f"The trend has no value at {lacking:,} of the points, so their targets are left blank.")
        if self.posterior:
            note(Topic.RESULT, "Each realisation has its own draw of the model's parameters from the posterior.")
        count, conditional = self.config.simulate.realizations, self.request.data is not None
        yield Summary(
            {"realizations": count, "conditional": conditional, "algorithm": algorithm, "covariance_error": error}
        )
        accuracy = (
            f"; the largest error found in their covariance is {error:.1g} of the variance" if error > 1e-5 else ""
        )
        kind = "conditional" if conditional else "unconditional"
        yield Shown(f"{counted(count, f'{kind} realisation')} by {algorithm}{accuracy}")
