"""The targets that the `target` section asks for, or else a sound grid over the data."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from bgcli.config.sections.data import Data
from bgcli.config.sections.target import HULL, Target
from bgcli.core.arrays import FloatArray
from bgcli.core.domain import rasters
from bgcli.core.domain.grid import Grid
from bgcli.core.domain.grid_axes import Listed, Regular
from bgcli.core.domain.places import Axes, Places
from bgcli.core.domain.rasters import round_size
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, note, warn
from bgcli.io.crs import crs_text, is_geographic, same_crs, title_of
from bgcli.io.dataset import Dataset
from bgcli.io.distortion import warn_of_distortion
from bgcli.io.frames import in_one_piece, layout_of, reproject
from bgcli.workflows.plan.data.places import block_points, block_sides, has_own_heights, places_like
from bgcli.workflows.plan.data.supports import as_in_data, corners_of
from bgcli.workflows.plan.data.survey import box
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.targets.layers import cell_sides, centred_edges, check_layers, level_axis, time_axis
from bgcli.workflows.survey import Survey
from bgcli.workflows.targets import RasterTargets, TableTargets, Targets

if TYPE_CHECKING:
    from bgcli.io.outlines import HullMask, Mask

T = TypeVar("T", bound=Targets)

MOST_TARGETS = 2**32
_CELLS_ALONG = 200, 2000  # of a default grid's longer side: the fewest, and the most for very many data
_LARGE_GRID = 10**7  # cells, from which the size is stated although it was asked for
_OWN_GRID = 2500  # gridded data with this many nodes are mapped on their own grid


def make_targets(target: Target, data: Data, inputs: Inputs, axes: Axes, survey: Survey | None) -> Targets:
    """Without a `survey` there is no default, and the targets must be given. `data` says how the data were read."""
    if (shared := inputs.targets) is not None:  # Each group has a hull of its own.
        return _Request(target, data, inputs, axes, survey).masked(shared) if target.mask == HULL else shared
    _check_settings(target, inputs, axes, survey)
    block = block_points(target.block, "⟨block⟩", len(axes.names), target.block_points) if target.block else None
    request = _Request(target, data, inputs, axes, survey)
    if (table := inputs.polygons if inputs.at is None else inputs.at) is not None:
        targets: TableTargets | RasterTargets = request.in_table(table)
    else:
        targets = request.on_line() if len(axes.names) == 1 else request.on_grid()
    where = targets.grid if isinstance(targets, RasterTargets) else targets.places.coordinates
    if (survey is None and same_crs(targets.crs, axes.crs)) or (block is not None and targets.crs != axes.crs):
        warn_of_distortion(where, targets.crs)
    sides = block_sides(target.block, len(axes.names))
    return replace(targets, block=block, block_sides=sides, barriers=inputs.barriers)


def _check_settings(target: Target, inputs: Inputs, axes: Axes, survey: Survey | None) -> None:
    given = {"⟨at⟩": inputs.at, "⟨polygons⟩": inputs.polygons, "⟨like⟩": inputs.like, "⟨bounds⟩": target.bounds or None}
    if len(named := [setting for setting, value in given.items() if value is not None]) > 1:
        raise InputError(f"{' and '.join(named)} both say where the targets are. Keep one.")
    if target.res and named and named != ["⟨bounds⟩"]:
        raise InputError(f"⟨res⟩ has no meaning with {named[0]}, which fixes the targets. Leave it out.")
    if survey is not None and axes.crs is None and crs_text(target.target_crs):
        raise InputError("⟨target_crs⟩ needs data with a CRS to reproject from. Give theirs with ⟨crs⟩.")
    if target.block and inputs.polygons is not None:
        raise InputError("⟨polygons⟩ are areas already. Leave ⟨block⟩ out.")
    if len(axes.names) == 1 and any(file is not None for file in (inputs.polygons, inputs.like, inputs.mask)):
        raise InputError("The data have one coordinate, so rasters and polygons do not apply. Use ⟨at⟩ or ⟨bounds⟩.")
    if target.levels and len(axes.names) < 3:
        raise InputError("⟨levels⟩ needs data in three dimensions. Name their columns with ⟨coords=x,y,z⟩.")
    if len(target.bounds) == 6 and len(axes.names) == 2:
        warn(Topic.TARGETS, "⟨bounds⟩ is a volume, but the data have two coordinates. Name three with ⟨coords=x,y,z⟩.")
    if target.dates and axes.time is None:
        raise InputError("⟨dates⟩ needs data with times. Name their column with ⟨time⟩.")


@frozen
class _Request:
    target: Target
    data: Data
    inputs: Inputs
    axes: Axes
    survey: Survey | None

    def masked(self, targets: T) -> T:
        if not isinstance(targets, TableTargets):
            return replace(targets, mask=mask_of(self.target, self.inputs, targets.crs, self.survey))
        points = targets.places.coordinates[:, :2]
        if self.target.mask == HULL and points.shape[1] == 1:
            sites, half_cell = _surveyed(self.survey), targets.chosen.get("target.res", 0.0) / 2
            wanted = (points[:, 0] >= sites.min() - half_cell) & (points[:, 0] <= sites.max() + half_cell)
            return replace(targets, wanted=wanted)
        mask = mask_of(self.target, self.inputs, targets.crs, self.survey)
        return replace(targets, mask=mask, wanted=mask.covers(points, targets.crs)) if mask else targets

    def in_table(self, dataset: Dataset) -> TableTargets:
        axes, table, crs = self.axes, dataset.table, crs_text(self.target.target_crs)
        if len(table) == 0:
            raise InputError(f"{table.name} has no rows, so there is nothing to predict.")
        asked = {"⟨levels⟩": self.target.levels and axes.names[2], "⟨dates⟩": self.target.dates and axes.time}
        for setting, column in asked.items():
            if column and table.has(column):
                raise InputError(
                    f"{table.name} has its own column '{column}'. Leave {setting} out, or remove that column."
                )
        levelled = len(axes.names) == 3 and not table.has(axes.names[2])
        if self.inputs.polygons is None:
            places, crs = places_like(dataset, axes, crs, 2 if levelled else None)
            targets = TableTargets(axes=axes, crs=crs, places=places, carried=table.carried())
            targets = replace(targets, own_heights=has_own_heights(dataset, axes))
        else:
            targets = _polygon_targets(dataset, axes, crs or dataset.crs or axes.crs)
            targets = as_in_data(targets, self.survey)
            self._warn_if_elsewhere(dataset, targets.places.coordinates)
        coordinates = targets.places.coordinates
        if lost := int(np.isnan(coordinates).any(axis=1).sum()):
            warn(Topic.TARGETS, f"{lost:,} of the targets in {table.name} have no coordinates, and are left blank.")
        layers, chosen = self._layers(levelled, dated=targets.places.time is None)
        return replace(self.masked(targets).repeated(layers), chosen=chosen)

    def _warn_if_elsewhere(self, polygons: Dataset, centres: FloatArray) -> None:
        """Polygons cannot be reprojected to data without a CRS, which shows if they then lie far from all the data."""
        if self.survey is None or self.axes.crs or not polygons.crs:
            return
        sites = self.survey.places.coordinates[:, :2]
        if (np.abs(centres[:, :2] - sites.mean(axis=0)).max(axis=1) > 10 * np.ptp(sites, axis=0).max()).all():
            warn(
                Topic.COORDINATES,
                f"The polygons of {polygons.table.name} are in {title_of(polygons.crs)}, and lie far from the data, "
                "which have no CRS. If theirs is another, give it with ⟨crs⟩.",
            )

    def on_line(self) -> TableTargets:
        low, high, (res,) = self._extent(None, 1)
        line = Regular.covering("x", low[0], high[0], res, slack=1e-9)
        _check_count(line.size, MOST_TARGETS // 64)
        x, chosen = line.ticks, {"target.bounds": [*low, *high], "target.res": res}
        targets = TableTargets(
            axes=self.axes, places=Places(x[:, None]), carried={self.axes.names[0]: x}, chosen=chosen
        )
        return self.masked(targets).repeated(self._layers(levelled=False)[0])

    def on_grid(self) -> RasterTargets:
        axes, target, like = self.axes, self.target, self.inputs.like
        crs = crs_text(target.target_crs) or axes.crs
        layers, chosen = self._layers(levelled=len(axes.names) == 3)
        if like is not None:
            if axes.crs is None and like.frame.crs and self.data.crs is None:
                note(Topic.TARGETS, "The data have no CRS, so they are taken to be in that of ⟨like⟩.")
            plane = rasters.with_default_crs(like.frame, crs)
            _check_count(plane.size, rasters.MOST_CELLS, "Cut or coarsen the raster of ⟨like⟩.")
        elif not (target.bounds or target.res or target.target_crs) and (of_data := self._own_grid()):
            plane = replace(of_data, crs=axes.crs)
        else:
            low, high, sides = self._extent(crs, 2)
            _check_count(math.prod(((high - low)[:2] / sides).tolist()) * Grid(layers).size, MOST_TARGETS)
            plane = rasters.covering([*low[:2], *high[:2]], sides, crs)
            res = list(target.res) if isinstance(target.res, tuple) else sides[0]
            chosen |= {"target.bounds": [*low, *high], "target.res": res}
            if not target.res or plane.size > _LARGE_GRID:
                size = " × ".join(f"{side:g}" for side in dict.fromkeys(sides))
                cells = f"{plane.width} × {plane.height} cells of size {size}"
                cells += f", {plane.size:,} in all" * (plane.size > _LARGE_GRID)
                note(Topic.TARGETS, f"The grid has {cells}; ⟨res⟩ changes that.")
        grid = plane.stacked(*layers)
        return self.masked(RasterTargets(axes=axes, grid=grid, crs=grid.crs, like=like, chosen=chosen))

    def _layers(self, levelled: bool, dated: bool = True) -> tuple[tuple[Listed, ...], dict[str, object]]:
        """The times and levels for targets that have none of their own, and the settings that were chosen."""
        places, layers, chosen = self.survey.places if self.survey else None, [], dict[str, object]()
        if levelled:
            layers.append(level_axis(self.target, places))
            chosen["target.levels"] = list(self.target.levels or layers[0].values)
        if dated and self.axes.time is not None:
            layers.insert(0, time_axis(self.target.dates, self.axes, places, self.data.date_format))
        check_layers(layers)
        return tuple(layers), chosen

    def _own_grid(self) -> Grid | None:
        """The grid of data that lie on one that is fine enough for a map."""
        if self.survey is None or self.survey.places.members is not None:
            return None
        raster = self.survey.dataset.frame
        if raster is not None and not self.data.clip:
            return raster
        layout = layout_of(self.survey.places.coordinates[:, :2], self.axes.crs)
        if layout and min(layout.grid.shape) > 1 and (layout.grid.size >= _OWN_GRID or raster):
            return rasters.north_up(layout.grid)
        return None

    def _extent(self, crs: str | None, dim: int) -> tuple[FloatArray, FloatArray, tuple[float, ...]]:
        """A grid's outer corners and its cells' sides. By default cells are centred on multiples of a round size."""
        target, survey = self.target, self.survey
        if target.bounds:
            low, high = box(target.bounds, "⟨bounds⟩", 3 if len(target.bounds) == 6 else dim, crs)
            if (low == high)[:dim].any():
                raise InputError(
                    "⟨bounds⟩ encloses no area. It gives the grid's outer edges, each minimum below its maximum."
                )
            if not math.isfinite(float(high.max()) - float(low.min())):
                raise InputError("⟨bounds⟩ is too wide to compute with. Give the grid's outer edges.")
        elif survey is None:
            raise InputError("Without data, say where the targets are: ⟨bounds⟩ with ⟨res⟩, ⟨like⟩ or ⟨at⟩.")
        else:
            coordinates = in_one_piece(reproject(corners_of(survey)[:, :dim], survey.axes.crs, crs), crs)
            low, high = coordinates.min(axis=0), coordinates.max(axis=0)
        along = np.clip(len(survey or ()) ** (1 / dim), *_CELLS_ALONG)
        res = target.res or round_size(float((high - low)[:dim].max()) / along or 1.0)
        of_volume = isinstance(res, tuple) and len(res) == len(self.axes.names) == 3
        sides = cell_sides(res, 3 if of_volume else dim)[:dim]
        if not math.isfinite(float(np.abs([low, high]).max()) / min(sides)):
            raise InputError(f"⟨res={min(sides)}⟩ gives more cells than can be counted. Give a coarser one.")
        if not target.bounds:
            low, high = centred_edges(low, high, np.array(sides))
        return low, high, sides


def _polygon_targets(dataset: Dataset, axes: Axes, stated_crs: str | None) -> TableTargets:
    from bgcli.core.domain.polygons import inner_points
    from bgcli.io.outlines import centre_of
    from bgcli.io.vector import valid_polygons

    crs = axes.crs and stated_crs
    table, polygons = dataset.table, valid_polygons(dataset, crs)
    areas = tuple(inner_points(polygon, geographic=bool(crs and is_geographic(crs))) for polygon in polygons)
    time = table.times(axes.time)[0] if axes.time and table.has(axes.time) else None
    depth = [table.numbers(name) for name in axes.names[2:] if table.has(name)]
    places = Places(np.column_stack([[centre_of(points, crs) for points in areas], *depth]), time, table)
    targets = TableTargets(axes=axes, crs=crs, places=places, carried=table.carried())
    return replace(targets, polygons=polygons, polygons_crs=stated_crs, areas=areas)


def _check_count(count: float, most: int, way_out: str = "Give a coarser ⟨res⟩.") -> None:
    if count > most:
        cells = f"{count:,.0f}" if count < 1e15 else "over 10¹⁵"
        raise InputError(f"The grid would have {cells} cells, and the limit is {most:,}. {way_out}")


def mask_of(target: Target, inputs: Inputs, crs: str | None, survey: Survey | None) -> "Mask | HullMask | None":
    if target.mask == HULL:
        from bgcli.io.outlines import HullMask

        sites = _surveyed(survey)
        assert survey is not None
        return HullMask.around(sites, survey.axes)
    if inputs.mask is None or inputs.mask.geometries is None:
        return None
    from bgcli.io.outlines import Mask
    from bgcli.io.vector import valid_polygons

    return Mask(valid_polygons(inputs.mask, crs), inputs.mask.crs)


def _surveyed(survey: Survey | None) -> FloatArray:
    """The sites that have a value. Those of a lattice may have none at all, and then they all count."""
    if survey is None:
        raise InputError("⟨mask=hull⟩ is the hull of the ⟨data⟩. Name a data file, or give ⟨mask⟩ a file of polygons.")
    if survey.places.members is not None:
        return corners_of(survey)
    valued = np.isfinite(survey.values).any(axis=1)
    return survey.places.coordinates[valued] if valued.any() else survey.places.coordinates
