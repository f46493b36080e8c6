"""Polygons in, and features with results out."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from bgcli.core.errors import InputError, listing
from bgcli.core.notices import Topic, warn
from bgcli.io.crs import crs_text
from bgcli.io.dataset import Dataset
from bgcli.io.outlines import across_date_line


def as_polygons(dataset: Dataset) -> Dataset:
    """A data set whose every feature must be a polygon."""
    path = dataset.table.name
    if (shapes := dataset.geometries) is None:
        raise InputError(f"{path} holds no polygons. Give a GeoJSON file, a GeoPackage or a Shapefile.")
    areal = np.isin(shapely.get_type_id(shapes), (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON))
    if (others := np.flatnonzero(~areal | shapely.is_empty(shapes))).size:
        kind = f"a {first.geom_type}" if (first := shapes[others[0]]) else "empty"
        raise InputError(f"{path}: feature {others[0] + 1} is {kind}, and every feature must be a polygon.")
    return dataset


def valid_polygons(dataset: Dataset, crs: str | None) -> np.ndarray:
    """Its polygons as they are meant beside places in `crs`. Invalid ones are repaired, with a warning.

    Beside places without a CRS they lie in a plane, although a GeoJSON file claims degrees even for local units.
    """
    path, shapes = dataset.table.name, dataset.geometries
    assert shapes is not None
    if crs:
        shapes = across_date_line(shapes, dataset.crs or crs, path)
    if (invalid := np.flatnonzero(~shapely.is_valid(shapes))).size:
        reason = shapely.is_valid_reason(shapes[invalid[0]])
        warn(Topic.FILE, f"{path}: invalid polygons are repaired ({reason}): features {listing(invalid + 1)}.")
        shapes = shapes.copy()
        shapes[invalid] = shapely.buffer(shapely.make_valid(shapes[invalid]), 0)  # the buffer drops loose lines
    return shapes


def write_geojson(path: Path, geometries: np.ndarray, columns: Mapping[str, Any], crs: str | None) -> None:
    """A feature for each geometry, in its own coordinates; any CRS but WGS 84 is named in the `crs` member."""
    members = _members(crs)
    cells = {title: _json_cells(np.asarray(values)) for title, values in columns.items()}
    with Path(path).open("w", encoding="utf-8", newline="\n") as file:
        file.write(json.dumps(members)[:-1] + ', "features": [')
        for row, shape in enumerate(shapely.to_geojson(geometries)):
            properties = json.dumps({title: values[row] for title, values in cells.items()}, allow_nan=False)
            file.write(
                f'{"," * (row > 0)}\n{{"type": "Feature", "properties": {properties}, "geometry": {shape or "null"}}}'
            )
        file.write("\n]}\n")


def line_collection(
    lines: Sequence[np.ndarray], properties: Sequence[Mapping[str, Any]], crs: str | None
) -> dict[str, Any]:
    """GeoJSON with a feature for each line of points (n, 2)."""
    features = [
        {"type": "Feature", "properties": attributes, "geometry": {"type": "LineString", "coordinates": line.tolist()}}
        for line, attributes in zip(lines, properties, strict=True)
    ]
    return _members(crs) | {"features": features}


def write_collection(path: Path, collection: Mapping[str, Any]) -> None:
    Path(path).write_text(json.dumps(collection, allow_nan=False) + "\n", encoding="utf-8", newline="\n")


def _members(crs: str | None) -> dict[str, Any]:
    members: dict[str, Any] = {"type": "FeatureCollection"}
    if (name := crs_text(crs)) not in (None, "EPSG:4326"):
        name = str(name).replace("EPSG:", "urn:ogc:def:crs:EPSG::", 1) if str(name).startswith("EPSG:") else name
        members["crs"] = {"type": "name", "properties": {"name": name}}
    return members


def _json_cells(values: np.ndarray) -> list[Any]:
    cells = (values.astype(str) if values.dtype.kind == "M" else values).tolist()
    return [None if isinstance(cell, float) and not np.isfinite(cell) else cell for cell in cells]
