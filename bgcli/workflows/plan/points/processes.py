"""The processes of `--model`, with the trend and the K that they share."""

from collections.abc import Mapping, Sequence

import numpy as np

from bgcli.config.schema import Config
from bgcli.core.covariance.parameters import Template
from bgcli.core.domain.places import Axes, Places
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.model.patterns.intensity import FittedIntensity, WindowTrend
from bgcli.core.model.patterns.process import FittedProcess
from bgcli.core.names import model_labels
from bgcli.core.notation.description import Description, trend_terms
from bgcli.core.notation.process import process_to_fit
from bgcli.core.points.fitting import Contrast
from bgcli.core.points.pairs import ripley_k
from bgcli.core.points.processes import Process
from bgcli.core.points.window import Pattern
from bgcli.core.tiles import Executor
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.points.covariates import window_trend
from bgcli.workflows.plan.points.pattern import PatternPlan, reach_of

_RADII = 513


@frozen
class Processes:
    """`templates` by their names, to be fitted to the pattern's K up to `reach`."""

    templates: Mapping[str, Template[Process]]
    trend: WindowTrend | None
    pattern: Pattern
    axes: Axes
    reach: float
    correction: str

    @classmethod
    def read(
        cls, descriptions: Sequence[Description], config: Config, inputs: Inputs, plan: PatternPlan, correction: str
    ) -> "Processes":
        reach, terms = reach_of(config, plan.pattern), _shared_trend(config.trend, descriptions)
        templates = [process_to_fit(description, plan.axes, trend_terms(terms)) for description in descriptions]
        names = model_labels(
            [description.label for description in descriptions], [template.model.name for template in templates]
        )
        trend = window_trend(terms, inputs, plan.axes, plan.window)
        return cls(dict(zip(names, templates, strict=True)), trend, plan.pattern, plan.axes, reach, correction)

    def fit_trend(self, places: Places) -> FittedIntensity | None:
        return self.trend.fit(places) if self.trend else None

    def fit(self, trend: FittedIntensity | None, executor: Executor) -> tuple[Contrast, list[FittedProcess]]:
        radii, weights = np.linspace(0, self.reach, _RADII), (trend.reciprocals, trend.reciprocals) if trend else None
        k = ripley_k(self.pattern, radii, self.correction, weights, executor)
        contrast = Contrast(self.pattern, radii, k, self.correction, trend)
        return contrast, list(executor.map(_fit_one, (self, contrast, trend), list(self.templates)))


def _fit_one(shared: tuple[Processes, Contrast, FittedIntensity | None], name: str) -> FittedProcess:
    processes, contrast, trend = shared
    return FittedProcess.of(name, processes.templates[name], contrast, processes.axes, trend)


def _shared_trend(asked: tuple[str, ...], descriptions: Sequence[Description]) -> tuple[str, ...]:
    """The trend of the settings, or the one that every model has as a term. A record's must be asked for again."""
    flagged, written = trend_terms(asked), [model.trend for model in descriptions if not model.context]
    trends = [flagged if terms is None else terms for terms in written] + [flagged] * bool(asked)
    if len(differing := {frozenset(terms): ",".join(terms) or "constant" for terms in trends}) > 1:
        raise InputError(
            f"The processes are fitted to one K, so they need one trend, not "
            f"{' and '.join(differing.values())}. Give it once, as ⟨trend⟩, or fit each alone."
        )
    return asked or (trends[0] if trends else ())
