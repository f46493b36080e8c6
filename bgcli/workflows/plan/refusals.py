"""What is refused before the work: jobs that are too large, and targets of which none can get a result."""

from collections.abc import Sequence

import numpy as np

from bgcli.config.commands import COMMANDS
from bgcli.config.schema import Config
from bgcli.core import memory
from bgcli.core.arrays import finite_rows
from bgcli.core.domain.grid_axes import Listed
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.places import Places
from bgcli.core.errors import InputError
from bgcli.core.estimation.methods import check_method, choose_method
from bgcli.core.estimation.options import FitOptions
from bgcli.core.looks.blanks import extent_text, why_no_trend
from bgcli.core.model.areas import in_cells
from bgcli.core.model.fields.continuous import ContinuousField
from bgcli.core.model.means.mean import Mean
from bgcli.core.model.means.trend import Trend
from bgcli.core.notices import Topic, warn
from bgcli.core.selection.screening import MOST
from bgcli.core.tally import NO_RESULT
from bgcli.core.tiles import available_threads
from bgcli.core.transforms.transform import Transform
from bgcli.io.writers import writers_of
from bgcli.workflows.targets import RasterTargets, TableTargets, Targets

_BYTES_PER_POINT, _BYTES_PER_COLUMN, _BYTES_PER_PAIR = 100, 256, 40
_SEARCHED_AT_ONCE = 2**16


def check_fits(fields: Sequence[ContinuousField], data: Observations, method: FitOptions, score: bool = False) -> None:
    """Refuse a method that cannot fit a field to these data. With `score`, fields with nothing free are fitted too."""
    for field in (field for field in fields if not field.own_methods):
        if field.template is None:
            if field.free and len(data) <= MOST:  # Of more, the choice of a model takes a part.
                check_method(choose_method(data, [], method), None, data)
        elif (field.free or score) and not (field.predictor.fits_itself and method.method == "auto"):
            check_method(choose_method(data, [field.template], method), field.covariance, data)


def check_files(config: Config, targets: Targets, transforms: Sequence[Transform], groups: Sequence[str] = ()) -> None:
    """Refuse results on a grid that a format cannot hold. There is a transform for each variable."""
    if (grid := targets.raster_grid) is None:
        return
    output, grid = config.output, grid.stacked(Listed("group", groups)) if groups else grid
    named = {limit for limit in output.exceed if isinstance(limit, str)}
    extras = len(set(output.quantiles)) + len(set(output.exceed) - named)
    statistics = sum(2 + (not transform.identity) + extras for transform in transforms) + len(set(output.indicator))
    statistics += len(named) + (bool(named) and len(transforms) > 1)
    for writer in writers_of(output.format):
        writer.check(grid, statistics)
        if COMMANDS[config.command].has("simulate.realizations"):
            writer.check(grid.stacked(Listed("realization", range(config.simulate.realizations))), len(transforms))


def check_block_means(config: Config, targets: Targets, transforms: Sequence[Transform]) -> None:
    """Each thread holds the covariances of all the points of one block, unless no transform needs them.

    The scales that the default chooses for itself need only those of a few cells.
    """
    if all(transform.identity or in_cells(transform) for transform in transforms):
        return
    points, threads = targets.points_each, min(config.compute.threads or available_threads(), targets.count)
    job = f"Back-transforming blocks of {points:,} points each"
    memory.require(_BYTES_PER_PAIR * points**2 * threads, job, "Lower ⟨block_points⟩.")


def check_targets(targets: Targets, mean: Mean) -> None:
    """Refuse a grid whose rows cannot be held, and targets of which none has a place and a trend."""
    if isinstance(targets, RasterTargets):
        width = targets.grid.width
        way_out = "Give a coarser ⟨res⟩ or narrower ⟨bounds⟩" if targets.like is None else "Cut or coarsen ⟨like⟩"
        way_out += "." if targets.block is None else ", or lower ⟨block_points⟩."
        row = width * (_BYTES_PER_COLUMN + _BYTES_PER_POINT * targets.points_each)
        memory.require(row, f"A grid with rows of {width:,} cells", way_out)
    uncovered = None
    for batch in targets.batches(_SEARCHED_AT_ONCE):
        located = batch.points.take(np.flatnonzero(finite_rows(batch.points.coordinates)))
        if len(located):
            if finite_rows(mean.design(located)).any():
                return
            uncovered = located if uncovered is None or len(located) > len(uncovered) else uncovered
    if uncovered is not None and isinstance(mean, Trend):
        raise InputError(f"{NO_RESULT}: {why_no_trend(mean, uncovered)}")
    raise InputError(f"{NO_RESULT}: {_why_no_place(targets)}")


def check_test_rows(test: Places, file: str, means: Sequence[Mean]) -> None:
    """Name the rows of a test file that some trend has no value for, and refuse a file that no model can score."""
    trends = {mean.terms: mean for mean in means}
    lacking = {terms: ~np.isfinite(mean.design(test)).all(axis=1) for terms, mean in trends.items()}
    if all(rows.all() for rows in lacking.values()) and isinstance(means[0], Trend):
        raise InputError(f"No row of {file} can be predicted: {why_no_trend(means[0], test)}")
    for terms, rows in lacking.items():
        if rows.any():
            of = f" of models with the trend {', '.join(terms)}" if len(trends) > 1 else ""
            warn(
                Topic.DATA,
                f"The scores{of} leave out {rows.sum():,} of {len(test):,} rows of {file}, where a covariate has no "
                f"value, or a class that the data lack: {test.lines(np.flatnonzero(rows))}.",
            )


def _why_no_place(targets: Targets) -> str:
    outside = f"none lies inside {targets.mask.title if targets.mask else 'the range of the data'}"
    check_crs = "Check that they overlap, and that both have the right CRS (⟨crs⟩, ⟨target_crs⟩)."
    if isinstance(targets, TableTargets):
        if not np.isfinite(targets.places.coordinates).all(axis=1).any():
            return "none has all its coordinates. Fill them in."
        if targets.wanted is not None and not targets.wanted.any():
            return f"{outside}. The targets span {extent_text(targets.places.coordinates)}. {check_crs}"
    elif isinstance(targets, RasterTargets) and not any(len(batch.places) for batch in targets.batches()):
        if targets.mask is None:
            return "every cell of ⟨like⟩ is blank. Give a raster with values, or ⟨bounds⟩ and ⟨res⟩."
        grid, mask = np.reshape(targets.grid.bounds, (2, 2)), targets.mask.extent
        valued = "" if targets.like is None else " and has a value in ⟨like⟩"
        return f"{outside}{valued}. The grid spans {extent_text(grid)}, and the mask {extent_text(mask)}. {check_crs}"
    return "their coordinates cannot be brought into the data's CRS. Check ⟨crs⟩ and ⟨target_crs⟩."
