"""The formats of data files. Each is a module here with `read(path, options) -> Dataset`, and a line of FORMATS."""

import re
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from bgcli.core.errors import InputError
from bgcli.io import gdal, text_grid
from bgcli.io.cf import files
from bgcli.io.dataset import Dataset
from bgcli.io.file_parts import is_store, split_part
from bgcli.io.layout import TOO_LARGE
from bgcli.io.options import ReadOptions
from bgcli.io.text import head, require_file


class Format(NamedTuple):
    """`signature` is a regular expression for a file's first bytes; extensions count where no signature fits."""

    module: str
    signature: bytes
    extensions: tuple[str, ...] = ()


FORMATS = (
    Format("raster", rb"II[*+]\0|MM\0[*+]|DS[BR]B\W|\s*<VRTDataset", (".tif", ".tiff", ".vrt")),
    Format("cube", files.SIGNATURE, files.EXTENSIONS),
    Format("raster", text_grid.SIGNATURE),
    Format("parquet", rb"PAR1\x15", (".parquet",)),
    Format("xlsx", rb"(?s)PK\x03\x04.*(?:\[Content_Types\]|xl/|docProps/|_rels/)", (".xlsx", ".xlsm")),
    Format(
        "vector",
        rb'SQLite format 3|\0\0\x27\n|fgb\x03|(?:\xef\xbb\xbf)?\s*\{\s*"',
        (".geojson", ".gpkg", ".shp", ".zip", ".kml", ".gpx", ".mif"),
    ),
    Format("gslib", rb"[^\r\n]*(?:\r\n?|\n)[ \t]*\d+[ \t\d.eE+-]*(?:\r\n?|\n)[ \t]*[A-Za-z]", (".gslib",)),
    Format("delimited", rb"(?i:sep=)"),
)
_PERHAPS_RASTERS = (".grd", ".dem", ".gxf", ".zmap", ".bil", ".bsq", ".bip", ".img", ".rst", ".sdat", ".hgt", ".flt")
_BINARY = re.compile(rb"(?!\xff\xfe|\xfe\xff)(?s:.*?)[\0-\x08]").match
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"%PDF": "a PDF document",
    b"\x89PNG": "a PNG picture",
    b"\xff\xd8\xff": "a JPEG picture",
    b"PK\x03\x04": "a zip archive",
    b"BZh9": "packed with bzip2",
    b"\xfd7zXZ": "packed with xz",
}


def format_of(path: Path) -> str:
    if is_store(path):
        return "cube"
    require_file(path)
    start = head(path)
    for known in FORMATS:
        if re.match(known.signature, start):
            return known.module
    for known in FORMATS:
        if path.suffix.lower() in known.extensions:
            return known.module
    for signature, kind in _FOREIGN.items():
        if start.startswith(signature):
            raise InputError(
                f"{path} is {kind}, which bgcli does not read. Save it as CSV, .xlsx, GeoTIFF or GeoPackage."
            )
    if (path.suffix.lower() in _PERHAPS_RASTERS or _BINARY(start)) and gdal.opens_as_raster(path):
        return "raster"
    return "delimited"


def read_dataset(path: Path, options: ReadOptions | None = None) -> Dataset:
    """Read a file of any known format, told by its contents or its extension, or the part of it in `FILE#NAME`."""
    file, part = split_part(path)
    module, options = format_of(file), options or ReadOptions()
    if part is not None and module in ("raster", "cube"):
        file = Path(path)
    elif part is not None and module in ("vector", "xlsx"):
        options = replace(options, layer=part, sheet=part)
    elif part is not None:
        raise InputError(f"{file} is one table, with no bands, layers or sheets. Leave out #{part}.")
    try:
        return import_module(f"{__name__}.{module}").read(file, options)
    except MemoryError:
        raise InputError(f"{path} does not fit in the memory that this process can use. {TOO_LARGE}") from None
