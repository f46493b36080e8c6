"""The lattice of a raster, of a table whose rows lie on a grid, or of `--like` or `--bounds`."""

import math
from dataclasses import replace

import numpy as np

from bgcli.config.commands import COMMANDS
from bgcli.config.schema import Config
from bgcli.core import memory
from bgcli.core.arrays import BoolArray, IntArray
from bgcli.core.domain import rasters
from bgcli.core.domain.grid import Grid
from bgcli.core.domain.grid_axes import Regular
from bgcli.core.domain.places import Axes
from bgcli.core.domain.rasters import MOST_CELLS
from bgcli.core.errors import InputError
from bgcli.core.lattice.graphs.graph import GridLattice
from bgcli.core.notices import Topic, note
from bgcli.io.crs import axes_of, crs_text
from bgcli.io.distortion import warn_of_distortion
from bgcli.io.frames import circles_the_globe, in_one_piece, layout_of, onto_grid, opened_between
from bgcli.workflows.domain import Domain
from bgcli.workflows.plan.data.survey import box
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.targets.layers import cell_sides
from bgcli.workflows.plan.targets.targeting import mask_of
from bgcli.workflows.plan.windows import BYTES_PER_LATTICE_CELL
from bgcli.workflows.survey import Survey
from bgcli.workflows.targets import RasterTargets

_OFF_CENTRE = 1e-3


