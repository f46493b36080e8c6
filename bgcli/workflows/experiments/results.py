"""What a step amounts to, read from its finished runs: for several runs, one tidy table and a figure."""

import statistics
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bgcli.config.model_file import flat_parameters, split_record
from bgcli.core import notices
from bgcli.io.documents import read_document
from bgcli.io.run_files import chose_model, read_columns, read_json, records_of
from bgcli.workflows.experiments.schedule import Job, is_repeat
from bgcli.workflows.parts import Artefact, Incomplete, Part, Rows, Shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row = dict[str, Any]

TABLE, FIGURE = "results.csv", "figures/results.png"
_CURVES = {"variogram": "distance", "curves": "distance", "functions": "r"}  # tables, with their abscissae
_KINDS = ("name", "model", "variable", "variables", "train_size", "direction", "time_lag", "group")
_SCORES = ("me", "mae", "rmse", "mnse", "crps", "coverage95")
_ASIDE = ("converged", "effective_sample_size", "log_likelihood", "bic", "practical_range", "dim", "error")
_MOST_COLUMNS = 6


def relay_notices(jobs: Sequence[Job], root: Path) -> None:
    """Pass on what a step's runs said; of several runs the commonest warnings, with their counts."""
    name, records = jobs[0].step, [read_json(root / job.folder / "run.json") for job in jobs]
    if len(jobs) == 1:
        for kind, say in (("notes", notices.note), ("warnings", notices.warn)):
            for text in records[0][kind]:
                say(notices.Topic.RUN, f"{name}: {text}")
        return
    cautions = {
        job.folder: [notices.Notice(notices.Topic.RUN, text, caution=True) for text in record["warnings"]]
        for job, record in zip(jobs, records, strict=True)
    }
    notices.warn_of_many(cautions, lambda runs: f"{name}, in {len(runs):,} of {len(jobs):,} runs", "see each run.json")


def step_results(jobs: Sequence[Job], root: Path, figures: bool) -> tuple[list[Part], Any]:
    """A step's parts of the experiment's result, and its entry in the summary."""
    name, records = jobs[0].step, [read_json(root / job.folder / "run.json") for job in jobs]
    parts: list[Part] = [Incomplete(f"{name}: {each['incomplete']}") for each in records if "incomplete" in each]
    if not jobs[0].labels and len(jobs) == 1:
        parts += [Shown(f"{name}: {each['title']}", each["rows"]) for each in records[0]["tables"]]
        return parts, read_json(root / name / "summary.json")
    labels = sorted(dict.fromkeys([*(key for job in jobs for key in job.labels), "repeat"]), key=is_repeat)
    rows = []
    for job in jobs:
        table, found = _main_table(job, root / job.folder)
        leading = {key: job.labels.get(key, 1 if is_repeat(key) else None) for key in labels}
        rows += [leading | {f"result_{k}" if k in leading else k: v for k, v in row.items()} for row in found]
    by = read_document(root / jobs[0].folder / "config.yaml").get("data", {}).get("by")
    kinds = [key for key in (*labels, by, *_KINDS, "result_model") if key and not is_repeat(key)]
    kinds = [key for key in dict.fromkeys(kinds) if len({row.get(key) for row in rows}) > 1]
    parts += [Rows.of(f"{name}/{Path(TABLE).stem}", rows), *_views(name, table, rows, kinds, figures)]
    return parts, {"runs": len(jobs), "results": rows}


def _main_table(job: Job, folder: Path) -> tuple[str, list[Row]]:
    """The table that a command is run for; for a map, a field or a test, the numbers of its summary."""
    summary = read_json(folder / "summary.json")
    tables = ("scores", *_CURVES, "fits") if job.command.endswith("fit") else ("scores", *_CURVES)
    for name in () if "verdict" in summary else tables:
        if (path := folder / f"{name}.csv").is_file():
            rows = records_of(read_columns(path))
            if name == "fits" and len(fits := summary.get("fits", ())) == len(rows):
                moments = [_numbers({"moments": fit.get("moments") or {}}) for fit in fits]
                rows = [row | extra for row, extra in zip(rows, moments, strict=True)]
            return name, [row for row in rows if row["best"]] if name == "fits" and chose_model(summary) else rows
    return "summary", [_summary_row(each) for each in summary.get("groups", [summary])]


def _summary_row(summary: Mapping[str, Any]) -> Row:
    model = split_record(summary["model"])[0] if isinstance(summary.get("model"), Mapping) else {}
    return _numbers({key: value for key, value in summary.items() if key != "model"}) | flat_parameters(model)


def _numbers(document: Mapping[str, Any], prefix: str = "") -> Row:
    """The single values of a document, named by their paths."""
    row: Row = {}
    for key, value in document.items():
        if isinstance(value, Mapping):
            row |= _numbers(value, f"{prefix}{key}_")
        elif not isinstance(value, list):
            row[prefix + key] = value
    return row


def _views(name: str, table: str, rows: Sequence[Row], kinds: Sequence[str], figures: bool) -> Iterator[Part]:
    """`kinds` are the columns that tell apart rows other than repeats."""
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row.get(key) for key in kinds), []).append(row)
    if table in _CURVES:
        value = next((key for key in ("gamma", "covariance", "l") if rows and key in rows[0]), _CURVES[table])
        yield Shown(f"{name}: {len(rows):,} points of the curves are in {name}/{TABLE}")
        draw = partial(_curves_figure, groups, kinds, _CURVES[table], value)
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
        draw = partial(_figure, groups, kinds, columns)
    if figures and rows:
        yield Artefact(f"{name}/{FIGURE}", draw, _save)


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


def _save(path: Path, draw: "partial[Figure]") -> None:
    from bgcli.plots.style import save

    save(draw(), path)


def _legend(kinds: Sequence[str], values: Sequence[Any]) -> str:
    pairs = zip(kinds, values, strict=True)
    return ", ".join(value if isinstance(value, str) else f"{key} {value}" for key, value in pairs if value is not None)


def _figure(groups: Mapping[tuple[Any, ...], Sequence[Row]], kinds: Sequence[str], columns: Sequence[str]) -> "Figure":
    """Along the axis runs the kind with the most values; the others give the colours."""
    from bgcli.plots.sweeps import Cell, sweep_figure

    along = max(range(len(kinds)), key=lambda k: len({key[k] for key in groups}), default=0)
    others = [*kinds[:along], *kinds[along + 1 :]]
    cells = [
        Cell(key[along] if key else "", _legend(others, key[:along] + key[along + 1 :]), column, _known(rows, column))
        for key, rows in groups.items()
        for column in columns
    ]
    return sweep_figure(cells, kinds[along] if kinds else "repeats")


def _curves_figure(groups: Mapping[tuple[Any, ...], Sequence[Row]], kinds: Sequence[str], x: str, y: str) -> "Figure":
    from bgcli.plots.sweeps import curves_figure

    curves: dict[str, dict[Any, list[Any]]] = {}
    for key, rows in groups.items():
        for row in rows:
            repeat = tuple(value for label, value in row.items() if is_repeat(label))
            curves.setdefault(_legend(kinds, key), {}).setdefault(repeat, []).append((row.get(x), row.get(y)))
    return curves_figure({name: list(each.values()) for name, each in curves.items()}, x, y)
