"""The formats of data files. Each is a module here with `read(path, options) -> Dataset`, and a line of FORMATS."""

import re
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from bgcli.core.errors import InputError
from bgcli.io.dataset import Dataset
from bgcli.io.layout import TOO_LARGE
from bgcli.io.options import ReadOptions
from bgcli.io.text import head, require_file


class Format(NamedTuple):
    """`signature` is a regular expression for a file's first bytes; extensions count where no signature fits."""

    module: str
    signature: bytes
    extensions: tuple[str, ...] = ()


FORMATS = (
    Format("raster", rb"II[*+]\0|MM\0[*+]|\s*(?i:ncols)\s+\d", (".tif", ".tiff")),
    Format("parquet", rb"PAR1\x15", (".parquet",)),
    Format("xlsx", rb"(?s)PK\x03\x04.*(?:\[Content_Types\]|xl/|docProps/|_rels/)", (".xlsx", ".xlsm")),
    Format("vector", rb'SQLite format 3|\0\0\x27\n|(?:\xef\xbb\xbf)?\s*\{\s*"', (".geojson", ".gpkg", ".shp", ".zip")),
    Format("gslib", rb"[^\r\n]*(?:\r\n?|\n)[ \t]*\d+[ \t\d.eE+-]*(?:\r\n?|\n)[ \t]*[A-Za-z]", (".gslib",)),
    Format("delimited", rb"(?i:sep=)"),
)
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"\x89HDF": "an HDF5 or NetCDF file",
    b"CDF\x01": "a NetCDF file",
    b"CDF\x02": "a NetCDF file",
    b"%PDF": "a PDF document",
    b"\x89PNG": "a PNG picture",
    b"\xff\xd8\xff": "a JPEG picture",
    b"PK\x03\x04": "a zip archive",
    b"BZh9": "packed with bzip2",
    b"\xfd7zXZ": "packed with xz",
}


def format_of(path: Path) -> str:
    start = head(path)
    for each in FORMATS:
        if re.match(each.signature, start):
            return each.module
    for each in FORMATS:
        if path.suffix.lower() in each.extensions:
            return each.module
    for signature, kind in _FOREIGN.items():
        if start.startswith(signature):
            raise InputError(
                f"{path} is {kind}, which bgcli does not read. Save it as CSV, .xlsx, GeoTIFF or GeoPackage."
            )
    return "delimited"


def read_dataset(path: Path, options: ReadOptions | None = None) -> Dataset:
    """Read a file of any known format, which is told by its contents or its extension."""
    path = Path(path)
    require_file(path)
    try:
        return import_module(f"{__name__}.{format_of(path)}").read(path, options or ReadOptions())
    except MemoryError:
        raise InputError(f"{path} does not fit in the memory that this process can use. {TOO_LARGE}") from None
