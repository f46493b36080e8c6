"""The parts of a result, gathered in memory for a Python caller."""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bgcli.core import memory
from bgcli.core.arrays import FloatArray
from bgcli.core.errors import InputError, suggest
from bgcli.io.documents import to_json
from bgcli.io.writers.geotiff import band_names, layer_band_names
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


def collect(parts: Iterable[Part], seed: int) -> Result:
    """The result that these parts make up, as yet without `warnings`."""
    result, rows = Result({}, {}, {}, None, [], seed, {}, {}), dict[str, list[pd.DataFrame]]()
    for part in parts:
        match part:
            case Summary():
                result.summary.update(json.loads(to_json(part.entries)))
            case Rows():
                rows.setdefault(part.name, []).append(pd.DataFrame(dict(part.columns)))
            case Strip():
                _add_strip(result.rasters, part)
            case Document():
                result.others[f"{part.name}.json"] = json.loads(to_json(part.content))
            case Artefact():
                result.others[part.file] = part.content
            case Drawing():
                result._drawings[part.name] = part.draw
    tables = {name: pd.concat(frames, ignore_index=True) for name, frames in rows.items()}
    return replace(result, tables=tables, model=result.others.pop("model.json", None))


def _add_strip(rasters: dict[str, Raster], strip: Strip) -> None:
    grid, results = strip.grid, strip.results
    if strip.name not in rasters:
        way_out = "The command writes a raster of any size to a file."
        memory.require(8 * grid.size * len(results), "This result", way_out)
        bands = {name: np.full((grid.height, grid.width), np.nan) for name in band_names(grid, results)}
        rasters[strip.name] = Raster(bands, grid.transform, grid.crs)
    for name, values in zip(layer_band_names(grid, grid.layer(strip.index), results), strip.values, strict=True):
        rasters[strip.name].bands[name][strip.row : strip.row + len(values)] = values
