"""How far the work is: as bars in a terminal, and as a line now and then in a log."""

import threading
import time
from typing import TYPE_CHECKING

from bgcli.cli.text import printable, remark
from bgcli.core.errors import counted

if TYPE_CHECKING:
    from rich.progress import TaskID


class Log:
    """A line after `FIRST` seconds, and then at pauses that double up to `LONGEST`. A short job writes none."""

    FIRST, LONGEST = 10.0, 60.0

    def __init__(self) -> None:
        self._tasks: dict[str, str] = {}
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)
        self._thread.start()

    def update(self, label: str, done: int, total: int | None) -> None:
        if done == total:
            self._tasks.pop(label, None)
        else:
            self._tasks[label] = ": ".join(filter(None, [label, _count(done, total)]))

    def say(self, text: str, caution: bool) -> None:
        remark(text)

    def stop(self) -> None:
        self._stopped.set()
        self._thread.join()

    def _watch(self) -> None:
        started, pause = time.monotonic(), self.FIRST
        while not self._stopped.wait(pause):
            minutes, seconds = divmod(round(time.monotonic() - started), 60)
            remark(printable(f"[{minutes}:{seconds:02}] {'; '.join(self._tasks.copy().values()) or 'Working'}"))
            pause = min(2 * pause, self.LONGEST)


class Bars:
    """A bar for each task that is under way. They leave nothing behind."""

    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

        label, count = (TextColumn(field, markup=False) for field in ("{task.description}", "{task.fields[count]}"))
        columns = label, BarColumn(), count, TimeElapsedColumn(), TimeRemainingColumn()
        self._bars = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
        self._tasks: dict[str, TaskID] = {}
        self._bars.start()

    def update(self, label: str, done: int, total: int | None) -> None:
        if label not in self._tasks:
            self._tasks[label] = self._bars.add_task(printable(label), total=total, count="")
        self._bars.update(self._tasks[label], completed=done, total=total, count=_count(done, total))
        if done == total:
            self._bars.remove_task(self._tasks.pop(label))

    def say(self, text: str, caution: bool) -> None:
        self._bars.console.print(text, style="yellow" if caution else "dim", markup=False, highlight=False)

    def stop(self) -> None:
        self._bars.stop()


def _count(done: int, total: int | None) -> str:
    if total is None:
        return counted(done, "trial") if done else ""
    return f"{done:,} of {total:,}"
