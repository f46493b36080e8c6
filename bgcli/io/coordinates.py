"""Which columns say where the rows lie, in what geometry, and whether that is believable."""

import re
from collections.abc import Sequence

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.places import Axes
from bgcli.core.domain.space import height_unit
from bgcli.core.errors import InputError, listing
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, held, note, warn
from bgcli.io.crs import (
    WGS84,
    axes_of,
    crs_text,
    is_geographic,
    length_unit,
    parse_crs,
    same_crs,
    stated_rise,
    title_of,
)
from bgcli.io.dataset import Dataset
from bgcli.io.frames import reproject
from bgcli.io.table import Table

_LONGITUDE = "(?:decimal|gps)?(?:lon|long|lng|longitude|longitud)(?:dd|deg|wgs84)?"
_LATITUDE = "(?:decimal|gps)?(?:lat|latitude|latitud)(?:dd|deg|wgs84)?"
_PAIRS = (
    ("x", "y"),
    tuple(f"(?:utm|point|coords?|loc|pos){a}|{a}(?:coords?|coordinate|utm|loc|location|pos|m|km|ft)" for a in "xy"),
    ("(?:utm)?eastings?(?:m)?|utme|rechtswert", "(?:utm)?northings?(?:m)?|utmn|hochwert"),
    (_LONGITUDE, _LATITUDE),
    ("east", "north"),
)
_BARE = ["column_1", "column_2", "column_3"]


class NoCoordinatesError(InputError):
    """No columns have the usual names of coordinates, and none were named."""


@frozen(eq=False)
class Coordinates:
    """`values` is (n, d), NaN where missing. `unit` is that of distances, if known."""

    names: tuple[str, ...]
    values: FloatArray
    crs: str | None
    geographic: bool
    unit: str | None

    @property
    def axes(self) -> Axes:
        return axes_of(self.crs, names=self.names or ("x", "y"))


