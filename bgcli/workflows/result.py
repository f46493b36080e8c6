"""The parts of a result, gathered in memory for a Python caller."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bgcli.core.errors import InputError, listing, suggest
from bgcli.io.documents import to_json
from bgcli.workflows.parts import Artefact, Document, Drawing, Part, Rows, Strip, Summary
from bgcli.workflows.python.call import Call
from bgcli.workflows.python.raster import Raster, blank_raster, fill
from bgcli.workflows.python.saving import Transcript

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

_MAIN_TABLES = ("prediction", "statistics", "predictions", "sites", "fits")


@dataclass(frozen=True)
class Result:
    """What a command would have written, by file name without its ending: `tables["prediction"]`.

    A table with a row for each target or datum has the index of the data frame that gave them, and its geometry.
    `others` holds the contents of the remaining files by their full names, such as `precision.mtx`.
    """

    summary: dict[str, Any] = field(repr=False)
    tables: dict[str, pd.DataFrame] = field(repr=False)
    rasters: dict[str, Raster] = field(repr=False)
    model: dict[str, Any] | None
    warnings: list[str]
    seed: int
    others: dict[str, Any] = field(repr=False)
    _transcript: Transcript = field(repr=False, compare=False)

    @property
    def figures(self) -> list[str]:
        """The names that `figure` takes."""
        return list(self._drawings)

    def figure(self, name: str) -> "Figure":
        """Draw one of the command's figures."""
        if name not in self._drawings:
            raise InputError(f"This result has no figure '{name}'. {suggest(name, self._drawings, 'figures')}")
        return self._drawings[name].figure()

    def to_xarray(self, name: str | None = None) -> "xr.Dataset":
        """The grids as one Dataset, with the axes and CRS of their NetCDF files; or the grid or table of that name.

        A result without grids gives its main table, along the dimension `index`.
        """
        import xarray as xr

        if name is None and self.rasters:
            cubes = [raster.to_xarray() for raster in self.rasters.values()]
            try:
                return xr.merge(cubes, compat="equals", join="exact", combine_attrs="override")
            except ValueError:
                raise InputError(f"The grids {listing(self.rasters)} do not make one Dataset. Name one.") from None
        if name in self.rasters:
            return self.rasters[name].to_xarray()
        name = name or next((known for known in (*_MAIN_TABLES, *self.tables) if known in self.tables), "prediction")
        if name not in self.tables:
            known = suggest(name, [*self.rasters, *self.tables], "grids and tables")
            raise InputError(f"This result has no grid or table '{name}'. {known}")
        table = self.tables[name]
        columns = {
            key: ("index", column.to_numpy()) for key, column in table.items() if column.dtype.name != "geometry"
        }
        levels = table.index.to_frame(index=False).add_prefix("index_") if table.index.nlevels > 1 else None
        labels = {"index": table.index} if levels is None else levels
        return xr.Dataset(columns, {key: ("index", level.to_numpy()) for key, level in labels.items()})

    def save(
        self,
        folder: str | os.PathLike[str],
        *,
        format: str | Sequence[str] = "tif",
        overwrite: bool = False,
        figures: bool = True,
    ) -> Path:
        """Write the run directory that the command would have, with grids in each `format`, and return its path.

        Data and targets that were in memory go into its `inputs` folder, so `bgcli run` can repeat it.
        """
        self._transcript.save(self.rasters, path := Path(folder).expanduser(), format, overwrite, figures)
        return path

    @property
    def _drawings(self) -> dict[str, Drawing]:
        return {part.folder + part.name: part for part in self._transcript.parts if isinstance(part, Drawing)}


def collect(parts: Iterable[Part], transcript: Transcript) -> Result:
    """The result that these parts make up, as yet without `warnings`."""
    result = Result({}, {}, {}, None, [], transcript.call.config.seed or 0, {}, transcript)
    rows: dict[str, list[Rows]] = {}
    for part in parts:
        match part:
            case Strip():
                if part.name not in result.rasters:
                    result.rasters[part.name] = blank_raster(part)
                fill(result.rasters[part.name], part)
                continue
            case Summary():
                result.summary.update(json.loads(to_json(part.entries)))
            case Rows():
                rows.setdefault(part.name, []).append(part)
            case Document():
                result.others[f"{part.name}.json"] = json.loads(to_json(part.content))
            case Artefact():
                result.others[part.file] = part.content
        transcript.parts.append(part)
    tables = {name: _table(pieces, transcript.call) for name, pieces in rows.items()}
    return replace(result, tables=tables, model=result.others.pop("model.json", None))


def with_models(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords, with its model in place of each result."""
    if "model" not in keywords:
        return dict(keywords)
    given = keywords["model"]
    return {**keywords, "model": list(map(_model, given)) if isinstance(given, list | tuple) else _model(given)}


def _model(given: Any) -> Any:
    if not isinstance(given, Result):
        return given
    if given.model is None:
        raise InputError("That result holds no model. Pass the result of fit or krige.")
    return given.model


def _table(pieces: Sequence[Rows], call: Call) -> pd.DataFrame:
    table = pd.concat([pd.DataFrame(dict(piece.columns)) for piece in pieces], ignore_index=True)
    origins = [piece.origin for piece in pieces if piece.origin is not None]
    if len(origins) < len(pieces) or (source := call.table_called(origins[0].table)) is None:
        return table
    return source.labelled(table, np.concatenate([origin.lines for origin in origins]))
