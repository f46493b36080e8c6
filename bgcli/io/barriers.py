"""The files of `--barrier` and `--within`, brought into the frame of the data."""

from collections.abc import Sequence

import numpy as np
import shapely

from bgcli.core import notices
from bgcli.core.arrays import FloatArray
from bgcli.core.barriers.region import Chart, Region
from bgcli.core.domain.places import Axes
from bgcli.core.errors import InputError
from bgcli.io.crs import turn_of
from bgcli.io.dataset import Dataset
from bgcli.io.outlines import in_degrees, reproject_geometries
from bgcli.io.vector import valid_polygons

_REACH = 80.0, 45.0
"""How many degrees of longitude and latitude round the middle of a map are brought onto its chart."""

_POLYGONS = shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON

_WIDEST, _LONGEST_EDGE = 25.0, 0.25
"""In degrees. So far from its middle a chart stretches lengths by 5%."""


def as_barriers(dataset: Dataset) -> Dataset:
    """A data set whose every feature must be a polygon or a line."""
    path = dataset.table.name
    if (shapes := dataset.geometries) is None:
        raise InputError(f"{path} holds no polygons or lines. Give a GeoJSON file, a GeoPackage or a Shapefile.")
    if (others := np.flatnonzero((shapely.get_dimensions(shapes) < 1) | shapely.is_empty(shapes))).size:
        kind = f"a {first.geom_type}" if (first := shapes[others[0]]) else "empty"
        raise InputError(f"{path}: feature {others[0] + 1} is {kind}, and every feature must be a polygon or a line.")
    return dataset


def shapes_in(dataset: Dataset, crs: str | None) -> np.ndarray:
    """Its polygons and lines in `crs`. Beside places without one, they lie in a plane as they are."""
    assert dataset.geometries is not None
    vertices, feature = shapely.get_coordinates(dataset.geometries, return_index=True)
    if (unknown := feature[~np.isfinite(vertices).all(axis=1)]).size:
        raise InputError(f"{dataset.table.name}: a vertex of feature {unknown[0] + 1} is not a number. Correct it.")
    parts = shapely.force_2d(shapely.get_parts(shapely.get_parts(dataset.geometries)))
    if np.isin(shapely.get_type_id(dataset.geometries), _POLYGONS).all():
        parts = shapely.force_2d(valid_polygons(dataset, crs))
    parts = shapely.make_valid(parts[shapely.get_dimensions(parts) > 0])
    # A GeoJSON file claims degrees even for local units.
    source = None if turn_of(dataset.crs) == 360 and not in_degrees(parts, dataset.crs) else dataset.crs
    return shapely.make_valid(reproject_geometries(parts, source, crs))


def lines_of(datasets: Sequence[Dataset], crs: str | None) -> tuple[FloatArray, ...]:
    """The vertices of each shore and fault, for a map in `crs`."""
    with notices.held():
        parts = shapely.get_parts(shapely.get_parts(np.concatenate([shapes_in(dataset, crs) for dataset in datasets])))
    lines = np.concatenate([shapely.get_rings(parts), parts[shapely.get_dimensions(parts) == 1]])
    return tuple(map(shapely.get_coordinates, lines))


def region_of(within: Dataset | None, barrier: Dataset | None, axes: Axes, sites: FloatArray) -> Region:
    """On the sphere, the chart is centred on the coordinates `sites`, or without any on the shapes."""
    outline, barriers = (
        np.empty(0, object) if dataset is None else shapes_in(dataset, axes.crs) for dataset in (within, barrier)
    )
    chart = Chart(axes.space)
    if axes.geographic:
        chart = _chart_round(
            sites if len(sites) else shapely.get_coordinates(barriers if within is None else outline), axes
        )
        outline, barriers = _on_chart(outline, chart), _on_chart(barriers, chart)
    parts = shapely.get_parts(shapely.get_parts(outline))
    return Region.of(chart, None if within is None else shapely.union_all(parts[shapely.area(parts) > 0]), barriers)


def _chart_round(sites: FloatArray, axes: Axes) -> Chart:
    points = axes.space.points(sites) / axes.space.radius
    x, y, z = middle = (points.min(axis=0) + points.max(axis=0)) / 2
    lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    too_wide = (points @ middle).min() <= np.cos(np.radians(_WIDEST)) * np.linalg.norm(middle)
    if too_wide or np.abs((sites[:, 0] - lon + 180) % 360 - 180).max() > _REACH[0] - 20:
        raise InputError(
            f"Barriers in longitude and latitude need a map that reaches at most {_WIDEST:g}° from its middle, and "
            "keeps clear of the poles. Project the data to a CRS that suits them, or take a part with ⟨clip⟩."
        )
    return Chart(axes.space, (float(lon), float(lat)))


def _on_chart(shapes: np.ndarray, chart: Chart) -> np.ndarray:
    """Whatever turn of longitude they are written in. Polygons that the date line cuts are joined first."""
    (lon, lat), (across, up) = chart.centre, _REACH
    window = shapely.box(lon - across, max(lat - up, -89.99), lon + across, min(lat + up, 89.99))
    turned = [shapely.transform(shapes, lambda xy, turn=turn: np.add(xy, [turn, 0.0])) for turn in (-360, 0, 360)]
    parts = shapely.get_parts(shapely.get_parts(shapely.intersection(np.concatenate(turned), window)))
    joined = [shapely.union_all(parts[shapely.get_dimensions(parts) == dimension]) for dimension in (1, 2)]
    return shapely.make_valid(shapely.transform(shapely.segmentize(joined, _LONGEST_EDGE), chart.of_coordinates))
