"""Which rows and columns of a file the `data` section asks for."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from bgcli.config.sections.data import Data as DataSettings
from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.places import Axes, Places
from bgcli.core.errors import InputError, counted, listing, suggest
from bgcli.core.expressions import Expression
from bgcli.core.notices import Topic, note, warn
from bgcli.core.streams import stream
from bgcli.io.coordinates import locate
from bgcli.io.crs import is_geographic
from bgcli.io.dataset import Dataset
from bgcli.io.depth import warn_of_unused_depth
from bgcli.io.frames import adopt
from bgcli.workflows.plan.data.places import has_own_heights, places_like
from bgcli.workflows.plan.data.supports import held_like
from bgcli.workflows.plan.data.values import read_values
from bgcli.workflows.survey import Survey


def take_survey(
    dataset: Dataset,
    settings: DataSettings,
    seed: int | None,
    valued: bool = True,
    classes: Sequence[str] | None = None,
) -> Survey:
    """Apply the `data` section to a dataset. Data that are not `valued` are locations alone.

    With `classes` the values are such: those listed, or else all that there are.
    """
    if settings.band and dataset.frame is None:
        raise InputError(f"{dataset.table.name} is no raster, so it has no ⟨band⟩. Name a column with ⟨value⟩.")
    dataset, dropped = _filtered(dataset, settings.where)  # First, so that text in the other rows does no harm.
    if settings.over_polygons:
        _check_polygons(dataset, settings)
    table, located = dataset.table, locate(dataset, settings.coords or None, settings.crs, settings.over_polygons)
    time, dated = table.times(settings.time) if settings.time else (None, False)
    axes = replace(located.axes, dated=dated)
    axes = replace(axes, time=table.find(settings.time)) if settings.time else axes
    hole = table.find(settings.hole) if settings.hole else None
    variables = value_columns(dataset, settings, (*axes.names, axes.time, hole), classes is not None) if valued else ()
    values = read_values(table, variables, classes)
    if valued and not settings.coords and dataset.frame is None:
        warn_of_unused_depth(table, located, time, used=(*variables, settings.by, axes.time))
    if dataset.time and not (settings.time or settings.by) and len(np.unique(table.labels(dataset.time))) > 1:
        warn(
            Topic.DATA,
            f"{table.name} has a time axis, and its steps are taken together as repeats. Give ⟨by={dataset.time}⟩ for "
            f"a result at each, ⟨time={dataset.time}⟩ for one model of them all, or choose one with ⟨where⟩.",
        )
    places = Places(located.values, time, table)
    survey = Survey(dataset=dataset, axes=axes, variables=variables, places=places, dropped=dropped, **values)
    survey = _narrowed(survey, settings, seed or 0)
    return replace(survey, holes=_hole_numbers(survey, hole)) if hole else survey


def _check_polygons(dataset: Dataset, settings: DataSettings) -> None:
    from bgcli.io.vector import as_polygons

    if len(settings.support) > 1:
        raise InputError("⟨support⟩ is either the sides of a block or the word polygons. Give one of them.")
    if dataset.geometries is None:
        raise InputError(
            f"⟨support=polygons⟩ needs an outline for each datum, and {dataset.table.name} has none. Give a GeoJSON "
            "file, a GeoPackage or a Shapefile; or for blocks of one size, their sides, as in ⟨support=10,10⟩."
        )
    as_polygons(dataset)
    if settings.coords:
        raise InputError("With ⟨support=polygons⟩ the outlines say where the data are. Leave ⟨coords⟩ out.")


def _hole_numbers(survey: Survey, column: str) -> IntArray:
    """A number for each row's hole. A row that names none is alone in a hole of its own."""
    labels = survey.dataset.table.labels(column)[survey.rows]
    names, numbers = np.unique(labels, return_inverse=True)
    if (blank := np.flatnonzero(labels == "")).size:
        if blank.size == len(survey):
            raise InputError(f"Column '{column}' is empty in the rows that are used. Give ⟨hole⟩ one that names them.")
        warn(
            Topic.DATA,
            f"Column '{column}' names no hole in {counted(blank.size, 'row')} ({survey.places.lines(blank)}). "
            "Each is taken as a hole of its own.",
        )
        numbers[blank] = len(names) + np.arange(blank.size)
    return numbers.astype(np.int64)


def survey_without_places(dataset: Dataset, where: str | None, time: str | None = None) -> Survey:
    """The rows of areas that only a graph relates to each other."""
    dataset, dropped = _filtered(dataset, where)
    times, dated = dataset.table.times(time) if time else (None, False)
    axes = Axes((), time=time and dataset.table.find(time), dated=dated)
    places = Places(nothing := np.empty((len(dataset.table), 0)), times, dataset.table)
    return complete(Survey(dataset=dataset, axes=axes, variables=(), places=places, values=nothing, dropped=dropped))


def survey_like(dataset: Dataset, like: Survey) -> Survey:
    """All the complete rows of a test file, in the coordinates of the data. Its polygons count as theirs do."""
    table, axes = dataset.table, like.axes
    places, crs = places_like(dataset, axes)
    if axes.time is not None:
        table.find(axes.time)
    named = all(map(table.has, like.variables)) or dataset.default_value is None
    values = read_values(table, like.variables if named else [str(dataset.default_value)], like.classes or None)
    places = replace(places, coordinates=adopt(places.coordinates, crs, axes, has_own_heights(dataset, axes)))
    test = complete(Survey(dataset=dataset, axes=axes, variables=like.variables, places=places, **values))
    return held_like(test, like)


