"""GeoJSON, GeoPackage and Shapefile (also zipped)."""

import warnings
from pathlib import Path

import numpy as np
import pyogrio
import shapely

from bgcli.core.errors import InputError
from bgcli.core.notices import Topic, note, warn
from bgcli.io.crs import crs_text
from bgcli.io.dataset import Dataset
from bgcli.io.options import ReadOptions, choose
from bgcli.io.table import Table, name_key
from bgcli.io.text import cause


def read(path: Path, options: ReadOptions) -> Dataset:
    encoding = options.encoding if path.suffix.lower() in (".shp", ".zip") else None  # the others are UTF-8
    try:
        with warnings.catch_warnings(record=True, action="always", category=RuntimeWarning) as remarks:
            layer, guessed = _layer(path, options)
            about, found = pyogrio.read_arrow(path.absolute(), layer=layer, encoding=encoding)
            found.validate(full=True)
        geometry = (about["geometry_name"] or "wkb_geometry") if about["geometry_type"] else None
        shapes = shapely.from_wkb(found[geometry].to_numpy()) if geometry else None
    except (RuntimeError, OSError, ValueError, shapely.errors.ShapelyError) as error:
        raise InputError(f"Cannot read {path} as GeoJSON, GeoPackage or Shapefile: {cause(error)}.") from None
    for remark in dict.fromkeys(str(each.message) for each in remarks or () if each.category is RuntimeWarning):
        warn(Topic.FILE, f"{path}: {remark}")
    if not found.num_rows:
        raise InputError(f"{path} has no features.")
    columns = [(title, found[k]) for k, title in enumerate(found.column_names) if title != geometry]
    if shapes is not None and (axes := _point_columns(shapes)):
        # The geometry is what the file's CRS describes; attributes of the same name may be in another.
        columns = [*axes.items(), *((f"{t}_attribute" if name_key(t) in axes else t, each) for t, each in columns)]
    guesses = {"layer": layer} if guessed else {}
    rows = range(1, found.num_rows + 1)
    table = Table.build(str(path), columns, rows, options=options, guesses=guesses, row_word="feature")
    return Dataset(table, crs_text(about["crs"]), geometries=shapes)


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


def _point_columns(shapes: np.ndarray) -> dict[str, np.ndarray]:
    """x, y and any z, if every feature that has a geometry is a single point."""
    counts = shapely.get_num_coordinates(shapes)
    if counts.max() != 1:
        return {}
    points = np.full((len(shapes), 3), np.nan)
    points[counts == 1] = shapely.get_coordinates(shapes, include_z=True)
    return dict(zip("xyz" if np.nan_to_num(points[:, 2]).any() else "xy", points.T, strict=False))
