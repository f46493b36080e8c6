"""`bgcli lattice simulate`."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bgcli.config.schema import Config
from bgcli.core.arrays import BoolArray, FloatArray, IntArray
from bgcli.core.errors import counted
from bgcli.core.lattice.gaussian import ConditionedField, UnconditionedField
from bgcli.core.lattice.likelihood import condition
from bgcli.core.notices import Topic, note, warn
from bgcli.core.streams import stream
from bgcli.core.tiles import Executor
from bgcli.core.transforms.transform import Transform
from bgcli.workflows.lattice.fit_report import report_fits
from bgcli.workflows.lattice.fitting import settle
from bgcli.workflows.lattice.models import inherit_lattice, one_candidate
from bgcli.workflows.lattice.results import drawable, measurement_error, targets_of, warn_of_blanks
from bgcli.workflows.lattice.series import in_context, series_if_any
from bgcli.workflows.lattice.sites import make_domain
from bgcli.workflows.parts import Part, Shown, Summary
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.results.columns import Extras
from bgcli.workflows.results.ensemble import Ensemble


@dataclass(frozen=True)
class _Source:
    """Draws (1, sites) in the data's units, with the sites in the targets' `order`."""

    law: UnconditionedField | ConditionedField
    mean: float
    error: FloatArray | float
    transform: Transform
    covered: BoolArray
    order: IntArray
    seed: int

    def draw(self, k: int) -> FloatArray:
        generator = stream(self.seed, "realization", k)
        values = self.mean + self.law.draw(generator)
        if np.any(self.error):
            values += np.sqrt(self.error) * generator.standard_normal(len(values))
        return np.where(self.covered, self.transform.inverse(values), np.nan)[None, self.order]


def simulate(inputs: Inputs, config: Config, executor: Executor) -> Iterator[Part]:
    """Exact draws at every site: given the values, if there are any, after fitting what the model leaves free."""
    candidates = one_candidate(inputs.models, config)
    domain = make_domain(inputs, inherit_lattice(config, candidates), gaps=True, values="optional")
    config = in_context(config, candidates, domain)
    series = series_if_any(inputs, config, domain, candidates)
    targets, batches = targets_of(domain)
    extras = Extras(config.output.quantiles, config.output.exceed)
    ensemble = Ensemble(
        targets, [batch for batch, _ in batches], series.scene.variables, config.simulate.realizations, extras
    )
    choice = settle(candidates, series, config, executor)
    yield from report_fits(choice)

    model, count, conditional = choice.best.candidate.model, config.simulate.realizations, bool(series.observed.any())
    found = condition(model, series.sample(choice.best.candidate)) if conditional else None
    law = (
        found
        if isinstance(found, ConditionedField)
        else UnconditionedField(model.precision(domain.lattice), model.nugget)
    )
    if not conditional:
        if config.mean is None and (candidates[0].context or inputs.data is not None):
            note(
                Topic.RESULT, "There are no values to condition on, and the mean is taken as 0; see ⟨value⟩ and ⟨mean⟩."
            )
    elif choice.best.idle:
        warn(
            Topic.RESULT,
            "The data have no gaps and the model has no error, so every draw is the data. Add error(), or "
            "draw without ⟨data⟩ by ⟨like⟩ or ⟨bounds⟩.",
        )
    warn_of_blanks(series)
    order = np.concatenate([np.arange(domain.lattice.size)[sites] for _, sites in batches])
    error, transform = measurement_error(choice.best, config), series.scene.transforms[0]
    source = _Source(law, series.scene.mean or 0.0, error, transform, series.covered, order, config.seed or 0)

    def draws() -> Iterator[FloatArray]:
        return executor.map(_Source.draw, source, range(count), "Simulating")

    for values in draws():
        yield from ensemble.add(values)
    yield Summary({"realizations": count, "conditional": conditional})
    kind = "conditional" if conditional else "unconditional"
    yield Shown(f"{counted(count, f'{kind} realisation')} of {choice.best.expression}")
    yield from drawable(ensemble.finish(draws), domain)
    yield from series.account()
