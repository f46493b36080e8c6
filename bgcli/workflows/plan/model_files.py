"""Reading what `--model` names: an expression, a document, a file or a run."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bgcli.config.schema import names_file
from bgcli.core.errors import InputError
from bgcli.core.names import labelled
from bgcli.io.documents import read_document
from bgcli.workflows.plan.group_models import document_of_run, group_files, read_grouped

if TYPE_CHECKING:
    from bgcli.core.notation.description import Description


def model_file(path: Path) -> Path:
    return path / "model.json" if path.is_dir() else path


def read_model(given: str | Mapping[str, Any]) -> "Description":
    from bgcli.core.notation.description import Description
    from bgcli.core.transforms import read_transforms

    if isinstance(given, Mapping) and "groups" in given:
        return read_grouped(given, read_model)
    if isinstance(given, Mapping) or not names_file(labelled(given)[1]):
        description = Description.read(given)
        if description.transform:  # Also for the commands that apply none, and for a dry run.
            read_transforms(description.transform, description.transform.count(",") + 1)
        return description
    label, text = labelled(given)
    if not (path := model_file(Path(text))).is_file():
        if path.name == "model.json" and group_files(path.parent):
            return read_model(document_of_run(path.parent) | ({"name": label} if label else {}))
        raise InputError(f"There is no model at {path}. Give ⟨model⟩ a model file, or a run that has a model.json.")
    content = read_document(path)
    if isinstance(content, Mapping) and list(content) == ["model"]:
        content = content["model"]
    if isinstance(content, str) and not names_file(content):
        return read_model(content if label is None else f"{label}={content}")
    if not isinstance(content, Mapping):
        raise InputError(f"{path} holds no model. It needs keys such as nugget and structures.")
    return read_model({**content, "name": label} if label else content)
