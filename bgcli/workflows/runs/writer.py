"""From the parts of a result to the files of a run."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from bgcli.io.documents import write_json
from bgcli.workflows.parts import Artefact, Document, Drawing, Part, Rows, Strip

if TYPE_CHECKING:
    from bgcli.io.csv_output import CsvWriter
    from bgcli.io.raster_writer import RasterWriter


class Writer:
    """Writes the parts that are files. Tables and rasters stay open until the writer is closed."""

    def __init__(self, path: Callable[[str], Path], figures: bool) -> None:
        self._path, self._figures = path, figures
        self._open = ExitStack()
        self._tables: dict[str, CsvWriter] = {}
        self._rasters: dict[str, RasterWriter] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: Any) -> None:
        self._open.__exit__(*failure)

    def write(self, part: Part) -> None:
        match part:
            case Rows():
                self._write_rows(part)
            case Strip():
                self._write_strip(part)
            case Document():
                write_json(self._path(f"{part.name}.json"), part.content)
            case Artefact():
                part.write(self._path(part.file), part.content)
            case Drawing() if self._figures:
                from bgcli.plots.style import save

                save(part.draw(), self._path(f"figures/{part.name}.png"))

    def _write_rows(self, part: Rows) -> None:
        from bgcli.io.csv_output import CsvWriter

        if part.name not in self._tables:
            self._tables[part.name] = self._open.enter_context(CsvWriter(self._path(f"{part.name}.csv")))
        self._tables[part.name].write(part.columns)
        if part.geometries is not None:
            from bgcli.io.vector import write_geojson

            write_geojson(self._path(f"{part.name}.geojson"), part.geometries, part.columns, part.crs)

    def _write_strip(self, part: Strip) -> None:
        from bgcli.io.raster_writer import RasterWriter

        if part.name not in self._rasters:
            raster = RasterWriter(self._path(f"{part.name}.tif"), part.frame, part.bands, part.values.dtype.name)
            self._rasters[part.name] = self._open.enter_context(raster)
        self._rasters[part.name].write(part.row, part.values, first_band=part.first_band)
