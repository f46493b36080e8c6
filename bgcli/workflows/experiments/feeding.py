"""The configuration of a job, once its references to other steps are replaced by their files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bgcli.config.experiment import is_reference, references, takes
from bgcli.config.schema import Config
from bgcli.config.settings import Settings, validate
from bgcli.core.errors import InputError, listing
from bgcli.io.documents import read_document
from bgcli.io.file_parts import is_store, split_part
from bgcli.workflows.experiments.schedule import Job
from bgcli.workflows.plan.group_models import group_files

FIELDS = {"realizations": "sim_1", "prediction": "mean", "intensity": None, "points": None}
"""The files of a run that can serve as data, each with the column that is then the value."""

_MAKERS = ("simulate", "krige", "smooth", "intensity")


def check_feeds(job: Job) -> None:
    """Refuse a reference to something that the feeding step will not write."""
    for key, reference in references(job.settings):
        feeder = job.feeds[str(reference["step"])]
        if "file" in reference:
            continue
        if key != "model":
            wrong = feeder.command.split()[-1] not in _MAKERS
        else:
            compared = feeder.command == "crossval" and len(feeder.settings.get("model") or ()) > 1
            wrong = not takes(feeder.command, "model") or compared
        if wrong:
            kind = "single model" if key == "model" else "field"
            raise InputError(
                f"{key} is to come from '{feeder.step}', whose {feeder.command} gives no {kind}. "
                f"Name another step, or one of its files as in {{step: {feeder.step}, file: …}}."
            )
        if key != "model" and "tif" not in (feeder.settings.get("output.format") or ["tif"]):
            raise InputError(
                f"{key} is to come from '{feeder.step}', and a field passes between steps as a GeoTIFF. "
                f"Add tif to that step's output.format, or name a file as in {{step: {feeder.step}, file: …}}."
            )


def own_config(job: Job) -> Config:
    """The job's configuration without what other steps give, which can be had before they run."""
    settings = dict(job.settings)
    for key, _ in references(job.settings):
        value = job.settings[key]
        settings[key] = [item for item in value if not is_reference(item)] if isinstance(value, list) else None
    return validate(settings)


def fed_config(job: Job, root: Path) -> Config:
    """The job's whole configuration, when the steps that feed it stand in `root`."""

    def resolved(key: str, value: Any) -> Any:
        if isinstance(value, list):
            return [resolved(key, item) for item in value]
        if not is_reference(value):
            return value
        path = _file(root / job.feeds[str(value["step"])].folder, key, value)
        return f"{value['name']}={path}" if "name" in value else str(path)

    settings = {key: resolved(key, value) for key, value in job.settings.items()}
    if is_reference(reference := job.settings.get("data.path")):
        assert reference is not None
        implied = _layout(Path(settings["data.path"]), root / job.feeds[str(reference["step"])].folder)
        settings |= {key: value for key, value in implied.items() if takes(job.command, key) and not settings.get(key)}
    return validate(settings)


def _file(folder: Path, key: str, reference: Mapping[str, Any]) -> Path:
    names = ["model.json"] if key == "model" else [f"{name}.{kind}" for name in FIELDS for kind in ("tif", "csv")]
    for name in [str(reference["file"])] if "file" in reference else names:
        if (file := split_part(folder / name)[0]).is_file() or is_store(file):
            return folder / name
    if key == "model" and "file" not in reference and group_files(folder):
        return folder
    written = sorted(
        path.relative_to(folder).as_posix() for path in folder.rglob("*.*") if path.parent.name != "figures"
    )
    wanted = reference.get("file", "model.json" if key == "model" else "field")
    raise InputError(
        f"Step '{reference['step']}' wrote no {wanted} for {key}. Choose a 'file' of: {listing(written, 20)}."
    )


def _layout(file: Path, folder: Path) -> Settings:
    """How to read a table that a step wrote: its coordinates are named as that step's data were."""
    if file.suffix != ".csv":
        return {}
    from bgcli.io.formats import read_dataset

    table, data = read_dataset(file).table, read_document(folder / "config.yaml").get("data", {})
    columns = {"value": [FIELDS.get(file.stem)], "coords": data.get("coords") or [None], "time": [data.get("time")]}
    known = {key: names for key, names in columns.items() if all(name and table.has(name) for name in names)}
    settings: Settings = {f"data.{key}": names[0] if key == "time" else names for key, names in known.items()}
    return settings | ({"data.crs": data.get("crs")} if "coords" in known else {})
