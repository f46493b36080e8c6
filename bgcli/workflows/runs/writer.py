"""From the parts of a result to the files of a run."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from bgcli.core.notices import Topic, note
from bgcli.io.csv_output import CsvWriter
from bgcli.io.documents import write_json
from bgcli.io.writers import GridWriter, writers_of
from bgcli.workflows.parts import Artefact, Document, Drawing, Part, Rows, Strip


class Writer:
    """Writes the parts that are files, and each grid in all the `formats`. Files stay open until it is closed.

    A table that has a grid's name must come before it. It keeps `<name>.csv`, and the grid gets `<name>_grid.csv`.
    """

    def __init__(self, path: Callable[[str], Path], figures: bool, formats: Sequence[str]) -> None:
        self._path, self._figures, self._formats = path, figures, writers_of(formats)
        self._open = ExitStack()
        self._tables: dict[str, CsvWriter] = {}
        self._grids: dict[str, list[GridWriter]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: Any) -> None:
        self._open.__exit__(*failure)

    def write(self, part: Part) -> None:
        match part:
            case Rows():
                self._write_rows(part)
            case Strip():
                if part.name not in self._grids:
                    self._grids[part.name] = [self._open_grid(kind, part) for kind in self._formats]
                for writer in self._grids[part.name]:
                    writer.write(part.index, part.row, part.values)
            case Document():
                write_json(self._path(f"{part.name}.json"), part.content)
            case Artefact():
                part.write(self._path(part.file), part.content)
            case Drawing() if self._figures:
                for file in part.rendered():
                    self.write(file)

    def _write_rows(self, part: Rows) -> None:
        if (file := f"{part.name}.csv") not in self._tables:
            if part.name in self._grids:
                raise ValueError(f"the table {part.name} came after the grid of that name")
            self._tables[file] = self._open.enter_context(CsvWriter(self._path(file)))
        self._tables[file].write(part.columns)
        if part.geometries is not None:
            from bgcli.io.vector import write_geojson

            write_geojson(self._path(f"{part.name}.geojson"), part.geometries, part.columns, part.crs)

    def _open_grid(self, kind: type[GridWriter], strip: Strip) -> GridWriter:
        if (file := strip.name + kind.suffix) in self._tables:
            table, file = file, f"{strip.name}_grid{kind.suffix}"
            note(Topic.RESULT, f"The grid is in {file}, since {table} lists the sites.")
        writer = kind(self._path(file), strip.grid, strip.results)
        writer.legend = strip.legend
        return self._open.enter_context(writer)
