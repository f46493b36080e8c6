"""scikit-learn's `X` as a table that bgcli can read, and the settings that its columns imply."""

import re
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from bgcli.core.errors import InputError, listing
from bgcli.core.frozen import frozen
from bgcli.core.model.means.learnt_terms import taking
from bgcli.core.names import split_outside_brackets
from bgcli.core.notices import Topic, held, warn
from bgcli.io.coordinates import locate
from bgcli.io.options import ReadOptions
from bgcli.workflows.python.frames import HeldTable

NAMING_COLUMNS = ("time", "exposure", "trials")
"""The settings that name one column, which in an array they may do by its position."""


def has_names(features: Any) -> bool:
    """Whether `X` brings names or geometries of its own. Anything else is an array."""
    if isinstance(features, pd.DataFrame):
        return any(isinstance(name, str) for name in features.columns)
    return getattr(getattr(features, "dtype", None), "name", None) == "geometry"


@frozen
class ArrayColumns:
    """The `names` of an array's columns: x, y and z for the `coordinates`, and x2, x3, … by position for the others."""

    names: tuple[str, ...]
    coordinates: tuple[str, ...]

    @classmethod
    def of(cls, width: int, settings: Mapping[str, Any]) -> "ArrayColumns":
        """Without `coords`, up to three columns that no setting claims are coordinates, and of more the first two."""
        names = [f"x{k}" for k in range(width)]
        if (given := settings.get("coords")) is None:
            claimed = {_position(settings[word], width, word) for word in NAMING_COLUMNS if word in settings}
            claimed |= {k for k, name in enumerate(names) if mentions(settings, name)}
            positions = [k for k in range(width) if k not in claimed]
            if len(positions) > 3:
                positions = positions[:2]
                warn(
                    Topic.COORDINATES,
                    f"X has {width} columns without names. The first two are taken as x and y, and the others as "
                    "covariates. Say which are the coordinates with ⟨coords⟩, such as [0, 1].",
                )
        else:
            listed = given.split(",") if isinstance(given, str) else np.atleast_1d(given).tolist()
            positions = [_position(entry, width, "coords") for entry in listed]
        if not 0 < len(set(positions)) == len(positions) <= 3:
            raise InputError("X needs one to three different columns of coordinates. Give their positions as ⟨coords⟩.")
        for position, axis in zip(positions, "xyz", strict=False):
            names[position] = axis
        return cls(tuple(names), tuple("xyz"[: len(positions)]))

    def frame(self, array: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(array, columns=list(self.names))

    def implied(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """The settings with names for positions. Columns that have no other role enter the trend, if none is given."""
        named = {
            word: self.names[_position(settings[word], len(self.names), word)]
            for word in NAMING_COLUMNS
            if word in settings
        }
        settings = {**settings, **named, "coords": list(self.coordinates)}
        others = spare_columns(self.names, self.coordinates, settings)
        return {**settings, "trend": others} if others and not has_trend(settings) else dict(settings)


def attributes_of(table: pd.DataFrame) -> list[str]:
    return [str(name) for name, kind in table.dtypes.items() if kind.name != "geometry"]


def spare_columns(names: Sequence[str], coordinates: Sequence[str], settings: Mapping[str, Any]) -> list[str]:
    """The columns that are not coordinates, and that no setting names."""
    return [name for name in names if name not in coordinates and not mentions(settings, name)]


def mentions(settings: Mapping[str, Any], column: str) -> bool:
    """Whether a setting that can name columns names this one."""
    texts = [str(settings.get(word, "")) for word in (*NAMING_COLUMNS, "trend", "where")]
    texts.append(re.sub(r"'(coordinates|variables)': \[.*?\]", "", str(settings.get("model", ""))))
    return any(re.search(rf"(?<!\w){re.escape(column)}(?!\w)", text, re.IGNORECASE) for text in texts)


def has_trend(settings: Mapping[str, Any]) -> bool:
    """Whether the mean is settled, by a setting or by the model."""
    return bool({"trend", "mean"} & settings.keys()) or "trend" in str(settings.get("model", ""))


def with_auto_trend(settings: Mapping[str, Any], table: pd.DataFrame) -> dict[str, Any]:
    """A bare `auto` or `forest` takes the spare columns of `X`, where there are no rasters for it to take."""
    trend = settings.get("trend", ())
    terms = split_outside_brackets(trend) if isinstance(trend, str) else list(trend)
    if (
        not (bare := [term for term in terms if term in ("auto", "forest") and term not in table])
        or "covariates" in settings
    ):
        return dict(settings)
    coords = settings.get("coords", ())
    coords = split_outside_brackets(coords) if isinstance(coords, str) else list(coords)
    with held():
        dataset = HeldTable.of(table, "X", coords).dataset(ReadOptions())
        spare = spare_columns(
            attributes_of(table), locate(dataset, coords, str(settings.get("crs", ""))).names, settings
        )
    if not spare:
        raise InputError(
            f"⟨trend={bare[0]}⟩ needs covariates, and X has only coordinates. Add columns, or give ⟨covariates⟩."
        )
    return {**settings, "trend": list(taking(terms, bare, spare))}


def _position(given: Any, width: int, word: str) -> int:
    if isinstance(given, Integral) and -width <= int(given) < width:
        return int(given) % width
    numbered = re.fullmatch(r"\s*x?(\d+)\s*", str(given))
    if numbered and int(numbered[1]) < width:
        return int(numbered[1])
    raise InputError(
        f"⟨{word}⟩ names {given!r}, but X is an array, whose columns are {listing(range(width))}. "
        "Give a position, or pass a data frame."
    )
