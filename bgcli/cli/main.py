"""The entry point, and the one place that turns a failure into a short message and an exit status."""

import atexit
import gc
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from types import FrameType
from typing import Any

from bgcli.cli import allocator, lean_matplotlib
from bgcli.cli.terminal import Terminal, error_entry
from bgcli.cli.text import prepare_streams, printable, remark
from bgcli.core import notices
from bgcli.core.errors import BgcliError
from bgcli.core.native import interrupts
from bgcli.flag_wording import as_flags

INTERRUPTED = 130
_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_SHOW_CURSOR = "\x1b[?25h"


def main() -> None:
    # Before NumPy loads. Tiles run side by side instead, so no number depends on BLAS's threads.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[variable] = "1"
    gc.set_threshold(300_000)  # Importing makes many objects and frees none, so collecting often only costs time.
    atexit.register((last := ExitStack()).close)  # It is registered first, so every library's handler runs before it.
    lean_matplotlib.skip_docstrings()
    allocator.keep_freed_memory()
    for number in _ENDINGS:
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, _interrupt)
    interrupts.set_deadline((signal.SIGINT, *_ENDINGS), _after_deadline, sys.argv[1:])
    status = run(sys.argv[1:])
    if status == INTERRUPTED:
        os._exit(status)  # Threads in compiled loops would otherwise be waited for.
    last.callback(_leave, status)
    sys.exit(status)


def _leave(status: int) -> None:
    """End without taking every module apart, which would add a fifth to a small command."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        with suppress(OSError, ValueError):
            stream.flush()
    os._exit(status)


def _after_deadline() -> None:
    """End a command that was cut off inside a long call. Its progress bars will have left the cursor hidden."""
    if sys.stderr and sys.stderr.isatty():
        remark(_SHOW_CURSOR)
    os._exit(run(sys.argv[1:]))


def _interrupt(number: int, frame: FrameType | None) -> None:
    raise KeyboardInterrupt


def run(arguments: list[str]) -> int:
    """Carry out a command line and return its exit status."""
    prepare_streams()
    terminal, debug = Terminal(arguments), "--debug" in arguments
    try:
        with notices.listening(terminal.notice), _library_warnings(shown=debug):
            interrupts.raise_if_inherited()
            return _dispatch(terminal)
    except KeyboardInterrupt:
        message, status = "Interrupted. Earlier runs are untouched.", INTERRUPTED
        remark(message)
    except Exception as error:
        message, status = _report(error, debug)
    with suppress(BgcliError):
        terminal.results([], error_entry(message, status))
    return status


def _dispatch(terminal: Terminal) -> int:
    from bgcli.cli.app import build

    arguments = list(terminal.arguments)
    try:
        status = build(arguments)(arguments, prog_name="bgcli", obj=terminal, standalone_mode=False)
    except SystemExit as stop:  # Typer's way out after a closed pipe, and after completing a word
        status = 0 if isinstance(stop.__context__, BrokenPipeError) else stop.code
    if status == INTERRUPTED:
        raise KeyboardInterrupt
    return int(status or 0)


@contextmanager
def _library_warnings(shown: bool) -> Iterator[None]:
    """Keep NumPy's and other libraries' warnings from the user, on every thread. bgcli's own cautions are notices."""
    with warnings.catch_warnings():
        if not shown:
            warnings.simplefilter("ignore")
            warnings.simplefilter("default", notices.BgcliWarning)
        yield


def _report(error: Any, debug: bool) -> tuple[str, int]:
    """Print a failure, and return its message and exit status."""
    if hasattr(error, "format_message"):  # A usage error. Its class is Click's or Typer's own, by Typer's version.
        with suppress(OSError):
            error.show()
        return error.format_message(), error.exit_code
    if debug:
        import traceback

        remark("".join(traceback.format_exception(error)).rstrip())
    message, status = _explain(error)
    remark(f"Error: {printable(as_flags(message))}")
    return message, status


def _explain(error: Exception) -> tuple[str, int]:
    if isinstance(error, BgcliError):
        return error.message, error.exit_status
    if isinstance(error, MemoryError):
        return "The job ran out of memory. Try a coarser ⟨res⟩, fewer ⟨neighbors⟩ or fewer ⟨threads⟩.", 3
    if isinstance(error, OSError):
        return f"{error.strerror or error}{f': {error.filename}' if error.filename else ''}.", 3
    return f"bgcli failed unexpectedly ({type(error).__name__}: {error}). Run it again with --debug for details.", 3
