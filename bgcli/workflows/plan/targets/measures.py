"""The sizes of targets, from their cells, blocks or polygons; and their tonnes, from a thickness and a density."""

from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.grid import Grid, recognise
from bgcli.core.domain.grid_axes import Listed
from bgcli.core.domain.places import Axes
from bgcli.core.errors import InputError
from bgcli.core.notices import Topic, note, warn
from bgcli.io.crs import axes_of, parse_crs
from bgcli.io.distortion import warn_of_distortion
from bgcli.workflows.measure import Measure, Units
from bgcli.workflows.plan.targets.layers import MOST_LAYERS
from bgcli.workflows.targets import RasterTargets, TableTargets, Targets

_PLAUSIBLE = 0.01, 25.0
"""Densities in t/m³, from fresh snow to the heaviest metals."""
_FULLEST_GUESS = 0.1
"""Points are taken for the cells of a grid if they are at least this share of its nodes."""


def measure_of(
    targets: Targets, wanted: bool, thickness: float | None = None, density: float | None = None, grouped: bool = False
) -> Measure:
    """The sizes of a table's rows are sought only if they are `wanted`, or needed for a volume or tonnes.

    Points that are `grouped` are not taken for cells, since a group's own may not show the spacing of them all.
    """
    wanted = wanted or thickness is not None or density is not None
    axes = axes_of(targets.crs)
    if axes.geographic and not targets.axes.crs:  # The data were taken to lie in a plane.
        if thickness or density:
            raise InputError("The targets are in degrees, and the data have no CRS. Give theirs with ⟨crs⟩.")
        axes = axes_of(None)
    if isinstance(targets, RasterTargets):
        if wanted and axes.crs != targets.axes.crs:
            warn_of_distortion(targets.grid, axes.crs)
        flat, height, levels = _of_cells(targets, axes)
    elif wanted and isinstance(targets, TableTargets) and len(targets.axes.names) > 1:
        flat, height, levels = _of_rows(targets, axes, grouped)
    else:
        flat, height, levels = Measure(), None, 1
    if flat.units.kind is None and (thickness or density):
        raise InputError(
            f"⟨{'density' if density else 'thickness'}⟩ needs targets that have an area, and these are points. Give "
            "their size with ⟨block⟩, or use a grid or ⟨polygons⟩."
        )
    if height and thickness:
        raise InputError(f"The targets are volumes already, {height:g} high. Leave ⟨thickness⟩ out.")
    if density and not (height or thickness):
        raise InputError(
            "⟨density⟩ is in tonnes per unit of volume, and the targets are flat. Give the depth of the layer with "
            "⟨thickness⟩, or ⟨thickness=1⟩ if the density is per unit of area."
        )
    if height and axes.geographic:
        height *= 1000 * (targets.axes.space.rise if targets.axes.geographic else 1e-3)
    measure = _with_depth(flat, axes, height, thickness, levels)
    return _with_density(measure, axes, height or thickness or 0.0, density) if density else measure


def _area(axes: Axes) -> Units:
    return Units("area", axes.unit and f"{axes.unit}²")


def _length_unit(axes: Axes) -> str | None:
    """That of thicknesses and volumes."""
    return "m" if axes.geographic else axes.unit


def _of_cells(targets: RasterTargets, axes: Axes) -> tuple[Measure, float | None, int]:
    """The measure of their areas, their height if they have one, and the number of levels."""
    grid, measure = targets.grid, Measure(_area(axes), 1.0, targets.grid, axes.space, _area(axes).unit)
    outer = {axis.name: axis for axis in grid.outer}
    if time := outer.get("time"):
        dated = np.array([grid.index(layer)["time"] for layer in range(grid.layers)])
        measure = replace(measure, dates=tuple(map(time.label, range(time.size))), dated=dated)
    if (z := outer.get("z")) is None:
        return measure, None, 1
    stated = z.thickness if isinstance(z, Listed) else None
    return measure, stated or _spacing(z.ticks) or _block_height(targets), z.size


def _spacing(levels: FloatArray) -> float | None:
    steps = np.diff(np.sort(levels))
    return float(steps.mean()) if len(steps) and np.ptp(steps) <= 1e-6 * steps[0] else None


def _block_height(targets: Targets) -> float | None:
    return targets.block_sides[2] if len(targets.block_sides) == 3 else None


def _of_rows(targets: TableTargets, axes: Axes, grouped: bool) -> tuple[Measure, float | None, int]:
    coordinates, time = targets.places.coordinates, targets.places.time
    placed = np.isfinite(coordinates).all(axis=1) & (True if time is None else np.isfinite(time))
    times = np.zeros(1) if time is None else np.unique(time[placed])
    if len(times) > MOST_LAYERS or not placed.any():
        return Measure(), None, 1
    dated = None if time is None else np.minimum(np.searchsorted(times, time), len(times) - 1)
    levels, height = np.unique(coordinates[placed, 2:]), _block_height(targets)
    when = np.zeros(placed.sum()) if dated is None else dated[placed]
    if targets.polygons is not None:
        areas, height = _polygon_areas(targets.polygons, axes), None
        if len(times) == 1 and len(levels) <= 1:
            _warn_of_shared_ground(targets.polygons)
    elif sides := targets.block_sides:
        areas = _box_areas(coordinates, sides[0], sides[1], axes)
        _warn_of_overlap(coordinates[placed], sides, when)
    elif not grouped and (cells := _cells_of(coordinates[placed], when)):
        areas = _box_areas(coordinates, cells.step[0], cells.step[1], axes)
        height = cells.step[2] if len(levels) > 1 else None
        size = " × ".join(f"{side:g}" for side in (*cells.step[:2], height) if side)
        note(Topic.TARGETS, f"The targets lie on a grid, so in totals each stands for a cell of {size}.")
    else:
        return Measure(), None, 1
    dates = ("",) if time is None else tuple(map(targets.axes.time_text, times.tolist()))
    return Measure(_area(axes), np.nan_to_num(areas), dates=dates, dated=dated), height, max(len(levels), 1)


