"""Everything about a job that can be found wrong before any work starts."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from bgcli.config.commands import COMMANDS
from bgcli.config.experiment import blaming, references
from bgcli.config.schema import Config
from bgcli.core import notices
from bgcli.core.domain.space import Space
from bgcli.core.errors import InputError
from bgcli.core.notation.covariance import read_covariance, read_warp
from bgcli.core.predictors import predictor_named
from bgcli.core.transforms import read_transforms
from bgcli.io.file_parts import split_part
from bgcli.io.text import require_file
from bgcli.io.writers import writers_of
from bgcli.workflows.experiments.feeding import check_feeds, own_config
from bgcli.workflows.experiments.schedule import Job
from bgcli.workflows.plan.group_models import of_all_groups
from bgcli.workflows.plan.inputs import input_paths, read_inputs

_QUICKLY_READ = 2**25  # bytes of a data file whose columns are looked at beforehand
_MOST_VARIABLES = 8


def check_jobs(jobs: Iterable[Job]) -> list[Path]:
    """Refuse the first job that is at fault, and return the files from outside that they read."""
    sources: dict[Path, None] = {}
    checked: set[str] = set()
    for job in jobs:
        if (settings := repr(job.settings | {"seed": None})) not in checked:
            checked.add(settings)
            with blaming(job.step):
                check_feeds(job)
                if job.settings.get("data.path") == "-":
                    raise InputError("An experiment cannot read standard input. Save the data in a file.")
                config = own_config(job)
                check_config(config, fed="data.path" in dict(references(job.settings)))
                sources |= dict.fromkeys(input_paths(config))
    return list(sources)


def check_config(config: Config, fed: bool = False) -> None:
    """Look at a command's files, columns and models. It is `fed` if its data are yet to be made."""
    if COMMANDS[config.command].data == "required" and not (config.data.path or fed):
        raise InputError(f"{config.command} needs data. Give it data: {{path: FILE}}.")
    writers_of(config.output.format)
    for path in input_paths(config):
        require_file(path)
    if config.data.value:
        read_transforms(config.transform, len(config.data.value))
    for predictor in config.predict.predictor:
        predictor_named(predictor)
    with notices.held():
        _check_columns(config)
        for model in of_all_groups(read_inputs(Config(command="models", model=config.model)).models):
            if model.document is not None and not COMMANDS[config.command].models:
                _check_model(model.split_noise()[0], config)


def _check_columns(config: Config) -> None:
    data = config.data
    if data.path not in (None, "-") and split_part(str(data.path))[0].stat().st_size < _QUICKLY_READ:
        table = read_inputs(Config(command=config.command, data=data)).dataset.table
        for name in filter(None, (*table.rejoined(data.value), *table.rejoined(data.coords), data.time, data.by)):
            table.find(name)


def _check_model(document: Mapping[str, Any], config: Config) -> None:
    """A model is at fault if it suits no dimension and no number of variables that the data could have."""
    data, failures = config.data, []
    temporal = bool(data.time) or (data.path is None and "space_time" in document)
    for variables in [len(data.value)] if data.value else range(1, _MOST_VARIABLES + 1):
        for dim in [len(data.coords)] if data.coords else (2, 3, 1):
            try:
                read_warp(document, space := Space(dim, temporal=temporal))
                read_covariance(document, space, variables)
                return
            except InputError as error:
                failures.append(error)
    raise failures[0]
