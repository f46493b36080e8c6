"""The report of a run: its records put into a template that escapes every value."""

import base64
import os
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

from bgcli.config.commands import COMMANDS
from bgcli.core.errors import InputError
from bgcli.core.notation.expression import write_model
from bgcli.core.notation.record import split_record
from bgcli.io.documents import write_atomically
from bgcli.io.run_contents import (
    CONFIGURATION,
    RECORD,
    REPORT,
    SUMMARY,
    files_like,
    is_run,
    is_untouched_report,
    record_of,
    sealed,
)
from bgcli.io.run_files import read_json
from bgcli.io.run_paths import PathFinder
from bgcli.workflows.parts import Shown

MOST_ROWS = 200
_FIRST_FIGURES = ("results", "prediction", "realizations", "statistics")


@dataclass(frozen=True)
class Figure:
    caption: str
    image: bytes

    @property
    def png(self) -> str:
        return base64.b64encode(self.image).decode()

    @property
    def wide(self) -> bool:
        """Whether it has several panels across, which a narrow screen should scroll and not shrink."""
        return int.from_bytes(self.image[16:20]) > 1300  # the width, in the PNG's header


@dataclass(frozen=True)
class Section:
    """One command's results. `facts` are the few that say what was done."""

    name: str
    purpose: str
    facts: Mapping[str, Any]
    tables: Sequence[Shown]
    figures: Sequence[Figure]


def write_report(
    folder: Path, cell: Callable[[Any, int], str], out: Path | None = None, overwrite: bool = False
) -> Path:
    """Write the page, and return its path. `cell` gives the text of a table's entry to so many digits."""
    if not is_run(folder):
        raise InputError(f"{folder} is not a finished bgcli run: it has no run.json. Name a run directory.")
    page = out or folder / REPORT
    if os.path.realpath(page) in map(os.path.realpath, _files_in_use(folder)):
        raise InputError(f"{page} is an input or a result of this run. Choose another file with ⟨out⟩.")
    replaceable = (overwrite and page.is_file()) or (out is None and is_untouched_report(page))
    if page.exists() and not replaceable:
        raise InputError(f"{page} exists. Choose another file with ⟨out⟩, or add ⟨overwrite⟩ to replace a file.")
    write_atomically(page, sealed(_render(folder, cell).encode(errors="replace")))
    return page


def _files_in_use(folder: Path) -> list[Path | str]:
    record, paths = record_of(folder), PathFinder(folder / CONFIGURATION)
    return [folder / RECORD, *(folder / name for name in record["outputs"]), *map(paths.locate, record["inputs"])]


def _render(folder: Path, cell: Callable[[Any, int], str]) -> str:
    record = record_of(folder)
    tables = [Shown(table["title"], table["rows"]) for table in record["tables"]]
    steps = [_step(folder, step, tables) for step in record.get("steps", ())]
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["cell"] = cell
    environment.tests["textual"] = lambda table, column: any(isinstance(row.get(column), str) for row in table.rows)
    template = environment.from_string(resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    configuration = folder / CONFIGURATION
    return template.render(
        name=folder.resolve().name,
        record=record,
        command_line=shlex.join(record["command_line"]),
        sections=steps or [_section("Results", folder, tables)],
        experiment=bool(steps),
        configuration=configuration.read_text(encoding="utf-8", errors="replace") if configuration.is_file() else "",
        most_rows=MOST_ROWS,
    )


def _step(root: Path, step: Mapping[str, Any], tables: Sequence[Shown]) -> Section:
    """A step of several runs shows what they gathered, and the figures of the first."""
    name, first = step["name"], root / step["runs"][0]
    heading = f"{name}: "
    own = [Shown(table.title.removeprefix(heading), table.rows) for table in tables if table.title.startswith(heading)]
    if first == root / name:
        return _section(name, first, own)
    figures = [*_figures(root, f"{name}/"), *_figures(first, remark=f" (run {first.name})")]
    return Section(name, _purpose(step["command"]), {"runs": len(step["runs"])}, own, figures)


def _section(name: str, folder: Path, tables: Sequence[Shown]) -> Section:
    record, summary = read_json(folder / RECORD), read_json(folder / SUMMARY)
    facts: dict[str, Any] = {"inputs": ", ".join(Path(path).name for path in record["inputs"])}
    if rows := record.get("rows"):
        reasons = ", ".join(f"{count:,} for {reason}" for reason, count in rows["reasons"].items())
        facts["rows"] = f"{rows['used']:,} of {rows['read']:,} used" + (f"; left out: {reasons}" if reasons else "")
    model = summary.get("model") or (read_json(folder / "model.json") if "validation" in summary else None)
    if isinstance(model, Mapping) and {"structures", "space_time"} & model.keys():
        if members := model.get("mixture"):
            tables = [*tables, Shown("The members of the mixture", list(map(_member, members)))]
        else:
            facts |= {"model": write_model(split_record(model)[0]), "transform": model.get("transform")}
    if data := summary.get("data"):
        tables = [*tables, Shown("The data", data if isinstance(data, list) else [data])]
    if groups := summary.get("groups"):
        named = [{summary["by"]: own["group"], "status": own["status"], "data": own["n"]} for own in groups]
        tables = [*tables, Shown("The groups", named)]
    facts = {key: value for key, value in facts.items() if value}
    return Section(name, _purpose(record["command"]), facts, tables, _figures(folder))


def _member(record: Mapping[str, Any]) -> dict[str, Any]:
    own = {key: record.get(key) for key in ("name", "weight", "transform")}
    document = {key: value for key, value in record.items() if key not in ("name", "weight", "calibration")}
    return own | {"model": write_model(split_record(document)[0])}


def _purpose(command: str) -> str:
    return f"bgcli {command}" + (f": {COMMANDS[command].summary}" if command in COMMANDS else "")


def _figures(run: Path, within: str = "", remark: str = "") -> list[Figure]:
    listed = files_like(f"{within}figures/*.png", record_of(run).get("outputs", ()))
    listed.sort(key=lambda name: (not name.stem.startswith(_FIRST_FIGURES), name.stem))
    files = [run / name for name in listed if (run / name).is_file()]
    return [Figure(file.stem.replace("_", " ") + remark, file.read_bytes()) for file in files]
