"""Everything that a configuration names, loaded."""

from collections.abc import Mapping, Sequence
from dataclasses import field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bgcli.config.commands import COMMANDS
from bgcli.config.schema import Config, named_file
from bgcli.config.sections.data import Data as DataSettings
from bgcli.config.settings import Settings, relocated, settings_of
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.io.file_parts import split_part
from bgcli.io.options import ReadOptions
from bgcli.workflows.plan.group_models import group_files
from bgcli.workflows.plan.model_files import model_file, read_model

if TYPE_CHECKING:
    from bgcli.core.notation.description import Description
    from bgcli.core.points.times import Periods
    from bgcli.io.dataset import Dataset
    from bgcli.io.gal import Gal
    from bgcli.io.overlays import Overlay
    from bgcli.io.raster import RasterFile
    from bgcli.io.stack import Covariate
    from bgcli.workflows.plan.windows import Windows
    from bgcli.workflows.targets import Targets


def _file(key: str, kind: str) -> Any:
    return field(default=None, metadata={"key": key, "kind": kind})


@frozen
class Inputs:
    """A field is None when its setting names no file. Rasters other than the data are read as they are needed.

    `covariates` are the files of the trend's terms by path, and `stack` has those of `--covariates` by name.
    `targets`, `periods`, `classes` and the column `by` are set for the groups of `--by`, which all share them.
    With `windows`, the `data` are a sample of a raster that is too large to hold.
    """

    data: "Dataset | None" = _file("data.path", "data")
    test: "Dataset | None" = _file("crossval.test", "test data")
    at: "Dataset | None" = _file("target.at", "table")
    candidates: "Dataset | None" = _file("design.candidates", "table")
    like: "RasterFile | None" = _file("target.like", "template")
    mask: "Dataset | None" = _file("target.mask", "polygons")
    polygons: "Dataset | None" = _file("target.polygons", "polygons")
    graph: "Gal | None" = _file("lattice.graph", "neighbours")
    window: "Dataset | None" = _file("points.window", "polygons")
    within: "Dataset | None" = _file("within", "polygons")
    barrier: "Dataset | None" = _file("barrier", "barriers")
    covariates: "Mapping[str, RasterFile]" = field(default_factory=dict)
    stack: "Mapping[str, Covariate]" = field(default_factory=dict)
    models: "tuple[Description, ...]" = ()
    overlays: "tuple[Overlay, ...]" = ()
    targets: "Targets | None" = None
    periods: "Periods | None" = None
    classes: tuple[str, ...] = ()
    by: str | None = None
    windows: "Windows | None" = None

    @property
    def dataset(self) -> "Dataset":
        """The data of a command that needs them."""
        assert self.data is not None
        return self.data

    @property
    def barriers(self) -> "tuple[Dataset, ...]":
        return tuple(dataset for dataset in (self.within, self.barrier) if dataset is not None)

    def settled(self, config: Config) -> Settings:
        """Models as read from their files, and the data's dialect unless other tables would inherit it."""
        settings: Settings = {"model": [model.written for model in self.models]} if config.model else {}
        if self.data is not None and self.test is None and self.at is None and self.candidates is None:
            settings |= {f"data.{name}": value for name, value in self.data.table.guesses.items()}
        return settings


def read_inputs(config: Config, given: Mapping[str, Any] | None = None) -> Inputs:
    """Load what `config` names. `given` holds inputs that are already in memory, by their key."""
    given = given or {}
    if COMMANDS[config.command].data == "required" and config.data.path is None and "data.path" not in given:
        raise InputError(f"No data were given. Name a file, as in: {COMMANDS[config.command].example}")
    loaded: dict[str, Any] = {}
    for slot in fields(Inputs):
        if (key := slot.metadata.get("key", "")) in given:
            loaded[slot.name] = given[key]
        elif key and (value := config.get(key)) and paths_in({key: value}):
            if slot.name == "data":
                loaded["data"], loaded["windows"] = _read_data(Path(value), config)
            else:
                loaded[slot.name] = _read_file(Path(value), slot.metadata["kind"], config.data)
    if "data" in loaded:
        from bgcli.io.companions import beside

        loaded |= {
            name: beside(loaded[name], loaded["data"])
            for name in ("test", "at", "candidates", "polygons")
            if name in loaded
        }
    rasters = {str(path): _read_file(path, "raster", config.data) for path in paths_in({"trend": config.trend})}
    stack = _read_stack(config, given.get("covariates", ()))
    loaded["overlays"] = _read_overlays(config, loaded.get("data"), given.get("overlays", {}))
    return Inputs(**loaded, covariates=rasters, stack=stack, models=tuple(map(read_model, config.model)))


