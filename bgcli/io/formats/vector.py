"""GeoJSON, GeoPackage, Shapefile (also zipped) and the other vector formats that GDAL reads from one local file."""

import json
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyogrio
import pyogrio.raw
import shapely

from bgcli.core.errors import InputError
from bgcli.core.names import name_key
from bgcli.core.notices import Topic, note, warn
from bgcli.io import arrow, gdal
from bgcli.io.arrow import Column
from bgcli.io.crs import crs_text
from bgcli.io.dataset import Dataset
from bgcli.io.features import feature_dataset
from bgcli.io.options import ReadOptions, choose
from bgcli.io.table import Table
from bgcli.io.text import cause, head

_POINTS_ELSEWHERE = re.compile(rb"(?i)<\s*(?:OGRVRTDataSource|OGRWFSDataSource|(?:wfs:)?WFS_Capab)|gdal_streamed_alg")
_TYPED_BY_HAND = 2**20
"""The size in bytes of the largest GeoJSON file that may have been."""


def read(path: Path, options: ReadOptions) -> Dataset:
    if _POINTS_ELSEWHERE.search(head(path)):
        raise InputError(f"{path} holds no features, and only says where some are. Give the file that holds them.")
    try:
        with _offline(), warnings.catch_warnings(record=True, action="always", category=RuntimeWarning) as remarks:
            layer, guessed = _layer(path, options)
            about, contents = _contents(path, layer, options)
            geometry = (about["geometry_name"] or "wkb_geometry") if about["geometry_type"] else None
            shapes = _shapes(path, layer, contents[geometry]) if geometry else None
            (_, numbers), *fields = zip(contents.column_names, contents.columns, strict=True)
            columns = [(title, _decoded(path, title, column, options)) for title, column in fields if title != geometry]
    except (RuntimeError, OSError, ValueError, LookupError, shapely.errors.ShapelyError) as error:
        raise InputError(f"Cannot read {path} as GeoJSON, GeoPackage or Shapefile: {cause(error)}.") from None
    for text in dict.fromkeys(str(remark.message) for remark in remarks or () if remark.category is RuntimeWarning):
        warn(Topic.FILE, f"{path}: {text}")
    if not contents.num_rows:
        raise InputError(f"{path} has no features.")
    _warn_of_skipped_features(path, contents.num_rows)
    key = _key_name(path, about, numbers)
    unlisted = [key] if key and name_key(key) not in {name_key(title) for title, _ in columns} else []
    columns += [(title, numbers) for title in unlisted]
    described = {"options": options, "guesses": {"layer": layer} if guessed else {}, "unlisted": tuple(unlisted)}
    if shapes is None:
        return Dataset(Table.build(str(path), columns, range(1, len(numbers) + 1), row_word="feature", **described))
    return feature_dataset(str(path), columns, shapes, crs_text(about["crs"]), **described)


def _warn_of_skipped_features(path: Path, count: int) -> None:
    """GDAL passes over an entry of GeoJSON whose type is misspelt, and says nothing."""
    if path.suffix.lower() not in (".geojson", ".json") or path.stat().st_size > _TYPED_BY_HAND:
        return
    with suppress(ValueError, LookupError, TypeError, RecursionError):
        if (listed := len(json.loads(path.read_bytes())["features"])) > count:
            warn(
                Topic.FILE,
                f'Only {count:,} of the {listed:,} features of {path} were read. Each needs "type": "Feature", in just '
                "that spelling.",
            )


@contextmanager
def _offline() -> Iterator[None]:
    before = {name: pyogrio.get_gdal_config_option(name) for name in gdal.OFFLINE}
    pyogrio.set_gdal_config_options(gdal.OFFLINE)
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options(before)


def _contents(path: Path, layer: str, options: ReadOptions) -> tuple[dict[str, Any], Any]:
    """What GDAL says of the layer, and its table, whose first column holds the features' numbers."""
    shapefile = path.suffix.lower() in (".shp", ".zip")  # the other formats are UTF-8

    def attempt(encoding: str | None) -> tuple[dict[str, Any], Any]:
        about, contents = pyogrio.read_arrow(path.absolute(), layer=layer, encoding=encoding, return_fids=True)
        _ = contents.column_names  # decodes them
        return about, contents

    with suppress(UnicodeError):
        return attempt(options.encoding if shapefile else None)
    return attempt(options.legacy_encoding or "cp1252")


def _shapes(path: Path, layer: str, column: Column) -> np.ndarray:
    with suppress(NotImplementedError, shapely.errors.ShapelyError):
        return shapely.from_wkb(column.to_numpy())
    # This slower reader turns arcs into short straight lines.
    return shapely.from_wkb(pyogrio.raw.read(path.absolute(), layer=layer, columns=[])[2])


def _decoded(path: Path, title: str, column: Column, options: ReadOptions) -> Column:
    """A column whose text is UTF-8, whatever the file's is."""
    with suppress(pa.ArrowInvalid):
        column.validate(full=True)
        return column
    encoding = options.encoding or options.legacy_encoding or "cp1252"
    note(Topic.FILE, f"{path}: column '{title}' is not UTF-8, and is read as {encoding} (see ⟨encoding⟩).")
    cells = column.cast(pa.large_binary()).to_pylist()
    return arrow.from_texts([(cell or b"").decode(encoding, errors="replace") for cell in cells])


def _key_name(path: Path, about: dict[str, Any], numbers: Column) -> str | None:
    """What the format calls its features' numbers; None if GDAL made them up."""
    if not head(path).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{"):
        return about.get("fid_column") or "fid"
    counted = np.array_equal(arrow.to_numpy(numbers), np.arange(len(numbers)))
    return None if counted and not re.search(rb'"id"\s*:', head(path, 2**22)) else "id"


def _layer(path: Path, options: ReadOptions) -> tuple[str, bool]:
    layers = pyogrio.list_layers(path.absolute())
    names = [str(name) for name, _ in layers]
    if not names:
        raise InputError(f"{path} has no layer of features.")
    if options.layer is not None:
        return names[choose(names, options.layer, "⟨layer⟩", path)], False
    first = next((str(name) for name, kind in layers if kind), names[0])
    if len(names) > 1:
        note(Topic.FILE, f"{path} has the layers {', '.join(names)}; '{first}' is read (see ⟨layer⟩).")
    return first, len(names) > 1
