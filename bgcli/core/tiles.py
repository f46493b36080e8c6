"""The one way in which work is cut up and run side by side.

A job is a module-level function, one value that all its pieces share, and a list of small items. Results and
notices come back in the items' order, and the items never depend on the number of workers, so neither do the
numbers. Everything must pickle, because a cluster runs the same jobs.
"""

import itertools
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from bgcli.core import notices

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

Progress = Callable[[str, int, int | None], None]
"""Told a job's label, how many of its pieces are done, and how many there are, if that is known."""

FEW_DATA = 100
"""Fits to so few data are nearly all Python. On threads they would only fight over the GIL, and finish no sooner."""

_on_trial: ContextVar[Callable[[], None] | None] = ContextVar("on_trial", default=None)


def count_trial() -> None:
    """Tell the task that this thread is on, if any, that a search has tried one more point."""
    if tell := _on_trial.get():
        tell()


def slices(count: int, size: int) -> list[slice]:
    """Consecutive runs of `size` that cover `count` things."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def available_threads() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_piece(
    work: Callable[[Shared, Item], Result], shared: Shared, item: Item
) -> tuple[Result, list[notices.Notice]]:
    """Run one piece and keep its notices, for whichever thread or process asked."""
    with notices.held() as said:
        return work(shared, item), said


class Executor:
    """Runs the pieces of a job on threads. Pieces that run side by side do their own work on `SERIAL`."""

    def __init__(self, threads: int = 1, progress: Progress | None = None) -> None:
        self.threads = threads
        self.progress = progress

    def __reduce__(self) -> tuple[type["Executor"], tuple[()]]:
        """An executor that travels inside a piece arrives as a serial one."""
        return Executor, ()

    @property
    def workers(self) -> int:
        """How many pieces of a labelled job can run at once."""
        return self.threads

    def for_pieces_of(self, count: int) -> "Executor":
        """The executor for pieces that work on at most `count` data each: this one, or for few data a serial one."""
        return Executor(1, self.progress) if count <= FEW_DATA else self

    def map(
        self,
        work: Callable[[Shared, Item], Result],
        shared: Shared,
        items: Sequence[Item],
        label: str | None = None,
    ) -> Iterator[Result]:
        """Yield `work(shared, item)` for each item, in order, running only a few items ahead of the reader.

        A job with a `label` shows a progress bar.
        """
        self.report(label, 0, len(items))
        for done, (result, said) in enumerate(self._run(work, shared, items, label), start=1):
            for notice in said:
                notices.post(notice)
            self.report(label, done, len(items))
            yield result

    def report(self, label: str | None, done: int, total: int | None) -> None:
        if label and self.progress:
            self.progress(label, done, total)

    @contextmanager
    def task(self, label: str) -> Iterator[None]:
        """Show work whose length is not known, with the number of trials that its searches have made."""
        if not self.progress:
            yield
            return
        trials = itertools.count(1)
        token = _on_trial.set(lambda: self.report(label, next(trials), None))
        self.report(label, 0, None)
        try:
            yield
        finally:
            _on_trial.reset(token)
            self.report(label, 0, 0)

    def _run(
        self, work: Callable[[Any, Any], Any], shared: Any, items: Sequence[Any], label: str | None
    ) -> Iterator[Any]:
        if self.threads == 1 or len(items) < 2:
            yield from (run_piece(work, shared, item) for item in items)
            return
        pool = ThreadPoolExecutor(self.threads)
        try:
            yield from in_order((pool.submit(run_piece, work, shared, i) for i in items), 2 * self.threads)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def in_order(
    futures: Iterable[Future[Result]], ahead: int, wait: Callable[[Future[Result]], Result] = Future.result
) -> Iterator[Result]:
    """The results of lazily submitted futures, with at most `ahead` of them waiting to be read."""
    waiting: deque[Future[Result]] = deque()
    for future in futures:
        waiting.append(future)
        if len(waiting) > ahead:
            yield wait(waiting.popleft())
    while waiting:
        yield wait(waiting.popleft())


SERIAL = Executor()
