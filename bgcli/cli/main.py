"""The entry point, and the one place that turns a failure into a short message and an exit status."""

import os
import signal
import sys
from types import FrameType

from bgcli.cli.text import printable, say
from bgcli.core.errors import BgcliError
from bgcli.flag_wording import as_flags

INTERRUPTED = 130


def main() -> None:
    # Before NumPy loads. Tiles run side by side instead, so no number depends on BLAS's threads.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[variable] = "1"
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), _interrupt)
    status = run(sys.argv[1:])
    if status == INTERRUPTED:
        os._exit(status)  # Threads in compiled loops would otherwise be waited for.
    sys.exit(status)


def _interrupt(number: int, frame: FrameType | None) -> None:
    raise KeyboardInterrupt


def run(arguments: list[str]) -> int:
    """Carry out a command line and return its exit status."""
    try:
        from bgcli.cli.app import build

        try:
            build(arguments)(arguments, prog_name="bgcli", obj=arguments)
        except SystemExit as stop:
            if stop.code == INTERRUPTED:
                raise KeyboardInterrupt from None
            return int(stop.code or 0)
    except KeyboardInterrupt:
        say("Interrupted. Earlier runs are untouched.", sys.stderr)
        return INTERRUPTED
    except Exception as error:
        if "--debug" in arguments:
            import traceback

            traceback.print_exc()
        message, status = _explain(error)
        say(f"Error: {printable(message)}", sys.stderr)
        return status
    return 0


def _explain(error: Exception) -> tuple[str, int]:
    if isinstance(error, BgcliError):
        return as_flags(error.message), error.exit_status
    if isinstance(error, MemoryError):
        return "The job ran out of memory. Try a coarser --res, fewer --neighbors or fewer --threads.", 3
    if isinstance(error, OSError):
        return f"{error.strerror or error}{f': {error.filename}' if error.filename else ''}.", 3
    return f"bgcli failed unexpectedly ({type(error).__name__}: {error}). Run it again with --debug for details.", 3
