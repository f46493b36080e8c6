"""What every run promises: its records, that it repeats, and what it prints."""

import hashlib
import json
import os
import platform
import subprocess
import sys

import pytest

from tests.support import DATA, run, same_results

ZINC = DATA / "meuse.csv", "--value", "zinc"
JOBS = {
    "variogram": ["variogram", *ZINC, "--sample", 100, "--envelope", 39, "--map", "--directions", "0,90"],
    "fit": ["fit", *ZINC, "--transform", "boxcox", "--model", "spherical", "--model", "stable", "--method", "wls"],
    "auto": ["krige", *ZINC, "--sample", 60, "--transform", "log", "--res", 50, "--exceed", 500],
    "local": [
        "krige",
        DATA / "walker_subset.csv",
        "--value",
        "v",
        "--sample",
        3000,
        "--model",
        "exponential",
        "--res",
        1,
    ],
    "folds": ["crossval", *ZINC, "--model", "exponential", "--method", "wls", "--scheme", "blocks", "--refit"],
    "groups": ["krige", *ZINC, "--by", "ffreq", "--model", "exponential", "--res", 100],
    "models": ["models", "matern(sill=1, scale=2, nu=1)", "de_wijs"],
}


@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
@pytest.mark.slow
def test_a_run_repeats_from_its_configuration_on_any_number_of_threads(job, bgcli):
    first = bgcli(*job, "--threads", 3)
    assert same_results(first.folder, bgcli("run", first.folder / "config.yaml", "--threads", 1).folder)


def test_figures_repeat_too(bgcli):
    first = bgcli("variogram", *ZINC, figures=True)
    assert "figures/variogram.png" in first.record["outputs"]
    assert same_results(first.folder, bgcli("run", first.folder, figures=True).folder)


def test_a_run_repeats_after_the_run_that_gave_its_model_is_gone(bgcli):
    fitted = bgcli("fit", *ZINC, "--model", "spherical", "--transform", "normal-score")
    first = bgcli("krige", *ZINC, "--model", fitted.folder, "--res", 200)
    (fitted.folder / "model.json").unlink()
    assert same_results(first.folder, bgcli("run", first.folder).folder)


def test_the_record_accounts_for_inputs_outputs_and_rows(bgcli):
    done = bgcli("variogram", DATA / "meuse.csv", "--value", "om", "--where", "zinc < 1000", "--sample", 100)
    record = done.record
    assert (
        record["format"] == 1
        and isinstance(record["seed"], int)
        and record["command_line"][:2] == ["bgcli", "variogram"]
    )
    assert list(record["inputs"].values()) == [hashlib.sha256((DATA / "meuse.csv").read_bytes()).hexdigest()]
    assert record["outputs"] == {
        path.name: hashlib.sha256(path.read_bytes()).hexdigest()
        for path in done.folder.iterdir()
        if path.name != "run.json"
    }
    reasons = {"--where": 16, "no value of om": 2, "--sample": 37}
    assert record["rows"] == {"read": 155, "used": 100, "dropped": 55, "reasons": reasons}
    assert "lines 43, 44" in record["warnings"][0]
    assert str(DATA) not in (done.folder / "summary.json").read_text()


def test_json_is_all_that_goes_to_stdout(bgcli):
    done = bgcli("krige", *ZINC, "--model", "spherical", "--json")
    printed = json.loads(done.out)
    assert [warning["text"] for warning in printed.pop("warnings")] == done.record["warnings"]
    assert printed == done.summary and "\x1b" not in done.err
    quiet = bgcli("krige", *ZINC, "--model", "spherical", "--like", DATA / "meuse_dist.tif", "--quiet")
    assert quiet.out == quiet.err == ""


def test_an_earlier_run_is_replaced_only_when_asked_and_never_if_it_is_an_input(bgcli):
    first = bgcli("fit", *ZINC, "--model", "spherical")
    again = "fit", *ZINC, "--model", "cubic", "--no-figures", "-o", first.folder
    refusal = run(*again)
    assert refusal.status == 2 and "--overwrite" in refusal.err
    assert run("krige", *ZINC, "--model", first.folder, "-o", first.folder, "--overwrite").status == 2
    assert run(*again, "--value", "absent", "--overwrite").status == 2
    assert first.json("summary") == first.summary
    assert run(*again, "--overwrite").status == 0 and first.json("summary")["best"] == "cubic"


def command(*arguments, **options):
    return subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, check=True, **options)


