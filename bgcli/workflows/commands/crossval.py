"""`bgcli crossval`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from bgcli.config.schema import Config
from bgcli.core.domain.data import Data
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.looks.at_trials import look_at_trials
from bgcli.core.model.candidates import Candidate
from bgcli.core.model.trials import Contender, Contest
from bgcli.core.notices import Topic, note
from bgcli.core.prediction.predictor import Predictor
from bgcli.core.tally import Tally
from bgcli.core.tiles import Executor
from bgcli.core.validation.splits import Split
from bgcli.workflows.parts import Part, Summary
from bgcli.workflows.plan.data.splitting import groups_of, make_splits, warn_of_flattery, with_folds, with_scheme
from bgcli.workflows.plan.data.survey import survey_like
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.models.predictors import asked_predictors, default_settings, distinction
from bgcli.workflows.plan.refusals import check_fits, check_test_rows
from bgcli.workflows.plan.sites import SitePlan, plan_sites
from bgcli.workflows.results.data_report import describe_data
from bgcli.workflows.results.score_report import report_scores
from bgcli.workflows.results.site_fits import describe_used


@frozen(kw_only=True)
class CrossvalPlan(SitePlan):
    """With neither `test` data nor `splits`, each datum is left out in closed form."""

    contenders: Sequence[Contender]
    scheme: str
    leave_out: str | None
    test: Data | None
    splits: Sequence[Split]
    refit: bool
    keep_predictions: bool


def plan(config: Config, inputs: Inputs) -> CrossvalPlan:
    settings, sites = with_scheme(config.crossval, inputs.test is not None), plan_sites(config, inputs)
    learns = any(model.mean.learns for model in sites.models)
    if learns and settings.scheme == "loo" and not (config.crossval.scheme or settings.leave_out):
        note(Topic.METHOD, "The trend is learnt afresh for each split, so the data go in folds; ⟨scheme⟩ changes that.")
        settings = replace(settings, scheme="kfold")
    assert sites.survey is not None
    test = None if inputs.test is None else sites.barriers.kept(survey_like(inputs.test, sites.survey))
    if len(located := sites.located()) < 2:
        raise InputError("Too few points: validation needs at least 2, and there is 1. Give more data.")
    with_method = sites.with_method(config)
    splits: list[Split] = []
    if test:
        check_test_rows(test.places, test.dataset.table.name, [model.mean for model in sites.models])
    else:
        groups = groups_of(settings, sites.data, located)
        settings = with_folds(settings, groups, located)
        splits = make_splits(replace(settings, refit=settings.refit or learns), sites.seed, groups, located)
        warn_of_flattery(settings, located)
    trained = located.take(max((split.train for split in splits), key=len)) if settings.refit and splits else located
    check_fits([model.field for model in sites.models], trained, with_method.method)
    # What is refitted for each training set stays open in the settings.
    return (sites if settings.refit else with_method).extended(
        CrossvalPlan,
        {"crossval.scheme": settings.scheme, "crossval.folds": settings.folds} | default_settings(config.predict),
        method=with_method.method,
        contenders=_contenders(sites.candidates, asked_predictors(config.predict)),
        scheme=settings.scheme or "test",
        leave_out=settings.leave_out,
        test=test,
        splits=splits,
        refit=settings.refit and bool(splits),
        keep_predictions=settings.scheme != "subsample" or settings.predictions,
    )


def crossval(plan: CrossvalPlan, executor: Executor) -> Iterator[Part]:
    """Score every model with every predictor, on the same splits."""
    test = plan.test
    models = [model.aimed(len(test), test.axes, [test.places]) if test else model for model in plan.models]
    fits = None if plan.refit else [model.fit(plan.data, plan.method, executor) for model in models]
    if fits:
        yield from describe_used(
            [fits[k] for k in dict.fromkeys(rival.model for rival in plan.contenders)], plan.method
        )
        yield plan.learnt(fits[0].transforms)
    contest = Contest(plan.data, plan.contenders, plan.models, plan.method, fits, plan.keep_predictions)
    if plan.test:
        trials = contest.against(plan.test, executor)
    elif not plan.splits:
        trials = contest.leaving_one_out(executor)
    elif plan.scheme == "loo" and not plan.refit:
        trials = contest.leaving_groups_out(plan.splits, executor)
    else:
        trials = contest.on_splits(plan.splits, executor)
    sum((trial.tally for trial in trials), Tally()).report()
    look_at_trials(contest, trials)
    yield Summary({"scheme": plan.scheme} | ({"leave_out": plan.leave_out} if plan.leave_out else {}))
    yield from report_scores(trials, plan.data, plan.scheme, plan.test)
    yield from describe_data(plan.data, executor)


def _contenders(candidates: Sequence[Candidate], predictors: dict[str, list[Predictor]]) -> list[Contender]:
    """Each is named by as much of its predictor, model and settings as tells it from the others."""
    contenders = []
    for name, variants in predictors.items():
        models = [k for k, candidate in enumerate(candidates) if name in candidate.predictors]
        for k in models:
            words = [] if list(predictors) == ["kriging"] else [name]
            words += [candidates[k].model.name] if len(models) > 1 or not words else []
            contenders += [
                Contender(":".join(words + distinction(predictor, variants)), k, predictor) for predictor in variants
            ]
    return contenders
