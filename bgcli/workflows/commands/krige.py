"""`bgcli krige`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bgcli.config.schema import Config
from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.structures import Nested
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.domain.places import Areas, number_text
from bgcli.core.errors import InputError, counted
from bgcli.core.estimation.options import FitOptions
from bgcli.core.notices import Topic, warn
from bgcli.core.prediction.areas import AreaMeans
from bgcli.core.prediction.constant import Constant
from bgcli.core.prediction.predictor import LocalPredictor, Predictor, Workload
from bgcli.core.prediction.run import predict
from bgcli.core.prediction.solver import Solver, Supports
from bgcli.core.prediction.tally import Tally
from bgcli.core.tiles import Executor
from bgcli.core.transforms.distribution import BlockPredictive, Predictive
from bgcli.core.transforms.indicators import order_probabilities
from bgcli.workflows.parts import Chosen, Part, Summary
from bgcli.workflows.plan.candidates import Candidate
from bgcli.workflows.plan.fitting import Fitted, estimate, fit_options, fit_settings
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.predicting import (
    aimed,
    is_flat,
    lacking_covariates,
    measurement_error,
    needs_model,
    solver_for,
)
from bgcli.workflows.plan.predictors import asked_predictors, default_settings
from bgcli.workflows.plan.study import Study, make_study
from bgcli.workflows.plan.targeting import make_targets
from bgcli.workflows.results.columns import Extras, law_columns
from bgcli.workflows.results.fit_report import report_used
from bgcli.workflows.results.result_maps import ResultMaps
from bgcli.workflows.targets import Batch


def krige(inputs: Inputs, config: Config, executor: Executor) -> Iterator[Part]:
    """Predict at the targets, after fitting whatever the model leaves free."""
    asked = [options for each in asked_predictors(config).values() for options in each]
    if len(inputs.models) > 1 or len(asked) > 1:
        raise InputError(
            "krige takes one ⟨model⟩ and one ⟨predictor⟩, with one ⟨energy⟩. Compare several with bgcli crossval."
        )
    if inputs.models and not needs_model(asked[0].name):
        warn(Topic.RESULT, f"⟨predictor={asked[0].name}⟩ uses no model, so ⟨model⟩ gives only its transform.")
    study = make_study(inputs, config, executor)
    targets = make_targets(config.target, config.data, inputs, study.scene.axes, study.survey)
    study.scene.sites(next(targets.batches(1)).places)  # A missing covariate shows before the fit, not after it.
    (candidate,) = study.candidates
    data = study.observations(candidate.specification)
    points = (study.scene.points(each.points, candidate.specification) for each in targets.batches())
    workload = aimed(asked[0], targets.count * len(study.scene.variables), points)
    maker = _Maker(asked[0], workload, candidate, fit_options(config, data, [candidate]), executor)
    fitted, predictor = maker.make(data, "The data are all equal, so the map is flat and its variance means nothing.")
    indicators = {t: maker.make(_indicator(study, data, t))[1] for t in sorted(set(config.output.indicator))}
    yield from report_used([fitted] if fitted else [], study, maker.options)

    forecast = _Forecast(study, config, fitted, predictor, indicators, executor)
    maps = ResultMaps("prediction", targets, study.scene.variables)
    for batch in targets.tracked(executor):
        yield maps.add(batch, forecast.columns(batch))
    forecast.report()
    yield Summary({"predictor": config.predict.predictor[0], "neighbors": predictor.neighbourhood})
    yield from maps.report(study.places, study.values)
    yield from study.account()
    yield Chosen({**targets.chosen, **fit_settings(config, maker.options), **default_settings(config)})
    if not indicators and isinstance(asked[0], LocalPredictor) and asked[0].radius is None:
        yield Chosen({"predict.neighbors": predictor.neighbourhood})


@dataclass(frozen=True)
class _Maker:
    """Makes the predictor of the variable, or of one of its indicators."""

    predicting: Predictor
    workload: Workload
    candidate: Candidate
    options: FitOptions
    executor: Executor

    def make(self, data: Observations, if_flat: str | None = None) -> tuple[Fitted | None, Solver]:
        name, specification, fitted = self.predicting.name, self.candidate.specification, None
        if needs_model(name):
            if is_flat(data) and (specification is None or specification.template.free):
                if if_flat:
                    warn(Topic.RESULT, if_flat)
                return Fitted("constant", Nested()), Constant(data)
            fitted = estimate(self.candidate, data, self.options, self.executor)
        return fitted, solver_for(self.predicting, data, fitted, self.workload)


def _indicator(study: Study, data: Observations, threshold: float) -> Observations:
    """1 where the value is at most the threshold. Its mean is estimated even if the variable's is known."""
    sites = data.sites if study.scene.mean is None else replace(data.sites, design=np.ones((len(data), 1)))
    return replace(data, sites=sites, values=(study.values[:, 0] <= threshold).astype(float), noise=None)


