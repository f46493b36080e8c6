"""The report rewords warnings by their text, so each pattern must still fit what bgcli says."""

import ast
import re
from functools import cache

import numpy as np
import pytest

from bgcli.core import notices
from bgcli.core.tally import Tally
from bgcli.flag_wording import as_flags
from bgcli.workflows.report.cautions import _KNOWN, _plain
from tests.support import ROOT


def spelt(node):
    """A string of the source, with 12 for whatever is filled in."""
    if isinstance(node, ast.JoinedStr):
        return "".join(spelt(part) for part in node.values)
    if isinstance(node, ast.FormattedValue):
        counted = re.fullmatch(r"counted\(.*, '(.*)'\)", ast.unparse(node.value))
        return f"12 {counted[1]}s" if counted else "12"
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else ""


@cache
def messages():
    """The strings of the source, without its docstrings."""
    found = []
    for file in (ROOT / "bgcli").rglob("*.py"):
        if file.parent.name != "report":
            nodes = list(ast.walk(ast.parse(file.read_text(encoding="utf-8"))))
            remarks = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
            found += [text for node in nodes if id(node) not in remarks and (text := spelt(node))]
    return found


def tallied():
    with notices.held() as said:
        Tally(too_few=1, far=2, asked=9, lacking=3, unsure=4, outside=1).report()
    return [as_flags(notice.message) for notice in said]


@pytest.mark.slow
def test_every_pattern_fits_a_message():
    texts = [*messages(), *tallied()]
    for pattern in _KNOWN:
        for choice in [pattern] if "(" in pattern else pattern.split("|"):
            assert any(re.search(choice, text, flags=re.DOTALL) for text in texts), choice


def test_troubles_at_targets_are_reworded_with_their_counts():
    words = [_plain(text, None) for text in tallied()]
    assert [re.match(r"Part of the map \((\d) of its places\)", text)[1] for text in words] == list("12341")


def test_the_warnings_of_a_careless_survey_are_reworded(bgcli, csv):
    x, y, v = np.random.default_rng(1).uniform(1, 100, (3, 80))
    x[0], v[1], v[2], x[3], y[3] = 1e5, 1e6, np.nan, x[4], y[4]
    run = bgcli("variogram", csv(x=x, y=y, v=v), "--value", "v")
    words = " ".join(_plain(text, None) for text in run.record["warnings"])
    assert "1 of the 80 rows of data could not be used" in words and "Some values of v (1e+06)" in words
    assert "Its position may be wrong" in words and "appear in the data more than once" in words
