"""Compared fits of any kind of model, as the summary's `fits`, `fits.csv`, `models/` and a table for people."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from bgcli.flag_wording import as_flags
from bgcli.io.run_directory import safe_name
from bgcli.workflows.names import distinct
from bgcli.workflows.parts import Document, Part, Rows, Shown, Summary

_COLUMNS = ("name", "method", "objective", "log_likelihood", "aic", "bic", "converged", "effective_sample_size")


@dataclass(frozen=True, kw_only=True)
class FitEntry:
    """One fit.

    record:      the contents of its `model.json`.
    parameters:  its columns of `fits.csv`.
    expression:  the model as `--model` takes it.
    limits:      a sentence for each parameter that ended on a bound.
    further:     what only some methods give, such as `aic` or `standard_errors`; None is left out.
    """

    name: str
    record: Mapping[str, Any]
    parameters: Mapping[str, Any]
    expression: str
    method: str
    objective: float
    converged: bool
    coefficients: Mapping[str, float]
    coefficient_errors: Mapping[str, float] = field(default_factory=dict)
    effective_sample_size: float | None = None
    limits: Sequence[str] = ()
    further: Mapping[str, Any] = field(default_factory=dict)

    def summary(self) -> dict[str, Any]:
        always = ("method", "objective", "converged", "coefficients", "effective_sample_size")
        optional = {
            "coefficient_errors": self.coefficient_errors or None,
            "limits": list(map(as_flags, self.limits)) or None,
        }
        return (
            {"name": self.name, "model": self.record}
            | {key: getattr(self, key) for key in always}
            | {key: value for key, value in {**self.further, **optional}.items() if value is not None}
        )


def report_entries(entries: Sequence[FitEntry], winner: int, title: str, criterion: str = "aic") -> Iterator[Part]:
    """The summary's `best` and `fits`, `fits.csv`, and the table that `title` heads."""
    summaries, best = [each.summary() for each in entries], entries[winner].name
    yield Summary({"best": best, "fits": summaries})
    rows, shown = [], []
    for k, (entry, summary) in enumerate(zip(entries, summaries, strict=True)):
        head = {key: summary[key] for key in _COLUMNS if key in summary} | {"best": k == winner}
        trend = {f"coefficient_{term}": value for term, value in entry.coefficients.items()}
        rows.append({**head, **entry.parameters, **trend})
        shown.append(head | {"model": entry.expression})
    yield Rows.of("fits", rows)
    title = f"{title}; the best is {best}" if len(entries) > 1 else title
    yield Shown(title, shown, list(dict.fromkeys(("name", "objective", criterion, "model"))))


def report_reason(criterion: str, reason: str) -> Iterator[Part]:
    """The summary's `selection`, which marks a choice by `auto`. The chosen model is then the first of the `fits`."""
    yield Summary({"selection": {"criterion": criterion, "reason": reason}})
    yield Shown(reason[0].upper() + reason[1:])


def model_files(records: Sequence[tuple[str, Mapping[str, Any]]]) -> Iterator[Part]:
    """`models/<name>.json`, from each model's name and record."""
    files = distinct(safe_name(name) for name, _ in records)
    return (Document(f"models/{file}", record) for file, (_, record) in zip(files, records, strict=True))
