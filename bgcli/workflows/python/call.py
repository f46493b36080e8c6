"""A call from Python as a configuration, and the objects that stand in it for files."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from bgcli.config.commands import COMMANDS
from bgcli.config.schema import Config, named_file
from bgcli.config.settings import Settings, flatten, relative_to, validate
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.names import split_outside_brackets
from bgcli.core.notices import Topic, warn
from bgcli.core.tiles import Executor
from bgcli.io.dataset import Dataset
from bgcli.io.options import ReadOptions
from bgcli.io.run_contents import INPUTS
from bgcli.io.run_directory import safe_name
from bgcli.workflows.plan.inputs import Inputs, read_inputs
from bgcli.workflows.python.frames import HeldTable
from bgcli.workflows.python.grids import HeldCube, HeldRaster, hold_covariate, hold_grid
from bgcli.workflows.python.keywords import check_keywords, keywords_of
from bgcli.workflows.runs.execution import executor_for, one_blas_thread, seeded

TITLES = {
    "data.path": "the data",
    "target.at": "the targets",
    "crossval.test": "the test data",
    "design.candidates": "the candidates",
    "target.like": "the template",
    "target.mask": "the mask",
    "target.polygons": "the polygons",
    "points.window": "the window",
    "within": "the outline",
    "barrier": "the barriers",
}
"""The settings that take an object in place of a file, and what messages call it."""

_OF_POLYGONS = ("target.mask", "target.polygons", "points.window", "within", "barrier")
_NAMING_COLUMNS = ("data.coords", "data.time", "data.by", "lattice.id", "crossval.leave_out")

Held: TypeAlias = HeldTable | HeldRaster | HeldCube


@frozen
class Call:
    """`config` names each object by the file that a saved run would keep it in, and `held` has them by that name."""

    config: Config
    held: Mapping[str, Held]

    @classmethod
    def of(cls, command: str, data: Any, keywords: Mapping[str, Any]) -> "Call":
        name = validate({"command": command}).command
        check_keywords(name, keywords, keys := keywords_of(name))
        given = {keys[word].name: value for word, value in keywords.items()} | {"data.path": data}
        objects = {key: given.pop(key) for key in TITLES if _is_object(key, given.get(key))}
        given["covariates"], covariates = _files_and_objects(given.get("covariates"))
        given["output.overlay"], overlays = _overlays(given.get("output.overlay"))
        document = {key: _plain(value) for key, value in given.items()}
        settings: Settings = relative_to(flatten(document, "The call"), Path()) | {"command": name}
        config, held = validate(settings), dict[str, Held]()
        for key, value in objects.items():
            holder = hold(key, value, config)
            settings[key] = f"{INPUTS}/{key.replace('path', 'data').rpartition('.')[2]}{holder.suffix}"
            held[settings[key]] = holder
        for number, (label, value) in enumerate(covariates, 1):
            grid = hold_covariate(value, f"covariates_{number}")
            held[file := f"{INPUTS}/covariates_{number}{grid.suffix}"] = grid
            settings["covariates"].append(f"{label}={file}" if label else file)
        for number, (label, value) in enumerate(overlays, 1):
            holder = HeldTable.of(value, label or f"overlay {number}")
            held[file := f"{INPUTS}/overlay_{number}/{safe_name(holder.title)}{holder.suffix}"] = holder
            settings["output.overlay"].append(file)
        if isinstance(table := held.get(settings.get("data.path") or ""), HeldTable):
            settings |= _implied_by(table, isinstance(data, tuple), config)
        config = seeded(validate(settings))
        # No file is written, so a GeoTIFF's limits do not apply.
        return cls(replace(config, output=replace(config.output, format=("csv",))), held)

    def inputs(self) -> Inputs:
        files = {key: self.config.get(key) for key in TITLES}
        given = {key: load(key, self.held[file], self.config) for key, file in files.items() if file in self.held}
        overlays = {file: self.held[file] for file in self.config.output.overlay if file in self.held}
        given["overlays"] = {file: overlay.dataset(ReadOptions()) for file, overlay in overlays.items()}
        on_disk, given["covariates"] = [], []
        for entry in self.config.covariates:
            label, file = named_file(entry)
            if isinstance(grid := self.held.get(file), HeldRaster | HeldCube):
                given["covariates"].append((label, grid.raster(self.config.data.nodata).screened()))
            else:
                on_disk.append(entry)
        return read_inputs(replace(self.config, covariates=tuple(on_disk)), given)

    def table_called(self, title: str) -> HeldTable | None:
        return next(
            (table for table in self.held.values() if isinstance(table, HeldTable) and table.title == title), None
        )


@contextmanager
def working(config: Config) -> Iterator[Executor]:
    """What a command works under. Overflow is for the look at the results to name, not for NumPy."""
    with executor_for(config) as executor, one_blas_thread(), np.errstate(all="ignore"):
        yield executor


def hold(key: str, value: Any, config: Config) -> Held:
    """The object that was given for that setting."""
    grid = hold_grid(value, TITLES[key])
    if grid is not None and key in _OF_POLYGONS:
        raise InputError(f"{_takes_polygons(key)} To keep to the cells of a grid that have a value, use ⟨like⟩.")
    if grid is not None:
        return grid
    if key == "target.like":
        raise InputError("⟨like⟩ takes a grid: a Raster, a DataArray or a file. For a table of points use ⟨at⟩.")
    named = [config.get(setting) for setting in _NAMING_COLUMNS]
    wanted = {name for names in named if names for name in (names if isinstance(names, tuple) else [names])}
    return HeldTable.of(value, TITLES[key], config.data.coords, wanted)


def load(key: str, held: Held, config: Config) -> Any:
    """What reading the file of that setting would give."""
    data = config.data
    options = ReadOptions(
        nodata=data.nodata,
        below_limit=data.below_limit,
        date_format=data.date_format,
        keep_labels=data.keep_labels,
        band=data.band if key in ("data.path", "crossval.test") else None,
        value={"data.path": data.value, "crossval.test": data.value or None}.get(key),
    )
    if key == "target.like" and not isinstance(held, HeldTable):
        return held.raster(data.nodata).template()
    dataset = held.dataset(options)
    if key in _OF_POLYGONS:
        return _polygons(dataset, key)
    kind = COMMANDS[config.command].kind
    as_areas = kind == "lattice" or key == "design.candidates" or (key == "data.path" and data.over_polygons)
    if dataset.geometries is not None and not as_areas:
        _warn_of_areas(dataset, key == "target.at" and kind != "points")
    return dataset


def _polygons(dataset: Dataset, key: str) -> Dataset:
    from bgcli.io.barriers import as_barriers
    from bgcli.io.vector import as_polygons

    if dataset.geometries is None:
        raise InputError(_takes_polygons(key))
    return as_barriers(dataset) if key == "barrier" else as_polygons(dataset)


def _takes_polygons(key: str) -> str:
    return f"⟨{key.rpartition('.')[2]}⟩ takes polygons: a GeoDataFrame, shapely polygons or a file of them."


def _files_and_objects(covariates: Any) -> tuple[list[str], list[tuple[str | None, Any]]]:
    """The covariates that are files, as the flag spells them, and the others with any name. A Dataset is one."""
    entries: list[tuple[str | None, Any]]
    if isinstance(covariates, Mapping) and not hasattr(covariates, "data_vars"):
        entries = [(str(name), entry) for name, entry in covariates.items()]
    elif isinstance(covariates, list | tuple):
        entries = [(None, entry) for entry in covariates]
    else:
        entries = [] if covariates is None else [(None, covariates)]
    files, objects = [], []
    for name, entry in entries:
        if name is not None and not name.isidentifier():
            raise InputError(f"A covariate cannot be named '{name}'. Use letters, digits and underscores.")
        if isinstance(entry, str | os.PathLike):
            path = entry if isinstance(entry, str) else Path(entry).expanduser().absolute()
            files.append(f"{name}={path}" if name else str(path))
        else:
            objects.append((name, entry))
    return files, objects


def _overlays(given: Any) -> tuple[list[str], list[tuple[str | None, Any]]]:
    """The overlays that are files, and the others with any name that a dictionary gives them."""
    listed = given if isinstance(given, list | tuple) else [] if given is None else [given]
    if listed and all(type(entry).__module__.startswith("shapely") for entry in listed):
        listed = [listed]
    entries = list(given.items()) if isinstance(given, Mapping) else [(None, entry) for entry in listed]
    files = [os.fspath(entry) for _, entry in entries if isinstance(entry, str | os.PathLike)]
    return files, [(name and str(name), entry) for name, entry in entries if not isinstance(entry, str | os.PathLike)]


def _warn_of_areas(dataset: Dataset, of_targets: bool) -> None:
    import shapely

    if count := np.count_nonzero(shapely.get_dimensions(dataset.geometries) > 0):
        of_data = "If each value is a mean over its polygon, give ⟨support=polygons⟩, or use the lattice commands."
        other = "For means over polygons use ⟨polygons⟩." if of_targets else of_data
        warn(
            Topic.COORDINATES,
            f"In {dataset.table.name}, {count:,} of the geometries are polygons or lines, and each is taken as one "
            f"point, whatever its size. {other}",
        )


def _implied_by(data: HeldTable, bare: bool, config: Config) -> Settings:
    """All of `bare` coordinates count. A categorical column of codes means classes, as it would in a formula."""
    classes = set(data.columns.select_dtypes("category").columns)
    implied: Settings = {}
    if classes and config.trend:
        implied["trend"] = [_with_classes(term, classes) for term in config.trend]
    if bare and data.shapes is None and not config.data.coords:
        implied["data.coords"] = list(data.columns.columns[:-1])
    return implied


def _with_classes(term: str, classes: set[str]) -> str:
    if call := re.fullmatch(r"(forest|auto)\s*\((.*)\)", term):
        return f"{call[1]}({','.join(_with_classes(name, classes) for name in split_outside_brackets(call[2]))})"
    return f"class({term})" if term in classes else term


def _is_object(key: str, value: Any) -> bool:
    if key == "points.window" and isinstance(value, list | tuple | np.ndarray):
        return not all(isinstance(entry, Real | str) for entry in value)
    return not isinstance(value, str | os.PathLike | None)


def _plain(value: Any) -> Any:
    """A value as a configuration file would hold it."""
    if isinstance(value, list | tuple | range):
        return [_plain(entry) for entry in value]
    if isinstance(value, dict):
        return {name: _plain(entry) for name, entry in value.items()}
    if hasattr(value, "to_wkt") and hasattr(value, "to_epsg"):  # A CRS of pyproj or rasterio.
        return value.to_string()
    return value.tolist() if hasattr(value, "tolist") else value
