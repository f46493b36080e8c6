"""Maximum likelihood for many data, by Fisher scoring of Vecchia's approximation (Guinness 2021)."""

from bgcli.core.arrays import IntArray
from bgcli.core.covariance.parameters import Template
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations
from bgcli.core.estimation.conditional import Conditional
from bgcli.core.estimation.likelihood import LikelihoodSurface
from bgcli.core.estimation.matrix_search import search_for
from bgcli.core.estimation.maximise import maximise, needs_restriction, report
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.orientation import scales_for
from bgcli.core.estimation.result import Fit
from bgcli.core.tiles import Executor


def fit_vecchia(
    template: Template[Covariance],
    data: Observations,
    options: FitOptions,
    executor: Executor,
    order: IntArray | None = None,
) -> Fit:
    """Condition in `order`, by default max-min. A model without a sill gets the restricted likelihood."""
    scales = scales_for(template, data)
    search = search_for(template, scales, data, profile=data.noise is None)
    restricted = needs_restriction(search, data)
    whole = Conditional.of(data, scales, options.neighbors, executor, order)
    sizes = [size for size in (800, 6000, 50_000, 400_000) if 3 * size < len(data)]
    stages = [LikelihoodSurface(search, terms, restricted) for terms in (*map(whole.thinned, sizes), whole)]
    if data.over_polygons:
        from bgcli.core.estimation.polygons import stages_before

        stages[:-1] = [LikelihoodSurface(search, stage, restricted) for stage in stages_before(whole, data, scales)]
    end = maximise(stages, max(1e-7, 2e-8 * len(data)))
    return report("vecchia", stages[-1], end, data)
