"""Maximum likelihood and restricted maximum likelihood, with the exact covariance matrix."""

from bgcli.core.covariance.parameters import Template
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations
from bgcli.core.estimation.conditional import Conditional
from bgcli.core.estimation.exact_several import exact_for
from bgcli.core.estimation.likelihood import LikelihoodSurface
from bgcli.core.estimation.matrix_search import search_for
from bgcli.core.estimation.maximise import maximise, needs_restriction, report
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.orientation import scales_for
from bgcli.core.estimation.result import Fit
from bgcli.core.tiles import Executor

_EXPLORED_EXACTLY = 600
"""Among more data than this, Vecchia's approximation finds the way to the maximum."""


def fit_likelihood(template: Template[Covariance], data: Observations, options: FitOptions, executor: Executor) -> Fit:
    """`ml` or `reml`, as `options.method` says. The objective is minus the log-likelihood."""
    scales = scales_for(template, data)
    search = search_for(template, scales, data, profile=data.noise is None)
    restricted = needs_restriction(search, data) or options.method == "reml"
    stages = [LikelihoodSurface(search, exact_for(data, scales), restricted)]
    if data.over_polygons:
        from bgcli.core.estimation.polygons import stages_before

        before = stages_before(stages[0].factorisation, data, scales) if search.paths else []
        stages[:0] = [LikelihoodSurface(search, stage, restricted) for stage in before]
    elif len(data) > _EXPLORED_EXACTLY and data.support is None and search.paths:
        stages.insert(
            0, LikelihoodSurface(search, Conditional.of(data, scales, options.neighbors, executor), restricted)
        )
    return report(options.method, stages[-1], maximise(stages, 1e-7), data)
