"""`bgcli lattice smooth`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bgcli.config.schema import Config
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.variables import column_name
from bgcli.core.errors import InputError
from bgcli.core.likelihoods.relative_risk import RelativeRisk
from bgcli.core.model.markov_choice import is_idle
from bgcli.core.names import distinct
from bgcli.core.notices import Topic, warn
from bgcli.core.tiles import Executor
from bgcli.io.run_directory import safe_name
from bgcli.workflows.parts import Document, Part, Rows, Shown, Summary
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.lattice.plan import LatticePlan, plan_lattice
from bgcli.workflows.results.lattice import describe_fits, report_results, report_risks, smoothed


def plan(config: Config, inputs: Inputs) -> LatticePlan:
    if config.lattice.exposure and config.predict.predict == "measurement":
        raise InputError("With ⟨exposure⟩ the results are the underlying rates. Leave ⟨predict⟩ out.")
    return plan_lattice(config, inputs, "condition", "bands")


def smooth(plan: LatticePlan, executor: Executor) -> Iterator[Part]:
    """The field's mean and variance at every site, one variable or band after another."""
    domain, variables = plan.domain, tuple(rivals.data.variables[0] for rivals in plan.rivals)
    columns, bands, alone = dict[str, FloatArray](), dict[str, Any](), len(variables) == 1
    for k, (rivals, file) in enumerate(zip(plan.rivals, distinct(map(safe_name, variables)), strict=True)):
        choice = rivals.choose(executor)
        if is_idle(best := choice.best):
            warn(
                Topic.RESULT,
                f"{variables[k]} has no gaps and its model has no error, so the result is the data. If the noise's "
                f"variance V is known, give ⟨model='error(V) + {best.field.markov.family.name}()'⟩.",
            )
        own = smoothed(best, plan.extras, plan.measured, k)
        columns |= {column_name(variables, name, k): values for name, values in own.items()}
        report = describe_fits(choice)
        yield from report if alone else _of_band(report, file, bands.setdefault(variables[k], {}))
        yield plan.learnt(best.transforms)
        if isinstance(best.likelihood, RelativeRisk):
            yield from report_risks(domain, best, own)
        elif domain.axes.names:
            panels = [domain.panel("Data", rivals.data.values[:, 0]), domain.panel("Smoothed", own["mean"])]
            yield domain.maps("data" if alone else f"data_{file}", panels, variables[k], shared_scale=True)
    yield Summary({"variables": bands} if bands else {"gaps": int(np.count_nonzero(~plan.rivals[0].data.measured))})
    yield from report_results(domain, variables, best.likelihood, columns)
    yield from domain.describe()


def _of_band(parts: Iterator[Part], file: str, summary: dict[str, Any]) -> Iterator[Part]:
    """The report on one of several variables, under names of its own."""
    for part in parts:
        if isinstance(part, Summary):
            summary |= part.entries
        elif isinstance(part, Document):
            yield replace(part, name=f"models/{file}")
        elif isinstance(part, Rows):
            yield replace(part, name=f"fits_{file}")
        elif isinstance(part, Shown) and part.only:
            yield part
