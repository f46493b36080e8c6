import os

# As the command does, and before NumPy loads: the numbers must not depend on BLAS's threads.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
# Otherwise every command that a test starts in a process of its own would compile bgcli afresh.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import gc
import itertools
import random
import secrets

import pandas as pd
import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from bgcli.cli.progress import Log
from tests.support import Run, run

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=50,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
threadpool_limits(1, "blas")  # A plugin of pytest may have loaded NumPy before this file.
gc.set_threshold(100_000)  # As the command does.


@pytest.fixture(autouse=True)
def seeds_that_repeat(request, monkeypatch):
    """A run without --seed draws one as ever, but from a sequence that depends on the test alone."""
    monkeypatch.setattr(secrets, "randbelow", random.Random(request.node.nodeid).randrange)


@pytest.fixture(autouse=True)
def no_progress_lines(monkeypatch):
    """What a command says must not depend on how busy the machine is."""
    monkeypatch.setattr(Log, "FIRST", 86_400.0)


@pytest.fixture
def bgcli(tmp_path):
    """`bgcli("krige", …)` runs a command that must succeed, in a new run directory."""
    numbers = itertools.count(1)
    return lambda *arguments, **options: Run(tmp_path / f"run{next(numbers)}", *arguments, **options)


@pytest.fixture
def refused(tmp_path):
    """`refused("krige", …)` runs a command that must fail cleanly and leave nothing, and returns its message."""

    def attempt(*arguments, status=2):
        before = set(tmp_path.iterdir())
        done = run(*arguments, "-o", tmp_path / "refused")
        assert done.status == status, done.err
        assert "Traceback" not in done.err and "unexpectedly" not in done.err and not done.out
        assert set(tmp_path.iterdir()) == before
        return " ".join(done.err.split())

    return attempt


@pytest.fixture
def csv(tmp_path):
    """`csv(x=…, y=…, v=…)` saves columns, or a data frame, and returns the file."""
    numbers = itertools.count(1)

    def save(frame=None, **columns):
        path = tmp_path / f"table{next(numbers)}.csv"
        (pd.DataFrame(columns) if frame is None else frame).to_csv(path, index=False)
        return path

    return save
