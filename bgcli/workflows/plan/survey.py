"""The rows of the data that a command works on, and the columns it takes from them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bgcli.config.schema import Config
from bgcli.core.arrays import BoolArray, FloatArray, IntArray
from bgcli.core.domain.places import Axes, Places
from bgcli.core.errors import InputError, listing
from bgcli.core.expressions import Expression
from bgcli.core.notices import Topic, note, warn
from bgcli.core.streams import stream
from bgcli.flag_wording import as_flags
from bgcli.io.coordinates import locate
from bgcli.io.crs import reproject
from bgcli.io.dataset import Dataset
from bgcli.io.depth import warn_of_unused_depth
from bgcli.workflows.parts import Chosen, Part, Provenance
from bgcli.workflows.plan.places import places_like


@dataclass(frozen=True)
class Survey:
    """`values` is (n, variables), in data units, with NaN where one of several variables was not measured.

    `places.rows` are rows of `dataset`, and `dropped` counts the others by reason.
    """

    dataset: Dataset
    axes: Axes
    variables: tuple[str, ...]
    places: Places
    values: FloatArray
    dropped: Mapping[str, int] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.places)

    @property
    def rows(self) -> IntArray:
        return self.places.of_rows(np.arange(len(self.dataset.table)))

    def lines(self, chosen: IntArray) -> str:
        """Where these rows stand in the file, for a message."""
        kind = self.dataset.table.row_word
        return f"{kind}{'s' * (len(chosen) > 1)} {listing(self.dataset.table.lines[self.rows[chosen]])}"

    def keep(self, wanted: Any, reason: str, announce: bool = False) -> "Survey":
        """The survey without the rows that the mask `wanted` leaves out, which are counted under `reason`."""
        if wanted.all():
            return self
        lost, name = np.flatnonzero(~wanted), self.dataset.table.name
        if not wanted.any():
            raise InputError(f"No data are left in {name}: all {len(self):,} rows were dropped ({reason}).")
        if announce:
            warn(Topic.DATA, f"Dropped {len(lost):,} of {len(self):,} rows of {name} ({reason}): {self.lines(lost)}.")
        rows = np.flatnonzero(wanted)
        dropped = {**self.dropped, reason: len(lost)}
        return replace(self, places=self.places.take(rows), values=self.values[rows], dropped=dropped)

    def account(self, merged: int = 0) -> Iterator[Part]:
        """What was guessed about the file, and what became of its rows."""
        table, crs = self.dataset.table, self.axes.crs
        settings: dict[str, Any] = {"data.value": list(self.variables), "data.crs": crs}
        if self.dataset.frame is None and self.dataset.geometries is None:
            settings["data.coords"] = list(self.axes.names)
        yield Chosen({key: value for key, value in settings.items() if value})
        reasons = {**self.dropped, "repeated site": merged} if merged else self.dropped
        used, dropped = len(self) - merged, sum(reasons.values())
        rows = {
            "read": used + dropped,
            "used": used,
            "dropped": dropped,
            "reasons": {as_flags(k): n for k, n in reasons.items()},
        }
        yield Provenance({"rows": rows, "guesses": table.guesses})


def take_survey(dataset: Dataset, config: Config, valued: bool = True) -> Survey:
    """Apply the `data` section to a dataset. Data that are not `valued` are locations alone."""
    settings = config.data
    if settings.band and dataset.frame is None:
        raise InputError(f"{dataset.table.name} is no raster, so it has no ⟨band⟩. Name a column with ⟨value⟩.")
    dropped = {}
    if settings.where:  # First, so that text in the rows that it leaves out does no harm.
        passed = np.flatnonzero(passes(dataset, settings.where))
        if passed.size == 0:
            raise InputError(f"No row of {dataset.table.name} passes ⟨where='{settings.where}'⟩. Check the test.")
        if passed.size < len(dataset.table):
            dataset, dropped = dataset.take(passed), {"⟨where⟩": len(dataset.table) - passed.size}
    table, located = dataset.table, locate(dataset, settings.coords or None, settings.crs)
    time, dated = table.times(settings.time) if settings.time else (None, False)
    axes = Axes(located.names or ("x", "y"), located.crs, located.geographic, located.unit, dated=dated)
    axes = replace(axes, time=table.find(settings.time)) if settings.time else axes
    variables = value_columns(dataset, config, (*axes.names, axes.time)) if valued else ()
    values = np.column_stack([table.numbers(name) for name in variables]) if valued else np.empty((len(table), 0))
    if valued and not settings.coords and dataset.frame is None:
        warn_of_unused_depth(table, located, time, used=(*variables, settings.by, axes.time))
    survey = Survey(dataset, axes, variables, Places(located.values, time, table), values, dropped)
    return narrowed(survey, config)


def survey_like(dataset: Dataset, like: Survey) -> Survey:
    """All the complete rows of a test file, in the coordinates of the data."""
    table, axes = dataset.table, like.axes
    places, crs = places_like(dataset, axes)
    if axes.time is not None:
        table.find(axes.time)
    named = all(map(table.has, like.variables)) or dataset.default_value is None
    values = np.column_stack(
        [table.numbers(name) for name in (like.variables if named else [str(dataset.default_value)])]
    )
    return complete(
        Survey(
            dataset,
            axes,
            like.variables,
            replace(places, coordinates=reproject(places.coordinates, crs, axes.crs)),
            values,
        )
    )


def narrowed(survey: Survey, config: Config) -> Survey:
    """The survey's complete rows within `--clip`, or a `--sample` of them."""
    survey = complete(survey)
    if config.data.clip:
        low, high = box(config.data.clip, "⟨clip⟩", len(survey.axes.names))
        coordinates = survey.places.coordinates[:, : len(low)]
        if survey.axes.geographic:
            coordinates = np.column_stack([low[0] + (coordinates[:, 0] - low[0]) % 360.0, coordinates[:, 1]])
        rounding = 4 * np.spacing(np.maximum(np.abs(low), np.abs(high)))
        survey = survey.keep(((coordinates >= low - rounding) & (coordinates <= high + rounding)).all(axis=1), "⟨clip⟩")
    if (size := config.data.sample) is not None:
        if size > len(survey):
            raise InputError(f"⟨sample={size}⟩ asks for more than the {len(survey):,} rows there are. Ask for fewer.")
        wanted = np.zeros(len(survey), dtype=bool)
        wanted[stream(config.seed or 0, "sample").choice(len(survey), size, replace=False)] = True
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


