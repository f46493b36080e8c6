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
from bgcli.config.model_file import split_record
from bgcli.config.notation import write_model
from bgcli.core.errors import InputError
from bgcli.io.run_directory import is_run
from bgcli.io.run_files import REPORT, read_json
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
    if out and out.exists() and not (overwrite and out.is_file()):
        raise InputError(f"{out} exists. Choose another file with ⟨out⟩, or add ⟨overwrite⟩ to replace a file.")
    page, out = _render(folder, cell), out or folder / REPORT
    out.parent.mkdir(parents=True, exist_ok=True)
    draft = out.with_name(f".{out.name}.{os.getpid()}")
    try:
        draft.write_text(page, encoding="utf-8", errors="replace")
        draft.replace(out)
    finally:
        draft.unlink(missing_ok=True)
    return out


def _render(folder: Path, cell: Callable[[Any, int], str]) -> str:
    record = read_json(folder / "run.json")
    tables = [Shown(each["title"], each["rows"]) for each in record["tables"]]
    steps = [_step(folder, step, tables) for step in record.get("steps", ())]
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["cell"] = cell
    environment.tests["textual"] = lambda table, column: any(isinstance(row.get(column), str) for row in table.rows)
    template = environment.from_string(resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    configuration = folder / "config.yaml"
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
    own = [
        Shown(each.title.removeprefix(f"{name}: "), each.rows) for each in tables if each.title.startswith(f"{name}: ")
    ]
    if first == root / name:
        return _section(name, first, own)
    figures = [*_figures(root / name), *_figures(first, f" (run {first.name})")]
    return Section(name, _purpose(step["command"]), {"runs": len(step["runs"])}, own, figures)


def _section(name: str, folder: Path, tables: Sequence[Shown]) -> Section:
    record, summary = read_json(folder / "run.json"), read_json(folder / "summary.json")
    facts: dict[str, Any] = {"inputs": ", ".join(Path(path).name for path in record["inputs"])}
    if rows := record.get("rows"):
        reasons = ", ".join(f"{count:,} for {reason}" for reason, count in rows["reasons"].items())
        facts["rows"] = f"{rows['used']:,} of {rows['read']:,} used" + (f"; left out: {reasons}" if reasons else "")
    if isinstance(model := summary.get("model"), Mapping) and {"structures", "space_time"} & model.keys():
        facts |= {"model": write_model(split_record(model)[0]), "transform": model.get("transform")}
    if data := summary.get("data"):
        tables = [*tables, Shown("The data", data if isinstance(data, list) else [data])]
    facts = {key: value for key, value in facts.items() if value}
    return Section(name, _purpose(record["command"]), facts, tables, _figures(folder))


def _purpose(command: str) -> str:
    return f"bgcli {command}" + (f": {COMMANDS[command].summary}" if command in COMMANDS else "")


def _figures(folder: Path, remark: str = "") -> list[Figure]:
    files = sorted(folder.glob("figures/*.png"), key=lambda path: (not path.stem.startswith(_FIRST_FIGURES), path.stem))
    return [Figure(file.stem.replace("_", " ") + remark, file.read_bytes()) for file in files]
