"""A model for each group of `--by`: those of an earlier run, or a document `{by: COLUMN, groups: {LABEL: MODEL}}`."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bgcli.core.errors import InputError, listing
from bgcli.core.names import distinct, labelled, name_key
from bgcli.core.notices import Topic, warn
from bgcli.io.documents import read_document
from bgcli.io.run_contents import SUMMARY
from bgcli.io.run_directory import safe_name
from bgcli.io.run_files import read_json

if TYPE_CHECKING:
    from bgcli.core.notation.description import Description


def group_folders(labels: Sequence[str]) -> list[str]:
    """Where in a run each group's files are."""
    return [f"groups/{name}" for name in distinct(safe_name(label) for label in labels)]


def group_files(run: Path) -> list[Path]:
    """The models of a run's groups, unless it has one for them all."""
    return [] if (run / "model.json").is_file() else sorted(run.glob("groups/*/model.json"))


def document_of_run(run: Path) -> dict[str, Any]:
    """The summary has the groups' labels, which the names of their folders may have changed."""
    summary = read_json(run / SUMMARY)
    try:
        column, labels = summary["by"], [group["group"] for group in summary["groups"]]
        files = {
            label: run / folder / "model.json" for label, folder in zip(labels, group_folders(labels), strict=True)
        }
    except (KeyError, TypeError):
        raise InputError(f"{run / SUMMARY} does not list the groups of the run. Make the run again.") from None
    return {"by": column, "groups": {label: read_document(file) for label, file in files.items() if file.is_file()}}


def read_grouped(document: Mapping[str, Any], read: Callable[[Any], "Description"]) -> "Description":
    """The first group's model, which holds them all as its `groups`."""
    listed = document["groups"]
    sound = (
        isinstance(listed, Mapping) and listed and all(isinstance(model, str | Mapping) for model in listed.values())
    )
    if not sound or document.keys() - {"by", "groups", "name"}:
        raise InputError("Write a ⟨model⟩ for each group as {groups: {A: spherical, B: exponential}}.")
    groups = {str(label): read(model) for label, model in listed.items()}
    if any(model.groups for model in groups.values()):
        raise InputError("The ⟨model⟩ of a group cannot have groups of its own. Give each group one model.")
    written = {**document, "groups": {label: model.written for label, model in groups.items()}}
    if (name := document.get("name")) is not None:
        groups = {label: replace(model, label=str(name)) for label, model in groups.items()}
    return replace(next(iter(groups.values())), written=written, groups=groups)


def check_grouping(models: Sequence["Description"], by: str | None, pooled: bool, asked: Sequence[object] = ()) -> None:
    """`asked` are the models as the settings give them, so that a message can name a folder of their run."""
    for model, given in itertools.zip_longest(models, asked[: len(models)]):
        if not (model.groups and isinstance(model.written, Mapping)):
            continue
        column = model.written.get("by")
        if by is None:
            run = Path(labelled(given)[1]) if isinstance(given, str) else Path("RUN")
            files = group_files(run.parent if run.name == "model.json" else run)
            one = files[0].parent if files else "RUN/groups/NAME"
            raise InputError(
                f"⟨model⟩ has a model for each group: {listing(model.groups)}. Give data with ⟨by={column or 'COL'}⟩ "
                f"to use each in its own group; name one, as in ⟨model={one}⟩; or fit one model to all the "
                "groups, with ⟨by⟩ and ⟨pooled⟩."
            )
        if pooled:
            raise InputError("⟨pooled⟩ fits one model to all the groups, but ⟨model⟩ has one for each. Leave one out.")
        if column is not None and name_key(str(column)) != name_key(by):
            warn(Topic.MODEL, f"The models were made for each {column}, and are used for each {by} of the same name.")


def of_all_groups(models: Sequence["Description"]) -> tuple["Description", ...]:
    return tuple(member for model in models for member in (model.groups.values() if model.groups else [model]))


def of_group(models: Sequence["Description"], column: str, label: str) -> tuple["Description", ...]:
    for model in models:
        if model.groups and label not in model.groups:
            raise InputError(
                f"⟨model⟩ has no model for {column} {label}, only for {listing(model.groups)}. "
                "Fit that group too, or leave it out with ⟨where⟩."
            )
    return tuple(model.groups[label] if model.groups else model for model in models)