def _narrowed(survey: Survey, settings: DataSettings, seed: int) -> Survey:
    """The survey's complete rows within `--clip`, or a `--sample` of them."""
    survey = complete(survey)
    if settings.clip:
        low, high = box(settings.clip, "⟨clip⟩", len(survey.axes.names), survey.axes.crs)
        coordinates = survey.places.coordinates[:, : len(low)]
        if survey.axes.geographic:
            coordinates = np.column_stack([low[0] + (coordinates[:, 0] - low[0]) % 360.0, coordinates[:, 1:]])
        rounding = 4 * np.spacing(np.maximum(np.abs(low), np.abs(high)))
        survey = survey.keep(((coordinates >= low - rounding) & (coordinates <= high + rounding)).all(axis=1), "⟨clip⟩")
    if (size := settings.sample) is not None:
        if size > len(survey):
            raise InputError(f"⟨sample={size}⟩ asks for more than the {len(survey):,} rows there are. Ask for fewer.")
        wanted = np.zeros(len(survey), dtype=bool)
        wanted[stream(seed, "sample").choice(len(survey), size, replace=False)] = True
        survey = survey.keep(wanted, "⟨sample⟩")
    return survey


def complete(survey: Survey) -> Survey:
    """The rows that have a place and a value."""
    if len(survey) == 0:
        raise InputError(f"{survey.dataset.table.name} has no rows of data.")
    if survey.variables:
        reason = f"no value of {' or '.join(survey.variables)}"
        survey = survey.keep(~np.isnan(survey.values).all(axis=1), reason, announce=survey.dataset.frame is None)
    survey = survey.keep(~np.isnan(survey.places.coordinates).any(axis=1), "no coordinates", announce=True)
    if survey.places.time is not None:
        survey = survey.keep(~np.isnan(survey.places.time), "no time", announce=True)
    return survey


def _filtered(dataset: Dataset, test: str | None) -> tuple[Dataset, dict[str, int]]:
    """The rows that pass a `--where` test, and the count of the others."""
    if not test:
        return dataset, {}
    if not (expression := Expression(test)).is_test:
        raise InputError(f"⟨where='{test}'⟩ is not a test. Compare something, as in '{test} > 0'.")
    column = cache(dataset.table.values)
    passed = expression.evaluate(column)
    for name, label in expression.sought_labels():
        if label and (cells := column(name)).dtype.kind == "U" and not (cells == label).any():
            known = suggest(label, filter(None, np.unique(cells).tolist()), "classes")
            warn(Topic.DATA, f"⟨where⟩ looks for '{label}', but no cell of column '{name}' is that. {known}")
    rows = np.flatnonzero(np.broadcast_to(passed, count := len(dataset.table)))
    if rows.size == 0:
        raise InputError(f"No row of {dataset.table.name} passes ⟨where='{test}'⟩. Check the test.")
    return (dataset.take(rows), {"⟨where⟩": count - rows.size}) if rows.size < count else (dataset, {})


def value_columns(
    dataset: Dataset, settings: DataSettings, taken: tuple[str | None, ...], classes: bool = False
) -> tuple[str, ...]:
    """The `--value` columns, or the only column that they could be."""
    table = dataset.table
    if settings.value:
        names = tuple(map(table.find, settings.value))
        if len(set(names)) < len(names):
            raise InputError(f"⟨value={','.join(names)}⟩ names a column twice. Name each once.")
        return names
    if dataset.default_value:
        if len(table.columns) > 3 and not (settings.band or dataset.time or settings.time or settings.by == "band"):
            note(
                Topic.DATA, f"The value is '{dataset.default_value}', the first of several bands; ⟨band⟩ changes that."
            )
        return (dataset.default_value,)
    others = [name for name in table.columns if name not in (*taken, settings.by)]
    numeric = [name for name in others if classes or table.is_numeric(name)]
    if len(numeric) == 1:
        note(Topic.DATA, f"The value is column '{numeric[0]}'.")
        return (numeric[0],)
    choices = f"one of: {listing(numeric or others, 20)}" if others else "a column; this file has only coordinates"
    raise InputError(f"Which column of {table.name} is the variable? Give ⟨value⟩ with {choices}.")


def box(numbers: tuple[float, ...], flag: str, dim: int, crs: str | None = None) -> tuple[FloatArray, FloatArray]:
    """The low and the high corner of `xmin,ymin,xmax,ymax`; in 3-D it may have six numbers, in 1-D it has two.

    In a geographic `crs`, a box such as 179,-19,-179,-16 runs east across the date line.
    """
    forms = {1: "xmin,xmax", 2: "xmin,ymin,xmax,ymax", 3: "xmin,ymin,xmax,ymax or xmin,ymin,zmin,xmax,ymax,zmax"}
    corners = np.array(numbers).reshape(2, -1) if len(numbers) in (2 * dim, 2 * min(dim, 2)) else None
    if corners is not None and crs and is_geographic(crs) and 180 < corners[0, 0] - corners[1, 0] < 360:
        corners[1, 0] += 360
    if corners is None or (corners[0] > corners[1]).any():
        given = ",".join(f"{number:.12g}" for number in numbers)
        raise InputError(f"{flag} is {given}. Give {forms[dim]}, with each minimum below its maximum.")
    return corners[0], corners[1]
