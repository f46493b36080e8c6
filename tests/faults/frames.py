"""Files in many frames, for the tests of coordinates."""

import json

import numpy as np
import pyogrio.raw
import pyproj
import rasterio
import shapely

MODEL = ("--model", "exponential(sill=1,scale=100)")
CUT = shapely.MultiPolygon([shapely.box(179, -18, 180, -17), shapely.box(-180, -18, -179, -17)])
WHOLE = shapely.box(179, -18, 181, -17)


def projected(points, target, source="EPSG:4326"):
    return np.column_stack(pyproj.Transformer.from_crs(source, target, always_xy=True).transform(*points.T))


def projected_shape(shape, target, source="EPSG:4326", step=0.02):
    return shapely.transform(shapely.segmentize(shape, step), lambda points: projected(points, target, source))


def features(path, shapes, crs="EPSG:4326", **columns):
    """A GeoPackage, or whatever else the suffix says."""
    shapes = np.atleast_1d(shapes)
    kind = "Point Z" if shapely.has_z(shapes).all() else "Unknown"
    values = [np.asarray(column) for column in columns.values()]
    pyogrio.raw.write(path, shapely.to_wkb(shapes), values, list(columns), geometry_type=kind, crs=crs)
    return path


def raster(path, image, west, north, size, crs):
    height, width = image.shape
    transform = rasterio.Affine(size, 0, west, 0, -size, north)
    with rasterio.open(path, "w", "GTiff", width, height, 1, crs, transform, "float64") as file:
        file.write(image, 1)
    return path


def said(run):
    return " ".join(run.err.split())


def geojson(run, name="prediction"):
    return json.loads((run.folder / f"{name}.geojson").read_text())
