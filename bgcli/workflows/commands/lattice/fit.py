"""`bgcli lattice fit`."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from bgcli.config.schema import Config
from bgcli.core.lattice.graph import Graph, Style
from bgcli.core.lattice.inference import diagnose
from bgcli.core.tiles import Executor
from bgcli.plots.labels import Labels
from bgcli.workflows.lattice.fit_report import report_fits
from bgcli.workflows.lattice.fitting import automatic, check_settings, compare, fit_candidates
from bgcli.workflows.lattice.models import inherit_lattice, read_candidates
from bgcli.workflows.lattice.results import report_results, report_risks, smoothed
from bgcli.workflows.lattice.series import LatticeSeries, in_context, make_series, only_variable
from bgcli.workflows.lattice.sites import make_domain
from bgcli.workflows.parts import Drawing, Part, Shown, Summary
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.results.fit_table import model_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def fit(inputs: Inputs, config: Config, executor: Executor) -> Iterator[Part]:
    """Fit each model by likelihood and name the best. Counts get its relative risks too."""
    given = read_candidates(inputs.models, config)
    domain = make_domain(inputs, inherit_lattice(config, given), gaps=True)
    config = in_context(config, given, domain)
    series = make_series(inputs, config, domain, only_variable(domain, config))
    candidates = given or automatic(series, config, regressions=True)
    check_settings(candidates, domain.lattice, config, tests=series.exposure is None)
    fits = fit_candidates(candidates, series, config, executor)
    choice = compare(fits, automatically=not given)
    if series.exposure is None:
        yield from _least_squares(series, config.lattice.style or "row")
        if len(domain.axes.names) > 1:
            yield Drawing("data", partial(_figure, series))
    yield from report_fits(choice)
    yield from model_files([(each.candidate.name, each.record) for each in fits])
    if series.exposure is not None:
        columns = smoothed(choice.best, config)
        scene = replace(series.scene, variables=(f"{series.name} / {config.lattice.exposure}",))
        yield from report_results(domain, scene, columns)
        yield from report_risks(series, columns)
    yield from series.account()


def _least_squares(series: LatticeSeries, style: Style) -> Iterator[Part]:
    """The regression without dependence, and the tests of its residuals, on the sites that have values."""
    sample, seen = series.sample(), series.observed
    lattice = sample.lattice if seen.all() else Graph(sample.lattice.links[seen][:, seen])
    if not lattice.links.nnz or sample.count < sample.design.shape[1] + 3 or not sample.varies:
        return
    found = diagnose(sample.values[seen], sample.design[seen], lattice.weights(style))
    coefficients, errors = series.scene.coefficients(found.coefficients, found.covariance)
    moran = {key: getattr(found.moran, key) for key in ("statistic", "expectation", "variance", "z", "p_value")}
    tests = {"moran": moran} | {
        name: {"statistic": value, "p_value": found.p_value(name)} for name, value in found.multipliers.items()
    }
    entry = {"coefficients": coefficients, "coefficient_errors": errors, "log_likelihood": found.log_likelihood}
    yield Summary({"ols": entry | {"aic": found.aic, "style": style, **tests, "suggestion": found.suggestion}})
    if series.domain.grid is None:
        rows = [{"test": name, **each} for name, each in tests.items()]
        title = f"Least squares has AIC {found.aic:.2f}, and the tests of its residuals point to {found.suggestion}"
        yield Shown(title, rows, ("test", "statistic", "p_value"))


def _figure(series: LatticeSeries) -> "Figure":
    """The values on the model's scale, and what a least-squares trend leaves for the model to explain."""
    from bgcli.plots.maps import map_figure

    domain, sample, seen = series.domain, series.sample(), series.observed
    values = np.where(seen, sample.values, np.nan)
    panels = [domain.panel("Data", values + (series.scene.mean or 0.0))]
    if series.scene.terms:
        trend = sample.design @ np.linalg.lstsq(sample.design[seen], values[seen])[0]
        panels.append(domain.panel("Residuals of least squares", values - trend, "diverging"))
    return map_figure(panels, Labels.of(domain.axes, series.scene.scale_name()))
