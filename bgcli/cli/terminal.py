"""Results on stdout; notices and progress bars on stderr."""

import io
import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from bgcli.cli.text import cell, printable, remark, say
from bgcli.core.errors import listing
from bgcli.core.notices import Notice
from bgcli.core.wording import settings_in
from bgcli.flag_wording import as_flags, notice_record
from bgcli.workflows.parts import Shown

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

_LONGEST = 40  # rows of a table; the files hold the rest


class Terminal:
    """What one command line shows. Bars and colour appear only when stderr is a terminal.

    `said` holds the notices so far, each of which is shown once.
    """

    def __init__(self, arguments: Sequence[str]) -> None:
        self.arguments = arguments
        self.quiet, self.json = False, "--json" in arguments  # until the settings are known
        self.said: dict[Notice, None] = {}
        self._bars: Progress | None = None
        self._tasks: dict[str, TaskID] = {}

    def __enter__(self) -> Self:
        if sys.stderr and sys.stderr.isatty() and not self.quiet:
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

            label = TextColumn("{task.description}", markup=False)
            columns = label, BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
            self._bars = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
            self._bars.start()
        return self

    def __exit__(self, *failure: object) -> None:
        if self._bars:
            self._bars.stop()
            self._bars = None

    def progress(self, label: str, done: int, total: int) -> None:
        if self._bars:
            if label not in self._tasks:
                self._tasks[label] = self._bars.add_task(printable(label))
            self._bars.update(self._tasks[label], completed=done, total=total)
            if done == total:
                self._bars.remove_task(self._tasks.pop(label))

    def notice(self, notice: Notice) -> None:
        repeated = notice in self.said
        self.said[notice] = None
        if repeated or (self.quiet and not notice.caution):
            return
        text = printable(as_flags(f"Warning: {notice.message}" if notice.caution else notice.message))
        if self._bars:
            self._bars.console.print(text, style="yellow" if notice.caution else "dim", markup=False, highlight=False)
        else:
            remark(text)

    def results(
        self, shown: Sequence[Shown], summary: Mapping[str, Any], folder: Path | None = None, files: Sequence[str] = ()
    ) -> None:
        """Print the summary and the warnings as JSON, or else tables and where the files are."""
        if self.json:
            from bgcli.io.documents import to_json

            say(to_json({**summary, "warnings": [notice_record(notice) for notice in self.said if notice.caution]}))
        elif not self.quiet:
            for table in shown:
                say(_rendered(table))
            if folder:
                say(printable(f"Wrote {_near(folder)}{os.sep}: {_contents(files)}"))


def error_entry(message: str, status: int) -> dict[str, Any]:
    """What `--json` says of a failure."""
    return {"error": {"status": status, "text": as_flags(message), "settings": list(settings_in(message))}}


def _near(folder: Path) -> Path:
    return folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder


def _contents(files: Sequence[str]) -> str:
    tops = {name.partition("/")[0] + name.partition("/")[1] for name in files} - {"config.yaml", "run.json"}
    return listing(sorted(tops, key=lambda name: (name.endswith("/"), name == "summary.json", name)), 10)


def _rendered(shown: Shown) -> str:
    """A table that fits the terminal; in a pipe or a log, each row is one line."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    terminal, text = bool(sys.stdout and sys.stdout.isatty()), io.StringIO()
    console = Console(file=text, highlight=False, force_terminal=terminal, width=None if terminal else 1000)
    for line in as_flags(shown.title).split("\n") if shown.prose else [as_flags(shown.title)]:
        console.print(Text(printable(line), style="" if shown.prose else "bold"))
    if names := shown.columns:
        table = Table(box=box.SIMPLE_HEAD if terminal else None, show_edge=False, padding=(0, 2 - terminal, 0, 0))
        for name in names:
            words = any(isinstance(row.get(name), str) for row in shown.rows)
            table.add_column(
                Text(printable(name)), justify="left" if words else "right", overflow="fold", no_wrap=not words
            )
        for row in shown.rows[:_LONGEST]:
            table.add_row(*(Text(cell(row.get(name), 8 if name == "objective" else 5)) for name in names))
        console.print(table)
    if len(shown.rows) > _LONGEST:
        console.print(f"… and {len(shown.rows) - _LONGEST:,} more rows")
    return "".join(f"{line.rstrip()}\n" for line in text.getvalue().splitlines())
