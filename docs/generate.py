"""Write the files that are made from the code: `python -m docs.generate`. A test checks that they are current."""

import io
import pkgutil
from contextlib import redirect_stdout
from importlib import import_module
from pathlib import Path

import bgcli
from bgcli.cli.main import run
from bgcli.config.commands import COMMANDS
from bgcli.config.schema import Key, keys
from bgcli.core.estimation.methods import METHODS
from bgcli.core.features import Trait
from bgcli.core.likelihoods import LIKELIHOODS
from bgcli.core.meshfree.predictors import Lap2
from bgcli.core.predictors import PREDICTORS
from bgcli.flag_wording import as_flags

ROOT = Path(__file__).parent.parent


def _table(heads: list[str], rows: list[list[str]]) -> str:
    lines = [heads, ["---"] * len(heads), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in lines)


def _takers(key: Key) -> str:
    """The commands that take a key; a group's name stands for all its commands."""
    taking = [name for name, command in COMMANDS.items() if command.has(key.name)]
    if len(taking) == len(COMMANDS):
        return "all"
    whole = {name.split()[0] for name in taking} - {name.split()[0] for name in COMMANDS if name not in taking}
    return ", ".join(dict.fromkeys(name.split()[0] if name.split()[0] in whole else name for name in taking))


def _row(key: Key) -> list[str]:
    flag = key.option.replace("--", "--no-") if key.default is True else key.option
    usage = flag if flag == "DATA" else f"{flag} {key.flag.metavar}".strip()
    default = ",".join(map(str, key.default)) if isinstance(key.default, tuple) else key.default
    shown = "" if default in (None, "") or default is False else f"`{str(default).lower()}`"
    meaning = key.description + (" The flag turns this off." if key.default is True else "")
    return [f"`{usage}`", f"`{key.name}`", shown, meaning.replace("<", "&lt;"), _takers(key)]


def refusals() -> list[tuple[str, str, str]]:
    """What each part declares that it cannot be combined with, and why."""
    names = [module.name for module in pkgutil.walk_packages(bgcli.__path__, "bgcli.") if "__main__" not in module.name]
    traits = [value for name in names for value in vars(import_module(name)).values() if isinstance(value, Trait)]
    parts = [*(kind() for kind in PREDICTORS.values()), Lap2(variant="published")]
    traits += [trait for part in parts for trait in part.traits]
    traits += [trait for kind in LIKELIHOODS.values() for trait in kind().traits]
    traits += [trait for method in METHODS.values() for trait in method.traits()]
    return list(dict.fromkeys((trait.name, *refusal) for trait in traits for refusal in trait.refuses.items()))


def reference() -> str:
    parts = [
        "# Flags and keys",
        "Every flag is a key of one [configuration](configuration.md), and means the same wherever it is taken.\n"
        "`make docs` writes this page from the code.",
    ]
    for panel in dict.fromkeys(key.panel for key in keys().values()):
        rows = [_row(key) for key in keys().values() if key.panel == panel]
        parts += [f"## {panel}", _table(["flag", "key", "default", "meaning", "commands"], rows)]
    parts += [
        "## What works with what",
        "Features combine freely, except for these pairs, which are refused with the reason.",
        _table(["this", "with this", "why not"], [[*map(as_flags, refusal)] for refusal in refusals()]),
    ]
    return "\n\n".join(parts) + "\n"


def schema() -> str:
    with redirect_stdout(io.StringIO()) as text:
        run(["schema"])
    return text.getvalue()


GENERATED = {"docs/reference.md": reference, "configs/schema.json": schema}

if __name__ == "__main__":
    for name, make in GENERATED.items():
        (ROOT / name).write_text(make(), encoding="utf-8")
