"""Tables, progress and help, as a terminal or a log shows them."""

import re
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len

from bgcli.cli.flags import needed_by
from bgcli.cli.progress import Log
from bgcli.cli.tables import table_text
from bgcli.cli.terminal import Terminal
from bgcli.config.commands import COMMANDS
from bgcli.workflows.parts import Shown
from tests.support import DATA, ROOT, run

ZINC = (DATA / "meuse.csv", "--value", "zinc", "--transform", "log")
CELLS = st.floats() | st.none() | st.text("ab 亜+/\n", max_size=150)


@given(st.lists(st.lists(CELLS, min_size=12, max_size=12), min_size=1, max_size=2), st.integers(20, 120))
def test_any_table_fits_and_loses_no_text(rows, width):
    text = table_text(Shown("title " * 30, [{f"c{k}": value for k, value in enumerate(row)} for row in rows]), width)
    assert max(map(cell_len, text.splitlines())) <= width
    assert text.count("亜") >= sum(value.count("亜") for row in rows for value in row if isinstance(value, str))


def test_columns_that_do_not_fit_follow_below_with_the_names_of_the_rows():
    row = {"name": "first"} | {f"a_long_heading_{k}": 1000.5 + k for k in range(8)}
    _, head, values, gap, more_head, more_values = table_text(Shown("Wide", [row]), 100).splitlines()
    assert not gap and more_head.startswith("name") and more_values.startswith("first")
    assert dict(zip((head + " " + more_head).split(), (values + " " + more_values).split(), strict=True)) == {
        key: str(value) for key, value in row.items()
    }


def test_the_families_fit_100_columns():
    assert max(map(len, run("models").out.splitlines())) <= 100


@pytest.mark.slow
def test_a_table_names_the_column_by_which_a_model_won(bgcli):
    done = bgcli("fit", *ZINC, "--model", "spherical", "--model", "gaussian", "--method", "wls")
    assert f"{done.summary['best']} has the lowest objective" in done.out and "the best" not in done.out


@pytest.mark.slow
def test_a_default_that_is_kept_is_not_called_the_lowest(bgcli):
    done = bgcli("run", ROOT / "tests/stored/format-1/auto-krige")
    lowest = min(done.summary["fits"], key=lambda fit: fit["bic"])["name"]
    assert lowest != done.summary["best"] and "is chosen, though its bic is not the lowest" in done.out


def test_scores_by_group_are_printed_and_pooled(bgcli):
    done = bgcli("crossval", *ZINC, "--model", "nugget(0.05) + spherical(sill=0.6, scale=900)", "--by", "ffreq")
    held, (overall,) = done.table("predictions"), done.summary["scores"]
    errors = held["mean"] - held["observed"]
    expected = {"n": 155, "me": errors.mean(), "mae": errors.abs().mean(), "rmse": np.sqrt((errors**2).mean())}
    assert {name: overall[name] for name in expected} == pytest.approx(expected)
    assert all(f"{rmse:.5g}" in done.out for rmse in (overall["rmse"], *done.table("scores").rmse))


def test_a_log_gets_a_line_on_what_is_under_way(monkeypatch, capsys):
    monkeypatch.setattr(Log, "FIRST", 0.01)
    said, wanted = "", "] Runs done: 1 of 3; Fitting matern: 12 trials\n"
    with Terminal([]) as terminal:
        for task in (("Runs done", 1, 3), ("Reading", 0, 2), ("Reading", 2, 2), ("Fitting matern", 12, None)):
            terminal.progress(*task)
        deadline = time.monotonic() + 30
        while wanted not in said and time.monotonic() < deadline:
            time.sleep(0.01)
            said += capsys.readouterr().err
    assert wanted in said and "\x1b" not in said


def test_fits_and_experiments_report_progress(bgcli, tmp_path, monkeypatch):
    told = []
    monkeypatch.setattr(Log, "update", lambda self, *task: told.append(task))
    file = tmp_path / "study.yaml"
    file.write_text(
        f"data: {{path: {DATA / 'meuse.csv'}, value: zinc, sample: 30}}\nmodel: spherical\n"
        "steps: [{name: one, command: crossval}, {name: two, command: variogram}]"
    )
    bgcli("run", file)
    assert {("Runs done", 1, 2), ("Step one", 0, None), ("Fitting spherical", 3, None)} <= set(told)
    assert all(done == total for done, total in {label: rest for label, *rest in told}.values())


@pytest.mark.parametrize("name", COMMANDS)
def test_help_starts_with_a_few_everyday_flags(name):
    first, *others = re.split(r"\n\n(?=\S)", run(*name.split(), "--help").out.partition("Everyday:")[2])
    flags = re.findall(r"^  (?:-\w, )?(--[\w-]+)", first, flags=re.MULTILINE)
    assert "--out" in flags and len(flags) <= 14
    assert not set(flags) & set(re.findall(r"^  (?:-\w, )?(--[\w-]+)", "\n".join(others), flags=re.MULTILINE))


def test_only_the_flags_on_a_command_line_are_made_unless_one_is_unknown():
    every = COMMANDS["krige"].settings

    def needed(line):
        return {key.name for key in needed_by(line.split(), every, "data.path")}

    named = {"data.path", "data.value", "output.figures", "output.out"}
    assert needed("krige a.csv --value=zinc --no-figures -o run --set seed=1") == named
    for unknown in ("--help", "--valeu zinc", "-orun", "--figures"):
        assert len(needed(f"krige a.csv {unknown}")) == len(every)
