"""Fitted models of values at sites: their tables, trends, posteriors and curves."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TypeAlias

from bgcli.core.estimation.options import FitOptions
from bgcli.core.model.choice import Choice, choose, comparable
from bgcli.core.model.fields.continuous import ContinuousField
from bgcli.core.model.fitted import Fitted
from bgcli.core.model.means.trend import Trend
from bgcli.core.names import distinct
from bgcli.io.run_directory import safe_name
from bgcli.plots import figures
from bgcli.plots.facets import DRAWN_LAGS
from bgcli.plots.labels import Labels
from bgcli.workflows.parts import Document, Drawing, Part, Rows, Shown
from bgcli.workflows.results.effects import describe_effects
from bgcli.workflows.results.fit_report import describe_choice, describe_model, describe_reason, model_files
from bgcli.workflows.results.orientation import describe_orientation
from bgcli.workflows.results.sample_report import curves_drawing

SiteFit: TypeAlias = Fitted[ContinuousField]


def describe_comparison(choice: Choice[SiteFit], method: FitOptions) -> Iterator[Part]:
    """All that `fit` gives: the best as `model.json`, each in `models/`, their table and their curves."""
    yield Document("model", choice.best.record())
    yield from _describe(compared := _opened(choice))
    yield from model_files(compared.tried)
    yield from describe_effects(choice.best)
    yield from _curves(choice.tried, method)


def describe_used(fits: Sequence[SiteFit], method: FitOptions) -> Iterator[Part]:
    """The models that a command goes on to use, how they were found, and their curves.

    Fits by different methods or on different scales cannot be ranked, so then their objectives are left out.
    """
    learning = [fitted for fitted in fits if fitted.mean.learns]
    fits = [fitted for fitted in fits if fitted.field.predictor.needs_model]
    yield from describe_model(fits[0]) if len(fits) == 1 else model_files(fits)
    estimated, methods = [fitted for fitted in fits if fitted.fit], {fitted.fit.method for fitted in fits if fitted.fit}
    if len(methods) == 1 and comparable(estimated, methods.pop()):
        yield from _describe(_opened(choose(estimated)))
    for fitted, name in zip(learning, distinct(safe_name(fitted.name) for fitted in learning), strict=True):
        yield from describe_effects(fitted, f"_{name}" if len(learning) > 1 else "")
    yield from _curves(fits, method)


def _opened(choice: Choice[SiteFit]) -> Choice[SiteFit]:
    """For a lone model that chose its own form, the choice that it made."""
    return choice.best.choice if len(choice.tried) == 1 and choice.best.choice else choice


def _describe(choice: Choice[SiteFit]) -> Iterator[Part]:
    best, fit = choice.best, choice.best.fit
    assert fit is not None
    yield from describe_choice(choice, f"Fits by {fit.method}")
    if isinstance(best.mean, Trend) and best.mean.columns:
        coefficients, errors = best.coefficients()
        rows = [
            {"term": term, "coefficient": value, "standard_error": errors.get(term)}
            for term, value in coefficients.items()
        ]
        yield Shown(f"Trend of {', '.join(best.scale_names(best.data.variables))}", rows)
    if posterior := fit.posterior:
        draws = dict(zip(posterior.labels, posterior.draws.T, strict=True))
        yield Rows("posterior", {"chain": posterior.chain, **draws, "log_density": posterior.log_density})
        yield Shown("Posterior", [{"parameter": label, **row} for label, row in posterior.statistics().items()])
        yield Drawing.of(
            "posterior", figures.models.posterior_figure, posterior.labels, posterior.draws, posterior.chain
        )
    yield from describe_reason(choice)
    yield from describe_orientation(choice)


def _curves(fits: Sequence[SiteFit], method: FitOptions) -> Iterator[Part]:
    """The models over the sample variogram, in a figure for each scale, for data that have one."""
    by_scale: dict[object, list[SiteFit]] = {}
    weights: dict[int, float] = {}
    if len(fits) == 1:
        weighted = fits[0].weightiest
        fits, weights = [member for member, _ in weighted], {id(member): weight for member, weight in weighted}
    for fitted in fits if method.binning else ():
        if (kernel := fitted.field.uneven) is not None:  # One variogram would not show what varies.
            file, labels = "ellipses" + f"_{safe_name(fitted.name)}" * (len(fits) > 1), Labels.of(fitted.data.axes, "")
            yield Drawing.of(file, figures.varying.ellipses_figure, kernel, fitted.observations.sites, labels)
        elif len(fitted.data) > 2:
            by_scale.setdefault(fitted.scale, []).append(fitted)
    files = distinct(f"variogram_{safe_name(alike[0].name)}" for alike in by_scale.values())
    for file, alike in zip(files, by_scale.values(), strict=True):
        shares = [weights[id(member)] for member in alike] if weights and len(alike) > 1 else None
        curves = partial(figures.fits.fit_curves, alike, method, shares)
        drawing = curves_drawing(file if len(files) > 1 else "variogram", curves)
        lags = len(method.binning.time_lags) if method.binning else 0
        yield drawing.showing(DRAWN_LAGS, lags, "time lags")
