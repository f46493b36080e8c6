"""Which files make up a data set. Whatever hashes, follows or guards an input asks here."""

import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

_AFTER_THE_NAME = (".aux.xml", ".aux", ".ovr", ".msk", ".hdr", "-wal", "-journal")
"""Endings that a companion adds to the whole name, as in `dem.tif.ovr`."""

_OF_A_SHAPEFILE = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_IN_PLACE_OF_THE_ENDING = {
    ".shp": _OF_A_SHAPEFILE,
    ".dbf": _OF_A_SHAPEFILE,
    ".tab": (".dat", ".map", ".id"),
    ".mif": (".mid",),
    ".gml": (".xsd", ".gfs"),
    ".sdat": (".sgrd", ".prj"),
    ".rst": (".rdc", ".ref"),
    ".grd": (".gri", ".prj", ".hdr"),
    ".ers": ("",),
}
_OF_ANY_RASTER = (".prj", ".hdr", ".wld", ".aux", ".rrd", ".tab")
_SELF_CONTAINED = re.compile(r"\.(csv|tsv|gslib|gal|parquet|xls[xm]|(geo)?json|ya?ml|gpkg|fgb|kml|zip|gz|vrt)")

_VIRTUAL = re.compile(rb"<(VRTDataset|OGRVRTDataSource)")
_SOURCE_TAGS = ("sourcefilename", "sourcedataset", "srcdatasource")


def sha256(path: Path) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def file_of(path: Path) -> Path:
    """The file that a path names: for `FILE#NAME`, FILE, unless a file has that whole name."""
    text = str(path)
    readings = [text, *(text[: mark.start()] for mark in reversed(list(re.finditer(r"(?<=[^/])#", text))))]
    return Path(next(filter(os.path.exists, readings), text))


def files_of(path: Path) -> list[Path]:
    """Every file that is read for this data set, the named one first. Those that do not exist are left out."""
    files: dict[Path, Path] = {}  # by their real paths, since VRTs may name one another in a circle
    waiting = [file_of(path)]
    while waiting:
        source = waiting.pop()
        if not os.path.exists(source) or source.resolve() in files:  # noqa: PTH110  (Path's raises for a long name)
            continue
        if source.is_dir():
            members = sorted(filter(Path.is_file, source.rglob("*")))
        else:
            members = [source, *companions(source)] if source.is_file() else []
            waiting += _virtual_sources(source) if members else ()
        for member in members:
            files.setdefault(member.resolve(), member)
    return list(files.values())


def companions(file: Path) -> list[Path]:
    """The files beside this one that say where it lies, what its values are, or which of them count."""
    ending = file.suffix.lower()
    if _SELF_CONTAINED.fullmatch(ending):
        endings: tuple[str, ...] = ()
    else:
        world_files = f"{ending}w", f"{ending[:2]}{ending[-1:]}w"
        endings = _IN_PLACE_OF_THE_ENDING.get(ending, (*_OF_ANY_RASTER, *world_files))
    names = [file.name + added for added in _AFTER_THE_NAME] + [file.stem + other for other in endings]
    wanted = {name.casefold() for name in names} - {file.name.casefold()}
    with suppress(OSError):
        beside = sorted(file.parent / name for name in os.listdir(file.parent) if name.casefold() in wanted)  # noqa: PTH208
        # SQLite leaves an empty log beside a database that was only read.
        return [companion for companion in beside if companion.is_file() and companion.stat().st_size]
    return []


def _virtual_sources(file: Path) -> Iterator[Path]:
    """The files that a VRT names. One that cannot be parsed has none, and its reader will say why."""
    from xml.etree import ElementTree

    with suppress(OSError, ValueError, LookupError, ElementTree.ParseError), file.open("rb") as opened:
        if not _VIRTUAL.search(opened.peek(1024)[:1024]):
            return
        for element in ElementTree.parse(opened).iter():
            if element.tag.lower() in _SOURCE_TAGS and element.text:
                attributes = {name.lower(): value.lower() for name, value in element.attrib.items()}
                from_the_vrt = attributes.get("relativetovrt", "0") in ("1", "true", "yes", "on")
                folder = (file.resolve() if file.is_symlink() else file).parent if from_the_vrt else Path.cwd()
                yield from _files_within(element.text.strip(), folder)


def _files_within(source: str, folder: Path) -> Iterable[Path]:
    """The local file in a name of GDAL's, such as `a.tif`, `/vsizip/a.zip/b.tif` or `NETCDF:"a.nc":rain`."""
    unwrapped = re.sub(r"^(/vsi(zip|gzip|tar|7z)/|vrt://)+", "", source)
    for piece in filter(None, (source, *re.split(r'[:"?{}]', unwrapped))):
        path = folder / piece
        archives = path.parents if unwrapped != source else ()
        if os.path.exists(path) and (piece == source or path.is_file()):  # noqa: PTH110
            return [path]
        if archive := next(filter(os.path.isfile, archives), None):
            return [archive]
    return []
