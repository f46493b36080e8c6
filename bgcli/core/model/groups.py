"""One field and one likelihood for several groups of data that are not Gaussian measurements."""

from collections.abc import Sequence
from dataclasses import replace

from bgcli.core.domain.data import Data
from bgcli.core.errors import InputError
from bgcli.core.estimation.options import FitOptions
from bgcli.core.latent.fitting import Group, fit_latent
from bgcli.core.latent.selection import select_latent
from bgcli.core.likelihoods.gaussian import Gaussian
from bgcli.core.model.fields.continuous import ContinuousField
from bgcli.core.model.fitted import Fitted
from bgcli.core.model.model import Model
from bgcli.core.notices import Topic, warn
from bgcli.core.tiles import Executor


def fit_pooled(
    groups: Sequence[tuple[Model[ContinuousField], Data]], method: FitOptions, executor: Executor
) -> Fitted[ContinuousField]:
    """Each group has the same model, but its own trend. One whose data do not vary says nothing of the field."""
    varying = []
    for model, data in groups:
        likelihood = model.likelihood.for_fitting(data)
        if isinstance(likelihood, Gaussian):  # A group without a censored value joins those that have some.
            likelihood = replace(likelihood, censored=True)
        learnt = replace(model, likelihood=likelihood).learnt(data, executor)
        fitted = Fitted(
            learnt.transforms, learnt.mean, learnt.field, likelihood, learnt.name, data=likelihood.prepared(data)
        )
        if fitted.observations.values.std() > 0:
            varying.append(fitted)
    if not varying:
        raise InputError("The data vary within no group, so no model can be fitted to them. Check ⟨by⟩ and ⟨value⟩.")
    parts: list[Group] = [(fitted.observations, fitted.evidence) for fitted in varying if fitted.evidence]
    if (template := varying[0].field.template) is None:
        fit = select_latent(parts, method, executor).best
    else:
        fit = fit_latent(template, parts, method, executor)
    for limit in fit.limits:
        warn(Topic.FIT, limit)
    return varying[0].settled(replace(fit, coefficients=None, coefficient_covariance=None))
