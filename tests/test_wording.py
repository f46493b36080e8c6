"""Messages name settings as ⟨name⟩, which the terminal words as flags and Python as keywords."""

import ast
import re
import warnings

import pandas as pd
import pytest
import typer.main

import bgcli
from bgcli.cli.app import build
from bgcli.config.schema import keys
from bgcli.core.notices import Notice, Topic
from bgcli.flag_wording import notice_record, recorded_notice
from tests.support import ROOT, table

FLAG = re.compile(r"(?<![\w-])--[a-z]")
MODEL = "exponential(sill=1, scale=300)"


def strings(folder):
    """Every string in the source, docstrings and the fixed parts of f-strings too, with its place."""
    for file in sorted((ROOT / folder).rglob("*.py")):
        if not file.name.endswith("wording.py"):
            for node in ast.walk(ast.parse(file.read_text())):
                if isinstance(node, ast.Constant) and isinstance(node.value, str):
                    yield f"{file.relative_to(ROOT)}:{node.lineno}", node.value


def test_every_mention_is_of_a_real_setting():
    tools = typer.main.get_command(build([])).commands
    flags = [option.opts[0] for name in ("run", "compare", "report") for option in tools[name].params]
    known = {key.mention[1:-1] for key in keys().values()} | {flag[2:].replace("-", "_") for flag in flags}
    mentions = [(place, name) for place, text in strings("bgcli") for name in re.findall(r"⟨([^=⟩]+)[=⟩]", text)]
    assert len(mentions) > 100
    assert [(place, name) for place, name in mentions if name not in known] == []


def test_the_core_spells_no_flag():
    """Nor does it put one together, from dashes and a name."""
    assert [place for place, text in strings("bgcli/core") if FLAG.search(text + "name")] == []


def assert_worded_for_python(text, keyword):
    assert f"`{keyword}" in text and not FLAG.search(text) and "⟨" not in text, text


@pytest.mark.parametrize(
    ("settings", "keyword"),
    [
        ({"value": None}, "value"),
        ({"res": -1}, "res"),
        ({"res": 1e-4}, "res"),
        ({"sample": 999}, "sample"),
        ({"model": "absent.json"}, "model"),
        ({"mean": 1, "trend": "linear"}, "mean"),
        ({"scheduler": "local:many"}, "scheduler"),
    ],
)
def test_an_error_names_a_keyword_in_python(settings, keyword):
    with pytest.raises(bgcli.InputError) as raised:
        bgcli.krige(table("meuse.csv"), **{"value": "zinc", "model": MODEL, "res": 400} | settings)
    assert_worded_for_python(str(raised.value), keyword)


@pytest.mark.parametrize("settings", [{}, {"by": "lime"}])
def test_a_warning_names_a_keyword_in_python(settings):
    meuse = table("meuse.csv")
    repeated = pd.concat([meuse, meuse[:2].assign(zinc=500)])
    with warnings.catch_warnings(record=True, action="always") as issued:
        result = bgcli.krige(repeated, value="zinc", model=MODEL, res=400, **settings)
    assert [str(warning.message) for warning in issued if warning.category is bgcli.BgcliWarning] == result.warnings
    assert_worded_for_python(" ".join(result.warnings), "duplicates")


def test_a_recorded_notice_keeps_its_topic_text_and_settings():
    notice = Notice(Topic.FIT, "Give ⟨res=5⟩, ⟨resume⟩ or ⟨nodata=-9⟩ with ⟨data⟩, and ⟨max_lag⟩.", caution=True)
    record = notice_record(notice)
    assert notice_record(recorded_notice(record | {"warning": True})) == record
