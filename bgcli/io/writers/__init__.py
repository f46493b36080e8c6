"""The formats that grids are written in. Each is a `GridWriter` in a module here, and a line of WRITERS."""

from collections.abc import Iterable

from bgcli.core.errors import InputError, suggest
from bgcli.io.writers.cube import NetCdfWriter, ZarrWriter
from bgcli.io.writers.geotiff import GeoTiffWriter
from bgcli.io.writers.table import TableWriter
from bgcli.io.writers.vtk import VtkWriter
from bgcli.io.writers.writer import GridWriter

WRITERS: dict[str, type[GridWriter]] = {
    "tif": GeoTiffWriter,
    "nc": NetCdfWriter,
    "zarr": ZarrWriter,
    "vtk": VtkWriter,
    "csv": TableWriter,
}


def writers_of(formats: Iterable[str]) -> list[type[GridWriter]]:
    names = list(dict.fromkeys(formats))
    for name in names:
        if name not in WRITERS:
            raise InputError(f"There is no ⟨format⟩ '{name}'. {suggest(name, WRITERS, 'formats')}")
        WRITERS[name].require()
    return [WRITERS[name] for name in names]
