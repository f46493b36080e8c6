"""The parts of a result, gathered in memory for a Python caller."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bgcli.core import memory
from bgcli.core.arrays import FloatArray
from bgcli.core.errors import InputError, suggest
from bgcli.io.documents import to_json
from bgcli.io.writers.geotiff import band_names
from bgcli.workflows.parts import Artefact, Document, Drawing, Part, Rows, Strip, Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Raster:
    """North-up images (rows, columns) by band name, with NaN where there is no value.

    `transform` holds the six numbers of `rasterio.Affine`.
    """

    bands: dict[str, FloatArray] = field(repr=False)
    transform: tuple[float, ...]
    crs: str | None


@dataclass(frozen=True)
class Result:
    """What a command would have written, by file name without its ending: `tables["prediction"]`.

    `others` holds the contents of its remaining files by their full names, such as `precision.mtx`.
    """

    summary: dict[str, Any] = field(repr=False)
    tables: dict[str, pd.DataFrame] = field(repr=False)
    rasters: dict[str, Raster] = field(repr=False)
    model: dict[str, Any] | None
    warnings: list[str]
    seed: int
    others: dict[str, Any] = field(repr=False)
    _drawings: dict[str, Callable[[], "Figure"]] = field(repr=False)

    @property
    def figures(self) -> list[str]:
        """The names that `figure` takes."""
        return list(self._drawings)

    def figure(self, name: str) -> "Figure":
        """Draw one of the command's figures."""
        if name not in self._drawings:
            raise InputError(f"This result has no figure '{name}'. {suggest(name, self._drawings, 'figures')}")
        return self._drawings[name]()


class Collector:
    """Takes parts as they come, and makes the `Result`."""

    def __init__(self) -> None:
        self._summary: dict[str, Any] = {}
        self._rows: dict[str, list[pd.DataFrame]] = {}
        self._rasters: dict[str, Raster] = {}
        self._images: dict[str, list[FloatArray]] = {}
        self._model: dict[str, Any] | None = None
        self._others: dict[str, Any] = {}
        self._drawings: dict[str, Callable[[], Figure]] = {}

    def add(self, part: Part) -> None:
        match part:
            case Summary():
                self._summary |= json.loads(to_json(part.entries))
            case Rows():
                self._rows.setdefault(part.name, []).append(pd.DataFrame(dict(part.columns)))
            case Strip():
                self._add_strip(part)
            case Document(name="model"):
                self._model = json.loads(to_json(part.content))
            case Document():
                self._others[f"{part.name}.json"] = json.loads(to_json(part.content))
            case Artefact():
                self._others[part.file] = part.content
            case Drawing():
                self._drawings[part.name] = part.draw

    def _add_strip(self, strip: Strip) -> None:
        grid, results = strip.grid, strip.results
        if strip.name not in self._rasters:
            way_out = "The command writes a raster of any size to a file."
            memory.require(8 * grid.size * len(results), "This result", way_out)
            names = band_names(grid, results)
            self._images[strip.name] = [np.full((grid.height, grid.width), np.nan) for _ in names]
            bands = dict(zip(names, self._images[strip.name], strict=True))
            self._rasters[strip.name] = Raster(bands, grid.transform, grid.crs)
        for band, values in enumerate(strip.values, grid.layer(strip.index) * len(results)):
            self._images[strip.name][band][strip.row : strip.row + len(values)] = values

    def result(self, warnings: list[str], seed: int) -> Result:
        tables = {name: pd.concat(frames, ignore_index=True) for name, frames in self._rows.items()}
        return Result(self._summary, tables, self._rasters, self._model, warnings, seed, self._others, self._drawings)
