"""A call from Python as a configuration, and the objects that stand in it for files."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from bgcli.config.schema import Config
from bgcli.config.settings import Settings, flatten, relative_to, validate
from bgcli.core.errors import InputError
from bgcli.core.notices import Topic, warn
from bgcli.core.tiles import Executor
from bgcli.io.dataset import Dataset
from bgcli.io.options import ReadOptions
from bgcli.workflows.plan.inputs import Inputs, read_inputs
from bgcli.workflows.python.frames import HeldTable
from bgcli.workflows.python.keywords import check_keywords, keywords_of
from bgcli.workflows.runs.execution import executor_for, one_blas_thread, seeded

TITLES = {
    "data.path": "the data",
    "target.at": "the targets",
    "crossval.test": "the test data",
    "target.like": "the template",
    "target.mask": "the mask",
    "target.polygons": "the polygons",
    "points.window": "the window",
}
"""The settings that take an object in place of a file, and what messages call it."""

_OF_POLYGONS = ("target.mask", "target.polygons", "points.window")
_NAMING_COLUMNS = ("data.coords", "data.time", "data.by", "lattice.id", "crossval.leave_out")

Held = HeldTable


@dataclass(frozen=True)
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
        document = {key: _plain(value) for key, value in given.items()}
        settings: Settings = relative_to(flatten(document, "The call"), Path()) | {"command": name}
        config, held = validate(settings), dict[str, Held]()
        for key, value in objects.items():
            own = hold(value, TITLES[key], config)
            settings[key] = f"inputs/{key.replace('path', 'data').partition('.')[2]}{own.suffix}"
            held[settings[key]] = own
        if isinstance(table := held.get(settings.get("data.path") or ""), HeldTable):
            settings |= _implied_by(table, isinstance(data, tuple), config)
        config = seeded(validate(settings))
        # No file is written, so a GeoTIFF's limits do not apply.
        return cls(replace(config, output=replace(config.output, format=("csv",))), held)

    def inputs(self) -> Inputs:
        files = {key: self.config.get(key) for key in TITLES}
        given = {key: load(key, self.held[file], self.config) for key, file in files.items() if file in self.held}
        return read_inputs(self.config, given)

    def table_called(self, title: str) -> HeldTable | None:
        return next((own for own in self.held.values() if isinstance(own, HeldTable) and own.title == title), None)


@contextmanager
def working(config: Config) -> Iterator[Executor]:
    """What a command works under. Overflow is for the look at the results to name, not for NumPy."""
    with executor_for(config) as executor, one_blas_thread(), np.errstate(all="ignore"):
        yield executor


def hold(value: Any, title: str, config: Config) -> Held:
    named = [config.get(key) for key in _NAMING_COLUMNS]
    wanted = {name for names in named if names for name in (names if isinstance(names, tuple) else [names])}
    return HeldTable.of(value, title, config.data.coords, wanted)


def load(key: str, held: Held, config: Config) -> Any:
    """What reading the file of that setting would give."""
    data = config.data
    options = ReadOptions(
        nodata=data.nodata,
        below_limit=data.below_limit,
        date_format=data.date_format,
        keep_labels=data.keep_labels,
        band=data.band if key in ("data.path", "crossval.test") else None,
    )
    if key == "target.like":
        raise InputError("⟨like⟩ takes a grid: a Raster, a DataArray or a file. For a table of points use ⟨at⟩.")
    dataset = held.dataset(options)
    if key in _OF_POLYGONS:
        return _polygons(dataset, key.partition(".")[2])
    if dataset.geometries is not None and not config.command.startswith("lattice"):
        _warn_of_areas(dataset, key == "target.at" and not config.command.startswith("points"))
    return dataset


def _polygons(dataset: Dataset, word: str) -> Dataset:
    from bgcli.io.vector import as_polygons

    if dataset.geometries is None:
        other = " To keep to a grid's cells that have a value, use ⟨like⟩." * (dataset.frame is not None)
        raise InputError(f"⟨{word}⟩ takes polygons: a GeoDataFrame, shapely polygons or a file of them.{other}")
    return as_polygons(dataset)


def _warn_of_areas(dataset: Dataset, of_targets: bool) -> None:
    import shapely

    if count := np.count_nonzero(shapely.get_dimensions(dataset.geometries) > 0):
        other = "For means over polygons use ⟨polygons⟩." if of_targets else "The lattice commands model areas."
        warn(
            Topic.COORDINATES,
            f"In {dataset.table.name}, {count:,} of the geometries are polygons or lines, and each is taken as one "
            f"point, whatever its size. {other}",
        )


def _implied_by(data: HeldTable, bare: bool, config: Config) -> Settings:
    """All of `bare` coordinates count. A categorical column of codes means classes, as it would in a formula."""
    classes = set(data.columns.select_dtypes("category").columns)
    implied: Settings = {}
    if classes & set(config.trend):
        implied["trend"] = [f"class({term})" if term in classes else term for term in config.trend]
    if bare and data.shapes is None and not config.data.coords:
        implied["data.coords"] = list(data.columns.columns[:-1])
    return implied


def _is_object(key: str, value: Any) -> bool:
    if key == "points.window" and isinstance(value, list | tuple | np.ndarray):
        return not all(isinstance(entry, Real | str) for entry in value)
    return not isinstance(value, str | os.PathLike | None)


def _plain(value: Any) -> Any:
    """A value as a configuration file would hold it."""
    if isinstance(value, list | tuple | range):
        return [_plain(entry) for entry in value]
    if hasattr(value, "to_wkt") and hasattr(value, "to_epsg"):  # A CRS of pyproj or rasterio.
        return value.to_string()
    return value.tolist() if hasattr(value, "tolist") else value
