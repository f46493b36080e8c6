"""Apache Parquet tables, and GeoParquet."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from bgcli.core import memory
from bgcli.core.errors import InputError
from bgcli.core.notices import Topic, warn
from bgcli.io import arrow
from bgcli.io.coordinates import names_coordinates
from bgcli.io.crs import WGS84, crs_text
from bgcli.io.dataset import Dataset
from bgcli.io.layout import TOO_LARGE
from bgcli.io.options import ReadOptions
from bgcli.io.table import Table
from bgcli.io.text import cause


def read(path: Path, options: ReadOptions) -> Dataset:
    try:
        with path.open("rb") as source, pyarrow.parquet.ParquetFile(source) as file:
            size = 8 * file.metadata.num_rows * file.metadata.num_columns
            memory.require(size, f"Reading {path}", TOO_LARGE)
            contents = file.read()
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"Cannot read {path} as Parquet: {cause(error)}.") from None
    if not contents.num_rows:
        raise InputError(f"{path} has no rows.")
    if (features := _as_features(path, contents, options)) is not None:
        return features
    columns = zip(contents.column_names, contents.columns, strict=True)
    return Dataset(Table.build(str(path), columns, range(1, contents.num_rows + 1), options=options, row_word="row"))


def _as_features(path: Path, contents: Any, options: ReadOptions) -> Dataset | None:
    """None for a plain table, and for points that have columns of coordinates too."""
    if (metadata := (contents.schema.metadata or {}).get(b"geo")) is None:
        return None
    import shapely

    from bgcli.io.features import are_points, feature_dataset

    located = names_coordinates(contents.column_names)
    try:
        description = json.loads(metadata)
        geometry = description["primary_column"]
        about = description["columns"][geometry]
        shapes = _shapes(contents[geometry], about["encoding"])
    except (ValueError, LookupError, TypeError, NotImplementedError, shapely.errors.ShapelyError) as error:
        if not located:
            warn(Topic.FILE, f"The geometries of {path} cannot be read ({cause(error)}), so it is a plain table.")
        return None
    if located and are_points(shapes):
        return None
    if "crs" in about:
        crs = crs_text(json.dumps(about["crs"]) if isinstance(about["crs"], dict) else about["crs"])
    else:  # The format's default, unless the numbers cannot be degrees.
        crs = None if (np.abs(shapely.total_bounds(shapes)) > (360, 90, 360, 90)).any() else WGS84
    columns = [(title, contents[k]) for k, title in enumerate(contents.column_names) if title != geometry]
    return replace(feature_dataset(str(path), columns, shapes, crs, options=options), crs_of_geometries=True)


def _shapes(column: arrow.Column, encoding: str) -> np.ndarray:
    import shapely

    if encoding.upper() == "WKB":
        return shapely.from_wkb(np.array(column.to_pylist(), dtype=object))
    if encoding != "point":
        raise ValueError(f"they are encoded as {encoding}, and not as WKB or points")
    return shapely.points(*map(arrow.to_numpy, column.flatten()[:3]))