def asked_grid(inputs: Inputs, config: Config, crs: str | None) -> Grid | None:
    """The grid of `--like`, or of `--bounds` and `--res`."""
    bounds, res = config.target.bounds, config.target.res
    if inputs.like is not None:
        if bounds or res:
            raise InputError("⟨like⟩ fixes the grid. Leave ⟨bounds⟩ and ⟨res⟩ out.")
        _require(inputs.like.frame.size, "Cut or coarsen the raster of ⟨like⟩.")
        return rasters.with_default_crs(inputs.like.frame, crs)
    if not bounds and not res:
        return None
    if not bounds or not res:
        raise InputError("A grid needs both ⟨bounds⟩, its outer edges, and ⟨res⟩, the size of its cells.")
    low, high = box(bounds, "⟨bounds⟩", len(bounds) // 2 if len(bounds) in (2, 6) else 2, crs)
    sides = cell_sides(res, len(low))
    if len(low) == 1:
        return Grid((Regular.covering("x", low[0], high[0], sides[0]),))
    plane = rasters.covering([*low[:2], *high[:2]], sides[:2], crs)
    return plane if len(low) == 2 else plane.stacked(Regular.covering("z", low[2], high[2], sides[2]))


def own_grid(survey: Survey, clipped: bool) -> Grid | None:
    """The grid that the data lie on, if they do."""
    if survey.dataset.frame is not None and survey.axes.names == ("x", "y"):
        raster = replace(survey.dataset.frame, crs=survey.axes.crs)
        if not clipped:
            return raster
        part = rasters.cropped(raster, centres := survey.places.coordinates)
        return rasters.cropped(raster, in_one_piece(centres, raster.crs)) if circles_the_globe(part) else part
    layout = layout_of(survey.places.coordinates, survey.axes.crs)
    return None if layout is None else rasters.north_up(layout.grid, survey.axes.crs)


def _require(size: int, way_out: str = "Give a coarser ⟨res⟩, or smaller ⟨bounds⟩ or ⟨clip⟩.") -> None:
    if size > MOST_CELLS:
        raise InputError(f"The grid would have {size:,} cells, and the limit is {MOST_CELLS:,}. {way_out}")
    memory.require(BYTES_PER_LATTICE_CELL * size, f"A lattice of {size:,} cells", way_out)


def grid_domain(inputs: Inputs, config: Config, grid: Grid, survey: Survey | None, gaps: bool) -> Domain:
    """With `gaps`, cells without data are sites too, unless `--mask` or `--like` rules them out."""
    if config.lattice.id:
        raise InputError("⟨id⟩ names areas, and these sites are the cells of a grid. Leave it out.")
    _require(grid.size)
    crs = grid.crs if grid.dim > 1 else crs_text(config.data.crs)
    axes = axes_of(crs, grid.dim)
    if survey is not None and (survey.axes.crs == crs or survey.axes.crs is None):
        axes = replace(axes, names=survey.axes.names)
    if axes.geographic and grid.dim != 2:
        raise InputError("A grid in longitude and latitude has two dimensions. Project it, or give ⟨crs=none⟩.")
    if grid.dim > 1 and COMMANDS[config.command].has("model"):  # Without one, distances play no part.
        warn_of_distortion(grid, crs)
    wanted, rows = _wanted(inputs, config, grid, axes, survey), np.full(grid.size, -1)
    if survey is not None:
        numbers = _cell_numbers(grid, survey)
        inside = (numbers >= 0) & wanted[numbers]
        survey = survey.keep(inside, "outside the lattice", announce=survey.dataset.frame is None)
        rows[numbers[inside]] = survey.rows
        if np.count_nonzero(rows >= 0) < len(survey):
            raise InputError("Several data lie in one cell. Keep one in each with ⟨where⟩, or use bgcli krige.")
        wanted &= gaps | (rows >= 0)
    if not wanted.any():
        raise InputError("No cell of the grid is left inside ⟨mask⟩ or ⟨like⟩. Check that they overlap it.")
    graph, boundary = config.lattice.graph or "rook", config.lattice.boundary or "neumann"
    if grid.dim == 2 and boundary != "periodic" and circles_the_globe(grid):
        grid, cells = opened_between(grid, wanted)
        wanted, rows = wanted[cells], rows[cells]
    lattice = GridLattice(grid.shape, _steps(grid, axes), boundary, None if wanted.all() else wanted, graph == "queen")
    if grid.dim == 2:
        lattice = replace(lattice, directions=_directions(grid, axes))
    chosen = {"lattice.graph": graph, "lattice.boundary": boundary}
    return Domain(lattice, axes, grid.points(lattice.cells), rows[wanted], survey, graph, grid, chosen=chosen)


def _cell_numbers(grid: Grid, survey: Survey) -> IntArray:
    """The cell at whose centre each datum lies, or -1 outside the grid."""
    coordinates, places = survey.places.coordinates, []
    if coordinates.shape[1] != grid.dim:
        raise InputError(f"The data have {coordinates.shape[1]} coordinates, and the grid {grid.dim}. Check ⟨coords⟩.")
    if grid.dim != 2:  # Along a line, or through the levels of a volume.
        places.append((coordinates[:, -1] - grid.origin[0]) / grid.step[0])
    if grid.dim > 1:
        places += grid.position(onto_grid(coordinates[:, :2], survey.axes.crs, grid))[::-1]
    index = np.rint(places)
    inside = ((index >= 0) & (index < np.array(grid.shape)[:, None])).all(axis=0)
    if (off := np.flatnonzero(inside & (np.abs(places - index) > _OFF_CENTRE).any(axis=0))).size:
        raise InputError(
            f"{off.size:,} data are not at the centres of the grid's cells ({survey.places.lines(off[:3])}). "
            "⟨bounds⟩ gives the outer edges. To map scattered data, use bgcli krige."
        )
    return np.where(inside, np.ravel_multi_index(tuple(np.where(inside, index, 0).astype(int)), grid.shape), -1)


def _wanted(inputs: Inputs, config: Config, grid: Grid, axes: Axes, survey: Survey | None) -> BoolArray:
    if grid.dim > 1:
        mask = mask_of(config.target, inputs, grid.crs, survey) if survey is None or survey.axes.names[1:] else None
        targets = RasterTargets(axes=axes, grid=grid, like=inputs.like, mask=mask)
        return np.tile(targets.wanted(slice(0, grid.height)), grid.layers)
    if config.target.mask:
        raise InputError("The sites lie on a line, so ⟨mask⟩ does not apply. Use ⟨clip⟩.")
    return np.ones(grid.size, dtype=bool)


def _directions(grid: Grid, axes: Axes) -> tuple[tuple[float, ...], ...]:
    """On the ground, from one row to the next and from one column to the next."""
    (a, b, _, d, e, _), (_, south, _, north) = grid.transform, grid.bounds
    east = math.cos(math.radians((south + north) / 2)) if axes.geographic else 1.0
    return tuple((x / math.hypot(x, y), y / math.hypot(x, y)) for x, y in ((b * east, e), (a * east, d)))


def _steps(grid: Grid, axes: Axes) -> tuple[float, ...]:
    if grid.dim == 1:
        return grid.step
    down, across = rasters.cell_sides(grid, axes.space)
    if axes.geographic:
        note(
            Topic.COORDINATES, f"Every cell is taken as {across:.4g} × {down:.4g} km, its size at the middle latitude."
        )
    return (*grid.step[:-2], down, across)
