"""The manual is current, its links lead somewhere, and every command that it shows runs and prints what it says."""

import json
import re
from pathlib import Path

import pytest
from PIL import Image

from bgcli.cli.tools import TOOLS
from bgcli.config.commands import COMMANDS
from docs.examples import PAGES, agrees, examples, link_checkout, printed_by, refreshed
from docs.generate import GENERATED
from docs.refresh import pictures, refresh
from tests.support import ROOT, holds_a_mark

EXAMPLES = sorted(ROOT.glob("configs/*.yaml"))
PRINTED = """A note.
[0:10] Fitting: 37 trials
6 of 13 models hold 94% of 13,571 cells on 2005-01-31.

name    rmse         me
plain  216.92  -0.071035
Wrote runs/first/: exceed_500.tif, figures/""".splitlines()


def name(path):
    return path.relative_to(ROOT).as_posix()


def text(page):
    return page.read_text(encoding="utf-8")


def links(page):
    return re.findall(r"\]\((?!https?:)([^)# ]+)", text(page))


def is_run_by_a_page(config):
    return any(f"$ bgcli run {name(config)} -o " in text(page) for page in PAGES)


def python_in(page):
    return "".join(re.findall(r"^```python\n(.*?)^```", text(page), flags=re.MULTILINE | re.DOTALL))


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    link_checkout(tmp_path)
    monkeypatch.chdir(tmp_path)


def succeed(command):
    printed = printed_by(command)
    assert not holds_a_mark("".join(printed))
    return printed


@pytest.mark.parametrize("file", GENERATED)
def test_generated_files_are_current(file):
    read = json.loads if str(file).endswith(".json") else str  # pydantic writes a bound as 0 or 0.0, by its version
    assert read(text(ROOT / file)) == read(GENERATED[file]()), "Run make docs."


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    assert [target for target in links(page) if not (page.parent / target).exists()] == []


def test_the_contents_list_every_page():
    contents = ROOT / "docs" / "README.md"
    listed = {contents, *(contents.parent / target for target in links(contents))}
    assert [name(page) for page in PAGES if contents.parent in page.parents and page not in listed] == []


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        ("\n".join(PRINTED).replace("[0:10] Fitting: 37", "[2:30] Fitting: 90"), True),
        ("...\nplain 216.92 -0.071035\n...", True),
        ("...\nplain 217 -0.07\n...", True),
        ("...\nplain 217.3 -0.071036\n...", True),
        ("A note.\n6 of 13 models hold 95% of ...\n...", True),
        ("...\nplain 217.5 -0.071035\n...", False),
        ("...\nplain 216.92 0.071035\n...", False),
        ("...\nplain 216.92\n...", False),
        ("...\n7 of 13 ...\n...", False),
        ("...\n6 of 13 models hold 96% ...\n...", False),
        ("...\n6 of 13 models hold 94 ...\n...", False),
        ("...\n6 of 13 models hold 94% of 13,571 cells on 2006-01-31.\n...", False),
        ("...\nWrote runs/first/: exceed_501.tif, figures/", False),
        ("...\nname rmse me\n...\nA note.\n...", False),
        ("A note.\nname rmse me\n...", False),
        ("A note.", False),
    ],
)
def test_shown_output_is_compared_to_its_digits(shown, expected):
    assert agrees(shown.splitlines(), PRINTED) == expected


def test_refreshing_keeps_what_is_left_out():
    stale = ["...", "5 of 12 fits hold 90% ...", "...", "name rmse me", "plain 1 2", "..."]
    fresh = ["...", "6 of 13 models hold 94% ...", "...", *PRINTED[4:6], "..."]
    assert refreshed(stale, PRINTED) == fresh and agrees(fresh, PRINTED)
    assert refreshed(["anything"], PRINTED) == [PRINTED[0], *PRINTED[2:]]
    assert refreshed([], PRINTED) == []


@pytest.mark.slow
def test_a_page_is_refreshed_from_its_commands(tmp_path):
    page = tmp_path / "page.md"
    block = "```console\n$ bgcli variogram data/meuse.csv \\\n    --value zinc -o runs/v\n...\n{}\n```\n"
    picture = '![A variogram](v.png "runs/v/figures/variogram.png")\n'
    page.write_text(block.format("Wrote runs/old/: ...") + picture)
    assert refresh(page) and text(page) == block.format("Wrote runs/v/: ...") + picture
    with Image.open(tmp_path / "v.png") as image:
        assert image.mode == "P"


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if examples(text(page)) or python_in(page)], ids=name)
def test_a_page_s_examples_print_what_it_shows(page, checkout):
    for command, shown, *_ in examples(text(page)):
        printed = succeed(command)
        if shown and not agrees(shown, printed):
            assert shown == refreshed(shown, printed), f"{command}\nRun make docs-examples."
            pytest.fail(f"{command}\nprints more than is shown:\n" + "\n".join(printed))
    assert [picture for picture, figure in pictures(text(page)).items() if not Path(figure).is_file()] == []
    if page.name == "python.md":
        exec(python_in(page), {})


@pytest.mark.slow
def test_the_examples_in_help_run(checkout):
    for line in [*(command.example for command in COMMANDS.values()), *(example for _, example in TOOLS.values())]:
        succeed(line)


@pytest.mark.slow
@pytest.mark.parametrize("config", [config for config in EXAMPLES if not is_run_by_a_page(config)], ids=name)
def test_an_example_configuration_runs(config, bgcli):
    done = bgcli("run", config, figures=True)
    assert done.summary and any(file.endswith(".png") for file in done.record["outputs"])
