"""What a step amounts to, read from its finished runs: for several runs, one tidy table and a figure."""

import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from bgcli.config.step_figure import StepFigure
from bgcli.core import notices
from bgcli.core.domain.places import number_text
from bgcli.core.grouping import by_columns
from bgcli.core.notation.documents import flat_parameters
from bgcli.core.notation.record import split_record
from bgcli.core.notices import Topic
from bgcli.flag_wording import recorded_notice
from bgcli.io.documents import read_document
from bgcli.io.run_contents import record_of
from bgcli.io.run_files import chose_model, read_columns, read_json, records_of
from bgcli.workflows.experiments.figure import results_drawing
from bgcli.workflows.experiments.schedule import Job, is_repeat
from bgcli.workflows.parts import Drawing, Incomplete, Part, Rows, Shown
from bgcli.workflows.results.fit_report import OF_MEMBERS

Row = dict[str, Any]

TABLE = "results.csv"
_CURVES = {"variogram": "distance", "curves": "distance", "functions": "r"}  # tables, with their abscissae
_KINDS = ("name", "model", "variable", "variables", "train_size", "direction", "time_lag", "group")
_SCORES = ("me", "mae", "rmse", "mnse", "crps", "coverage95")
_ASIDE = ("converged", "effective_sample_size", "log_likelihood", "bic", "practical_range", "dim", "error")
_MOST_COLUMNS = 6


def relay_notices(jobs: Sequence[Job], root: Path) -> None:
    """Pass on what a step's runs said; of several runs the commonest warnings, with their counts."""
    name = jobs[0].step
    said = {job.folder: list(map(recorded_notice, record_of(root / job.folder)["notices"])) for job in jobs}
    if len(jobs) == 1:
        for notice in said[jobs[0].folder]:
            notices.post(replace(notice, message=f"{name}: {notice.message}"))
        return
    cautions = {folder: [notice for notice in own if notice.caution] for folder, own in said.items()}
    notices.warn_of_many(cautions, lambda runs: f"{name}, in {len(runs):,} of {len(jobs):,} runs", "see each run.json")


def step_results(jobs: Sequence[Job], root: Path, figure: StepFigure | None) -> tuple[list[Part], Any]:
    """A step's parts of the experiment's result, and its entry in the summary. Without a `figure` none is drawn."""
    name, records = jobs[0].step, [record_of(root / job.folder) for job in jobs]
    parts: list[Part] = [Incomplete(f"{name}: {run['incomplete']}") for run in records if "incomplete" in run]
    if not jobs[0].labels and len(jobs) == 1:
        if figure:
            notices.warn(Topic.RUN, f"Step '{name}' has only one run, so its 'figure' has nothing to lay out.")
        parts += [Shown(f"{name}: {shown['title']}", shown["rows"]) for shown in records[0]["tables"]]
        return parts, read_json(root / name / "summary.json")
    labels = sorted(dict.fromkeys([*(key for job in jobs for key in job.labels), "repeat"]), key=is_repeat)
    rows, appended = [], set[str]()
    for job in jobs:
        table, own_rows, own_appended = _main_table(job, root / job.folder)
        appended |= {f"result_{name}" if name in labels else name for name in own_appended}
        leading = {key: job.labels.get(key, 1 if is_repeat(key) else None) for key in labels}
        rows += [leading | {f"result_{k}" if k in leading else k: v for k, v in row.items()} for row in own_rows]
    by = read_document(root / jobs[0].folder / "config.yaml").get("data", {}).get("by")
    kinds = [key for key in (*labels, by, *_KINDS, "result_model") if key and not is_repeat(key)]
    kinds = [key for key in dict.fromkeys(kinds) if len({row.get(key) for row in rows}) > 1]
    columns = Rows.of(TABLE, rows).columns
    columns = {key: columns[key] for key in sorted(columns, key=appended.__contains__)}
    parts += [Rows(f"{name}/{Path(TABLE).stem}", columns), *_views(name, table, rows, kinds)]
    if figure is not None and rows:
        parts.append(_drawing(name, table, rows, kinds, figure))
    return parts, {"runs": len(jobs), "results": rows}


