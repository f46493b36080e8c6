"""`bgcli lattice fit`."""

from collections.abc import Iterator

import numpy as np

from bgcli.config.schema import Config
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.lattice.estimation.inference import diagnose
from bgcli.core.lattice.graphs.graph import Graph, Style
from bgcli.core.likelihoods.relative_risk import RelativeRisk
from bgcli.core.model.choice import comparable
from bgcli.core.model.fields.markov import MarkovField
from bgcli.core.model.fitted import Fitted
from bgcli.core.tiles import Executor
from bgcli.workflows.domain import Domain
from bgcli.workflows.parts import Part, Shown, Summary
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.lattice.plan import LatticePlan, plan_lattice
from bgcli.workflows.results.fit_report import model_files
from bgcli.workflows.results.lattice import describe_fits, report_results, report_series, smoothed
from bgcli.workflows.results.risks import report_risks


@frozen(kw_only=True)
class FitPlan(LatticePlan):
    style: Style


def plan(config: Config, inputs: Inputs) -> FitPlan:
    lattice = plan_lattice(config, inputs, "compare")
    if not comparable(lattice.rivals[0].models, "ml"):
        raise InputError(
            "These models differ in their transform, so their likelihoods cannot be compared. Give them one."
        )
    return lattice.extended(FitPlan, style=config.lattice.style or "row")


def fit(plan: FitPlan, executor: Executor) -> Iterator[Part]:
    """Fit each model by likelihood and name the best. Counts get its relative risks too."""
    choice, domain = plan.rivals[0].choose(executor, score=True), plan.domain
    best = choice.best
    if best.likelihood.plain:
        # Its tests take the periods for independent.
        yield from () if domain.periods else _least_squares(best, domain, plan.style)
        yield from _data_map(best, domain) if len(domain.axes.names) > 1 else ()
    yield from describe_fits(choice)
    yield from model_files(choice.tried)
    if isinstance(best.likelihood, RelativeRisk):
        columns = smoothed(best, plan.extras)
        yield from report_results(domain, best.data.variables, best.likelihood, columns)
        yield from report_risks(domain, best, columns)
        yield from report_series(domain, "series", best)
    yield from domain.describe()
    yield plan.learnt(best.transforms)


def _least_squares(fitted: Fitted[MarkovField], domain: Domain, style: Style) -> Iterator[Part]:
    """The regression without dependence, and the tests of its residuals, on the sites that have values."""
    data, seen = fitted.field.on_lattice(fitted.observations), fitted.data.measured
    lattice = data.lattice if seen.all() else Graph(data.lattice.links[seen][:, seen])
    if not lattice.links.nnz or data.count < data.design.shape[1] + 3 or not data.varies:
        return
    ols = diagnose(data.values[seen], data.design[seen], lattice.weights(style))
    coefficients, errors = fitted.mean.coefficients(ols.coefficients, ols.covariance)
    moran = {key: getattr(ols.moran, key) for key in ("statistic", "expectation", "variance", "z", "p_value")}
    tests = {"moran": moran}
    tests |= {name: {"statistic": value, "p_value": ols.p_value(name)} for name, value in ols.multipliers.items()}
    entry = {"coefficients": coefficients, "coefficient_errors": errors, "log_likelihood": ols.log_likelihood}
    yield Summary({"ols": entry | {"aic": ols.aic, "style": style, **tests, "suggestion": ols.suggestion}})
    if domain.grid is None:
        title = f"Least squares has AIC {ols.aic:.2f}, and the tests of its residuals point to {ols.suggestion}"
        yield Shown(title, [{"test": name, **test} for name, test in tests.items()], ("test", "statistic", "p_value"))


def _data_map(fitted: Fitted[MarkovField], domain: Domain) -> Iterator[Part]:
    """The values on the model's scale, and what a least-squares trend leaves for the model to explain."""
    data = fitted.field.on_lattice(fitted.observations)
    panels = domain.panels([("Data", data.values + fitted.mean.offset, "value")])
    if fitted.mean.terms:
        residuals = np.asarray(data.values - data.design @ data.rough_trend)
        panels += domain.panels([("Residuals of least squares", residuals, "diverging")])
    yield domain.maps("data", panels, fitted.scale_names(fitted.data.variables)[0])
