"""The one look at the data before any fit. It names what is odd by its line, and changes nothing."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.data import Data
from bgcli.core.domain.places import Axes, Places
from bgcli.core.errors import InputError, counted, listing
from bgcli.core.looks.oddities import near_repeats, outliers, strays
from bgcli.core.missing_codes import likely_codes
from bgcli.core.notices import Topic, note, warn
from bgcli.core.transforms.transform import Transform

WIDEST_SPAN = 1e150
"""The squares of differences beyond this, or below its inverse, are lost to floating point."""

_FEWEST, _MOST_CODES, _SMALL_COUNT, _MANY_ZEROS = 10, 12, 20, 0.25

_SEARCHED = 20_000
"""Near-repeats are looked for in a patch of so many data. Among more, only a habit of repeating sways a fit."""


def look_at_values(data: Data, scales: Sequence[tuple[Transform, ...]]) -> None:
    """Name outliers, and refuse extreme numbers, on each of the scales that models will see the variables on."""
    for k, (name, values) in enumerate(zip(data.variables, data.values.T, strict=True)):
        odd, transforms = np.empty(0, dtype=np.int64), {scale[k].name: scale[k].unlearnt for scale in scales}.values()
        for transform in transforms:
            seen = transform.forward(values) if transform.known else values
            if transform.known:
                _check_span(seen, f"The values of '{name}'", data.places)
            odd = np.union1d(odd, _outliers_as_seen(values, seen))
        if odd.size:  # A likely code for a missing value was named as the file was read.
            odd = odd[~np.isin(values[odd], likely_codes(values))]
            _warn_of_outliers(name, values, odd, data.places, not any(transform.identity for transform in transforms))


def _outliers_as_seen(values: FloatArray, seen: FloatArray) -> IntArray:
    """A transform stretches one tail, so a value that is odd only on its scale needs a wider gap."""
    odd = outliers(seen)
    return np.union1d(np.intersect1d(odd, outliers(values)), outliers(seen, least_gap=2.5)) if odd.size else odd


def look_at_kind(data: Data, scales: Sequence[tuple[Transform, ...]]) -> None:
    """Name the likelihood for values that look like presence, counts or amounts with many zeros."""
    name, values = data.variables[0], data.values[data.measured, 0]
    if len(data.variables) > 1 or len(values) < _FEWEST or values.min() < 0 or values.min() == values.max():
        return
    whole, zeros = not (values % 1).any(), float(np.mean(values == 0))
    if whole and values.max() == 1:
        advice = "is all 0 and 1. For the chance of a 1, use ⟨likelihood=binomial⟩"
    elif whole and not zeros and values.max() <= _MOST_CODES:
        advice = "has a few whole numbers. If they count, use ⟨likelihood=poisson⟩; if they are classes, categorical"
    elif whole and np.median(values) <= _SMALL_COUNT:
        advice = "looks like counts. If it is, use ⟨likelihood=poisson⟩ or negative-binomial, with any ⟨exposure⟩"
    elif zeros > _MANY_ZEROS and all(scale[0].identity for scale in scales):
        advice = (
            f"is 0 in {zeros:.0%} of the rows. To map the chance of a zero, use ⟨censor_at=0⟩ or ⟨likelihood=tweedie⟩"
        )
    else:
        return
    note(Topic.DATA, f"'{name}' {advice}.")


def look_at_sites(data: Data, repeats: bool = True) -> None:
    """Name stray sites, and near-`repeats` if equal values are a sign of those. A grid has neither."""
    check_coordinates(data)
    if data.layout is None:
        _warn_of_strays(data.axes, data.places)
        for k in range(len(data.variables) * repeats):
            if _warn_of_near_repeats(data.axes, *data.of_variable(k)):
                break


def check_coordinates(data: Data) -> None:
    """Refuse sites whose distances cannot be computed."""
    if data.places.coordinates.size:
        spans = np.fmax.reduce(data.places.coordinates) / 2 - np.fmin.reduce(data.places.coordinates) / 2
        widest = int(spans.argmax())
        _check_span(data.places.coordinates[:, widest], f"The coordinates '{data.axes.names[widest]}'", data.places)


def _check_span(numbers: FloatArray, what: str, places: Places) -> None:
    span = float(np.nanmax(numbers)) - float(np.nanmin(numbers))
    if span > WIDEST_SPAN:
        largest = np.nanargmax(np.abs(numbers), keepdims=True)
        raise InputError(
            f"{what} reach {numbers[largest[0]]:g} ({_where(places, largest)}), too large for their squares to be "
            "computed. Write them in a larger unit; or if that is a code for a missing value, name it with ⟨nodata⟩."
        )
    if 0 < span < 1 / WIDEST_SPAN:
        raise InputError(
            f"{what} span only {span:.3g}, too little for their squares to be computed. Write them in a smaller unit."
        )


def _where(places: Places, chosen: IntArray) -> str:
    return places.lines(chosen) + ("" if places.table is None else f" of {places.table.name}")


def _warn_of_outliers(name: str, values: FloatArray, odd: IntArray, places: Places, transformed: bool) -> None:
    if not odd.size:
        return
    rest = np.delete(values, odd)
    rest = rest[~np.isin(rest, likely_codes(values))]
    low, high = np.nanmin(rest), np.nanmax(rest)
    remedy = "log" if low > 0 and values[odd].min() > high else "normal-score"
    otherwise = "" if transformed or places.members is not None else f"; if not, try ⟨transform={remedy}⟩"
    warn(
        Topic.DATA,
        f"'{name}' is {listing((f'{value:g}' for value in np.unique(values[odd])), 4)} on {_where(places, odd)}, far "
        f"from all its other values ({low:g} to {high:g}). An outlier can flatten a variogram and a map. If it is a "
        f"mistake, correct it or leave it out with ⟨where⟩{otherwise}.",
    )


def _warn_of_strays(axes: Axes, places: Places) -> None:
    space, coordinates = axes.space, places.coordinates
    stray = strays(points := space.points(coordinates[:, :2]))
    if not stray.size and space.dim == 3:
        stray = strays(points := space.points(coordinates))
    if not stray.size:
        return
    rest = np.delete(points, stray, axis=0)
    distance = float(space.arc(np.linalg.norm(points[stray] - np.median(rest, axis=0), axis=1).min()))
    width = float(space.arc(float(np.linalg.norm(np.ptp(rest, axis=0)))))
    position = ", ".join(f"{number:.10g}" for number in coordinates[stray[0]])
    warn(
        Topic.DATA,
        f"A stray site is on {_where(places, stray)}: ({position}) lies {_length(distance, axes)} from the middle of "
        f"the others, which span {_length(width, axes)}. It stretches any default bins and grid. Correct its "
        "coordinates, or leave it out with ⟨clip⟩ or ⟨where⟩.",
    )


def _warn_of_near_repeats(axes: Axes, places: Places, values: FloatArray) -> bool:
    """Whether there are any. In time, they are looked for on the date with the most data."""
    rows = np.arange(len(places))
    if places.time is not None:
        times, counts = np.unique(places.time, return_counts=True)
        rows = np.flatnonzero(places.time == times[counts.argmax()])
    if len(rows) > _SEARCHED:
        ground = places.coordinates[rows, :2]
        apart = sum(np.abs(column - column[len(column) // 2]) for column in ground.T)
        rows = np.sort(rows[np.argpartition(apart, _SEARCHED)[:_SEARCHED]])
    searched = places.take(rows)
    space = replace(axes.space, temporal=False)
    points = _comparable_points(axes, searched.coordinates)
    pairs = near_repeats(points, values[rows], space.resolving(points).tolerance)
    if not len(pairs):
        return False
    first, second = (space.points(searched.coordinates[ends]) for ends in pairs.T)
    widest = float(np.linalg.norm(first - second, axis=1).max())
    examples = "; ".join(searched.lines(pair) for pair in pairs[:3]) + "; …" * (len(pairs) > 3)
    warn(
        Topic.DATA,
        f"{'The data have' if places.table is None else f'{places.table.name} has'} "
        f"{'at least ' * (len(searched) < len(places))}{counted(len(pairs), 'near-repeat')}: pairs of sites at most "
        f"{_length(widest, axes)} apart, far closer than their neighbours ({examples}). A sample that is listed twice "
        "hides the nugget and flatters validation. If they are such, keep one of each, or give both the same "
        "coordinates so that they are merged.",
    )
    return True


def _comparable_points(axes: Axes, coordinates: FloatArray) -> FloatArray:
    """Points whose depths span as much as the ground does, so that the samples of a short core are no repeats."""
    ground = axes.space.points(coordinates[:, :2])
    if coordinates.shape[1] < 3 or not (depth := np.ptp(coordinates[:, 2])):
        return ground
    width = np.ptp(ground, axis=0).max() or depth
    return np.column_stack([ground, (coordinates[:, 2] - coordinates[:, 2].min()) * (width / depth)])


def _length(distance: float, axes: Axes) -> str:
    number = f"{distance:,.0f}" if 100 <= distance < 1e12 else f"{distance:.2g}"
    return f"{number} {axes.unit}" if axes.unit else number
