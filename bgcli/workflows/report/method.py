"""How a run was made: a plain paragraph, and the facts and tables that a specialist would check."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bgcli.config.commands import COMMANDS
from bgcli.core.notation.expression import write_model
from bgcli.core.notation.record import split_record
from bgcli.io.run_files import read_json
from bgcli.workflows.parts import Shown
from bgcli.workflows.report.findings import Table
from bgcli.workflows.report.finished import Run
from bgcli.workflows.report.sills import sill_rows, without_matrices
from bgcli.workflows.report.wording import cell

_SIMULATION = (
    "Simulation draws many maps, each as rough as the real thing and true to any samples. An amount is measured on "
    "every map, and the spread of the answers gives its range."
)
_PLAIN = {
    "variogram": "A variogram measures how much two samples differ, on average, at each distance.",
    "fit": "The model says how much two values tend to differ at each distance.",
    "krige": "Kriging estimates each place from the samples around it. It weights them by a model of how values differ "
    "with distance, which also gives the likely error.",
    "simulate": _SIMULATION,
    "lattice simulate": _SIMULATION,
    "crossval": "Cross-validation hides samples, predicts them, and compares the predictions with what was measured.",
    "design": "The model says how much a sample at any place would tell. Sites were chosen one at a time by that "
    "measure, and then exchanged while that helped.",
    "lattice smooth": "Each value was combined with those of its neighbours, by a model of how alike neighbours are.",
}


def plain_method(run: Run) -> str:
    if run.summary.get("predictor", "kriging") != "kriging":
        return f"Each place was estimated from the samples around it, by the method {run.summary['predictor']}."
    return _PLAIN.get(run.command) or (COMMANDS[run.command].summary if run.command in COMMANDS else "")


def facts(run: Run) -> dict[str, str]:
    record, model = run.record, _model(run)
    names = (Path(path).name for path in record["inputs"])
    entries = {"Command": f"bgcli {run.command}", "Inputs": ", ".join(names)}
    if rows := record.get("rows"):
        reasons = ", ".join(f"{count:,} for {reason}" for reason, count in rows["reasons"].items())
        entries["Rows"] = f"{rows['used']:,} of {rows['read']:,} used" + (f"; left out: {reasons}" if reasons else "")
    if model and not model.get("mixture"):
        trend = model.get("trend")
        entries |= {
            "Model": without_matrices(write_model(split_record(model)[0])),
            "Transform": str(model.get("transform") or ""),
        }
        entries["Trend"] = ", ".join(map(str, trend)) if isinstance(trend, list) else str(trend or "")
    return {key: value for key, value in entries.items() if value}


def further_tables(run: Run) -> list[Shown]:
    """Those that the run did not print."""
    groups = run.summary.get("groups", ())
    tables = [
        Shown("The members of the mixture", list(map(_member, _model(run).get("mixture", ())))),
        Shown("The sills of the variables, on the model's scale", _sills(run)),
        Shown("The data", [{**entry, "classes": _classes(entry)} for entry in run.data]),
        Shown(
            "The groups",
            [{run.summary["by"]: group["group"], "status": group["status"], "data": group["n"]} for group in groups],
        ),
    ]
    return [table for table in tables if table.rows]


def printed(tables: Sequence[Mapping[str, Any]], heading: str = "") -> list[Shown]:
    """The tables of a record whose titles start with the `heading` of a step."""
    matching = (table for table in tables if table["title"].startswith(heading))
    return [Shown(table["title"].removeprefix(heading), table["rows"]) for table in matching]


def as_table(shown: Shown) -> Table:
    columns = shown.columns
    words = [k for k, name in enumerate(columns) if any(isinstance(row.get(name), str) for row in shown.rows)]
    rows = [[_cell(row.get(name), name) for name in columns] for row in shown.rows] if columns else []
    return Table(" ".join(shown.title.splitlines()), columns, rows, words)


def _cell(value: Any, column: str) -> str:
    return without_matrices(cell(value, column)) if column == "model" else cell(value, column)


def _sills(run: Run) -> list[dict[str, Any]]:
    """Of each member of a mixture; or else of each model that was fitted, or of the one that was given."""
    model = _model(run)
    fits = [{**fit["model"], "name": fit["name"]} for fit in run.summary.get("fits", ()) if "model" in fit]
    records = model.get("mixture") or fits or [dict(model)]
    return [{"name": own.get("name") if len(records) > 1 else None} | row for own in records for row in sill_rows(own)]


def _model(run: Run) -> Mapping[str, Any]:
    model = run.summary.get("model") or (read_json(run.folder / "model.json") if "validation" in run.summary else None)
    return model if isinstance(model, Mapping) and {"structures", "space_time"} & model.keys() else {}


def _member(record: Mapping[str, Any]) -> dict[str, Any]:
    entries = {key: record.get(key) for key in ("name", "weight", "transform")}
    document = {key: value for key, value in record.items() if key not in ("name", "weight", "calibration")}
    return entries | {"model": write_model(split_record(document)[0])}


def _classes(entry: Mapping[str, Any]) -> str | None:
    return "; ".join(f"{name}: {count:,}" for name, count in entry.get("classes", {}).items()) or None
