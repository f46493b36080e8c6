"""`bgcli crossval`."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from bgcli.config.schema import Config
from bgcli.core import notices
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.repeats import first_at_site
from bgcli.core.errors import InputError
from bgcli.core.estimation.options import FitOptions
from bgcli.core.prediction.predictor import Predictor
from bgcli.core.prediction.run import predict
from bgcli.core.prediction.solver import Prediction
from bgcli.core.prediction.tally import Tally
from bgcli.core.tiles import SERIAL, Executor
from bgcli.core.validation import splits
from bgcli.workflows.parts import Chosen, Part, Summary
from bgcli.workflows.plan.candidates import Candidate
from bgcli.workflows.plan.fitting import Fitted, estimate, fit_options, fit_settings
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.predicting import aimed, like_the_data, measurement_error, needs_model, solver_for
from bgcli.workflows.plan.predictors import asked_predictors, default_settings, distinction
from bgcli.workflows.plan.study import Study, make_study
from bgcli.workflows.plan.survey import survey_like
from bgcli.workflows.results import fit_report
from bgcli.workflows.results.score_report import HeldOut, Trial, report_scores

_FOLDS = 10
_MOST_REFITS = 5000


@dataclass(frozen=True)
class _Contender:
    """A predictor with a model, if it needs one, and the data as that model sees them."""

    name: str
    options: Predictor
    candidate: Candidate | None
    data: Observations
    fitted: Fitted | None = None


@dataclass(frozen=True)
class _Contest:
    study: Study
    config: Config
    options: FitOptions
    contenders: Sequence[_Contender]

    def trials(self, split: splits.Split, executor: Executor = SERIAL) -> list[Trial]:
        """Every contender on one split."""
        variable, place = (each[split.test] for each in self.study.measured)
        held = HeldOut(self.study.places.take(place), variable, self.study.values[place, variable])
        with notices.held() as said:
            trained = [replace(each, data=each.data.take(split.train)) for each in self.contenders]
            trials = [
                self.trial(each, held, executor, whole.data.take(split.test))
                for each, whole in zip(_fitted(trained, self.options, executor), self.contenders, strict=True)
            ]
        cautions = [notice for notice in said if notice.caution]
        keep = self.config.crossval.scheme != "subsample" or self.config.crossval.predictions
        return [each.of_split(split, cautions, keep) for each in trials]

    def trial(
        self, contender: _Contender, held: HeldOut, executor: Executor, test: Observations | None = None
    ) -> Trial:
        """Predict what is held out, which is the `test` part of the data or else a test file."""
        fitted, train = contender.fitted, contender.data
        if test is None:
            targets = self.study.scene.sites(held.places, fitted.specification if fitted else None, held.variable)
            noise = measurement_error(fitted, held.places, held.variable)
        else:
            targets, noise = test.sites, _noise(fitted, test)
        predictor = solver_for(
            contender.options, train, fitted, aimed(contender.options, len(targets), [targets.points])
        )
        found = predict(predictor, like_the_data(targets, train), executor, "Predicting")
        return self.scored(contender, fitted, held, found, noise, len(train))

    def leave_one_out(self, contender: _Contender, executor: Executor) -> Trial:
        data, fitted, (variable, place) = contender.data, contender.fitted, self.study.measured
        predictor = solver_for(contender.options, data, fitted, aimed(contender.options, len(data), []))
        held = HeldOut(self.study.places.take(place), variable, self.study.values[place, variable])
        return self.scored(
            contender, fitted, held, predictor.leave_one_out(executor), _noise(fitted, data), len(data) - 1
        )

    def scored(
        self, contender: _Contender, fitted: Fitted | None, held: HeldOut, found: Prediction, noise: Any, size: int
    ) -> Trial:
        scene = self.study.scene
        found = replace(found, mean=found.mean + (scene.mean or 0.0), variance=found.variance + noise)
        return Trial.of(contender.name, scene, held, found, size, fit_report.parameters(fitted) if fitted else {})


def _noise(fitted: Fitted | None, data: Observations) -> np.ndarray:
    return fitted.model.noise(data) if fitted else np.zeros(len(data))


def crossval(inputs: Inputs, config: Config, executor: Executor) -> Iterator[Part]:
    """Score every model with every predictor, on the same splits."""
    config = _settled(config, inputs)
    study, settings = make_study(inputs, config, executor), config.crossval
    test = None if inputs.test is None else HeldOut.of(survey_like(inputs.test, study.survey))
    data = study.observations()
    if len(data) < 2:
        raise InputError("Too few points: validation needs at least 2, and there is 1. Give more data.")
    options = fit_options(config, data, study.candidates)
    chosen_splits = [] if test else _splits(config, study, data)
    contenders = _contenders(study, config)
    if not (settings.refit and chosen_splits):
        contenders = _fitted(contenders, options, executor)
        yield from fit_report.report_used(_reported(contenders), study, options)
    contest = _Contest(study, config, options, contenders)

    if test:
        trials = [contest.trial(each, test, executor) for each in contenders]
    elif not chosen_splits:
        trials = [contest.leave_one_out(each, executor) for each in contenders]
    elif len(chosen_splits) == 1:
        trials = contest.trials(chosen_splits[0], executor)
    else:
        trials = [
            each for group in executor.map(_Contest.trials, contest, chosen_splits, "Validating") for each in group
        ]
    sum((each.tally for each in trials), Tally()).report()
    yield Summary({"scheme": settings.scheme or "test"})
    yield from report_scores(trials, study.scene, settings.scheme or "test")
    yield from study.account()
    yield Chosen({f"crossval.{name}": value for name, value in asdict(settings).items() if name in ("scheme", "folds")})
    yield Chosen(fit_settings(config, options) if not settings.refit else {})
    yield Chosen(default_settings(config))


def _settled(config: Config, inputs: Inputs) -> Config:
    """The configuration with the scheme that its other settings imply, which they may not contradict."""
    settings = config.crossval
    implied = "subsample" if settings.train_size else "kfold" if settings.folds else "loo"
    scheme: Any = None if inputs.test is not None else settings.scheme or implied
    misplaced = {
        "⟨scheme⟩": settings.scheme and scheme is None,
        "⟨folds⟩": settings.folds and scheme not in ("kfold", "blocks"),
        "⟨train_size⟩": settings.train_size and scheme != "subsample",
        "⟨repeats⟩": settings.repeats > 1 and scheme in ("loo", None),
    }
    for flag, wrong in misplaced.items():
        if wrong:
            raise InputError(
                f"{flag} has no meaning with {f'⟨scheme={scheme}⟩' if scheme else '⟨test⟩'}. Leave it out."
            )
    if scheme == "subsample" and not settings.train_size:
        raise InputError("⟨scheme=subsample⟩ needs ⟨train_size⟩, the number of rows to train on.")
    folds = settings.folds or (_FOLDS if scheme in ("kfold", "blocks") else None)
    return replace(config, crossval=replace(settings, scheme=scheme, folds=folds))


def _splits(config: Config, study: Study, data: Observations) -> list[splits.Split]:
    """The splits, in which the rows of one site stay together; none where leave-one-out has a shorter way."""
    settings, seed, count = config.crossval, config.seed or 0, len(data)
    first = first_at_site(data.points, data.space.tolerance)
    groups = None if first is None else np.unique(first, return_inverse=True)[1]
    if settings.scheme == "subsample":
        return splits.subsample(count, settings.train_size, settings.repeats, seed, groups)
    if settings.scheme == "blocks":
        return splits.blocks(
            data.points[:, : data.space.axes], settings.folds or _FOLDS, seed, settings.repeats, groups
        )
    if settings.scheme == "kfold":
        return splits.kfold(count, settings.folds or _FOLDS, seed, settings.repeats, groups)
    if not settings.refit:
        return []
    if count > _MOST_REFITS:
        raise InputError(
            f"Leaving out each of {count:,} data in turn with ⟨refit⟩ is too much work. Use ⟨scheme=kfold⟩."
        )
    rows = np.arange(count)
    return [splits.Split(np.delete(rows, k), rows[k : k + 1], count - 1, fold=k + 1) for k in range(count)]


def _contenders(study: Study, config: Config) -> list[_Contender]:
    """Each is named by as much of its predictor, model and settings as tells it from the others."""
    asked, contenders = asked_predictors(config), []
    for predictor, choices in asked.items():
        models = [each for each in study.candidates if predictor in each.predictors] if needs_model(predictor) else []
        for candidate in models or (None,):
            data = study.observations(candidate.specification if candidate else None)
            words = [predictor] * (list(asked) != ["kriging"])
            words += [candidate.name] if candidate and (len(models) > 1 or not words) else []
            contenders += [
                _Contender(":".join(words + distinction(each, choices)), each, candidate, data) for each in choices
            ]
    return contenders


def _fitted(contenders: Sequence[_Contender], options: FitOptions, executor: Executor) -> list[_Contender]:
    """The contenders with their models fitted, each model once."""
    fits: dict[str, Fitted] = {}
    for each in contenders:
        if each.candidate and each.fitted is None and each.candidate.name not in fits:
            fits[each.candidate.name] = estimate(each.candidate, each.data, options, executor)
    return [
        replace(each, fitted=each.fitted or (fits[each.candidate.name] if each.candidate else None))
        for each in contenders
    ]


def _reported(contenders: Sequence[_Contender]) -> list[Fitted]:
    """The different models. Fits by different methods cannot be ranked, so then their objectives are left out."""
    fits = list({each.fitted.name: each.fitted for each in contenders if each.fitted}.values())
    methods = {each.fit.method for each in fits if each.fit}
    return fits if len(methods) < 2 else [replace(each, fit=None) for each in fits]
