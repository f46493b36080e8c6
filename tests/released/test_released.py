"""What each release offered is still there, and the commands of its manual write their old files and columns."""

import json
from pathlib import Path

import pytest

import bgcli
from tests.released.layout import INPUTS, arguments, flags_and_keys, layout
from tests.support import ROOT, run

RELEASES = {file.stem: json.loads(file.read_text()) for file in sorted(Path(__file__).parent.glob("*.json"))}
PAGES = [(version, page) for version, release in RELEASES.items() for page in release["pages"]]


@pytest.mark.parametrize("version", RELEASES)
def test_its_flags_keys_and_python_names_remain(version):
    release = RELEASES[version]
    assert set(release["flags_and_keys"]) <= set(flags_and_keys(ROOT))
    assert [name for name in release["names"] if not hasattr(bgcli, name)] == []


def runs_of_the_default(lines):
    commands = (words for words in map(arguments, lines) if words[0] in ("fit", "krige", "simulate", "crossval"))
    return tuple(f"{words[words.index('-o') + 1]}/" for words in commands if "-o" in words and "--model" not in words)


def is_kept(file, old, new, by_default):
    """Columns and bands keep their places, and keys need only be there.

    The default now tries other models. So its files in `models/` have other names, and its columns of parameters
    another order, which always depended on how the data ranked the models.
    """
    if new is None:
        return by_default and "/models/" in file
    placed = 0 if file.endswith(".json") else old.index("family") if by_default and "family" in old else len(old)
    return set(old) <= set(new) and new[:placed] == old[:placed]


@pytest.mark.slow
@pytest.mark.parametrize(("version", "page"), PAGES)
def test_the_commands_of_its_manual_write_what_they_did(version, page, tmp_path, monkeypatch):
    shown = RELEASES[version]["pages"][page]
    for name in INPUTS:
        (tmp_path / name).symlink_to(ROOT / name)
    monkeypatch.chdir(tmp_path)
    for line in shown["commands"]:
        done = run(*arguments(line))
        assert done.status == 0, f"{line}\n{done.err}"
    written, defaults = layout(tmp_path), runs_of_the_default(shown["commands"])
    changed = [
        f"{file} had {names}\nand has {written.get(file)}"
        for file, names in shown["files"].items()
        if not is_kept(file, names, written.get(file), file.startswith(defaults))
    ]
    assert not changed, "\n".join(changed)
