"""`bgcli lattice simulate`."""

from collections.abc import Iterator

import numpy as np

from bgcli.config.schema import Config
from bgcli.core.arrays import FloatArray
from bgcli.core.errors import counted
from bgcli.core.frozen import frozen
from bgcli.core.model.markov_choice import is_idle
from bgcli.core.notation.expression import write_model
from bgcli.core.notices import Topic, note, warn
from bgcli.core.tiles import Executor
from bgcli.workflows.parts import Part, Shown, Summary
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.lattice.plan import LatticePlan, plan_lattice
from bgcli.workflows.plan.refusals import check_files
from bgcli.workflows.plan.targets.measures import measure_of
from bgcli.workflows.results.ensemble import Ensemble
from bgcli.workflows.results.lattice import describe_fits, drawable, look_for, targets_of, warn_of_blanks


@frozen(kw_only=True)
class SimulatePlan(LatticePlan):
    count: int


def plan(config: Config, inputs: Inputs) -> SimulatePlan:
    lattice = plan_lattice(config, inputs, "draw")
    if not lattice.rivals[0].data.measured.any() and config.mean is None and (inputs.models[0].context or inputs.data):
        note(Topic.MODEL, "There are no values to condition on, and the mean is taken as 0; see ⟨value⟩ and ⟨mean⟩.")
    if lattice.domain.grid is not None:
        check_files(config, targets_of(lattice.domain)[0], lattice.rivals[0].models[0].transforms)
    return lattice.extended(SimulatePlan, count=config.simulate.realizations)


def simulate(plan: SimulatePlan, executor: Executor) -> Iterator[Part]:
    """Exact draws at every site: given the values, if there are any, after fitting what the model leaves free."""
    (rivals,), domain = plan.rivals, plan.domain
    targets, batches = targets_of(domain)
    measure = measure_of(targets, domain.grid is not None and bool(plan.extras.exceed))
    ensemble = Ensemble(
        targets, [batch for batch, _ in batches], rivals.data.variables, plan.count, plan.extras, measure
    )
    choice = rivals.choose(executor)
    yield from describe_fits(choice)
    if is_idle(fitted := choice.best):
        warn(
            Topic.RESULT,
            "The data have no gaps and the model has no error, so every draw is the data. Add error(), or "
            "draw without ⟨data⟩ by ⟨like⟩ or ⟨bounds⟩.",
        )
    sampler = fitted.sample([[fitted.data.places]], executor, measured=plan.measured)
    warn_of_blanks(sampler.lacking)
    order = np.concatenate([np.arange(domain.lattice.size)[sites] for _, sites in batches])

    def draws() -> Iterator[FloatArray]:
        return (draw.values[0][:, order] for draw in sampler.draws(plan.seed, plan.count, executor))

    ensemble.watch([look_for(fitted)])
    for values in draws():
        yield from ensemble.add(values)
    kind = "unconditional" if sampler.data is None else "conditional"
    yield Summary({"realizations": plan.count, "conditional": sampler.data is not None})
    yield Shown(f"{counted(plan.count, f'{kind} realisation')} of {write_model(fitted.document(derived=False))}")
    yield from drawable(ensemble.finish(draws), domain)
    yield from domain.describe()
    yield plan.learnt(fitted.transforms)
