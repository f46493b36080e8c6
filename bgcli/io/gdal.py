"""What GDAL may open: files on this machine, in formats that cannot send it to the network."""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from bgcli.core.errors import InputError
from bgcli.io.text import cause, head
from bgcli.io.text_grid import check_text_grid

RASTER_DRIVERS = [
    *("GTiff", "VRT", "netCDF", "HFA", "AAIGrid", "GRASSASCIIGrid", "GSAG", "GSBG", "GS7BG", "EHdr", "ENVI", "SAGA"),
    *("RST", "RRASTER", "PCRaster", "SRTMHGT", "USGSDEM", "DTED", "ZMap", "GXF", "BT", "GTX", "NWT_GRD", "JP2OpenJPEG"),
]
OFFLINE = {
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "GDAL_HTTP_PROXY": "offline://",  # curl knows no such scheme, and gives up before it connects
    "GDAL_HTTPS_PROXY": "offline://",
    "GDAL_VRT_ENABLE_PYTHON": "NO",
}
"""Options under which a request that a file brings about fails."""

_REMOTE = re.compile(r"/vsi\w+[/?]|://|^\s*(?:\\\\|//)", re.IGNORECASE).search
_SOURCE_TAGS = ("sourcefilename", "sourcedataset")
_DESCRIPTIVE_TAGS = ("mdi", "srs", "description")


def is_vrt(path: Path) -> bool:
    return b"<vrtdataset" in head(path).lower()


@contextmanager
def open_raster(location: Path | str, **options: str) -> Iterator[Any]:
    """A rasterio dataset. Check a VRT with `vrt_sources` first."""
    import rasterio

    warnings.filterwarnings("ignore", category=rasterio.errors.NotGeoreferencedWarning)
    with rasterio.Env(**OFFLINE), rasterio.io.DatasetReader(str(location), driver=RASTER_DRIVERS, **options) as source:
        yield source


def opens_as_raster(path: Path) -> bool:
    import rasterio

    try:
        with open_raster(path.absolute()):
            return True
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError, UnicodeError):
        return False


def vrt_sources(path: Path, inspected: bool = True) -> list[Path]:
    """The files that a VRT draws on, through other VRTs too. Anything but a raster on this machine is refused.

    Unless they are `inspected`, which opens each of them, they need only be files.
    """
    sources: dict[str, Path] = {}
    waiting = [path]
    while waiting:
        for source in _direct_sources(waiting.pop(), inspected):
            if (real := os.path.realpath(source)) not in sources:
                sources[real] = source
                waiting += [source] if is_vrt(source) else []
    return list(sources.values())


def _direct_sources(path: Path, inspected: bool) -> Iterator[Path]:
    try:
        root = ElementTree.parse(path).getroot()
    except (ElementTree.ParseError, OSError, LookupError, ValueError) as error:
        raise InputError(f"Cannot read {path} as a VRT: {cause(error)}.") from None
    for parent in root.iter():
        raw = parent.get("subClass") == "VRTRawRasterBand"
        for element in parent:
            attributes = {name.lower(): value for name, value in element.attrib.items()}
            folder = path.parent if attributes.get("relativetovrt", str(int(raw))) != "0" else Path()
            for tag, text in [(element.tag.rpartition("}")[2].lower(), element.text or ""), *attributes.items()]:
                if tag not in _DESCRIPTIVE_TAGS and _REMOTE(text):
                    raise _not_local(path, text)
                if tag in _SOURCE_TAGS:
                    source = folder / text.strip()
                    if not os.path.isfile(source) or (inspected and not raw and not _is_raster(source)):  # noqa: PTH113
                        raise _not_local(path, text)
                    if (grid := check_text_grid(source, [])) and grid.mended:
                        raise InputError(f"{path} draws on {source}, whose cells hold words. Give that file itself.")
                    yield source


def _is_raster(path: Path) -> bool:
    return is_vrt(path) or (not head(path).lstrip().startswith((b"<", b"{")) and opens_as_raster(path))


def _not_local(path: Path, source: str) -> InputError:
    return InputError(
        f"{path} draws on '{source.strip()[:200]}', which is not a raster file on this machine. "
        "bgcli fetches nothing from the network: save the source here, or the whole as a GeoTIFF."
    )
