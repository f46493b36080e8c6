"""Fitted models as files, summary entries, tables and figures."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bgcli.config.model_file import document_of, flat_parameters
from bgcli.config.notation import write_model
from bgcli.core import notices
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.result import Posterior, best
from bgcli.workflows.names import distinct
from bgcli.workflows.parts import Document, Drawing, Part, Rows, Shown, Summary
from bgcli.workflows.plan.fitting import Fitted
from bgcli.workflows.plan.scene import Scene
from bgcli.workflows.plan.study import Study
from bgcli.workflows.results.fit_table import FitEntry, model_files, report_entries, report_reason

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def model_record(fitted: Fitted, scene: Scene) -> dict[str, Any]:
    """The contents of `model.json`."""
    return scene.context.record(document_of(fitted.model, fitted.specification))


def expression(fitted: Fitted) -> str:
    return write_model(document_of(fitted.model, fitted.specification, derived=False))


def parameters(fitted: Fitted) -> dict[str, Any]:
    return flat_parameters(document_of(fitted.model, fitted.specification))


def tried(fitted: Fitted) -> list[Fitted]:
    """The models that automatic selection compared, the chosen one first."""
    assert fitted.selection is not None
    fits = [fitted.selection.best, *fitted.selection.tried[1:]]
    isotropic = [all(each.anisotropy.isotropic for each in fit.model.all_structures()) for fit in fits]
    names = distinct(
        fit.model.name + ("" if plain else "_anisotropic") for fit, plain in zip(fits, isotropic, strict=True)
    )
    return [Fitted(name, fit.model, fit=fit) for name, fit in zip(names, fits, strict=True)]


def _entry(fitted: Fitted, scene: Scene) -> FitEntry:
    fit = fitted.fit
    assert fit is not None
    coefficients, errors = scene.coefficients(fit.coefficients, fit.coefficient_covariance)
    further = {name: getattr(fit, name) for name in ("log_likelihood", "aic", "bic", "standard_errors", "moments")}
    if fit.posterior:
        further["posterior"] = {row.pop("parameter"): row for row in _posterior_rows(fit.posterior)}
    return FitEntry(
        name=fitted.name,
        record=model_record(fitted, scene),
        parameters=parameters(fitted),
        expression=expression(fitted),
        method=fit.method,
        objective=fit.objective,
        converged=fit.converged,
        coefficients=coefficients,
        coefficient_errors=errors,
        effective_sample_size=fit.effective_sample_size,
        limits=fit.limits,
        further=further,
    )


def report_fits(fits: Sequence[Fitted], winner: int, scene: Scene, criterion: str = "aic") -> Iterator[Part]:
    """Compared models, with the trend and the posterior of the best."""
    entries = [_entry(each, scene) for each in fits]
    yield from report_entries(entries, winner, f"Fits by {entries[winner].method}", criterion)
    if scene.terms:
        coefficients, errors = entries[winner].coefficients, entries[winner].coefficient_errors
        terms = [{"term": k, "coefficient": v, "standard_error": errors.get(k)} for k, v in coefficients.items()]
        yield Shown(f"Trend of {', '.join(map(scene.scale_name, range(len(scene.variables))))}", terms)
    if (fit := fits[winner].fit) and (posterior := fit.posterior):
        draws = dict(zip(posterior.labels, posterior.draws.T, strict=True))
        yield Rows("posterior", {"chain": posterior.chain, **draws, "log_density": posterior.log_density})
        yield Shown("Posterior", _posterior_rows(posterior))
        yield Drawing("posterior", partial(_posterior_figure, posterior))


def report_comparison(fits: Sequence[Fitted], study: Study, options: FitOptions) -> Iterator[Part]:
    """All that `fit` gives: the best as `model.json`, each in `models/`, their table and their curves."""
    winner, scene = best([each.fit for each in fits if each.fit]), study.scene
    compared = tried(fits[0]) if len(fits) == 1 and fits[0].selection else fits
    yield Document("model", model_record(fits[winner], scene))
    yield from report_fits(fits, winner, scene) if compared is fits else report_selection(fits[0], scene)
    yield from model_files([(each.name, model_record(each, scene)) for each in compared])
    yield from variogram_drawing(fits, study, options)


def report_used(fits: Sequence[Fitted], study: Study, options: FitOptions) -> Iterator[Part]:
    """The models that a command goes on to use, how they were found, and their curves."""
    scene, estimated = study.scene, [each for each in fits if each.fit]
    if len(fits) == 1:
        yield Document("model", model_record(fits[0], scene))
        yield Summary({"model": model_record(fits[0], scene)})
    else:
        yield from model_files([(each.name, model_record(each, scene)) for each in fits])
    if len(estimated) == 1 and estimated[0].selection:
        yield from report_selection(estimated[0], scene)
    elif estimated:
        yield from report_fits(estimated, best([each.fit for each in estimated if each.fit]), scene)
    if fits:
        yield from variogram_drawing(fits, study, options)


def report_selection(fitted: Fitted, scene: Scene) -> Iterator[Part]:
    assert fitted.selection is not None
    criterion, reason = fitted.selection.criterion, fitted.selection.reason
    yield from report_fits(tried(fitted), 0, scene, criterion)
    yield from report_reason(criterion, reason)


def variogram_drawing(fits: Sequence[Fitted], study: Study, options: FitOptions | None) -> Iterator[Part]:
    """The models' curves over the sample variogram, for data that have one."""
    if options and options.binning and len(study.places) > 2:

        def draw() -> "Figure":
            from bgcli.workflows.results.curves import fit_figure

            with notices.held():
                return fit_figure(fits, study, options)

        yield Drawing("variogram", draw)


def _posterior_rows(posterior: Posterior) -> list[dict[str, Any]]:
    low, median, high = np.quantile(posterior.draws, [0.025, 0.5, 0.975], axis=0)
    columns = {"mean": posterior.draws.mean(axis=0), "q_0.025": low, "median": median, "q_0.975": high}
    columns |= {"r_hat": posterior.r_hat, "effective_size": posterior.effective_size}
    return [
        {"parameter": label} | {name: float(column[k]) for name, column in columns.items()}
        for k, label in enumerate(posterior.labels)
    ]


def _posterior_figure(posterior: Posterior) -> "Figure":
    from bgcli.plots.models import posterior_figure

    return posterior_figure(posterior.labels, posterior.draws, posterior.chain)
