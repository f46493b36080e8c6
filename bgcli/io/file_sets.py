"""Which files make up a data set. Whatever hashes, follows or guards an input asks here."""

import hashlib
import os
import re
from contextlib import suppress
from pathlib import Path

from bgcli.io.file_parts import is_store, split_part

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
_SELF_CONTAINED = re.compile(r"\.(csv|tsv|gslib|gal|parquet|xls[xm]|(geo)?json|ya?ml|gpkg|fgb|kml|zip|gz|vrt|nc4?)")


def sha256(path: Path) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def file_of(path: Path) -> Path:
    return split_part(path)[0]


def files_of(path: Path) -> list[Path]:
    """Every file that is read for this data set, the named one first; none if there is no such file."""
    from bgcli.io.gdal import is_vrt, vrt_sources

    file = file_of(path)
    if is_store(file):
        return sorted(member.absolute() for member in file.rglob("*") if member.is_file())
    if not os.path.isfile(file):  # noqa: PTH113  (Path.is_file fails on a name that is too long)
        return []
    sources = [file, *vrt_sources(file, inspected=False)] if is_vrt(file) else [file]
    files: dict[Path, Path] = {}
    for source in sources:
        for member in (source, *companions(source)):
            files.setdefault(member.resolve(), member.absolute())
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