def passes(dataset: Dataset, test: str) -> BoolArray:
    """Which rows pass a `--where` test."""
    if not (expression := Expression(test)).is_test:
        raise InputError(f"⟨where='{test}'⟩ is not a test. Compare something, as in '{test} > 0'.")
    return np.broadcast_to(expression.evaluate(dataset.table.values), len(dataset.table))


def value_columns(dataset: Dataset, config: Config, taken: tuple[str | None, ...]) -> tuple[str, ...]:
    """The `--value` columns, or the only column that they could be."""
    table = dataset.table
    if config.data.value:
        names = tuple(map(table.find, config.data.value))
        if len(set(names)) < len(names):
            raise InputError(f"⟨value={','.join(names)}⟩ names a column twice. Name each once.")
        return names
    if dataset.default_value:
        if len(table.columns) > 3 and not config.data.band:
            note(
                Topic.DATA, f"The value is '{dataset.default_value}', the first of several bands; ⟨band⟩ changes that."
            )
        return (dataset.default_value,)
    others = [name for name in table.columns if name not in (*taken, config.data.by)]
    numeric = [name for name in others if table.is_numeric(name)]
    if len(numeric) == 1:
        note(Topic.DATA, f"The value is column '{numeric[0]}'.")
        return (numeric[0],)
    choices = f"one of: {listing(numeric or others, 20)}" if others else "a column; this file has only coordinates"
    raise InputError(f"Which column of {table.name} is the variable? Give ⟨value⟩ with {choices}.")


def box(numbers: tuple[float, ...], flag: str, dim: int) -> tuple[FloatArray, FloatArray]:
    """The low and the high corner of `xmin,ymin,xmax,ymax`; in 3-D it may have six numbers, in 1-D it has two."""
    forms = {1: "xmin,xmax", 2: "xmin,ymin,xmax,ymax", 3: "xmin,ymin,xmax,ymax or xmin,ymin,zmin,xmax,ymax,zmax"}
    corners = np.array(numbers).reshape(2, -1) if len(numbers) in (2 * dim, 2 * min(dim, 2)) else None
    if corners is None or (corners[0] > corners[1]).any():
        given = ",".join(f"{number:.12g}" for number in numbers)
        raise InputError(f"{flag} is {given}. Give {forms[dim]}, with each minimum below its maximum.")
    return corners[0], corners[1]
