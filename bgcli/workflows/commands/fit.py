"""`bgcli fit`."""

from collections.abc import Iterator
from dataclasses import replace

from bgcli.config.schema import Config
from bgcli.core.estimation.options import FitOptions
from bgcli.core.tiles import SERIAL, Executor
from bgcli.workflows.parts import Chosen, Part
from bgcli.workflows.plan.candidates import Candidate
from bgcli.workflows.plan.fitting import Fitted, estimate, fit_options, fit_settings
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.study import Study, make_study
from bgcli.workflows.results.fit_report import report_comparison


def fit(inputs: Inputs, config: Config, executor: Executor) -> Iterator[Part]:
    """Fit each model by one method, and name the best."""
    study = make_study(inputs, config, executor)
    data = study.observations()
    options = fit_options(config, data, study.candidates)
    warped = any(each.specification and each.specification.warp for each in study.candidates)
    if options.method == "wls" and options.binning and not warped:
        from bgcli.core.estimation.wls import variogram_for

        templates = [each.specification.template for each in study.candidates if each.specification]
        if templates:  # All are fitted to one variogram, or their objectives would not compare.
            options = replace(options, variogram=variogram_for(templates, data, options, executor))
    if len(study.candidates) == 1:
        fits = [_fit_one((study, options), study.candidates[0], executor)]
    else:
        fits = list(executor.map(_fit_one, (study, options), study.candidates, "Fitting"))
    yield from report_comparison(fits, study, options)
    yield from study.account()
    yield Chosen(fit_settings(config, options))


def _fit_one(shared: tuple[Study, FitOptions], candidate: Candidate, executor: Executor = SERIAL) -> Fitted:
    study, options = shared
    return estimate(candidate, study.observations(candidate.specification), options, executor, score=True)