def _read_overlays(config: Config, data: "Dataset | None", given: "Mapping[str, Dataset]") -> "tuple[Overlay, ...]":
    """`given` are those in memory, by the file that stands for each."""
    if not config.output.overlay:
        return ()
    from bgcli.io.overlays import Overlay

    crs = config.data.crs or (data.crs if data else None)
    read = (given.get(file) or _read_file(Path(file), "table", config.data) for file in config.output.overlay)
    return tuple(Overlay.of(dataset, crs) for dataset in read)


def _read_stack(config: Config, given: "Sequence[tuple[str | None, RasterFile]]") -> "dict[str, Covariate]":
    """`given` are rasters in memory, each with the name that it is to have or None."""
    if not (config.covariates or given):
        return {}
    from bgcli.io.stack import stack_of

    named = map(named_file, config.covariates)
    return stack_of([*((name, _read_file(Path(file), "raster", config.data)) for name, file in named), *given])


def _read_data(path: Path, config: Config) -> "tuple[Dataset, Windows | None]":
    from bgcli.io.formats import format_of

    if_large = COMMANDS[config.command].large_raster
    if format_of(split_part(path)[0]) == "raster" and if_large != "unchecked":
        from bgcli.workflows.plan.windows import check_lattice, read_raster

        if if_large == "by windows":
            return read_raster(config, path, _read_options(config.data))
        check_lattice(config, path)
    return _read_file(path, "data", config.data), None


def _read_options(settings: DataSettings) -> ReadOptions:
    shared = {option.name for option in fields(ReadOptions)} & {setting.name for setting in fields(settings)}
    return ReadOptions(**{name: getattr(settings, name) for name in shared})


def _read_file(path: Path, kind: str, settings: DataSettings) -> Any:
    from bgcli.io import companions, formats, gal, raster

    if kind == "neighbours":
        return gal.read_gal(path)
    if kind in ("raster", "template"):
        file = raster.RasterFile(path, settings.nodata)
        return file.screened() if kind == "raster" else file.template()
    options = _read_options(settings)
    if kind == "polygons":
        from bgcli.io.vector import as_polygons

        return as_polygons(companions.read_companion(path, options))
    if kind == "barriers":
        from bgcli.io.barriers import as_barriers

        return as_barriers(companions.read_companion(path, options))
    readers = {"data": formats.read_dataset, "test data": companions.read_like_data, "table": companions.read_companion}
    return readers[kind](path, options)


def with_whole_names(config: Config, inputs: Inputs) -> Config:
    """The configuration with the names of the data's columns whole, where a comma in one had split it."""
    if inputs.data is None:
        return config
    rejoined = inputs.data.table.rejoined
    data = replace(config.data, value=rejoined(config.data.value), coords=rejoined(config.data.coords))
    return replace(config, data=data, trend=rejoined(config.trend))


def paths_in(settings: Settings) -> list[Path]:
    """The files and folders that these settings name."""
    paths: list[Path] = []

    def note(path: str) -> str:
        paths.append(Path(path))
        return path

    relocated(settings, note)
    return paths


def input_paths(config: Config) -> list[Path]:
    """The files that a run reads."""
    settings = settings_of(config)
    named = [path for path in paths_in({"model": settings.pop("model", [])}) if path.exists()]
    models = [file for path in named for file in group_files(path) or [model_file(path)]]
    files = [split_part(path)[0] for path in paths_in(settings | {"output.out": None})]
    return list(dict.fromkeys(files + models))
