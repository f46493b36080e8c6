"""Data that are means over blocks of one size, or each over its own polygon."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bgcli.config.commands import COMMANDS
from bgcli.config.schema import Config
from bgcli.config.sections.target import Target
from bgcli.core import memory
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.places import Places
from bgcli.core.errors import InputError, counted
from bgcli.core.model.candidates import SiteModel
from bgcli.core.model.means.mean import Mean
from bgcli.core.notices import Topic, note, warn
from bgcli.io.dataset import Dataset
from bgcli.io.frames import adopt
from bgcli.workflows.plan.data.places import block_points
from bgcli.workflows.survey import Survey

if TYPE_CHECKING:
    from bgcli.workflows.targets import TableTargets


def has_polygons(dataset: Dataset) -> bool:
    if dataset.geometries is None:
        return False
    import shapely

    return bool(shapely.get_dimensions(dataset.geometries).max(initial=0) == 2)


def with_support(survey: Survey, config: Config) -> Survey:
    if not (support := config.data.support):
        if has_polygons(survey.dataset) and COMMANDS[config.command].has("data.support"):
            hint = "If its value is a mean over it, give ⟨support=polygons⟩."
            note(Topic.DATA, f"Each polygon of {survey.dataset.table.name} is taken for a point. {hint}")
        return survey
    if config.data.over_polygons:
        return over_polygons(survey, (2 * config.target.block_points) ** 2, survey.axes.crs)
    space = survey.axes.space
    offsets = block_points(tuple(map(float, support)), "⟨support⟩", space.dim, _points_along(config))
    job = f"Averaging over a ⟨support⟩ of {len(offsets):,} points"
    memory.require(24 * (space.columns + 1) * len(offsets) ** 2, job, "Lower ⟨block_points⟩.")
    return replace(survey, support=np.pad(offsets, ((0, 0), (0, space.temporal))))


def over_polygons(survey: Survey, count: int, crs: str | None) -> Survey:
    """The survey with `count` members for each of its polygons, which are drawn in `crs`."""
    from bgcli.core.domain.polygons import polygon_members
    from bgcli.io.crs import is_geographic
    from bgcli.io.outlines import centre_of
    from bgcli.io.vector import as_polygons, valid_polygons

    job = f"Standing {count:,} points for each of {len(survey):,} polygons"
    memory.require(count * (200 * len(survey) + 2000), job, "Lower ⟨block_points⟩.")
    polygons = valid_polygons(as_polygons(survey.dataset), crs)[survey.rows]
    if (flat := np.flatnonzero([not polygon.area > 0 for polygon in polygons])).size:
        where = f"{survey.dataset.table.name}, {survey.places.lines(flat)}"
        raise InputError(f"{where}: a polygon without area has no mean. Mend it, or leave it out with ⟨where⟩.")
    members = polygon_members(polygons, count, geographic=bool(crs and is_geographic(crs)))
    members = adopt(members.reshape(-1, 2), crs, survey.axes, False).reshape(members.shape)
    centres = np.array([centre_of(points, survey.axes.crs) for points in members])
    return replace(survey, places=replace(survey.places, coordinates=centres, members=members))


def held_like(test: Survey, data: Survey) -> Survey:
    """Beside data over polygons, the rows of a test file are means over theirs, or values at points."""
    if data.places.members is None or not has_polygons(test.dataset):
        return test
    return over_polygons(test, data.places.members.shape[1], data.axes.crs and (test.dataset.crs or data.axes.crs))


def as_in_data(targets: "TableTargets", data: Survey | None) -> "TableTargets":
    """A target that is one of the data's polygons takes that polygon's members, and so gets exactly its mean."""
    if data is None or data.places.members is None or targets.polygons is None or targets.crs != data.axes.crs:
        return targets
    from bgcli.core.domain.polygons import outline_keys
    from bgcli.core.notices import held
    from bgcli.io.vector import valid_polygons

    with held():  # The data's own have been reported.
        outlines = outline_keys(valid_polygons(data.dataset, data.axes.crs)[data.rows])
    members = dict(zip(outlines, data.places.members, strict=True))
    pairs = zip(outline_keys(targets.polygons), targets.areas, strict=True)
    return replace(targets, areas=tuple(members.get(key, points) for key, points in pairs))


def polygon_keys(places: Places) -> FloatArray:
    """Points that coincide only where both the polygon and the time do. Rings may share a centre."""
    assert places.members is not None
    numbers = np.unique(places.members.reshape(len(places), -1), axis=0, return_inverse=True)[1].astype(float)
    return np.column_stack([numbers, np.zeros(len(places)) if places.time is None else places.time])


def corners_of(survey: Survey) -> FloatArray:
    """Points whose bounding box holds the data: their sites, or the corners of their polygons."""
    if survey.places.members is None:
        return survey.places.coordinates
    import shapely

    return shapely.get_coordinates(survey.dataset.geometries[survey.rows])  # type: ignore[index]


def covered_by(means: list[Mean], places: Places) -> np.ndarray:
    """Where all the trends have a value: for a polygon, in some part of it."""
    known = np.all([mean.known(places.spread) for mean in means], axis=0).reshape(len(places), -1)
    if (partly := np.flatnonzero(known.any(axis=1) & ~known.all(axis=1))).size:
        warn(
            Topic.COVARIATES,
            f"A covariate has no value in part of {counted(partly.size, 'polygon')} ({places.lines(partly)}). Its mean "
            "over the rest stands for the whole.",
        )
    return np.asarray(known.any(axis=1))


def without_free_nugget(model: SiteModel) -> SiteModel:
    """Means over polygons say nothing of a nugget, so one that is left open is 0."""
    template = model.field.template
    if template is None or not (nuggets := [path for path in template.free if "nugget" in path]):
        return model
    if not template.model.all_structures():
        raise InputError("A mean over a polygon averages the nugget out. Add a structure to ⟨model⟩, as exponential().")
    note(
        Topic.MODEL,
        f"A mean over a polygon averages the nugget out, so that of {model.name} cannot be estimated, and is 0. "
        "For noise in the data, add error() to ⟨model⟩.",
    )
    covariance = template.model.changed({path: 0 * template.model.get(path) for path in nuggets})
    free = {path: parameter for path, parameter in template.free.items() if path not in nuggets}
    return replace(model, field=replace(model.field, template=replace(template, model=covariance, free=free)))


def _points_along(config: Config) -> int:
    """Release 0.1 set the count aside in a step without targets, and its experiments keep their numbers."""
    asked, usual = config.target.block_points, Target().block_points
    if asked == usual or COMMANDS[config.command].has("target.res"):
        return asked
    note(Topic.DATA, f"In {config.command}, ⟨block_points⟩ applies only to polygons. A block has {usual} along a side.")
    return usual
