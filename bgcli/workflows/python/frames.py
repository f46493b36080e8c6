"""Tables in memory, with or without geometries, where the command takes a file.

geopandas is imported only for a caller who has passed one of its objects.
"""

import sys
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bgcli.core.errors import InputError, listing
from bgcli.core.frozen import frozen
from bgcli.core.names import distinct, name_key
from bgcli.core.notices import Topic, warn
from bgcli.io.coordinates import names_coordinates
from bgcli.io.crs import crs_text
from bgcli.io.dataset import Dataset
from bgcli.io.options import ReadOptions
from bgcli.io.table import Table


@frozen(eq=False)
class HeldTable:
    """A caller's table, as it was at the call. `title` is what messages call it, and `index` is None if it had none.

    `shapes` place its rows, unless the caller chose other columns: then they are `set_aside` for the results.
    """

    title: str
    columns: pd.DataFrame
    index: pd.Index | None = None
    shapes: np.ndarray | None = None
    crs: str | None = None
    of_geopandas: bool = False
    set_aside: bool = False

    @classmethod
    def of(cls, given: Any, title: str, coords: Sequence[str] = (), wanted: Collection[str] = ()) -> "HeldTable":
        """Levels of the index serve as columns if their names are `wanted`, or are those of the only coordinates."""
        frame = _frame(given, title)
        index = frame.index if isinstance(given, pd.DataFrame | pd.Series) else None
        if names_coordinates(list(map(str, frame.index.names))) and not names_coordinates(list(map(str, frame))):
            wanted = [str(name) for name in frame.index.names]
        levels = [name for name in frame.index.names if name in wanted and name not in frame.columns]
        frame = frame.reset_index(levels) if levels else frame
        if (name := _geometry_column(frame, title)) is None:
            return cls(title, frame.copy(), index)
        geometry, columns = frame[name].array, pd.DataFrame(frame.drop(columns=name)).copy()
        shapes = np.where(pd.isna(geometry), None, np.asarray(geometry, dtype=object))  # type: ignore[call-overload]
        if not any(shapes):
            raise InputError(f"There is no geometry in {title}. Fill its column '{name}', or drop that column.")
        crs = getattr(geometry, "crs", None)
        held = cls(title, columns, index, shapes, crs and crs_text(crs.to_wkt()), hasattr(geometry, "crs"))
        return held._with_one_set_of_coordinates(coords) if held.of_points else held

    @property
    def suffix(self) -> str:
        return ".parquet" if self.shapes is None or self.set_aside else ".gpkg"

    @property
    def of_points(self) -> bool:
        if self.shapes is None:
            return False
        from bgcli.io.features import are_points

        return are_points(self.shapes)

    def dataset(self, options: ReadOptions) -> Dataset:
        table = Table.from_frame(self.columns, self.title, options)
        if self.shapes is None or self.set_aside:
            return Dataset(table)
        from bgcli.io.features import feature_dataset

        return feature_dataset(self.title, list(table.data.items()), self.shapes, self.crs, options=options)

    def labelled(self, results: pd.DataFrame, lines: np.ndarray) -> pd.DataFrame:
        """Results for these rows, counted from 1, with their index and any geometry of geopandas."""
        if self.index is not None:
            results = results.set_axis(self.index[lines - 1])
        if self.shapes is None or not self.of_geopandas:
            return results
        import geopandas
        import shapely

        shapes = self.shapes[lines - 1]
        if self.of_points and (shapely.get_num_coordinates(shapes) > 1).any() and {"x", "y"} <= set(results):
            shapes = shapely.points(results[["x", "y"]].to_numpy())  # Each point of a MultiPoint has a row.
        (name,) = distinct(["geometry"], results.columns)
        geometry = geopandas.array.from_shapely(shapes, crs=self.crs)
        return geopandas.GeoDataFrame(results.assign(**{name: geometry}), geometry=name)

    def write(self, path: Path) -> None:
        """A file that is read as the same table."""
        columns = dict(Table.from_frame(self.columns).data)
        if self.suffix == ".parquet":
            from pyarrow.parquet import write_table

            write_table(pa.table(columns), path)
            return
        import pyogrio
        import shapely

        key, name = distinct(["fid", "geom"], columns)
        contents = pa.table(columns | {name: pa.array(shapely.to_wkb(self.shapes))})
        layout = {"geometry_name": name, "layer_options": {"FID": key, "GEOMETRY_NAME": name}}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            pyogrio.write_arrow(contents, path, geometry_type="Unknown", crs=self.crs, **layout)

    def _with_one_set_of_coordinates(self, coords: Sequence[str]) -> "HeldTable":
        """Points are often made from columns, which then stay beside them, even after a reprojection."""
        import shapely

        columns = {name_key(str(name)): name for name in self.columns}
        names = [columns.get(name_key(name)) for name in coords[:2] or "xy"]
        if None in names:
            return self
        stated = self.columns[names].apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan)
        if np.allclose(stated, shapely.bounds(self.shapes)[:, : len(names)], rtol=1e-12, atol=0, equal_nan=True):
            copies = [name for name, axis in zip(names, "xy", strict=False) if name_key(str(name)) == axis]
            return replace(self, columns=self.columns.drop(columns=copies))
        if coords:
            choice = "The columns are used, as ⟨coords⟩ asks, and the geometry's CRS is not. Give theirs with ⟨crs⟩."
        else:
            choice = "The geometry is used. To use the columns, name them with ⟨coords⟩."
        warn(Topic.COORDINATES, f"The geometry of {self.title} differs from its {listing(names)}. {choice}")
        return replace(self, set_aside=bool(coords))


