"""Choosing a covariance for data that are not Gaussian measurements, by the AIC of a few."""

import math
from collections.abc import Sequence
from dataclasses import replace

from bgcli.core import notices
from bgcli.core.covariance.ellipsoid import is_volume
from bgcli.core.covariance.parameters import Template
from bgcli.core.covariance.structures import Covariance
from bgcli.core.errors import BgcliError
from bgcli.core.estimation.methods import has_replicates
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.orientation import with_shared_axes
from bgcli.core.estimation.result import Fit
from bgcli.core.latent.fitting import Group, fit_latent, pilot
from bgcli.core.selection.auto import Selection
from bgcli.core.selection.candidates import affordable, anisotropic, candidates, spatial
from bgcli.core.tiles import Executor

_FAMILIES: tuple[dict[str, dict[str, float]], ...] = ({"exponential": {}}, {"matern": {"nu": 1.5}})
_IN_TIME = 3
_FOR_ANISOTROPY = 4.0
"""How far the AIC must fall for an anisotropy that was not asked for."""


def select_latent(groups: Sequence[Group], options: FitOptions, executor: Executor) -> Selection:
    """The models are compared roughly, and on a part of many data. The best is then fitted to them all."""
    part, space = pilot(groups), groups[0][0].space
    quick = replace(options, method="vecchia") if max(len(data) for data, _ in part) > 200 else options
    templates = _templates(max(groups, key=lambda group: len(group[0])))
    if options.anisotropy and options.shared and is_volume(space):
        templates = list(map(with_shared_axes, templates))
    elif options.anisotropy:
        templates = [turned for template in templates for turned in anisotropic(template, space)[-1:]]
    tried, failure = list[tuple[float, Template[Covariance], Fit]](), None

    def attempt(template: Template[Covariance], handicap: float = 0.0) -> None:
        nonlocal failure
        try:
            with notices.held():
                fit = fit_latent(template, part, quick, executor, rough=True)
        except BgcliError as error:
            failure = error
        else:
            tried.append((math.inf if fit.aic is None else fit.aic + handicap, template, fit))
            tried.sort(key=lambda entry: entry[0])

    for template in templates:
        attempt(template)
    if not tried:
        assert failure is not None
        raise failure
    for turned in () if options.anisotropy else anisotropic(tried[0][1], space)[:1]:
        if affordable(turned, part[0][0]):
            attempt(turned, _FOR_ANISOTROPY)
    best = fit_latent(tried[0][1], groups, options, executor, near=tried[0][2])
    on = "" if part is groups else f" on {sum(len(data) for data, _ in part):,} of the data"
    reason = f"The model {best.model.name} was the best of {len(tried)} by AIC{on}"
    passed_over = any((fit.aic or math.inf) < (tried[0][2].aic or math.inf) for _, _, fit in tried)
    reason += f"; an anisotropy must lower that by {_FOR_ANISOTROPY:g} to be kept." if passed_over else "."
    rivals = [fit for _, _, fit in tried[1:]] if part is groups else []
    return Selection(best=best, tried=(best, *rivals), criterion="aic", reason=reason)


def _templates(group: Group) -> list[Template[Covariance]]:
    data, evidence = group
    likelihood = evidence.likelihood
    replicated = likelihood.binding and has_replicates(data)
    usual = candidates(data, replicated)
    if data.space.temporal:
        templates = usual[:_IN_TIME]
    else:
        templates = [spatial(families, data, replicated) for families in _FAMILIES]
        templates = [template for template in templates if affordable(template, data)] or usual[:1]
    if not likelihood.hides_nugget(evidence.outcomes):
        return templates
    return [
        replace(template, free={path: free for path, free in template.free.items() if path != ("nugget",)})
        for template in templates
    ]
