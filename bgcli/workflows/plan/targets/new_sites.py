"""The places that a design may choose from."""

from dataclasses import replace

import numpy as np

from bgcli.core import memory
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.places import Axes, Places
from bgcli.core.errors import InputError, counted
from bgcli.core.frozen import frozen
from bgcli.core.model.candidates import SiteModel
from bgcli.core.notices import Topic, warn
from bgcli.io.dataset import Dataset
from bgcli.io.frames import adopt
from bgcli.workflows.plan.data.places import has_own_heights, places_like
from bgcli.workflows.targets import Targets

_BYTES_EACH = 400


@frozen
class NewSites:
    """Distinct `places` in the data's coordinates, with the error variance that a sample at each would have of its own.

    They are `listed` if they are rows of a file that was given for the purpose.
    """

    places: Places
    noise: FloatArray
    listed: bool


def new_sites(file: Dataset | None, crs: str | None, targets: Targets, model: SiteModel, count: int) -> NewSites:
    """The points of the `file`, in a stated `crs` or its own; or else the targets, inside any polygons of it."""
    axes, outline = targets.axes, file if file is not None and _has_polygons(file) else None
    listed = file is not None and outline is None
    places = _listed(file, axes, crs) if file is not None and listed else _of_targets(targets)
    known = np.isfinite(model.field.points(axes, places)).all(axis=1) & np.isfinite(model.mean.design(places)).all(
        axis=1
    )
    if listed and not known.all():
        warn(
            Topic.TARGETS,
            f"The design passes over {counted(int((~known).sum()), 'candidate')} without coordinates or a value for "
            f"the trend: {places.lines(np.flatnonzero(~known))}.",
        )
    places = places.take(np.flatnonzero(known))
    if outline is not None:
        places = places.take(np.flatnonzero(_inside(outline, places, axes)))
    places = places.take(np.sort(np.unique(places.coordinates, axis=0, return_index=True)[1]))
    if len(places) < count:
        way_out = "Give more in ⟨candidates⟩" if listed else "Give a finer ⟨res⟩ or other ⟨candidates⟩"
        where = "" if outline is None else f" inside {outline.table.name}"
        raise InputError(
            f"⟨add={count}⟩ is more than the {counted(len(places), 'place')}{where} to choose from. {way_out}, or add "
            "fewer."
        )
    if model.likelihood.has_errors and places.table is None:
        raise InputError(
            "The model takes each datum's error from a column, so that of a new sample is not known. Give "
            "⟨candidates⟩ a table of points with that column."
        )
    return NewSites(places, np.zeros(len(places)) + model.likelihood.error_at(places), listed)


def _listed(file: Dataset, axes: Axes, crs: str | None) -> Places:
    places, crs = places_like(file, axes, crs)
    return replace(places, coordinates=adopt(places.coordinates, crs, axes, has_own_heights(file, axes)))


def _of_targets(targets: Targets) -> Places:
    """The targets, the centres of blocks, or the points that stand for polygons."""
    job = f"Choosing among {targets.count:,} targets"
    memory.require(_BYTES_EACH * targets.count, job, "Give a coarser ⟨res⟩, or ⟨candidates⟩.")
    parts = [batch.points if targets.are_polygons else batch.places for batch in targets.batches()]
    rows = [part.rows for part in parts if part.rows is not None]
    coordinates = np.concatenate([part.coordinates for part in parts])
    return Places(coordinates, None, parts[0].table, np.concatenate(rows) if rows else None)


def _has_polygons(file: Dataset) -> bool:
    if file.geometries is None:
        return False
    import shapely

    return bool((shapely.get_dimensions(file.geometries) == 2).any())


def _inside(outline: Dataset, places: Places, axes: Axes) -> np.ndarray:
    from bgcli.io.outlines import Mask
    from bgcli.io.vector import as_polygons, valid_polygons

    if len(axes.names) == 1:
        raise InputError("The data have one coordinate, so polygons do not apply. Give ⟨candidates⟩ a table of points.")
    return Mask(valid_polygons(as_polygons(outline), axes.crs), outline.crs).covers(places.coordinates[:, :2], axes.crs)
