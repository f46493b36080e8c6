"""Fitted models of any kind, as `model.json`, `models/`, the summary's `fits`, `fits.csv` and a table for people."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from bgcli.core.model.choice import Choice, Described
from bgcli.core.names import distinct
from bgcli.core.notation.documents import flat_parameters
from bgcli.core.notation.expression import write_model
from bgcli.flag_wording import as_flags
from bgcli.io.run_directory import safe_name
from bgcli.workflows.parts import Document, Part, Rows, Shown, Summary

_COLUMNS = ("name", "method", "objective", "log_likelihood", "aic", "bic", "converged", "effective_sample_size")
OF_MEMBERS = ("transform", "crps", "weight")
_OF_FIRST_DEFAULT = (
    *("eta1", "dim", "eta0", "nu", "azimuth", "ratio", "epsilon", "alpha0", "alpha1", "eps", "c"),
    *("family_2", "sill_2", "scale_2", "practical_range_2", "azimuth_2", "ratio_2"),
)
"""The parameters of the models that `auto-1` tries. Scripts read them, so a mixture's table has them too, if blank."""
_TIE = 1e-6


def describe_model(model: Described) -> Iterator[Part]:
    """The one model that a command goes on to use."""
    yield Document("model", record := model.record())
    yield Summary({"model": record})


def model_files(models: Sequence[Described]) -> Iterator[Part]:
    files = distinct(safe_name(model.name) for model in models)
    return (Document(f"models/{file}", model.record()) for file, model in zip(files, models, strict=True))


def describe_choice(choice: Choice[Described], title: str) -> Iterator[Part]:
    """The summary's `best` and `fits`, `fits.csv`, and the table that `title` heads."""
    summaries = [_summary(model) for model in choice.tried]
    yield Summary({"best": choice.best.name, "fits": summaries})
    rows, shown, weighing = [], [], OF_MEMBERS if choice.validation else ()
    for model, summary in zip(choice.tried, summaries, strict=True):
        head = {key: summary[key] for key in _COLUMNS if key in summary} | {"best": model is choice.best}
        trend = {f"coefficient_{term}": value for term, value in summary["coefficients"].items()}
        shapes = {f"likelihood_{name}": value for name, value in summary.get("likelihood", {}).items()}
        rows.append({**head, **flat_parameters(model.document()), **trend, **shapes})
        shown.append(head | {"model": write_model(model.document(derived=False))})
    if weighing and "sill" in rows[-1]:
        rows[-1] |= {name: rows[-1].get(name) for name in _OF_FIRST_DEFAULT}
    table = Rows.of("fits", rows)
    yield replace(table, columns={**table.columns, **{key: [own[key] for own in summaries] for key in weighing}})
    if weighing:  # The reason says in a few lines what the table holds.
        return
    title = f"{title}; {_verdict(choice, shown)}" if len(choice.tried) > 1 else title
    yield Shown(title, shown, ("name", "objective", "bic" if choice.criterion == "bic" else "aic", "model"))


def _verdict(choice: Choice[Described], rows: Sequence[Mapping[str, Any]]) -> str:
    """It names the column that decided, since another may disagree. A default can win without being the lowest."""
    scores = [row.get(choice.criterion) for row in rows]
    own = scores[choice.winner]
    if own is not None and not any(other is not None and other < own - _TIE for other in scores):
        return f"{choice.best.name} has the lowest {choice.criterion}"
    return f"{choice.best.name} is chosen, though its {choice.criterion} is not the lowest"


def describe_reason(choice: Choice[Described]) -> Iterator[Part]:
    """The summary's `selection`, which marks a choice by `auto`. The chosen model is then the first of the `fits`."""
    if reason := choice.reason:
        yield Summary({"selection": {"criterion": choice.criterion, "reason": " ".join(reason.splitlines())}})
        yield Shown(reason[0].upper() + reason[1:], prose=bool(choice.validation))
    if choice.validation:
        yield Summary({"validation": choice.validation})


def _summary(model: Described) -> dict[str, Any]:
    fit, (coefficients, errors) = model.fit, model.coefficients()
    assert fit is not None
    always = {"name": model.name, "model": model.record(), "method": fit.method, "objective": fit.objective}
    always |= {"converged": fit.converged, "coefficients": coefficients}
    always["effective_sample_size"] = fit.effective_sample_size
    some = {name: getattr(fit, name) for name in ("log_likelihood", "aic", "bic", "standard_errors")}
    some |= {
        **fit.further,
        "likelihood": dict(fit.shapes) or None,
        "posterior": fit.posterior and fit.posterior.statistics(),
    }
    some |= {"coefficient_errors": errors or None, "limits": list(map(as_flags, fit.limits)) or None}
    return always | {key: value for key, value in some.items() if value is not None}