def locate(
    dataset: Dataset, coords: Sequence[str] | None = None, crs: str | None = None, outlines: bool = False
) -> Coordinates:
    """The rows' coordinates. `names` is empty when they are points inside the dataset's polygons, or `outlines`."""
    table = dataset.table
    planar = crs is not None and crs.lower() == "none"
    stated = dataset.crs
    names = tuple(table.find(name) for name in coords or ())
    if not (names or outlines):
        names = _usual_names(dataset, crs_text(crs) if crs else stated)
    if dataset.crs_of_geometries and names and (names[:2] != ("x", "y") or not _are_points(dataset)):
        stated = None
    system = crs_text(crs) if crs else stated
    if crs and system and stated and not same_crs(system, stated):
        warn(
            Topic.COORDINATES,
            f"⟨crs={crs[:40]}⟩ replaces the CRS of {table.name}, {parse_crs(stated).name}. "
            "The coordinates are not reprojected.",
        )
    if len(set(names)) < len(names) or len(names) > 3:
        raise InputError(f"⟨coords⟩ is {listing(names)}. Give one to three different columns.")
    if len(names) > 1 and _is(names[0], _LATITUDE) and _is(names[1], _LONGITUDE):
        warn(Topic.COORDINATES, f"⟨coords⟩ has latitude first; it is read as {names[1]},{names[0]}.")
        names = (names[1], names[0], *names[2:])
    values = np.column_stack([table.numbers(name) for name in names]) if names else _inner_points(dataset)
    if values.shape[1] == 1:
        return Coordinates(names, values, None, False, None)
    angular = bool(names) and _is(names[0], _LONGITUDE) and _is(names[1], _LATITUDE)
    if angular and not planar and not (system and is_geographic(system)):
        if not crs:
            system = WGS84
        elif _within_globe(values):
            raise InputError(
                f"{names[0]} and {names[1]} of {table.name} hold degrees, but ⟨crs={crs[:40]}⟩ is a projection. "
                "⟨crs⟩ says what the coordinates are in: leave it out, or name other columns with ⟨coords⟩."
            )
    geographic = system is not None and is_geographic(system)
    located = Coordinates(names, values, system, geographic, "km" if geographic else system and length_unit(system))
    some = values[:: 1 + len(values) // 2000, :2]
    some = some[~np.isnan(some).any(axis=1)]
    if geographic:
        _check_degrees(table, located)
        if len(names) == 3:
            unit = "the unit that the CRS states" if located.axes.rise else height_unit(names[2])
            warn(
                Topic.COORDINATES,
                f"{names[2]} is taken to be in {unit}, and a step up or down counts as much as one "
                "along the ground. If the variable changes faster with depth, project the coordinates and fit ratio_z.",
            )
    elif len(some) and dataset.frame is None and not planar:
        if system:
            _check_area(table.name, some, system)
            _check_heights(names, system)
        else:
            _check_planar(table.name, names, some)
    return located


def names_coordinates(columns: Sequence[str]) -> bool:
    """Whether two of these columns have the usual names of coordinates."""
    return any(all(any(_is(name, axis) for name in columns) for axis in pair) for pair in _PAIRS)


def _are_points(dataset: Dataset) -> bool:
    import shapely

    return bool(shapely.get_dimensions(dataset.geometries).max() == 0)


def _is(name: str, pattern: str) -> bool:
    """Whether a name fits, once punctuation and any unit in brackets are taken away."""
    return bool(re.fullmatch(pattern, re.sub(r"[(\[].*|[\W_]", "", name.casefold())))


def _usual_names(dataset: Dataset, system: str | None) -> tuple[str, ...]:
    table = dataset.table
    if dataset.frame is not None or (dataset.geometries is not None and table.columns[:2] == ["x", "y"]):
        return "x", "y"
    named = [[[name for name in table.columns if _is(name, axis)] for axis in pair] for pair in _PAIRS]
    pairs = [(xs, ys) for xs, ys in named if xs and ys]
    if system and len(pairs) > 1 and is_geographic(system):
        pairs.sort(key=lambda pair: not _is(pair[0][0], _LONGITUDE))
    for xs, ys in pairs[:1]:
        if len(xs) == len(ys) == 1:
            return xs[0], ys[0]
        if "x" in xs and "y" in ys:  # R heads its row numbers X
            return "x", "y"
        raise InputError(f"The coordinates of {table.name} could be {listing(xs + ys)}. Choose with ⟨coords⟩.")
    if dataset.geometries is not None:
        return ()
    if len(alone := named[0][0]) == 1 and not any(ys for _, ys in named):
        note(
            Topic.COORDINATES,
            f"{table.name} has no y column, so its rows lie on a line, along {alone[0]} (see ⟨coords⟩).",
        )
        return (alone[0],)
    if table.columns in (_BARE[:2], _BARE) and all(map(table.is_numeric, table.columns)):
        warn(Topic.COORDINATES, f"The first two columns of {table.name} are taken as x and y (see ⟨coords⟩).")
        return _BARE[0], _BARE[1]
    if dataset.unlocated or len(table.columns) == 1:
        why = dataset.unlocated or f"Its only column is '{table.columns[0]}'. If it has more, check ⟨delimiter⟩."
        raise NoCoordinatesError(f"{table.name} has no coordinates. {why}")
    raise NoCoordinatesError(
        f"Cannot tell which columns of {table.name} are the coordinates. "
        f"Name them, as in ⟨coords=east,north⟩. Its columns: {listing(table.columns, 30)}."
    )


def _inner_points(dataset: Dataset) -> FloatArray:
    import shapely

    points = shapely.point_on_surface(dataset.geometries)
    return shapely.bounds(points)[:, :2]


def _within_globe(values: FloatArray) -> bool:
    return not _beyond_globe(values).any()


def _beyond_globe(values: FloatArray) -> np.ndarray:
    return (np.abs(values[:, 0]) > 360 + 1e-6) | (np.abs(values[:, 1]) > 90 + 1e-6)


def _check_degrees(table: Table, located: Coordinates) -> None:
    if (beyond := _beyond_globe(located.values)).any():
        row = int(beyond.argmax())
        x, y = located.values[row, :2]
        advice = "If the coordinates are not degrees, give their system with ⟨crs⟩, or ⟨crs=none⟩."
        if located.names and _within_globe(located.values[:, 1::-1]):
            advice = "The two look swapped: longitude comes first in ⟨coords⟩, and each column's name must be right."
        place = f"{table.name}, {table.row_word} {table.rows[row]}"
        raise InputError(f"{place}: longitude {x:g}, latitude {y:g} is not on the globe. {advice}")


def _check_area(name: str, points: FloatArray, system: str) -> None:
    """Warn of projected points that lie far from where their system is used."""
    crs = parse_crs(system)
    if not crs.is_projected or (area := crs.area_of_use) is None:
        return
    half_width = ((area.east - area.west) % 360 or 360) / 2

    def inside(candidates: FloatArray, source: str, margin: float) -> bool:
        with held():  # Any datum shift is good enough here.
            lon, lat = reproject(candidates, source, WGS84).T
        along = np.abs((lon - area.west - half_width + 180) % 360 - 180) <= half_width + 3 * margin
        return bool(np.mean(along & (lat >= area.south - margin) & (lat <= area.north + margin)) > 0.5)

    if _within_globe(points) and inside(points, WGS84, 0.5):
        warn(
            Topic.COORDINATES,
            f"The coordinates of {name} look like degrees, not like {crs.name}. If they are, use ⟨crs=EPSG:4326⟩.",
        )
    elif inside(points, system, 0.5):
        return
    elif inside(points[:, ::-1], system, 0.1):
        warn(
            Topic.COORDINATES,
            f"The coordinates of {name} look swapped for {crs.name}. ⟨coords⟩ takes the easting first.",
        )
    elif not inside(points, system, 4):
        warn(
            Topic.COORDINATES,
            f"The coordinates of {name} lie far outside the area where {crs.name} is used. Check ⟨crs⟩.",
        )


def _check_heights(names: tuple[str, ...], system: str) -> None:
    """Warn of heights in another unit than x and y, since a distance adds the three as they are."""
    if len(names) < 3 or (rise := stated_rise(system)) is None:
        return
    ratio = 1000 * abs(rise) / parse_crs(system).axis_info[0].unit_conversion_factor
    if not np.isclose(ratio, 1, rtol=1e-4):
        warn(
            Topic.COORDINATES,
            f"In {title_of(system)} a unit of '{names[2]}' is {ratio:.5g} units of {names[0]} and {names[1]}, but "
            "distances count them alike. Reproject to a CRS with one unit, or let ratio_z in the model make up for it.",
        )


def _check_planar(name: str, names: tuple[str, ...], points: FloatArray) -> None:
    """Warn of a small, finely measured patch far from the origin: a local grid starts near its own."""
    if names and _is(names[0], _PAIRS[2][1]) and _is(names[1], _PAIRS[2][0]):
        warn(Topic.COORDINATES, f"⟨coords={names[0]},{names[1]}⟩ looks swapped: the easting comes first.")
    if not _within_globe(points) and not _within_globe(points[:, ::-1]):
        return
    low, high = points.min(axis=0), points.max(axis=0)
    extent = float((high - low).max())
    remote = np.maximum(low, -high).max() > max(2 * extent, 10) or (high[0] < -30 and low[1] > 10)
    if remote and extent > 0 and (points != np.round(points, 1)).any():
        warn(
            Topic.COORDINATES,
            f"The coordinates of {name} look like degrees, but are used as planar. "
            "Add ⟨crs=EPSG:4326⟩ if they are longitude and latitude, or ⟨crs=none⟩ if they are not.",
        )
