"""A run's figures, with their captions."""

import hashlib
import json
import re
from functools import cached_property
from pathlib import Path

from bgcli.core.frozen import frozen
from bgcli.io.run_contents import files_like
from bgcli.io.run_directory import safe_name
from bgcli.workflows.report.captions import CAPTIONS, Caption, Place, key_of
from bgcli.workflows.report.finished import Run
from bgcli.workflows.report.pictures import Picture
from bgcli.workflows.report.wording import joined

_MAPS = ("prediction*", "statistics*")
_OF_A_MODEL = ("validation", "calibration", "variogram", "effects", "ellipses")


@frozen
class Figure:
    """Figures that share one of their `identities` show the same thing."""

    file: Path
    title: str
    reading: str
    place: Place
    identities: frozenset[str]

    @cached_property
    def picture(self) -> Picture:
        return Picture.of(self.file.read_bytes())


def figures_of(run: Run, within: str = "") -> list[Figure]:
    """In the order of `CAPTIONS`. An experiment has those of each sweep `within` its step's folder."""
    files = [run.folder / name for name in files_like(f"{within}figures/*.png", run.record.get("outputs", ()))]
    keys = {file: key_of(run.command, _kind(run, file.stem)) for file in files if file.is_file()}
    order, variables = [*CAPTIONS, None], [None, *run.variables]
    files = sorted(keys, key=lambda file: (order.index(keys[file]), variables.index(_variable(run, file.stem))))
    return [_figure(run, file, keys[file]) for file in files]


def _tags(run: Run) -> dict[str, str]:
    """What stands for each of several variables in a figure's name."""
    return {f"_{k}_{safe_name(name)}": name for k, name in enumerate(run.variables, 1) if len(run.variables) > 1}


def _kind(run: Run, name: str) -> str:
    """The name without its variable, which might be mistaken for part of it."""
    return next((name.replace(tag, "", 1) for tag in _tags(run) if tag in name), name)


def _variable(run: Run, name: str) -> str | None:
    """Which of several variables a figure is of."""
    marks = _tags(run)
    if marks and name.startswith(_OF_A_MODEL):
        marks |= {f"_{safe_name(variable)}_": variable for variable in run.variables}
    return marks[max(present, key=len)] if (present := [mark for mark in marks if mark in name]) else None


def _of_maps(run: Run, key: str) -> str:
    """The main figure of a map has other panels for classes, and for groups or without variances only the means."""
    if run.members[0].summary.get("classes"):
        return "classes"
    if run.model.get("dimension") == 1 and not run.groups and not run.setting("data.time"):
        return "profile"
    return key if run.result("variance", run.variables[0]).get("n") else f"{key}_mean"


def _figure(run: Run, file: Path, key: str | None) -> Figure:
    name = file.stem
    caption = (
        CAPTIONS[_of_maps(run, key) if key in _MAPS else key]
        if key
        else Caption(name.replace("_", " ").capitalize(), "")
    )
    rest = name.partition("_")[2] if key and key.removesuffix("*") in _OF_A_MODEL else ""
    subject = _variable(run, name) or (run.subject if caption.place == Place.RESULT else joined(run.variables))
    title, reading = (text.replace("{variable}", subject) for text in (caption.title, caption.reading))
    models = {safe_name(row["name"]): row["name"] for key in ("scores", "fits") for row in run.summary.get(key, ())}
    if len(models) > 1 and (named := [model for model in models if re.search(rf"(^|_){re.escape(model)}$", rest)]):
        title += f", by the model {models[max(named, key=len)]}"
    if key in _MAPS and caption is CAPTIONS[key] and run.setting("output.exceed"):
        reading += " A map headed P is the chance of being over the limit, from 0 (surely not) to 1 (surely)."
    return Figure(file, title, reading, caption.place, _identities(run, file, key))


def _identities(run: Run, file: Path, key: str | None) -> frozenset[str]:
    """Two steps draw the same samples, or the same variogram, under their own titles and colours."""
    causes: dict[str | None, object] = {"data*": (), "variogram*": run.model or run.summary.get("variogram")}
    alike = [json.dumps([file.stem, run.data, causes[key]])] if run.data and causes.get(key) is not None else []
    return frozenset([hashlib.sha256(file.read_bytes()).hexdigest(), *alike])
