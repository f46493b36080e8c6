"""A Markov field to which each site's phase adds a level, so that smoothing keeps the edges between phases."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from bgcli.core.domain.observations import Observations
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.result import Fit
from bgcli.core.features import Feature, Trait
from bgcli.core.frozen import frozen
from bgcli.core.lattice.estimation.phases import Phased, Phases, first_labels, fit_phases
from bgcli.core.lattice.families.potts import Potts
from bgcli.core.likelihoods.likelihood import Evidence
from bgcli.core.model.fields.field import Estimate
from bgcli.core.model.fields.markov import MarkovField
from bgcli.core.notices import Topic, held, note, warn
from bgcli.core.tiles import Executor

PHASED = Trait(
    "⟨phases⟩",
    {
        Feature.TIME: "Give ⟨by⟩ in place of ⟨time⟩, for each period alone.",
        Feature.SEVERAL: "Leave ⟨together⟩ out, for each band alone.",
        Feature.MEAN: "Each phase has a level of its own. Leave ⟨mean⟩ out.",
        Feature.TRANSFORM: "At an edge a value's distribution has two peaks. Transform the data beforehand.",
        Feature.LIKELIHOOD: "The phases are seen through Gaussian noise. Leave one of them out.",
        Feature.PROBABILITIES: "At an edge a value's distribution has two peaks. Use bgcli lattice simulate.",
    },
)
_FAINT = 0.5
"""Phases that are nearer than so many deviations of the noise can hardly be told apart. Nor can those
whose step the field itself often makes from one site to the next."""


@frozen(kw_only=True)
class PhasedField(MarkovField):
    phases: Phases

    @property
    def free(self) -> list[str]:
        return super().free + [name for name in ("levels", "coupling") if getattr(self.phases, name) is None]

    @property
    def traits(self) -> list[Trait]:
        return [PHASED, *super().traits]

    def estimate(
        self,
        data: Observations,
        method: FitOptions,
        name: str,
        executor: Executor,
        score: bool = False,
        evidence: Evidence | None = None,
    ) -> Estimate | None:
        if not (self.free or score):
            return None
        with held() as said:
            fit, phases = fit_phases(
                lambda sample: self.maximised(sample, name, executor), self.phases, self.on_lattice(data)
            )
        if fit.converged:
            said[:] = [notice for notice in said if not notice.caution]
        for notice in dict.fromkeys(said):
            (warn if notice.caution else note)(notice.topic, notice.message)
        assert phases.levels is not None and phases.coupling is not None
        between_neighbours = (2 * fit.model.precision(self.lattice).typical_variance) ** 0.5
        least = max(_FAINT * fit.model.error**0.5, 2 * between_neighbours)
        if np.diff(phases.levels).min() < least or phases.coupling < 0.1:
            warn(Topic.FIT, "The phases can hardly be told apart, and may not be real. Try fewer ⟨phases⟩, or none.")
        return Estimate(replace(fit, further={**fit.further, "phases": _entries(phases)}))

    def settled(self, fit: Fit[Any]) -> Self:
        phases = fit.further["phases"]
        return replace(
            self, markov=fit.model, phases=Phases(self.phases.count, tuple(phases["levels"]), phases["coupling"])
        )

    def given(self, data: Observations) -> Phased:
        sample, count = self.on_lattice(data), self.phases.count
        return Phased(self.markov, self.phases, sample, Potts(self.lattice, count), first_labels(sample, count))

    def document(self, derived: bool = True) -> dict[str, Any]:
        return super().document(derived) | {"phases": _entries(self.phases)}


def _entries(phases: Phases) -> dict[str, Any]:
    return {"levels": list(phases.levels or ()), "coupling": phases.coupling}
