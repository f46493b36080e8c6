"""Features, from any format that has geometries, as a data set."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from bgcli.core.names import name_key
from bgcli.core.notices import Topic, note
from bgcli.io import arrow
from bgcli.io.arrow import Column
from bgcli.io.dataset import Dataset
from bgcli.io.table import Table


def feature_dataset(
    name: str, columns: Sequence[tuple[str, Column]], shapes: np.ndarray, crs: str | None, **about: Any
) -> Dataset:
    """A row for each feature, or for each of its points if all are points. `about` describes the table."""
    features = np.arange(len(shapes))
    if are_points(shapes) and (counts := shapely.get_num_coordinates(shapes)).max() > 1:
        features = np.repeat(features, np.maximum(counts, 1))
        coordinates = shapely.get_coordinates(shapes, include_z=bool(shapely.has_z(shapes).any()))
        shapes = shapes[features]
        shapes[counts[features] > 0] = shapely.points(coordinates)
        columns = [(title, arrow.take(column, features)) for title, column in columns]
        note(Topic.FILE, f"{name}: each point of a MultiPoint is a row, with the attributes of its feature.")
    # The geometry is what the file's CRS describes; attributes of the same name may be in another.
    axes = _point_columns(shapes)
    attributes = [(f"{title}_attribute" if name_key(title) in axes else title, column) for title, column in columns]
    table = Table.build(name, [*axes.items(), *attributes], features + 1, row_word="feature", **about)
    return Dataset(table, crs, geometries=shapes)


def are_points(shapes: np.ndarray) -> bool:
    return bool(shapely.get_dimensions(shapes).max() == 0)


def _point_columns(shapes: np.ndarray) -> dict[str, np.ndarray]:
    """x, y and any z, if every feature that has a geometry is a single point."""
    counts = shapely.get_num_coordinates(shapes)
    if counts.max() != 1:
        return {}
    points = np.full((len(shapes), 3), np.nan)
    points[counts == 1] = shapely.get_coordinates(shapes, include_z=True)
    return dict(zip("xyz" if np.nan_to_num(points[:, 2]).any() else "xy", points.T, strict=False))
