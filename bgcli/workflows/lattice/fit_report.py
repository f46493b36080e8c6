"""Fitted models on a lattice, as files, summary entries and tables."""

from collections.abc import Iterator

from bgcli.config.model_file import flat_parameters
from bgcli.core.lattice.inference import multipliers
from bgcli.core.notices import Topic, note, warn
from bgcli.workflows.lattice.fitting import Choice, FittedMarkov
from bgcli.workflows.lattice.models import document_of
from bgcli.workflows.parts import Document, Part, Shown, Summary
from bgcli.workflows.results.fit_table import FitEntry, report_entries, report_reason


def report_fits(choice: Choice) -> Iterator[Part]:
    """`model.json` and, if anything was fitted, the comparison and the estimates of the best."""
    best = choice.best
    yield Document("model", best.record)
    yield Summary({"model": best.record})
    if best.fit is None:
        return
    entries = [_entry(each) for each in choice.tried]
    winner = next(k for k, each in enumerate(choice.tried) if each is best)
    for entry in entries:
        if not entry.converged:
            warn(Topic.FIT, f"The fit of {entry.name} did not converge. Give a start, or fix a parameter, in ⟨model⟩.")
    for limit in entries[winner].limits:
        note(Topic.FIT, limit)
    title = f"Fits of {best.series.scene.scale_name()} by {entries[winner].method}"
    yield from report_entries(entries, winner, title, choice.criterion)
    yield _estimates(best, entries[winner])
    if choice.automatic:
        lowest = f"has the lowest {choice.criterion.upper()} of {len(entries)} models"
        why = lowest if len(entries) > 1 else "is the usual one for such data"
        yield from report_reason(choice.criterion, f"The model {best.candidate.name} {why}.")


def _entry(fitted: FittedMarkov) -> FitEntry:
    fit, series, model, name = fitted.fit, fitted.series, fitted.candidate.model, fitted.candidate.name
    assert fit is not None
    coefficients, errors = series.scene.coefficients(fit.coefficients, fit.covariance)
    further = {key: getattr(fit, key) for key in ("log_likelihood", "aic", "bic", "standard_errors")}
    further |= {"n": fit.count, "windows": fitted.windows or None}
    if model.family.lagged_mean and series.scene.terms:
        factors = multipliers(model, series.domain.lattice)
        terms = list(coefficients.items())[1:]
        further["impacts"] = {kind: {term: each * factor for term, each in terms} for kind, factor in factors.items()}
    return FitEntry(
        name=name,
        record=fitted.record,
        parameters=flat_parameters(document_of(fitted.candidate, series.domain.lattice)),
        expression=fitted.expression,
        method="ml" if series.exposure is None else "laplace",
        objective=-fit.log_likelihood,
        converged=fit.converged,
        coefficients=coefficients,
        coefficient_errors=errors,
        effective_sample_size=fit.effective_sample_size,
        limits=[
            f"In {name}, {key} ended on its {side} bound, {model.values[key]:.4g}, and has no standard error."
            for key, side in fit.limits.items()
        ],
        further=further,
    )


def _estimates(fitted: FittedMarkov, entry: FitEntry) -> Shown:
    document = document_of(fitted.candidate, fitted.series.domain.lattice, derived=False)
    errors = entry.further["standard_errors"]
    rows = [
        {"term": key, "estimate": value, "standard_error": errors[key]}
        for key, value in flat_parameters(document).items()
        if key in errors
    ]
    for term, value in entry.coefficients.items():
        impacts = {kind: each.get(term) for kind, each in entry.further.get("impacts", {}).items()}
        rows.append({"term": term, "estimate": value, "standard_error": entry.coefficient_errors.get(term)} | impacts)
    return Shown(f"Estimates of {entry.name}", rows)
