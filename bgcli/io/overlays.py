"""The files of `--overlay`: polygons, lines and points, brought to the CRS of each map that is drawn."""

from dataclasses import field
from pathlib import Path

import numpy as np
import shapely

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.places import unwrapped
from bgcli.core.errors import InputError, counted
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, warn
from bgcli.io.coordinates import NoCoordinatesError, locate
from bgcli.io.crs import crs_text, same_crs, turn_of
from bgcli.io.dataset import Dataset
from bgcli.io.frames import reproject
from bgcli.io.outlines import in_degrees

_PIECES, _LONGEST_EDGE = 64, 0.25  # Edges bend when projected: a line has so many or more, of at most so many degrees.


@frozen(eq=False)
class Overlay:
    """`lines` are shapely lines and rings, and `points` (n, 2). Without a `crs` they are drawn as they are."""

    name: str
    lines: np.ndarray
    points: FloatArray
    crs: str | None
    _placed: dict[tuple[str | None, float], tuple[FloatArray, FloatArray]] = field(default_factory=dict)

    @classmethod
    def of(cls, dataset: Dataset, data_crs: str | None) -> "Overlay":
        """A file that states no CRS is in that of the data."""
        file, _, layer = dataset.table.name.partition("#")
        name, data_crs = (layer or Path(file).stem).replace("_", " "), crs_text(data_crs)
        if dataset.geometries is None:
            points, crs = _landmarks(dataset)
            return cls(name, np.empty(0, object), points, crs or data_crs)
        parts = dataset.geometries
        while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
            parts = shapely.get_parts(parts)
        parts = shapely.force_2d(parts[~shapely.is_missing(parts) & ~shapely.is_empty(parts)])
        if not len(parts):
            raise InputError(f"Every feature of {dataset.table.name} is empty, so ⟨overlay⟩ has nothing to draw.")
        # A GeoJSON file claims degrees even for local units.
        crs = None if turn_of(dataset.crs) == 360 and not in_degrees(parts, dataset.crs) else dataset.crs
        dimensions = shapely.get_dimensions(parts)
        lines = np.concatenate([shapely.get_rings(parts), parts[dimensions == 1]])
        return cls(name, lines, shapely.get_coordinates(parts[dimensions == 0]), crs or data_crs)

    def placed(self, crs: str | None, middle: float) -> tuple[FloatArray, FloatArray]:
        """Lines (n, 2), parted by rows of NaN, and points (m, 2), on a map in `crs` whose middle has this x."""
        if (crs, middle) not in self._placed:
            self._placed[crs, middle] = self._lines_in(crs, middle), self._moved(self.points, crs, middle)
        return self._placed[crs, middle]

    def _lines_in(self, crs: str | None, middle: float) -> FloatArray:
        """An edge that leaps across the map, over the date line or the cut of a projection, is left out."""
        lines = self.lines[np.isfinite(lengths := shapely.length(self.lines)) & (lengths > 0)]
        if crs and self.crs and not same_crs(self.crs, crs):
            longest = shapely.length(lines) / _PIECES
            lines = shapely.segmentize(lines, np.minimum(longest, _LONGEST_EDGE) if turn_of(self.crs) else longest)
        elif turn := turn_of(crs):
            lines = shapely.segmentize(lines, np.maximum(turn / 8, shapely.length(lines) / 1e4))
        vertices, line = shapely.get_coordinates(lines, return_index=True)
        moved, halfway = (self._moved(points, crs, middle) for points in (vertices, (vertices[:-1] + vertices[1:]) / 2))
        astray = np.linalg.norm(halfway - (moved[:-1] + moved[1:]) / 2, axis=1)
        leaps = astray > 0.3 * np.linalg.norm(np.diff(moved, axis=0), axis=1)
        return np.insert(moved, np.flatnonzero(leaps | (np.diff(line) != 0)) + 1, np.nan, axis=0)

    def _moved(self, points: FloatArray, crs: str | None, middle: float) -> FloatArray:
        moved = np.array(reproject(points, self.crs, crs))
        if turn := turn_of(crs):
            moved[:, 0] = unwrapped(moved[:, 0], middle, turn)
        return moved


def _landmarks(dataset: Dataset) -> tuple[FloatArray, str | None]:
    """The rows of a table, with their CRS."""
    refusal = InputError(
        f"{dataset.table.name} has nothing for ⟨overlay⟩ to draw. Give a GeoJSON file, a GeoPackage or a Shapefile, "
        "or a table of points with the columns x and y, or lon and lat."
    )
    if dataset.frame is not None:
        raise refusal
    try:
        located = locate(dataset)
    except NoCoordinatesError:
        raise refusal from None
    if located.values.shape[1] < 2:
        raise refusal
    if blank := int(np.isnan(points := located.values[:, :2]).any(axis=1).sum()):
        warn(Topic.FILE, f"{dataset.table.name}: ⟨overlay⟩ leaves out {counted(blank, 'row')} without coordinates.")
    return points, located.crs
