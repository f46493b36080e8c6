"""Results on stdout; notices and progress bars on stderr."""

import io
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from bgcli.cli.text import cell, printable, say
from bgcli.core.errors import listing
from bgcli.core.notices import Notice
from bgcli.flag_wording import as_flags
from bgcli.io.documents import to_json
from bgcli.workflows.parts import Shown

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

_LONGEST = 40  # rows of a table; the files hold the rest


class Terminal:
    """Bars and colour appear only when stderr is a terminal."""

    def __init__(self, quiet: bool = False, json: bool = False) -> None:
        self._quiet, self._json = quiet, json
        self._bars: Progress | None = None
        self._tasks: dict[str, TaskID] = {}

    def __enter__(self) -> Self:
        if sys.stderr.isatty() and not self._quiet:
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
        if self._quiet and not notice.caution:
            return
        text = printable(as_flags(f"Warning: {notice.message}" if notice.caution else notice.message))
        if self._bars:
            self._bars.console.print(text, style="yellow" if notice.caution else "dim", markup=False, highlight=False)
        else:
            say(text, sys.stderr)

    def results(
        self, shown: Sequence[Shown], summary: Any, folder: Path | None = None, files: Sequence[str] = ()
    ) -> None:
        """Print the summary as JSON, or else tables and where the files are."""
        if self._json:
            say(to_json(summary).rstrip(), sys.stdout)
        elif not self._quiet:
            for table in shown:
                say(_rendered(table), sys.stdout)
            if folder:
                say(printable(f"Wrote {_near(folder)}{os.sep}: {_contents(files)}"), sys.stdout)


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

    terminal, text = sys.stdout.isatty(), io.StringIO()
    console = Console(file=text, highlight=False, force_terminal=terminal, width=None if terminal else 1000)
    console.print(Text(printable(as_flags(shown.title)), style="bold"))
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
