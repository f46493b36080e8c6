"""What tests share: the data, the reference values, and ways to run a command."""

import io
import json
import sys
from contextlib import redirect_stderr, redirect_stdout
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
import rasterio

from bgcli.cli import main

ROOT = Path(__file__).parent.parent
DATA = ROOT / "data"

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs the signals, limits or permissions of POSIX")
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a limit on a process's memory")


@cache
def reference(name):
    """One file of tests/reference, such as "geostatistics"."""
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())


def cases(name, *kinds):
    """The cases of these kinds in one reference file."""
    return [case for case in reference(name)["cases"] if case["kind"] in kinds]


def case_id(case):
    return case["name"]


def tolerance(case, field):
    """`rtol` and `atol` for one expected field of a case."""
    found = case["tolerance"].get(field, case["tolerance"])
    return {"rtol": found["rtol"], "atol": found["atol"]}


def table(name):
    return pd.read_csv(DATA / name)


def holds_a_mark(text):
    """Whether a ⟨setting⟩ was left unworded, as it is or as JSON escapes it."""
    return "⟨" in text or "\\u27e8" in text


def run(*arguments):
    """Carry out a command line in this process, and return its exit status, output and messages."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        status = main.run([str(argument) for argument in arguments])
    assert not holds_a_mark(out.getvalue() + err.getvalue())
    return SimpleNamespace(status=status, out=out.getvalue(), err=err.getvalue())


class Run:
    """A command that must succeed, and its run directory. It draws no figures unless asked."""

    def __init__(self, folder, *arguments, figures=False):
        done = run(*arguments, "-o", folder, "--debug", *([] if figures else ["--no-figures"]))
        assert done.status == 0, done.err
        self.folder, self.out, self.err = Path(folder), done.out, done.err
        self.summary, self.record = self.json("summary"), self.json("run")
        for name in ("run.json", "summary.json", "groups.csv"):
            assert not any(holds_a_mark(file.read_text()) for file in self.folder.rglob(name))

    def json(self, name):
        return json.loads((self.folder / f"{name}.json").read_text())

    def table(self, name):
        return pd.read_csv(self.folder / f"{name}.csv")

    def bands(self, name):
        """A raster's bands by their descriptions."""
        with rasterio.open(self.folder / f"{name}.tif") as raster:
            return dict(zip(raster.descriptions, raster.read(), strict=True))


def same_results(first, second):
    """Whether two runs wrote the same bytes, their own records aside."""
    records = (json.loads((Path(folder) / "run.json").read_text())["outputs"] for folder in (first, second))
    a, b = ({name: digest for name, digest in each.items() if not name.endswith("run.json")} for each in records)
    return a == b


def voronoi(count, width, height, seed):
    """So many random polygons that tile a rectangle from the origin."""
    import numpy as np
    import shapely

    box, seeds = shapely.box(0, 0, width, height), np.random.default_rng(seed).uniform(0, [width, height], (count, 2))
    return shapely.intersection(
        shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(seeds), extend_to=box)), box
    )
