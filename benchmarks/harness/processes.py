"""Running a command in a child process, for its wall time, CPU time and peak memory."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from benchmarks.harness.bench import ROOT

_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"), "1")
_WITH_BYTECODE = {"PYTHONDONTWRITEBYTECODE": ""}


class RunFailed(Exception):
    """A child process ended with an error."""


@dataclass(frozen=True)
class Usage:
    """Seconds, and the peak resident memory in bytes."""

    wall: float
    cpu: float
    memory: int

    @classmethod
    def total(cls, parts: Sequence["Usage"]) -> "Usage":
        """Of commands that ran one after another."""
        return cls(sum(p.wall for p in parts), sum(p.cpu for p in parts), max(p.memory for p in parts))


def measure(command: Sequence[object]) -> Usage:
    """Run a command from the repository's root, with the numerical libraries' own thread pools switched off."""
    words = [str(word) for word in command]
    with tempfile.NamedTemporaryFile("r") as usage:
        launcher = [sys.executable, "-I", "-S", str(Path(__file__).with_name("launcher.py")), usage.name]
        done = subprocess.run(
            launcher + words,
            cwd=ROOT,
            env=os.environ | _ONE_THREAD | _WITH_BYTECODE,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
        )
        if done.returncode:
            last_words = " ".join(done.stderr.strip().splitlines()[-4:])
            raise RunFailed(f"`{' '.join(words)}` ended with status {done.returncode}: {last_words}")
        return Usage(**json.load(usage))
