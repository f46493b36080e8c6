"""The report of a run: its records put into a template that escapes every value."""

import os
import shlex
from importlib import resources
from itertools import dropwhile
from pathlib import Path

import jinja2

from bgcli.core.errors import InputError
from bgcli.core.names import legible
from bgcli.io.documents import write_atomically
from bgcli.io.run_contents import CONFIGURATION, RECORD, REPORT, is_run, is_untouched_report, record_of, sealed
from bgcli.io.run_paths import PathFinder
from bgcli.workflows.report.finished import Run
from bgcli.workflows.report.outline import Outline, paragraphs

MOST_ROWS = 200


def write_report(folder: Path, out: Path | None = None, overwrite: bool = False) -> Path:
    """Write the page, and return its path."""
    if not is_run(folder):
        raise InputError(f"{folder} is not a finished bgcli run: it has no run.json. Name a run directory.")
    page = out or folder / REPORT
    if os.path.realpath(page) in map(os.path.realpath, _files_in_use(folder)):
        raise InputError(f"{page} is an input or a result of this run. Choose another file with ⟨out⟩.")
    replaceable = (overwrite and page.is_file()) or (out is None and is_untouched_report(page))
    if page.exists() and not replaceable:
        raise InputError(f"{page} exists. Choose another file with ⟨out⟩, or add ⟨overwrite⟩ to replace a file.")
    write_atomically(page, sealed(legible(_render(folder)).encode()))
    return page


def _files_in_use(folder: Path) -> list[Path | str]:
    record, paths = record_of(folder), PathFinder(folder / CONFIGURATION)
    return [folder / RECORD, *(folder / name for name in record["outputs"]), *map(paths.locate, record["inputs"])]


def _render(folder: Path) -> str:
    run = Run.read(folder)
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"paragraphs": paragraphs, "file_name": lambda path: Path(path).name}
    template = environment.from_string(resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    return template.render(
        outline=Outline.of(run),
        record=run.record,
        command_line=shlex.join(run.record["command_line"]),
        configuration=_configuration(folder / CONFIGURATION),
        most_rows=MOST_ROWS,
    )


def _configuration(file: Path) -> str:
    """Without its opening comments, which say where the data lay on the sender's machine."""
    lines = file.read_text(encoding="utf-8", errors="replace").splitlines() if file.is_file() else []
    return "\n".join(dropwhile(lambda line: line.startswith("#"), lines))