def test_data_from_stdin_are_saved_in_the_run(bgcli, tmp_path):
    text = (DATA / "meuse.csv").read_text()
    command("-m", "bgcli", "variogram", "-", "--value", "zinc", "--no-figures", input=text, cwd=tmp_path)
    (folder,) = (tmp_path / "runs").iterdir()
    assert folder.name.startswith("variogram-") and (folder / "stdin.txt").read_text() == text
    assert bgcli("run", folder).summary == bgcli("variogram", *ZINC).summary


@pytest.mark.parametrize(
    ("arguments", "absent"),
    [
        (["krige", "--help"], {"numpy", "yaml", "rich"}),
        (
            ["variogram", *ZINC],
            {"scipy.linalg", "scipy.optimize", "pandas", "rasterio", "pyproj", "matplotlib", "shapely"},
        ),
        (
            ["krige", *ZINC, "--model", "spherical"],
            {"scipy.stats", "scipy.linalg", "numpy.f2py", "pandas", "matplotlib", "shapely", "distributed"},
        ),
        pytest.param(["krige", *ZINC[:2], "zinc,lead"], {"scipy.linalg"}, marks=pytest.mark.slow),
        pytest.param(["variogram", *ZINC, "--by", "lime"], {"scipy.linalg", "scipy.sparse"}, marks=pytest.mark.slow),
    ],
)
def test_a_command_loads_only_what_it_needs(arguments, absent, tmp_path):
    script = "import sys; from bgcli.cli.main import run; assert run(sys.argv[1:]) == 0; print(*sys.modules)"
    loaded = command("-c", script, *arguments, "--no-figures", "-o", tmp_path / "run").stdout.splitlines()[-1]
    assert not absent & set(loaded.split())


@pytest.mark.slow
def test_matplotlib_draws_the_same_without_its_docstrings():
    lean = "from bgcli.cli.lean_matplotlib import skip_docstrings; skip_docstrings();"
    script = (
        "import zlib; from matplotlib.lines import Line2D; from bgcli.plots.style import png;"
        "from tests.plots.examples import EXAMPLES;"
        "print('markersize' in (Line2D.set.__doc__ or ''), zlib.crc32(png(EXAMPLES['meuse_maps']())))"
    )
    (listed, plain), (still_listed, quick) = (command("-c", start + script).stdout.split() for start in ("", lean))
    assert (listed, still_listed) == ("True", "False") and quick == plain


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc" or "LD_PRELOAD" in os.environ, reason="only glibc is tuned")
def test_freed_memory_is_used_again_without_page_faults(monkeypatch):
    for name in ("MALLOC_TRIM_THRESHOLD_", "MALLOC_MMAP_THRESHOLD_", "GLIBC_TUNABLES"):  # Dask sets the first.
        monkeypatch.delenv(name, raising=False)
    script = """
from resource import RUSAGE_SELF, getrusage
import numpy as np
from bgcli.cli.allocator import keep_freed_memory
keep_freed_memory()
for _ in range(3):
    before = getrusage(RUSAGE_SELF).ru_minflt
    blocks = [np.ones(250_000) for _ in range(16)]
    del blocks
print(getrusage(RUSAGE_SELF).ru_minflt - before)
"""
    tuned_by_user = os.environ | {"GLIBC_TUNABLES": ""}
    assert int(command("-c", script).stdout) < int(command("-c", script, env=tuned_by_user).stdout) / 4


def test_help_is_printed_in_an_encoding_that_lacks_its_letters(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    assert "--value" in command("-m", "bgcli", "krige", "--help", encoding="cp1252").stdout


def test_names_stay_text_and_stay_inside_the_run(bgcli, csv, tmp_path):
    name = "$\\frac{[red]=x \x1b[2J"
    x, y = [0, 1, 2, 5, 7, 3, 9, 4] * 2, [3, 1, 4, 1, 5, 9, 2, 6] * 2
    data = csv(**{"x": x, "y": y, name: [2, 7, 1, 8, 2, 8, 1, 9] * 2, "g": ["../../up"] * 8 + ["=cmd()"] * 8})
    before = set(tmp_path.iterdir())
    models = "--model", "..=exponential(scale=2)", "--model", "@b=cubic(scale=2)"
    grouped = bgcli("fit", data, "--by", "g", *models)
    alone = bgcli("crossval", data, "--where", "g == '=cmd()'", *models, figures=True)
    assert set(tmp_path.iterdir()) - before == {grouped.folder, alone.folder}
    assert (
        not grouped.table("groups").g.str.startswith("=").any()
        and not alone.table("scores").name.str.startswith("@").any()
    )
    shown = bgcli("variogram", data, "--where", "g == '=cmd()'", figures=True).out
    assert "[red]" in shown and "\x1b" not in shown
