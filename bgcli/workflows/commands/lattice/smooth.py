"""`bgcli lattice smooth`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bgcli.config.schema import Config
from bgcli.core.arrays import FloatArray
from bgcli.core.errors import InputError
from bgcli.core.notices import Topic, warn
from bgcli.core.tiles import Executor
from bgcli.io.run_directory import safe_name
from bgcli.plots.labels import Labels
from bgcli.workflows.lattice.fit_report import report_fits
from bgcli.workflows.lattice.fitting import FittedMarkov, settle
from bgcli.workflows.lattice.models import inherit_lattice, one_candidate
from bgcli.workflows.lattice.results import report_results, report_risks, smoothed
from bgcli.workflows.lattice.series import LatticeSeries, in_context, make_series, only_variable
from bgcli.workflows.lattice.sites import make_domain
from bgcli.workflows.names import distinct
from bgcli.workflows.parts import Document, Drawing, Part, Rows, Shown, Summary
from bgcli.workflows.plan.inputs import Inputs

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def smooth(inputs: Inputs, config: Config, executor: Executor) -> Iterator[Part]:
    """The field's mean and variance at every site, one variable or band after another."""
    candidates = one_candidate(inputs.models, config)
    domain = make_domain(inputs, inherit_lattice(config, candidates), gaps=True, values="bands")
    config = in_context(config, candidates, domain)
    assert domain.survey is not None
    if config.lattice.exposure and config.predict.predict != "field":
        raise InputError("With ⟨exposure⟩ the results are the underlying rates. Leave ⟨predict⟩ out.")
    variables = (only_variable(domain, config),) if config.lattice.exposure else domain.survey.variables
    columns, used, bands = dict[str, FloatArray](), list[LatticeSeries](), dict[str, Any]()
    for variable, file in zip(variables, distinct(map(safe_name, variables)), strict=True):
        used.append(series := make_series(inputs, config, domain, variable))
        choice = settle(candidates, series, config, executor)
        _say_if_idle(choice.best)
        own, alone = smoothed(choice.best, config), len(variables) == 1
        columns |= {name if alone else f"{variable}_{name}": values for name, values in own.items()}
        parts = report_fits(choice)
        yield from parts if alone else _of_band(parts, file, bands.setdefault(variable, {}))
        if series.exposure is not None:
            yield from report_risks(series, own)
        elif domain.axes.names:
            yield Drawing("data" if alone else f"data_{file}", partial(_figure, series, own["mean"]))
    yield Summary({"variables": bands} if bands else {"gaps": int(np.count_nonzero(~series.observed))})
    transforms = tuple(each.scene.transforms[0] for each in used)
    name = (f"{variables[0]} / {config.lattice.exposure}",) if config.lattice.exposure else variables
    yield from report_results(domain, replace(series.scene, variables=name, transforms=transforms), columns)
    yield from series.account()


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


def _say_if_idle(fitted: FittedMarkov) -> None:
    series, candidate = fitted.series, fitted.candidate
    if fitted.idle:
        warn(
            Topic.RESULT,
            f"{series.name} has no gaps and its model has no error, so the result is the data. If the noise's "
            f"variance V is known, give ⟨model='error(V) + {candidate.model.family.name}()'⟩.",
        )


def _figure(series: LatticeSeries, mean: FloatArray) -> "Figure":
    from bgcli.plots.maps import map_figure

    domain = series.domain
    panels: Mapping[str, FloatArray] = {"Data": series.values, "Smoothed": mean}
    return map_figure(
        [domain.panel(*each) for each in panels.items()], Labels.of(domain.axes, series.name), shared_scale=True
    )
