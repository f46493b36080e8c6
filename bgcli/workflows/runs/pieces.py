"""Whole jobs that run side by side. Each gets its inputs and hands its parts back, so a worker needs no disk."""

import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from bgcli.config.schema import Config
from bgcli.core import notices
from bgcli.core.errors import BgcliError
from bgcli.core.tiles import SERIAL, Executor
from bgcli.workflows.parts import Drawing, Part, Rows, Strip
from bgcli.workflows.plan.inputs import Inputs, read_inputs
from bgcli.workflows.runs.execution import parts_of
from bgcli.workflows.runs.record import History

MOST_HELD = 2**27
"""Bytes of results that a job may hand back. A larger job runs alone, and writes as it goes."""


@dataclass
class Piece:
    """A job on its way to a worker, with `inputs`, and back, with `parts`; those are None if it was too large."""

    config: Config
    inputs: Inputs | None = None
    parts: list[Part] | None = None
    said: list[notices.Notice] = field(default_factory=list)
    error: BgcliError | None = None
    reading: float = 0.0
    working: float = 0.0

    @property
    def too_large(self) -> bool:
        return self.inputs is None and self.parts is None and self.error is None

    def result(self, executor: Executor) -> Iterable[Part]:
        """The parts that it brought back, or else those that are worked out as they are read."""
        return parts_of(self.inputs, self.config, executor) if self.inputs else self.parts or []

    def history(self, command_line: Sequence[str], executor: Executor) -> History:
        return History(command_line, executor.threads if self.inputs else 1, self.said, self.reading + self.working)


def side_by_side(configs: Sequence[Config], executor: Executor, label: str) -> Iterator[Piece]:
    """Each job as it comes back, in order. Each is worked out on one thread."""
    return executor.map(_work, None, _Pieces(configs), label)


def load(config: Config) -> Piece:
    started = time.perf_counter()
    with notices.held() as said:
        try:
            inputs = read_inputs(config)
        except BgcliError as error:
            return Piece(config, error=error)
    return Piece(config, inputs, said=said, reading=time.perf_counter() - started)


class _Pieces(Sequence[Piece]):
    """Loads a job's inputs only when the executor comes to it."""

    def __init__(self, configs: Sequence[Config]) -> None:
        self._configs = configs

    def __len__(self) -> int:
        return len(self._configs)

    def __getitem__(self, index: Any) -> Any:
        return _Pieces(self._configs[index]) if isinstance(index, slice) else load(self._configs[index])


def _work(nothing: None, piece: Piece) -> Piece:
    if piece.inputs is None:
        return piece
    started, done = time.perf_counter(), replace(piece, inputs=None)
    with notices.held() as said:
        try:
            done.parts = _collected(parts_of(piece.inputs, piece.config, SERIAL), piece.config.output.figures)
        except BgcliError as error:
            done.error = error
    return replace(done, said=[*piece.said, *said], working=time.perf_counter() - started)


def _collected(parts: Iterable[Part], figures: bool) -> list[Part] | None:
    collected: list[Part] = []
    size = 0
    for part in parts:
        arrays = [part.values] if isinstance(part, Strip) else part.columns.values() if isinstance(part, Rows) else ()
        if (size := size + sum(getattr(array, "nbytes", 0) for array in arrays)) > MOST_HELD:
            return None
        if not isinstance(part, Drawing):
            collected.append(part)
        elif figures:
            collected += part.rendered()
    return collected