def _frame(given: Any, title: str) -> pd.DataFrame:
    """Bare coordinates become the columns x, y and z, and bare values the column `value`."""
    try:
        if isinstance(given, pd.DataFrame):
            return given
        if isinstance(given, Mapping):
            return pd.DataFrame(given)
        if _is_shape(given):
            return pd.DataFrame({"geometry": [given]})
        if _holds_shapes(given):
            return pd.DataFrame({"geometry": given})
        if isinstance(given, pd.Series) and names_coordinates(list(map(str, given.index.names))):
            return given.to_frame("value" if given.name is None else given.name)
        places, values = given if isinstance(given, tuple) else (given, None)
        if _holds_shapes(places):
            frame = pd.DataFrame({"geometry": places})
        elif hasattr(places, "geometry"):
            frame = pd.DataFrame({"geometry": places.geometry})
        else:
            axes = np.atleast_2d(np.asarray(places, dtype=float).T)
            frame = pd.DataFrame(dict(zip("xyz"[: max(len(axes), 1)], axes, strict=True)))
        return frame if values is None else frame.assign(value=np.asarray(values))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"Cannot make a table of {title} ({error}). Pass a data frame, or coordinates (n, 1 to 3) and n values."
        ) from error


def _is_shape(given: Any) -> bool:
    return "shapely" in sys.modules and isinstance(given, sys.modules["shapely"].Geometry)


def _holds_shapes(given: Any) -> bool:
    kind = getattr(given, "dtype", None)
    if getattr(kind, "name", None) == "geometry":
        return True
    if not (isinstance(given, list | tuple) or (getattr(kind, "name", None) == "object" and given.ndim == 1)):
        return False
    return _is_shape(next((cell for cell in given if cell is not None and cell is not np.nan), None))


def _geometry_column(frame: pd.DataFrame, title: str) -> Any:
    """The name of a GeoDataFrame's active geometry, or of the one column of any frame that holds geometries."""
    names = [name for name, column in frame.items() if _holds_shapes(column)]
    if len(names) < 2:
        return names[0] if names else None
    if (active := getattr(frame, "active_geometry_name", None)) in names:
        return active
    raise InputError(f"There are geometries in the columns {listing(names)} of {title}. Choose with set_geometry().")
