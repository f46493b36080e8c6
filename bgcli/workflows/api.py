"""The commands as Python functions: data frames or arrays in, a `Result` out, and no run directory.

Keywords are the command's flags with underscores, such as `max_lag=70`.
"""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bgcli.config.commands import COMMANDS
from bgcli.config.settings import flatten, relative_to, validate
from bgcli.core import notices
from bgcli.core.errors import InputError, suggest
from bgcli.io.dataset import Dataset
from bgcli.io.options import ReadOptions
from bgcli.io.table import Table
from bgcli.workflows.plan.inputs import read_inputs
from bgcli.workflows.result import Result, collect
from bgcli.workflows.runs.execution import executor_for, parts_of, seeded

Data: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike] | tuple[ArrayLike, ArrayLike] | str | os.PathLike[str]
"""A data frame, columns by name, `(coordinates, values)`, or a file."""

_TABLES = {"data.path": "the data", "target.at": "the targets", "crossval.test": "the test data"}
_OF_THE_TERMINAL = ("out", "overwrite", "json", "quiet", "figures", "format", "path")


def variogram(data: Data, **settings: Any) -> Result:
    """The sample variogram, as `tables["variogram"]`."""
    return run("variogram", data, **settings)


def fit(data: Data, **settings: Any) -> Result:
    """Fit one `model` or a list of them. The result can be the `model` of another call."""
    return run("fit", data, **settings)


def krige(data: Data, **settings: Any) -> Result:
    """Predictions, as `tables["prediction"]` for `at=points` and otherwise as `rasters["prediction"]`."""
    return run("krige", data, **settings)


def simulate(data: Data | None = None, **settings: Any) -> Result:
    """`realizations` and their `statistics`, among the tables or the rasters; conditional if there are data."""
    return run("simulate", data, **settings)


def crossval(data: Data, **settings: Any) -> Result:
    """Validation scores, as `tables["scores"]`."""
    return run("crossval", data, **settings)


def run(command: str, data: Data | None = None, **settings: Any) -> Result:
    """Any command that works on data or models, such as `"lattice smooth"` or `"points test"`."""
    name = validate({"command": command}).command
    keys = {key.word: key.name for key in COMMANDS[name].settings if key.word not in _OF_THE_TERMINAL}
    for word in settings:
        if word not in keys:
            raise InputError(f"{name} takes no '{word}'. {suggest(word, keys, 'keywords')}")
    given = {keys[word]: value for word, value in settings.items()} | {"data.path": data}
    frames = {
        key: _frame(given.pop(key)) for key in _TABLES if not isinstance(given.get(key), str | os.PathLike | None)
    }
    if isinstance(data, tuple) and given.get("data.coords") is None:
        given["data.coords"] = list(frames["data.path"].columns[:-1])
    document = {key: _setting(value) for key, value in given.items()}
    config = seeded(validate(relative_to(flatten(document, "The call"), Path()) | {"command": name}))
    config = replace(config, output=replace(config.output, format=("csv",)))  # No file, so no GeoTIFF's limits.
    if "data.path" in frames:  # A categorical column of codes means classes, as it would in a model formula.
        classes = set(frames["data.path"].select_dtypes("category").columns)
        config = replace(config, trend=tuple(f"class({term})" if term in classes else term for term in config.trend))
    options = ReadOptions(
        nodata=config.data.nodata,
        below_limit=config.data.below_limit,
        date_format=config.data.date_format,
        keep_labels=config.data.keep_labels,
    )
    tables = {key: Dataset(Table.from_frame(frame, _TABLES[key], options)) for key, frame in frames.items()}
    # Overflow is for the look at the results to name, not for NumPy.
    with notices.kept() as said, executor_for(config) as executor, np.errstate(all="ignore"):
        result = collect(parts_of(read_inputs(config, tables), config, executor), config.seed or 0)
    return replace(result, warnings=[notice.text for notice in said if notice.caution])


def _setting(value: Any) -> Any:
    """A value as a configuration file would hold it."""
    if isinstance(value, Result):
        if value.model is None:
            raise InputError("That result holds no model. Pass the result of fit or krige.")
        return value.model
    if isinstance(value, list | tuple | range):
        return [_setting(entry) for entry in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _frame(data: Any) -> pd.DataFrame:
    """Bare coordinates become the columns x, y and z, and bare values the column `value`."""
    try:
        if isinstance(data, pd.DataFrame | Mapping):
            return pd.DataFrame(data)
        coordinates, values = data if isinstance(data, tuple) else (data, None)
        axes = np.atleast_2d(np.asarray(coordinates, dtype=float).T)
        frame = pd.DataFrame(dict(zip("xyz"[: max(len(axes), 1)], axes, strict=True)))
        return frame if values is None else frame.assign(value=np.asarray(values))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"Cannot make a table of these data ({error}). Pass a data frame, or coordinates (n, 1 to 3) and n values."
        ) from error
