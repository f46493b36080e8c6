"""Likelihoods of means over polygons, in which each covariance is itself a mean over pairs of members.

The exact likelihood takes all the members, and Vecchia's a quarter of them. Either is first explored with four.
"""

from dataclasses import replace

import numpy as np

from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.members import FEWEST, merged
from bgcli.core.domain.observations import Observations
from bgcli.core.estimation.conditional import Conditional
from bgcli.core.estimation.exact import Exact
from bgcli.core.estimation.kernel import DataCovariance, Lags
from bgcli.core.estimation.likelihood import Factorisation
from bgcli.core.estimation.scales import Scales
from bgcli.core.native.matrices import between_polygons
from bgcli.core.tiles import SERIAL

_EXPLORED_EXACTLY = 300
_EXPLORED, _EXPLORING_NEIGHBOURS = 800, 12
_UNRESOLVED = 0.25
"""Members are too sparse for a model if their covariances with themselves are this share of a polygon's variance."""


def stages_before(whole: Factorisation, data: Observations, scales: Scales) -> list[Factorisation]:
    """Ever better approximations that lead to the `whole` likelihood, which is not among them."""
    assert data.sites.members is not None
    stages: list[Factorisation] = []
    if len(data) <= _EXPLORED_EXACTLY:
        stages.append(Exact.of(data.with_members(FEWEST), scales))
        if isinstance(whole, Exact):
            stages.append(Exact.of(data.with_members(data.sites.members.shape[1] // 4), scales))
        return stages
    terms = Conditional.of(data, scales, _EXPLORING_NEIGHBOURS, SERIAL)
    assert terms.members is not None
    return [replace(terms.thinned(_EXPLORED), members=merged(terms.members, FEWEST)), terms.thinned(4 * _EXPLORED)]


def unresolved(model: Covariance, data: Observations) -> str | None:
    """A warning if the model varies so fast that the members, and not the polygons, set the data's variances."""
    if not model.bounded or data.sites.members is None:
        return None
    some = data.take(np.arange(0, len(data), -(-len(data) // 200)))
    members, variable, rows = some.sites.members, some.sites.variable, np.arange(len(some))
    assert members is not None
    kernel = DataCovariance.of(model, Lags.of(some, Scales.of(some))).kernel
    of_polygons, of_points = (
        between_polygons(kernel, own, variable, rows, rows)[0] for own in (members, members[:, :1])
    )
    shares = (of_points / members.shape[1]) / np.maximum(of_polygons + model.noise(some), 1e-300)
    if not np.median(shares) > _UNRESOLVED:
        return None
    return (
        f"{model.name} varies over less than the spacing of the {members.shape[1]} points that stand for each polygon, "
        "so the map will have spikes at those points. If the data are noisy, add error() to ⟨model⟩, as in "
        "'exponential() + error()'. Otherwise raise ⟨block_points⟩."
    )