@dataclass
class _Forecast:
    """The result columns of a batch, in the data's units."""

    study: Study
    config: Config
    fitted: Fitted | None
    predictor: Solver
    indicators: Mapping[float, Solver]
    executor: Executor
    tally: Tally = field(default_factory=Tally)
    lacking: int = 0
    unsure: int = 0

    def report(self) -> None:
        self.tally.report()
        if self.lacking:
            warn(
                Topic.RESULT,
                f"{counted(self.lacking, 'target')} stayed blank, since a covariate of "
                "the trend has no value there, or a class that the data lack.",
            )

        if self.unsure:
            warn(
                Topic.RESULT,
                f"At {counted(self.unsure, 'target')} the prediction is an extrapolation, with over twice the variance "
                "of the data themselves. Keep to the surveyed ground with ⟨mask⟩, ⟨like⟩ or ⟨radius⟩.",
            )

    def columns(self, batch: Batch) -> dict[str, FloatArray]:
        scene, output, columns = self.study.scene, self.config.output, dict[str, FloatArray]()
        for k in range(len(scene.variables)):
            own = law_columns(self._distribution(batch, k), Extras(output.quantiles, output.exceed))
            columns |= {scene.column(name, k): values for name, values in own.items()}
        if self.indicators:
            targets = self._targets(batch, 0, known_mean=False)
            raw = np.array([predict(each, targets, self.executor).mean for each in self.indicators.values()])
            columns |= zip((f"below_{number_text(t)}" for t in self.indicators), order_probabilities(raw), strict=True)
        return columns

    @cached_property
    def _spread(self) -> float:
        """The variance of the first variable's data, on the model's scale."""
        return float(np.nanvar(self.study.scene.transforms[0].forward(self.study.values[:, 0]), ddof=1))

    def _targets(self, batch: Batch, variable: int, known_mean: bool = True) -> Supports | Sites:
        scene = self.study.scene if known_mean else replace(self.study.scene, mean=None)
        specification = self.study.candidates[0].specification if self.fitted else None
        centres = scene.sites(batch.places, specification, variable)
        if not isinstance(batch.where, Areas):
            return centres
        return Supports(centres, scene.sites(batch.where.members, specification, variable), batch.where.starts)

    def _distribution(self, batch: Batch, variable: int) -> Predictive | BlockPredictive:
        scene, targets = self.study.scene, self._targets(batch, variable)
        if variable == 0:
            self.lacking += lacking_covariates(targets)
        transform, known = scene.transforms[variable], scene.mean or 0.0
        if isinstance(targets, Supports) and not transform.identity:
            micro = self.fitted.model.micro_variance(scene.space, variable) if self.fitted else 0.0
            found = AreaMeans(self.predictor, transform, known, micro).predict(targets, self.executor, "Predicting")
            self.tally += found.tally
            return BlockPredictive(transform, found.mean, found.variance)
        found = predict(self.predictor, targets, self.executor, "Predicting")
        self.tally += found.tally
        if self.fitted and self.fitted.fit and variable == 0:
            self.unsure += int(np.count_nonzero(found.variance > 2 * self._spread))
        measured = self.config.predict.predict == "measurement"
        variance = found.variance + (measurement_error(self.fitted, batch.places, variable) if measured else 0.0)
        return Predictive(transform, found.mean + known, variance, found.correction)
