import subprocess
import sys

import pytest

from bgcli.core.notices import held
from bgcli.io.formats import read_dataset
from bgcli.io.options import ReadOptions
from tests.support import ROOT


@pytest.fixture(autouse=True)
def said():
    """Call it for the cautions so far, as one text."""
    with held() as notices:
        yield lambda: "\n".join(notice.text for notice in notices if notice.caution)


@pytest.fixture
def load(tmp_path):
    """Saves text or bytes, and reads them as a dataset."""

    def save_and_read(content, name="data.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_dataset(path, ReadOptions(**options))

    return save_and_read


@pytest.fixture
def python():
    """Runs a script in a process of its own."""

    def run(script, *arguments):
        command = [sys.executable, "-c", script, *map(str, arguments)]
        return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=60)

    return run
