"""The lattice of a raster, of a table whose rows lie on a grid, or of `--like` or `--bounds`."""

import math
from dataclasses import replace

import numpy as np

from bgcli.config.schema import Config
from bgcli.core import memory
from bgcli.core.arrays import BoolArray, FloatArray, IntArray
from bgcli.core.domain.grid import Grid, recognise
from bgcli.core.domain.places import Axes
from bgcli.core.domain.space import EARTH_RADIUS
from bgcli.core.errors import InputError
from bgcli.core.lattice.graph import GridLattice
from bgcli.core.notices import Topic, note
from bgcli.io.crs import axes_of, crs_text, reproject, reproject_geometries
from bgcli.io.raster_frame import MOST_CELLS, RasterFrame
from bgcli.workflows.lattice.domain import Cells, Domain
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.survey import Survey, box

_OFF_CENTRE = 1e-3


def asked_cells(inputs: Inputs, config: Config, crs: str | None) -> Cells | None:
    """The grid of `--like`, or of `--bounds` and `--res`."""
    bounds, res = config.target.bounds, config.target.res
    if inputs.like is not None:
        if bounds or res:
            raise InputError("⟨like⟩ fixes the grid. Leave ⟨bounds⟩ and ⟨res⟩ out.")
        return Cells(replace(inputs.like.frame, crs=inputs.like.frame.crs or crs))
    if not bounds and not res:
        return None
    if not bounds or not res:
        raise InputError("A grid needs both ⟨bounds⟩, its outer edges, and ⟨res⟩, the size of its cells.")
    low, high = box(bounds, "⟨bounds⟩", len(bounds) // 2 if len(bounds) in (2, 6) else 2)
    frame = None if len(low) == 1 else RasterFrame.from_bounds([*low[:2], *high[:2]], res, crs)
    if len(low) == 2:
        return Cells(frame)
    count = max(math.ceil(min((high[-1] - low[-1]) / res, 1e18) - 1e-6), 1)
    _require(count * (frame.size if frame else 1))
    return Cells(frame, low[-1] + res * (np.arange(count) + 0.5), res)


def own_cells(survey: Survey, clipped: bool) -> Cells | None:
    """The grid that the data lie on, if they do."""
    if (frame := survey.dataset.frame) is not None and survey.axes.names == ("x", "y"):
        frame = replace(frame, crs=survey.axes.crs)
        return Cells(_cropped(frame, survey.places.coordinates) if clipped else frame)
    if (layout := recognise(survey.places.coordinates)) is None:
        return None
    grid = layout.grid
    plane = Grid(grid.origin[:2], grid.step[:2], grid.shape[:2])
    frame = None if grid.dim == 1 else RasterFrame.from_grid(plane, survey.axes.crs)
    return Cells(frame) if grid.dim == 2 else Cells(frame, grid.axis(grid.dim - 1), grid.step[-1])


def _cropped(frame: RasterFrame, centres: FloatArray) -> RasterFrame:
    (left, right), (top, bottom) = ((round(each.min()), round(each.max())) for each in frame.position(centres))
    a, b, c, d, e, f = frame.transform
    moved = a, b, c + a * left + b * top, d, e, f + d * left + e * top
    return RasterFrame(moved, right - left + 1, bottom - top + 1, frame.crs)


def _require(size: int) -> None:
    way_out = "Give a coarser ⟨res⟩, or smaller ⟨bounds⟩ or ⟨clip⟩."
    if size > MOST_CELLS:
        raise InputError(f"The grid would have {size:,} cells, and the limit is {MOST_CELLS:,}. {way_out}")
    memory.require(200 * size, f"A lattice of {size:,} cells", way_out)


def grid_domain(inputs: Inputs, config: Config, cells: Cells, survey: Survey | None, gaps: bool) -> Domain:
    """With `gaps`, cells without data are sites too, unless `--mask` or `--like` rules them out."""
    if config.lattice.id:
        raise InputError("⟨id⟩ names areas, and these sites are the cells of a grid. Leave it out.")
    _require(cells.size)
    crs = cells.frame.crs if cells.frame else crs_text(config.data.crs)
    axes = axes_of(crs, len(cells.shape))
    if survey is not None and (survey.axes.crs == crs or survey.axes.crs is None):
        axes = replace(axes, names=survey.axes.names)
    if axes.geographic and len(cells.shape) != 2:
        raise InputError("A grid in longitude and latitude has two dimensions. Project it, or give ⟨crs=none⟩.")
    wanted, rows = _wanted(inputs, cells), np.full(cells.size, -1)
    if survey is not None:
        numbers = _cell_numbers(cells, survey)
        inside = (numbers >= 0) & wanted[numbers]
        survey = survey.keep(inside, "outside the lattice", announce=survey.dataset.frame is None)
        rows[numbers[inside]] = survey.rows
        if np.count_nonzero(rows >= 0) < len(survey):
            raise InputError("Several data lie in one cell. Keep one in each with ⟨where⟩, or use bgcli krige.")
        wanted &= gaps | (rows >= 0)
    if not wanted.any():
        raise InputError("No cell of the grid is left inside ⟨mask⟩ or ⟨like⟩. Check that they overlap it.")
    graph, boundary = config.lattice.graph or "rook", config.lattice.boundary or "neumann"
    lattice = GridLattice(
        cells.shape, _steps(cells, axes), boundary, None if wanted.all() else wanted, graph == "queen"
    )
    chosen = {"lattice.graph": graph, "lattice.boundary": boundary}
    return Domain(lattice, axes, cells.centres(lattice.cells), rows[wanted], survey, graph, cells, chosen=chosen)


def _cell_numbers(cells: Cells, survey: Survey) -> IntArray:
    """The cell at whose centre each datum lies, or -1 outside the grid."""
    coordinates, places = survey.places.coordinates, []
    if coordinates.shape[1] != len(cells.shape):
        raise InputError(
            f"The data have {coordinates.shape[1]} coordinates, and the grid {len(cells.shape)}. Check ⟨coords⟩."
        )
    if cells.levels is not None:
        places.append((coordinates[:, -1] - cells.levels[0]) / cells.step)
    if cells.frame is not None:
        places += cells.frame.position(reproject(coordinates[:, :2], survey.axes.crs, cells.frame.crs))[::-1]
    index = np.rint(places)
    inside = ((index >= 0) & (index < np.array(cells.shape)[:, None])).all(axis=0)
    if (off := np.flatnonzero(inside & (np.abs(places - index) > _OFF_CENTRE).any(axis=0))).size:
        raise InputError(
            f"{off.size:,} data are not at the centres of the grid's cells ({survey.lines(off[:3])}). ⟨bounds⟩ gives "
            "the outer edges. To map scattered data, use bgcli krige."
        )
    return np.where(inside, np.ravel_multi_index(tuple(np.where(inside, index, 0).astype(int)), cells.shape), -1)


def _wanted(inputs: Inputs, cells: Cells) -> BoolArray:
    wanted = np.ones(cells.per_level, dtype=bool) if inputs.like is None else ~np.isnan(inputs.like.read()).ravel()
    if inputs.mask is not None and inputs.mask.geometries is not None:
        from bgcli.core.domain.polygons import inside

        if cells.frame is None:
            raise InputError("The sites lie on a line, so the polygons of ⟨mask⟩ do not apply. Use ⟨clip⟩.")
        polygons = reproject_geometries(inputs.mask.geometries, inputs.mask.crs, cells.frame.crs)
        wanted &= inside(polygons, cells.frame.centres())
    return np.tile(wanted, cells.size // cells.per_level)


def _steps(cells: Cells, axes: Axes) -> tuple[float, ...]:
    levels = () if cells.levels is None else (cells.step,)
    if cells.frame is None:
        return levels
    (a, b, _, d, e, _), (_, south, _, north) = cells.frame.transform, cells.frame.bounds
    up = east = 1.0
    if axes.geographic:
        up = math.radians(EARTH_RADIUS)
        east = up * math.cos(math.radians((south + north) / 2))
    down, across = math.hypot(b * east, e * up), math.hypot(a * east, d * up)
    if axes.geographic:
        note(
            Topic.COORDINATES, f"Every cell is taken as {across:.4g} × {down:.4g} km, its size at the middle latitude."
        )
    return (*levels, down, across)
