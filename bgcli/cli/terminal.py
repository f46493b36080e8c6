"""Results on stdout; notices and progress on stderr."""

import os
import shutil
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from bgcli.cli.progress import Bars, Log
from bgcli.cli.text import printable, remark, say, takes_styles
from bgcli.core.errors import listing
from bgcli.core.notices import Notice
from bgcli.core.wording import settings_in
from bgcli.flag_wording import as_flags, notice_record
from bgcli.workflows.parts import Shown

_WIDTH = 100  # of a table in a pipe or a log


class Terminal:
    """What one command line shows. Bars and colour appear only when stderr is a terminal.

    `said` holds the notices so far, each of which is shown once.
    """

    def __init__(self, arguments: Sequence[str]) -> None:
        self.arguments = arguments
        self.quiet, self.json = False, "--json" in arguments  # until the settings are known
        self.said: dict[Notice, None] = {}
        self._progress: Bars | Log | None = None

    def __enter__(self) -> Self:
        if sys.stderr and not self.quiet:
            self._progress = Bars() if sys.stderr.isatty() else Log()
        return self

    def __exit__(self, *failure: object) -> None:
        if self._progress:
            self._progress.stop()
            self._progress = None

    def progress(self, label: str, done: int, total: int | None) -> None:
        if self._progress:
            self._progress.update(label, done, total)

    def notice(self, notice: Notice) -> None:
        repeated = notice in self.said
        self.said[notice] = None
        if repeated or (self.quiet and not notice.caution):
            return
        text = printable(as_flags(f"Warning: {notice.message}" if notice.caution else notice.message))
        if self._progress:
            self._progress.say(text, notice.caution)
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
    from bgcli.cli.tables import table_text

    if sys.stdout and sys.stdout.isatty():
        return table_text(shown, max(shutil.get_terminal_size().columns, 20), takes_styles())
    return table_text(shown, _WIDTH)
