"""`bgcli lattice smooth`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bgcli.config.schema import Config
from bgcli.core.arrays import FloatArray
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
from bgcli.workflows.results.columns import of_variable
from bgcli.workflows.results.lattice import describe_fits, report_results, report_series, smoothed
from bgcli.workflows.results.risks import report_risks


def plan(config: Config, inputs: Inputs) -> LatticePlan:
    if config.lattice.exposure and config.predict.predict == "measurement":
        raise InputError("With ⟨exposure⟩ the results are the underlying rates. Leave ⟨predict⟩ out.")
    return plan_lattice(config, inputs, "predict")


def smooth(plan: LatticePlan, executor: Executor) -> Iterator[Part]:
    """The field's mean and variance at every site. Variables or bands have a model each, or one together."""
    domain, variables = plan.domain, tuple(name for rivals in plan.rivals for name in rivals.data.variables)
    files = dict(zip(variables, distinct(map(safe_name, variables)), strict=True))
    columns, bands = dict[str, FloatArray](), dict[str, Any]()
    for rivals in plan.rivals:
        choice, first = rivals.choose(executor), rivals.data.variables[0]
        if is_idle(best := choice.best):
            warn(
                Topic.RESULT,
                f"{first} has no gaps and its model has no error, so the result is the data. If the noise's "
                f"variance V is known, give ⟨model='error(V) + {best.field.markov.family.name}()'⟩.",
            )
        report = describe_fits(choice)
        yield from report if len(plan.rivals) == 1 else _of_band(report, files[first], bands.setdefault(first, {}))
        yield plan.learnt(best.transforms)
        for variable, values in zip(best.data.variables, rivals.data.values.T, strict=True):
            k, ending = variables.index(variable), f"_{files[variable]}" * (len(variables) > 1)
            results = smoothed(best, plan.extras, plan.measured, k)
            columns |= of_variable(results, variables, k)
            if isinstance(best.likelihood, RelativeRisk):
                yield from report_risks(domain, best, results)
            elif domain.axes.names:
                panels = domain.panels([("Data", values, "value"), ("Smoothed", results["mean"], "value")])
                yield domain.maps(f"data{ending}", panels, variable, shared_scale=True)
            yield from report_series(domain, f"series{ending}", best)
    gaps = int(np.isnan(plan.rivals[0].data.values).sum())
    yield Summary({"variables": bands} if bands else {"gaps": gaps})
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
