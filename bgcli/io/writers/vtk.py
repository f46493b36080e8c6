"""Writing VTK image data, as ParaView and the VTK library read it: an XML head, then each array's raw doubles."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Self
from xml.etree import ElementTree

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.grid import Grid
from bgcli.core.domain.grid_axes import GridAxis, Listed, Regular
from bgcli.core.domain.places import number_text
from bgcli.core.errors import InputError, listing
from bgcli.io.writers.geotiff import band_names
from bgcli.io.writers.writer import GridWriter

_DOUBLE, _LENGTH = np.dtype("<f8"), 8
"""The type of the values, and the bytes before each array that give its length."""

_APPENDED, _END = b'<AppendedData encoding="raw">\n_', b"\n</AppendedData>\n</VTKFile>\n"
_LONGEST_HEAD = 2**26


class VtkWriter(GridWriter):
    """Results belong to cells, with x, y and z rising. Each date, draw and group is an array, named as a band is."""

    suffix = ".vti"

    @classmethod
    def check(cls, grid: Grid, results: int) -> None:
        if grid.rotated:
            raise InputError("⟨format=vtk⟩ cannot hold a rotated grid. Use ⟨format=tif⟩ or ⟨format=csv⟩.")
        _cells(grid)

    def __enter__(self) -> Self:
        volume = _cells(self.grid)
        self._series = replace(self.grid, axes=tuple(axis for axis in self.grid.axes if axis.name != "z"))
        self._levels = self.grid.layers // self._series.layers
        self._array_bytes = _DOUBLE.itemsize * self._levels * self.grid.plane.size
        self._written = np.zeros((self.grid.layers, self.grid.height), dtype=bool)
        names = band_names(self._series, self.results)
        head = _head(volume, names, _LENGTH + self._array_bytes)
        self._starts = [len(head) + k * (_LENGTH + self._array_bytes) + _LENGTH for k in range(len(names))]
        self._file = self.path.open("wb")
        self._file.write(head)
        return self

    def write(self, index: Mapping[str, int], row: int, values: FloatArray) -> None:
        grid, count = self.grid, values.shape[1]
        self._written[grid.layer(index), row : row + count] = True
        if grid.step[-1] < 0:
            values = values[:, :, ::-1]
        if grid.step[-2] < 0:
            values, row = values[:, ::-1], grid.height - row - count
        level = 0
        if (z := _levels(grid)) is not None:
            level = int(np.count_nonzero(z.ticks < z.at(index["z"])))
        for array, image in enumerate(values, self._series.layer(index) * len(self.results)):
            self._file.seek(self._starts[array] + _DOUBLE.itemsize * (level * grid.height + row) * grid.width)
            self._file.write(image.astype(_DOUBLE).tobytes())

    def __exit__(self, kind: type | None, error: BaseException | None, trace: Any) -> None:
        with self._file:
            if error is not None:
                return
            blank = np.full((len(self.results), 1, self.grid.width), np.nan)
            for layer, row in np.argwhere(~self._written).tolist():
                self.write(self.grid.index(layer), row, blank)
            for start in self._starts:
                self._file.seek(start - _LENGTH)
                self._file.write(self._array_bytes.to_bytes(_LENGTH, "little"))
            self._file.seek(self._starts[-1] + self._array_bytes)
            self._file.write(_END)


def read_written(path: Path) -> tuple[dict[str, str], dict[str, FloatArray]]:
    """The geometry, as text, and the arrays of a file that `VtkWriter` wrote."""
    try:
        with path.open("rb") as file:
            head = file.read(_LONGEST_HEAD).partition(_APPENDED)[0]
        (image,) = ElementTree.fromstring(head + b"</VTKFile>")
        cells = int(np.prod([max(int(end), 1) for end in image.attrib["WholeExtent"].split()[1::2]]))
        start = len(head) + len(_APPENDED) + _LENGTH
        return image.attrib, {
            array.attrib["Name"]: np.memmap(path, _DOUBLE, "r", start + int(array.attrib["offset"]), cells)
            for array in image.iter("DataArray")
        }
    except (OSError, ValueError, KeyError, ElementTree.ParseError):
        raise InputError(f"Cannot read {path}: it is not as bgcli wrote it. Make the run again.") from None


def _levels(grid: Grid) -> GridAxis | None:
    return next((axis for axis in grid.outer if axis.name == "z"), None)


def _cells(grid: Grid) -> list[Regular]:
    """The rising axes x, y and z, from their cells' lower edges. A plane has no cells along z."""
    west, south, _, _ = grid.bounds
    dy, dx = map(abs, grid.step[-2:])
    plane = [Regular("x", west, dx, grid.width, 0.5), Regular("y", south, dy, grid.height, 0.5)]
    if (z := _levels(grid)) is None:
        return [*plane, Regular("z", 0.0, dx, 0, 0.5)]
    levels = np.sort(z.ticks).astype(float)
    dz = float(np.ptp(levels)) / (z.size - 1) if z.size > 1 else (z.thickness if isinstance(z, Listed) else z.step)
    dz = abs(dz or dx)
    if not np.allclose(np.diff(levels), dz, rtol=1e-6, atol=0):
        raise InputError(
            f"⟨format=vtk⟩ needs evenly spaced ⟨levels⟩, not {listing(map(number_text, levels))}. "
            "Space them evenly, or use ⟨format=nc⟩."
        )
    return [*plane, Regular("z", float(levels[0]) - dz / 2, dz, z.size, 0.5)]


def _head(volume: list[Regular], names: list[str], stride: int) -> bytes:
    names = [re.sub(r"[\x00-\x1f]", " ", name) for name in names]  # XML has no control characters.
    extent = " ".join(f"0 {axis.size}" for axis in volume)
    origin, spacing = (" ".join(repr(float(getattr(axis, key))) for axis in volume) for key in ("start", "step"))
    image = ElementTree.Element("ImageData", WholeExtent=extent, Origin=origin, Spacing=spacing)
    cells = ElementTree.SubElement(ElementTree.SubElement(image, "Piece", Extent=extent), "CellData", Scalars=names[0])
    for k, name in enumerate(names):
        ElementTree.SubElement(cells, "DataArray", type="Float64", Name=name, format="appended", offset=str(k * stride))
    ElementTree.indent(image)
    start = '<?xml version="1.0"?>\n'
    start += '<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n'
    return f"{start}{ElementTree.tostring(image, encoding='unicode')}\n".encode() + _APPENDED
