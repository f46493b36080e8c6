"""Fitting many candidates to one likelihood, only as closely as choosing among them needs."""

from dataclasses import replace

import numpy as np

from bgcli.core.covariance.ellipsoid import Ellipsoid
from bgcli.core.covariance.parameters import Template
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations
from bgcli.core.estimation.conditional import Conditional
from bgcli.core.estimation.exact_several import exact_for
from bgcli.core.estimation.likelihood import Factorisation, LikelihoodSurface
from bgcli.core.estimation.matrix_search import search_for
from bgcli.core.estimation.maximise import ROUGH, climb_on, explore, report
from bgcli.core.estimation.methods import likelihood_for
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.result import Fit
from bgcli.core.estimation.scales import Scales
from bgcli.core.estimation.search import Search
from bgcli.core.frozen import frozen
from bgcli.core.native import tree
from bgcli.core.notices import Topic, note
from bgcli.core.streams import stream
from bgcli.core.tiles import SERIAL, Executor

MOST = 200_000
"""More data than this sharpen a fit too little to change a prediction."""

_PATCH = 256
_EXPLORED, _COMPARED = 1200, 8000
_EXPLORED_EXACTLY, _SEVERAL_EXACTLY = 350, 600
"""Up to so many data the exact likelihood is the cheaper. Vecchia's pays more for the entries of matrices."""


@frozen
class Screen:
    """`stages` lead from a cheap likelihood to the one on which candidates are compared; `whole` is the winner's."""

    data: Observations
    scales: Scales
    method: str
    restricted: bool
    stages: tuple[Factorisation, ...]
    whole: Factorisation

    @classmethod
    def of(
        cls, data: Observations, options: FitOptions, executor: Executor, frame: Ellipsoid | None = None
    ) -> "Screen":
        scales, method = Scales.of(data, frame), options.method
        if method not in ("ml", "reml", "vecchia"):
            method = likelihood_for(data)
        restricted = options.method not in ("ml", "vecchia")
        exactly = _EXPLORED_EXACTLY if data.variables == 1 else _SEVERAL_EXACTLY
        stages: list[Factorisation] = []
        whole: Factorisation = exact_for(data, scales)
        if data.over_polygons:
            from bgcli.core.estimation.polygons import stages_before

            whole = Conditional.of(data, scales, options.neighbors, executor) if method == "vecchia" else whole
            stages = stages_before(whole, data, scales)
            if method != "vecchia" or options.method != "auto" or len(stages) == 1:
                stages.append(whole)
            return cls(data, scales, method, restricted, tuple(stages), whole)
        if method == "vecchia" or (len(data) > exactly and data.support is None):
            terms = Conditional.of(data, scales, options.neighbors, executor)
            whole = terms if method == "vecchia" else whole
            sizes = (_EXPLORED, _COMPARED) if len(data) >= 2 * _EXPLORED else (len(data),)
            stages = [replace(terms.thinned(size), executor=SERIAL) for size in sizes]
        if method != "vecchia":
            stages.append(whole)
        return cls(data, scales, method, restricted, tuple(stages), whole)

    def approximate(self) -> "Screen":
        """Without the exact likelihood, if a cheaper one comes before it."""
        if self.data.over_polygons and self.method != "vecchia":
            return replace(self, stages=self.stages[:-1])
        cheap = tuple(stage for stage in self.stages if isinstance(stage, Conditional))
        return replace(self, method="vecchia", stages=cheap) if cheap else self

    @property
    def thinned(self) -> bool:
        """Whether the stages differ only in how many of one variable's terms they have."""
        plain = self.data.variables == 1 and not self.data.over_polygons
        return plain and all(isinstance(stage, Conditional) for stage in self.stages)

    @property
    def compared(self) -> int:
        """How many data's terms the comparison rests on."""
        last = self.stages[-1]
        return len(last.rows) if isinstance(last, Conditional) else len(self.data)

    def fit(self, template: Template[Covariance], simpler: Covariance | None = None) -> Fit:
        """A rough fit; from the `simpler`, isotropic one if there is one."""
        search = self._search(template)
        stages = [LikelihoodSurface(search, stage, self.restricted) for stage in self.stages]
        starts = search.starts(24)
        if simpler is not None:
            turning = [path[-2:-1] == ("anisotropy",) for path in search.paths]
            starts = np.unique(np.where(turning, starts, search.vector(simpler)), axis=0)
        end = explore(stages[0], starts, polish=2)
        for stage in stages[1:]:
            end = climb_on(stage, end.x, ROUGH)
        return report(self.method, stages[-1], end, self.data, errors=False)

    def refine(self, template: Template[Covariance], rough: Covariance) -> Fit:
        likelihood = LikelihoodSurface(self._search(template), self.whole, self.restricted)
        tolerance = 1e-6 * len(self.data) if isinstance(self.whole, Conditional) else 1e-7
        end = climb_on(likelihood, likelihood.search.vector(rough), tolerance)
        return report(self.method, likelihood, end, self.data)

    def _search(self, template: Template[Covariance]) -> Search:
        return search_for(template, self.scales, self.data, profile=self.data.noise is None)


def representative(data: Observations, seed: int) -> Observations:
    """At most `MOST` of the data: a quarter at random, for the long lags, and the rest in whole patches, for the
    short ones. The choice ignores the values, so the likelihood of this part is a true one.
    """
    if len(data) <= MOST:
        return data
    random = stream(seed, "representative")
    order = tree.build(data.points[:, : data.space.axes], run=_PATCH).rows
    patches = random.choice(len(data) // _PATCH, 3 * MOST // 4 // _PATCH, replace=False)
    close = order[(patches[:, None] * _PATCH + np.arange(_PATCH)).ravel()]
    rows = np.union1d(close, random.choice(len(data), MOST // 4, replace=False))
    note(
        Topic.FIT,
        f"The model is fitted to {len(rows):,} of the {len(data):,} data: dense patches, and a random scatter.",
    )
    return data.take(rows)
