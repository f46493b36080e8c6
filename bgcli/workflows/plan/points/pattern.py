"""The data as a pattern of points in a window."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from bgcli.config.schema import Config
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.places import Axes
from bgcli.core.domain.repeats import first_at_site
from bgcli.core.errors import InputError, counted, listing
from bgcli.core.frozen import frozen
from bgcli.core.looks.at_data import check_coordinates, look_at_sites
from bgcli.core.notices import Topic, warn
from bgcli.core.points.window import Pattern, Window
from bgcli.io.distortion import warn_of_distortion
from bgcli.io.outlines import united
from bgcli.io.vector import valid_polygons
from bgcli.workflows.parts import Summary
from bgcli.workflows.plan.data.survey import box, take_survey
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.plan import Plan
from bgcli.workflows.survey import Survey


@frozen(kw_only=True)
class PatternPlan(Plan):
    """Row i of the survey is point i of the pattern. `outside` and `repeated` count such points in the file."""

    survey: Survey
    window: Window
    outside: int
    repeated: int

    @property
    def pattern(self) -> Pattern:
        return Pattern(self.survey.places.coordinates, self.window)

    @property
    def axes(self) -> Axes:
        """Those of the plane."""
        return replace(self.survey.axes, time=None, dated=False)

    def describe(self) -> Summary:
        counts = {"n": len(self.survey), "outside": self.outside, "repeated": self.repeated}
        return Summary(counts | {"area": self.window.area, "intensity": self.pattern.intensity})


def plan_pattern(config: Config, inputs: Inputs) -> PatternPlan:
    survey, window, outside = survey_in_window(config, inputs)
    survey, repeated = _with_repeats_settled(survey, window, config.data.duplicates)
    if len(survey) < 2:
        name = survey.dataset.table.name
        raise InputError(f"Only one point of {name} is left, and a pattern needs two. Check ⟨window⟩ and ⟨where⟩.")
    _warn_if_pooled(survey)
    shared = Plan(seed=config.seed or 0, settled=survey.settled, provenance=survey.provenance)
    return shared.extended(PatternPlan, survey=survey, window=window, outside=outside, repeated=repeated)


def survey_in_window(config: Config, inputs: Inputs) -> tuple[Survey, Window, int]:
    """The points that are in the window, the window, and the number of those outside it."""
    survey = take_survey(inputs.dataset, config.data, config.seed, valued=False)
    name = survey.dataset.table.name
    if survey.dataset.frame is not None:
        raise InputError(f"{name} is a raster, and a pattern is a list of points. Give a table or a file of points.")
    if (
        (shapes := survey.dataset.geometries) is not None
        and not config.data.coords
        and (shapely.length(shapes) > 0).any()
    ):
        raise InputError(f"{name} holds polygons or lines. Give a file of points, or name two columns with ⟨coords⟩.")
    if len(survey.axes.names) != 2:
        raise InputError(
            f"A point pattern lies in a plane, and {name} has the coordinates {listing(survey.axes.names)}. "
            "Name two with ⟨coords⟩."
        )
    require_planar(survey.axes, name)
    check_coordinates(survey)
    warn_of_distortion(survey.places.coordinates, survey.axes.crs)
    window = given_window(inputs, config, survey.axes, survey.places.coordinates) or _bounding_window(survey)
    inside = window.contains(survey.places.coordinates)
    if not inside.any():
        raise InputError(
            f"No point of {name} is in the window: they span {_box_text(survey.places.coordinates)}, and ⟨window⟩ "
            f"spans {_box_text(np.array([window.low, window.high]))} (xmin,ymin,xmax,ymax). Check it, and ⟨crs⟩."
        )
    return survey.keep(inside, "outside the window", announce=True), window, int((~inside).sum())


def _warn_if_pooled(survey: Survey) -> None:
    """`points simulate` writes all its patterns to one table, and laid over each other they are another process."""
    table = survey.dataset.table
    if table.has("realization") and (count := len(np.unique(table.labels("realization")[survey.rows]))) > 1:
        warn(
            Topic.DATA,
            f"{table.name} holds {count:,} realizations, which are taken as one pattern. For one of them, give "
            "⟨where⟩ 'realization == 1', and for each in turn ⟨by=realization⟩.",
        )


def require_planar(axes: Axes, owner: str) -> None:
    if axes.geographic:
        raise InputError(
            f"{owner} is in longitude and latitude, and a point pattern needs planar distances and areas. Project it "
            "first, to its UTM zone for instance. If the numbers are not degrees, give ⟨crs=none⟩."
        )


def given_window(inputs: Inputs, config: Config, axes: Axes, points: FloatArray | None = None) -> Window | None:
    """The box of `--window` or the union of its polygons, in the coordinates of `axes` and within `--clip`."""
    if inputs.window is not None and inputs.window.geometries is not None:
        near = None if points is None else float(np.median(points[:, 0]))
        shape = united(valid_polygons(inputs.window, axes.crs), inputs.window.crs, axes.crs, near)
    elif (given := config.points.window) is not None:
        shape = _box(given.split(",") if isinstance(given, str) else given, "⟨window⟩")
    else:
        return None
    if config.data.clip:
        shape = shape.intersection(_box(config.data.clip, "⟨clip⟩"))
    parts = shapely.get_parts(shapely.get_parts(shape))
    if not (areal := shapely.area(parts) > 0).any():
        raise InputError("⟨window⟩ encloses no area, or none within ⟨clip⟩. Give xmin,ymin,xmax,ymax, in that order.")
    return Window(shapely.union_all(parts[areal]))


def _box(numbers: Sequence[Any], setting: str) -> Any:
    if not np.isfinite(corners := tuple(map(float, numbers))).all():
        raise InputError(f"{setting} is {listing(corners)}. Give four finite numbers.")
    return shapely.box(*np.concatenate(box(corners, setting, 2)))


def _box_text(points: FloatArray) -> str:
    return ",".join(f"{number:.10g}" for number in (*points.min(axis=0), *points.max(axis=0)))


def _bounding_window(survey: Survey) -> Window:
    points = survey.places.coordinates
    if not np.ptp(points, axis=0).all():
        raise InputError(f"The points of {survey.dataset.table.name} enclose no area. Give ⟨window⟩.")
    look_at_sites(survey)  # A stray point would stretch the box.
    warn(
        Topic.DATA,
        f"No ⟨window⟩ was given, so the surveyed area is taken to be the points' bounding box, {_box_text(points)}. "
        "Any part of it that was not surveyed will look like a gap between clusters.",
    )
    return Window.box(*points.min(axis=0), *points.max(axis=0))


def _with_repeats_settled(survey: Survey, window: Window, policy: str) -> tuple[Survey, int]:
    """The survey under the policy for repeated points, and how many there were. With times, those must agree too."""
    points, time = survey.places.coordinates, survey.places.time
    points = points if time is None else np.column_stack([points, time])
    if (first := first_at_site(points, window.tolerance)) is None:
        return survey, 0
    again = np.flatnonzero(first != np.arange(len(survey)))
    finding = f"{survey.dataset.table.name} has {counted(again.size, 'repeated point')} ({survey.places.lines(again)})."
    if policy == "error":
        raise InputError(f"{finding} Pass ⟨duplicates=first⟩ to drop them, or leave ⟨duplicates⟩ out to keep them.")
    if policy == "first":
        survey = survey.keep(first == np.arange(len(survey)), "repeated point", announce=True)
    else:
        warn(Topic.DATA, f"{finding} They are kept, and count as clustering; ⟨duplicates=first⟩ drops them.")
    return survey, again.size


def correction_of(config: Config, known: Sequence[str]) -> str:
    """`--correction`, which must be among those `known` to this command; the first of them by default."""
    if (name := config.points.correction or known[0]) not in known:
        raise InputError(f"⟨correction={name}⟩ does not apply to {config.command}. Give one of: {listing(known)}.")
    return name


def reach_of(config: Config, pattern: Pattern) -> float:
    """`--max-radius`, or the usual one."""
    reach, diagonal = config.points.max_radius or pattern.usual_reach(), float(np.hypot(*pattern.window.sides))
    if reach > diagonal:
        raise InputError(f"⟨max_radius⟩ is {reach:g}, and the window's diagonal is {diagonal:g}. Give much less.")
    return reach


def checked_sigma(sigma: float, window: Window, setting: str) -> float:
    if not 1e-9 < sigma / window.sides.max() < 1e6:
        raise InputError(f"{setting} {sigma:g} is out of all proportion to the window. Give it in the data's units.")
    return sigma