def _cells_of(points: FloatArray, dates: np.ndarray) -> Grid | None:
    """The grid that the points fill well, without a repeat on any date."""
    if np.ptp(dates) and len(np.unique(np.column_stack([points, dates]), axis=0)) < len(points):
        return None
    layout = recognise(points := np.unique(points, axis=0) if np.ptp(dates) else points)
    if layout and min(layout.grid.shape[:2]) > 2 and len(points) >= _FULLEST_GUESS * layout.grid.size:
        return layout.grid
    return None


def _box_areas(centres: FloatArray, width: float, length: float, axes: Axes) -> FloatArray:
    if not axes.geographic:
        return np.full(len(centres), width * length)
    south, north = (np.sin(np.radians(np.clip(centres[:, 1] + side * length / 2, -90, 90))) for side in (-1, 1))
    return np.asarray(axes.radius**2 * np.radians(width) * (north - south))


def _polygon_areas(polygons: np.ndarray, axes: Axes) -> FloatArray:
    """On a sphere, their areas in the cylindrical projection that keeps areas."""
    import shapely

    def projected(points: FloatArray) -> FloatArray:
        return np.column_stack([np.radians(points[:, 0]), np.sin(np.radians(points[:, 1]))]) * axes.radius

    if axes.geographic:
        polygons = shapely.transform(shapely.segmentize(polygons, 0.05), projected)
    return np.asarray(shapely.area(polygons))


def _warn_of_shared_ground(polygons: np.ndarray) -> None:
    import shapely

    if (twice := 1 - shapely.union_all(polygons).area / np.nansum(shapely.area(polygons))) > 1e-3:
        warn(
            Topic.TARGETS,
            f"The polygons overlap, so {twice:.1%} of their total area is ground that is counted again. For totals "
            "that count it once, simulate with ⟨polygons⟩ and a grid (⟨res⟩) together.",
        )


def _warn_of_overlap(centres: FloatArray, sides: tuple[float, ...], dates: np.ndarray) -> None:
    """Two blocks overlap if their centres are in one box of that size. Flat ones must be on one level too."""
    boxes = np.floor((centres - centres.min(axis=0))[:, : len(sides)] / sides + 1e-3)
    if repeats := len(centres) - len(np.unique(np.column_stack([boxes, centres[:, len(sides) :], dates]), axis=0)):
        warn(
            Topic.TARGETS,
            f"At least {repeats:,} of the blocks overlap others, so totals count some ground more than once. Make "
            "⟨block⟩ no larger than the spacing of the targets.",
        )


def _with_depth(flat: Measure, axes: Axes, height: float | None, thickness: float | None, levels: int) -> Measure:
    """Areas on several levels have no sum, unless they have a depth."""
    unit, to_length = _length_unit(axes), 1e6 if axes.geographic else 1.0
    cubic, depth = unit and f"{unit}³", height or thickness
    if flat.units.kind is None or depth is None:
        return flat if levels == 1 else replace(flat, units=Units())
    if height or levels > 1:
        return replace(flat, each=flat.each * to_length * depth, units=Units("volume", cubic, 1.0, cubic))
    return replace(flat, units=replace(flat.units, volume=to_length * depth, volume_unit=cubic))


def _with_density(measure: Measure, axes: Axes, depth: float, density: float) -> Measure:
    unit, units = _length_unit(axes), measure.units
    assert units.volume is not None
    if unit:
        note(Topic.RESULT, f"Tonnes are area × {depth:g} {unit} × {density:g} t/{unit}³, and metal is tonnes × grade.")
    else:
        note(
            Topic.RESULT,
            f"Tonnes are area × {depth:g} × {density:g}, and metal is tonnes × grade. There is no ⟨crs⟩, so the "
            "coordinates, the depth and ⟨density⟩ are taken to share one unit of length.",
        )
    metres = 1.0 if axes.geographic or not axes.crs else parse_crs(axes.crs).axis_info[0].unit_conversion_factor
    if unit and not _PLAUSIBLE[0] <= (metric := density / metres**3) <= _PLAUSIBLE[1]:
        if metres == 1:
            finding, way_out = "", f"If it is in kg/m³, give {density / 1000:g}." if metric > 1 else "Check its unit."
        else:
            finding = f", or {metric:.3g} t/m³"
            way_out = f"For {density:g} t/m³ give {density * metres**3:.6g}, and any ⟨thickness⟩ in {unit} too."
        warn(Topic.RESULT, f"⟨density⟩ is read as {density:g} t/{unit}³{finding}, which no ground has. {way_out}")
    return replace(measure, units=replace(units, tonnes=units.volume * density))