def _main_table(job: Job, folder: Path) -> tuple[str, list[Row], set[str]]:
    """The table that a command is run for; for a map, a field or a test, the numbers of its summary.

    Last come the names of the columns that release 0.1 lacked. They follow all others, which so keep their places.
    """
    summary = read_json(folder / "summary.json")
    tables = ("scores", *_CURVES, "fits") if job.command.endswith("fit") else ("scores", *_CURVES)
    for name in () if "verdict" in summary else tables:
        if (path := folder / f"{name}.csv").is_file():
            rows = records_of(read_columns(path))
            if name == "fits" and len(fits := summary.get("fits", ())) == len(rows):
                moments = [_numbers({"moments": fit.get("moments") or {}}) for fit in fits]
                rows = [row | extra for row, extra in zip(rows, moments, strict=True)]
            rows = [row for row in rows if row["best"]] if name == "fits" and chose_model(summary) else rows
            return name, rows, set(OF_MEMBERS if name == "fits" else ())
    groups = summary.get("groups", [summary])
    return "summary", list(map(_summary_row, groups)), {name for group in groups for name in _appended(group)}


def _summary_row(summary: Mapping[str, Any]) -> Row:
    model = split_record(summary["model"])[0] if isinstance(summary.get("model"), Mapping) else {}
    apart = "model", "validation", "exceedance", "draws_for_interval"
    numbers = _numbers({key: value for key, value in summary.items() if key not in apart})
    return numbers | flat_parameters(model) | _appended(summary)


def _appended(summary: Mapping[str, Any]) -> Row:
    totals, further = summary.get("totals", {}), summary.get("further_totals", ())
    had_area = any("area_above_" in name for name in totals if name not in further)
    units = ["volume_unit"] if had_area else ["area_unit", "volume_unit"]
    row = _numbers(summary.get("validation", {}), "validation_") | _over_limits(summary.get("exceedance", {}))
    row |= _numbers({name: totals[name] for name in further}, "totals_")
    return row | {key: summary[key] for key in units if key in summary}


def _over_limits(exceedance: Mapping[str, Any]) -> Row:
    """What is expected over each limit, in columns such as `exceedance_zinc_500_size`."""
    entries = {f"{own['variable']}_{number_text(own['limit'])}": own for own in exceedance.get("limits", ())}
    entries |= {"any": exceedance["any"]} if "any" in exceedance else {}
    keys = "share", "size", "likely_share", "likely_size"
    return {f"exceedance_{name}_{key}": own[key] for name, own in entries.items() for key in keys if key in own}


def _numbers(document: Mapping[str, Any], prefix: str = "") -> Row:
    """The single values of a document, named by their paths."""
    row: Row = {}
    for key, value in document.items():
        if isinstance(value, Mapping):
            row |= _numbers(value, f"{prefix}{key}_")
        elif not isinstance(value, list):
            row[prefix + key] = value
    return row


def _views(name: str, table: str, rows: Sequence[Row], kinds: Sequence[str]) -> Iterator[Part]:
    """`kinds` are the columns that tell apart rows other than repeats."""
    groups = by_columns(rows, kinds)
    if table in _CURVES:
        yield Shown(f"{name}: {len(rows):,} points of the curves are in {name}/{TABLE}")
    else:
        columns = _main_columns(table, rows, kinds)
        repeated = len(groups) < len(rows)
        medians = [
            dict(zip(kinds, key, strict=True))
            | ({"runs": len(group)} if repeated else {})
            | {column: _median(group, column) for column in columns}
            for key, group in groups.items()
        ]
        yield Shown(f"{name}: {'Medians over the repeats' if repeated else 'Each run'}", medians)


def _known(rows: Sequence[Row], column: str) -> list[float]:
    return [row[column] for row in rows if type(row.get(column)) in (int, float)]


def _median(rows: Sequence[Row], column: str) -> float | None:
    return statistics.median(values) if (values := _known(rows, column)) else None


def _main_columns(table: str, rows: Sequence[Row], kinds: Sequence[str]) -> list[str]:
    """The first few columns of numbers, with those that vary ahead of the others."""
    names = _SCORES if table == "scores" else dict.fromkeys(key for row in rows for key in row)
    numeric = [key for key in names if key not in (*kinds, *_ASIDE) and not is_repeat(key) and "." not in key]
    numeric = [key for key in numeric if _known(rows, key) and not key.endswith("_n")]
    varying = [key for key in numeric if len(set(_known(rows, key))) > 1]
    return (varying or numeric)[:_MOST_COLUMNS]


def _drawing(step: str, table: str, rows: Sequence[Row], kinds: Sequence[str], figure: StepFigure) -> Drawing:
    if x := _CURVES.get(table):
        y = [next((key for key in ("gamma", "covariance", "l") if key in rows[0]), x)]
    else:
        y = _main_columns(table, rows, kinds)
    return replace(results_drawing(step, rows, kinds, figure, x, y), folder=f"{step}/")
