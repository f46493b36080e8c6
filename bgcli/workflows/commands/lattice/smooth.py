"""`bgcli lattice smooth`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bgcli.config.schema import Config
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.variables import column_name
from bgcli.core.errors import InputError
from bgcli.core.model.markov_choice import is_idle
from bgcli.core.names import distinct
from bgcli.core.notices import Topic, warn
from bgcli.core.tiles import Executor
from bgcli.io.run_directory import safe_name
from bgcli.plots import figures
from bgcli.plots.labels import Labels
from bgcli.workflows.parts import Document, Drawing, Part, Rows, Shown, Summary
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.lattice.plan import LatticePlan, plan_lattice
from bgcli.workflows.results.columns import Extras
from bgcli.workflows.results.lattice import describe_fits, report_results, report_risks, smoothed


@dataclass(frozen=True, kw_only=True)
class SmoothPlan(LatticePlan):
    extras: Extras
    measured: bool
    exposure: str | None


def plan(config: Config, inputs: Inputs) -> SmoothPlan:
    exposure, measured = config.lattice.exposure, config.predict.predict == "measurement"
    if exposure and measured:
        raise InputError("With ⟨exposure⟩ the results are the underlying rates. Leave ⟨predict⟩ out.")
    lattice, extras = (
        plan_lattice(config, inputs, "condition", "bands"),
        Extras(config.output.quantiles, config.output.exceed),
    )
    return lattice.extended(SmoothPlan, extras=extras, measured=measured, exposure=exposure)


def smooth(plan: SmoothPlan, executor: Executor) -> Iterator[Part]:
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
        own = smoothed(best, plan.extras, plan.measured)
        columns |= {column_name(variables, name, k): values for name, values in own.items()}
        yield from (
            describe_fits(choice)
            if alone
            else _of_band(describe_fits(choice), file, bands.setdefault(variables[k], {}))
        )
        yield plan.learnt(best.transforms)
        if plan.exposure:
            yield from report_risks(domain, best, own)
        elif domain.axes.names:
            panels = [domain.panel("Data", rivals.data.values[:, 0]), domain.panel("Smoothed", own["mean"])]
            labels = Labels.of(domain.axes, variables[k])
            yield Drawing.of(
                "data" if alone else f"data_{file}", figures.maps.map_figure, panels, labels, shared_scale=True
            )
    yield Summary({"variables": bands} if bands else {"gaps": int(np.count_nonzero(~plan.rivals[0].data.measured))})
    yield from report_results(domain, (f"{variables[0]} / {plan.exposure}",) if plan.exposure else variables, columns)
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
