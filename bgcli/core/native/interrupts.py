"""A deadline for interrupts, which holds whatever the process is doing.

Python serves a signal only between two of its own steps, so a long call into LAPACK, an FFT, GDAL or a C loop makes
it wait. A second thread would not help, because many such calls keep the GIL. So interrupts.c starts a timer when the
signal arrives. If the process is still there when that runs out, it replaces itself with a new Python, its successor,
which calls what was registered for tidying up and ends as any interrupted command does.

Only the command line sets a deadline: a program that imports bgcli keeps its own signals. Windows has neither such
timers nor a way to replace a process, so there Ctrl-C waits for the call, and Ctrl-Break ends the process at once.
"""

import ctypes
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path

_PATIENCE = 500_000
"""Microseconds: time to close a local cluster in the ordinary way, with the rest of a second left for a successor."""

# Loaded without `library`, which imports NumPy: even --help sets the deadline.
_LIBRARY = Path(__file__).parent / "built" / "interrupts-baseline.so"

Action = Callable[[], object]


class _Succession:
    """The successor's command line, kept up to date where the signal's handler can read it."""

    def __init__(self, entry: Action, arguments: Sequence[str]) -> None:
        self.library = ctypes.CDLL(str(_LIBRARY))
        self.lock = threading.Lock()
        self.actions: dict[object, Action] = {}
        self._entry, self._arguments = entry, arguments
        self._commands: list[object] = []

    def publish(self) -> None:
        will = pickle.dumps((self._entry, list(self.actions.values())))
        script = f"import sys; sys.path[:] = {sys.path!a}; from {__name__} import _succeed; _succeed({will!r})"
        words = [sys.executable, "-P", "-c", script, *self._arguments]
        command = (ctypes.c_char_p * (len(words) + 1))(*map(os.fsencode, words))
        self.library.set_successor(command)
        self._commands = [*self._commands[-3:], command]  # The handler may still be reading one that was replaced.


_succession: _Succession | None = None
_inherited: list[Action] | None = None


def set_deadline(signals: Iterable[int], entry: Action, arguments: Sequence[str]) -> None:
    """Bound the wait after those `signals` that Python handles. A successor calls `entry`, a module-level function,
    with `arguments` in `sys.argv`."""
    global _succession
    try:
        _succession = _Succession(entry, arguments)
    except OSError:
        return  # Windows has no such library. Elsewhere the first loop will say that the installation is broken.
    _succession.publish()
    for number in signals:
        if callable(signal.getsignal(number)):
            _succession.library.set_deadline(ctypes.c_int64(number), ctypes.c_int64(_PATIENCE))


def register(owner: object, tidy: Action) -> None:
    """Have a successor call `tidy`, which must pickle, unless `owner` is released first."""
    if _succession:
        with _succession.lock:
            _succession.actions[owner] = tidy
            _succession.publish()


def release(owner: object) -> None:
    if _succession:
        with _succession.lock:
            _succession.actions.pop(owner, None)
            _succession.publish()


def raise_if_inherited() -> None:
    """In a successor, tidy up, the latest thing first, and raise the interrupt that was never served."""
    if _inherited is None:
        return
    for tidy in reversed(_inherited):
        with suppress(OSError):
            tidy()
    raise KeyboardInterrupt


def _succeed(will: bytes) -> None:
    global _inherited
    entry, _inherited = pickle.loads(will)
    entry()
