"""Choosing a model when none is given."""

import math
from collections.abc import Sequence
from dataclasses import replace

from bgcli.core import notices
from bgcli.core.covariance.parameters import Template
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import BgcliError
from bgcli.core.estimation.layers import better_of_both
from bgcli.core.estimation.methods import check_data, check_method, choose_method, completed, estimate, has_replicates
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.result import Fit
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, note
from bgcli.core.selection.candidates import affordable, anisotropic, candidates, check_anisotropy, dipping, of_family
from bgcli.core.selection.screening import Screen, representative
from bgcli.core.selection.verdict import bic_of, describe, verdict
from bgcli.core.tiles import SERIAL, Executor

_LIKELIHOODS = ("ml", "reml", "vecchia", "bayes")
_EARNED = 0.9
"""Without a likelihood, each further parameter must multiply a sum of squares by at most this."""

Trial = tuple[Template[Covariance], Fit | BgcliError]


@frozen
class Selection:
    """`tried` holds the candidates as they were compared, the winner first; `best` is the winner's final fit.

    `criterion` names the field of `Fit` that was compared: `bic` or `objective`.
    """

    best: Fit
    tried: tuple[Fit, ...]
    criterion: str
    reason: str


def select(data: Observations, options: FitOptions, executor: Executor = SERIAL) -> Selection:
    """Fit several models and keep the best, where a further parameter has to earn its place."""
    check_anisotropy(options.anisotropy, data.space)
    check_data(data, 1)
    method = choose_method(data, [], options)
    if method in _LIKELIHOODS:
        return _by_likelihood(representative(data, options.seed), data, options, executor)
    return _by_objective(data, replace(options, method=method), executor)


def _by_likelihood(part: Observations, data: Observations, options: FitOptions, executor: Executor) -> Selection:
    templates = candidates(part, has_replicates(part))
    check_method(choose_method(part, [], options), templates[0].model, part)
    screen = Screen.of(part, options, executor)
    if screen.compared < len(part):
        note(Topic.FIT, f"Models are compared on the likelihood terms of {screen.compared:,} of the data.")
    groups = executor.map(_screen_family, (screen, options.anisotropy), templates, label="Choosing a model")
    fitted = _succeeded([trial for group in groups for trial in group])
    rough, reason = verdict([fit for _, fit in fitted], part)
    template = next(template for template, fit in fitted if fit is rough)
    if options.method == "bayes":
        best = estimate(template, part, options, executor)
    else:
        best = screen.refine(template, rough.model)
    tried = tuple(sorted((fit for _, fit in fitted), key=lambda fit: (fit is not rough, bic_of(fit))))
    return Selection(completed(best, data, executor), tried, "bic", _only(tried) or reason)


def _screen_family(shared: tuple[Screen, bool], template: Template[Covariance]) -> list[Trial]:
    """The isotropic model, and from it the anisotropic ones."""
    screen, only_anisotropic = shared
    turned = anisotropic(template, screen.data.space)
    turned = [candidate for candidate in turned if only_anisotropic or affordable(candidate, screen.data)]
    trials: list[Trial] = []
    simpler = None
    for candidate in (template, *turned):
        try:
            fit = screen.fit(candidate, simpler)
            trials.append(better_of_both(candidate, fit, screen.data, screen.fit))
            simpler = simpler or fit.model
        except BgcliError as error:
            trials.append((candidate, error))
    return trials[1:] if only_anisotropic else trials


def _by_objective(data: Observations, options: FitOptions, executor: Executor) -> Selection:
    templates = [of_family("spartan", data.space)] if options.method == "moments" else candidates(data, False)
    if options.anisotropy:
        tilted = options.shared and options.variogram is not None and options.variogram.dip is not None
        templates = dipping(data) if tilted else [anisotropic(template, data.space)[-1] for template in templates]
    if options.method == "wls":
        from bgcli.core.estimation.wls import variogram_for

        options = replace(options, variogram=variogram_for(templates, data, options, executor))
    else:
        # These objectives are no sums of squares and give no measure of overfitting, so nothing is nested.
        templates = [
            template for template in templates if data.space.temporal or len(template.model.all_structures()) == 1
        ]
    outcomes = list(executor.map(_attempt, (data, options), templates, label="Choosing a model"))
    fits = [fit for _, fit in _succeeded([trial for trial, _ in outcomes])]
    charge = _EARNED if options.method == "wls" else 1.0
    tried = tuple(sorted(fits, key=lambda fit: fit.objective / math.pow(charge, len(fit.estimated))))
    for (_, fit), said in outcomes:
        if fit is tried[0]:
            for notice in said:
                notices.post(notice)
    charged = f", when each parameter has to lower it by {1 - charge:.0%}" if charge < 1 else ""
    reason = _only(tried) or f"{describe(tried[0])} has the lowest objective of {len(tried)} models{charged}."
    return Selection(completed(tried[0], data, executor), tried, "objective", reason)


def _attempt(
    shared: tuple[Observations, FitOptions], template: Template[Covariance]
) -> tuple[Trial, list[notices.Notice]]:
    """One candidate's fit, and its notices, which matter only if it wins."""
    with notices.held() as said:
        try:
            return (template, estimate(template, *shared, SERIAL)), said
        except BgcliError as error:
            return (template, error), said


def _succeeded(trials: Sequence[Trial]) -> list[tuple[Template[Covariance], Fit]]:
    """The candidates that could be fitted; if there are none, the first one's error."""
    fitted = [(template, fit) for template, fit in trials if isinstance(fit, Fit)]
    if not fitted:
        raise next(error for _, error in trials if isinstance(error, BgcliError))
    return fitted


def _only(tried: Sequence[Fit]) -> str | None:
    if len(tried) > 1:
        return None
    fixed = not any(path[-1] == "scale" for path in tried[0].estimated)
    why = "The data are too few to show a shape, so the scale is a third of their extent: " if fixed else ""
    return f"{why}{describe(tried[0])} is the only model tried."
