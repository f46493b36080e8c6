"""How the data are split for validation."""

from dataclasses import replace
from typing import Any

import numpy as np

from bgcli.config.sections.crossval import Crossval
from bgcli.core.arrays import IntArray
from bgcli.core.domain.data import Data
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import InputError
from bgcli.core.notices import Topic, warn
from bgcli.core.validation import splits
from bgcli.core.validation.clustering import ground_points, has_lines, has_series, site_numbers

_FOLDS = 10
_MOST_TURNS = 5000


def with_scheme(settings: Crossval, tested: bool) -> Crossval:
    """The section with the scheme that its other settings imply, which they may not contradict; none if `tested`."""
    implied = "subsample" if settings.train_size else "kfold" if settings.folds else "loo"
    scheme: Any = None if tested else settings.scheme or implied
    misplaced = {
        "⟨scheme⟩": settings.scheme and scheme is None,
        "⟨leave_out⟩": settings.leave_out is not None and scheme is None,
        "⟨folds⟩": settings.folds and scheme not in ("kfold", "blocks"),
        "⟨train_size⟩": settings.train_size and scheme != "subsample",
        "⟨repeats⟩": settings.repeats > 1 and scheme in ("loo", None),
    }
    for setting, wrong in misplaced.items():
        if wrong:
            raise InputError(
                f"{setting} has no meaning with {f'⟨scheme={scheme}⟩' if scheme else '⟨test⟩'}. Leave it out."
            )
    if scheme == "subsample" and not settings.train_size:
        raise InputError("⟨scheme=subsample⟩ needs ⟨train_size⟩, the number of rows to train on.")
    return replace(settings, scheme=scheme)


def groups_of(settings: Crossval, data: Data, located: Observations) -> IntArray:
    """For each datum, the number of the group that it is left out with: by default its site, or in `loo` itself."""
    space = located.space
    if settings.leave_out is not None:
        return _named_groups(settings.leave_out, data, located)
    if settings.scheme == "loo":
        return np.arange(len(located))
    sites = site_numbers(located.points[:, : space.axes], space.tolerance)
    if settings.scheme == "subsample" or not sites.any():  # A size counts each time, and one series is split in time.
        return site_numbers(located.points, space.tolerance)
    return sites


def with_folds(settings: Crossval, groups: IntArray, located: Observations) -> Crossval:
    """The section with its number of folds. By default a few stations, holes or tracks get one each."""
    if settings.folds or settings.scheme not in ("kfold", "blocks"):
        return settings
    grouped = settings.leave_out is not None or located.space.temporal
    return replace(settings, folds=int(np.clip(groups.max() + 1, 2, _FOLDS)) if grouped else _FOLDS)


def make_splits(settings: Crossval, seed: int, groups: IntArray, located: Observations) -> list[splits.Split]:
    """The splits, in which the data of one group stay together; none where leave-one-out has a shorter way."""
    count, folds = len(groups), settings.folds or _FOLDS
    if settings.scheme == "subsample":
        return splits.subsample(count, settings.train_size, settings.repeats, seed, groups)
    if settings.scheme == "blocks":
        return splits.blocks(located.points[:, : located.space.axes], folds, seed, settings.repeats, groups)
    if settings.scheme == "kfold":
        return splits.kfold(count, folds, seed, settings.repeats, groups)
    turns = int(groups.max()) + 1
    if turns == count and not settings.refit:
        return []
    if turns > _MOST_TURNS:
        what = "data in turn with ⟨refit⟩, or with a trend that is learnt," if turns == count else "groups in turn"
        raise InputError(f"Leaving out each of {turns:,} {what} is too much work. Use ⟨scheme=kfold⟩.")
    return splits.each_group(groups)


def warn_of_flattery(settings: Crossval, located: Observations) -> None:
    """Say so where a datum that is left out keeps its nearest neighbours of the same station, hole or track."""
    if settings.scheme == "blocks" or settings.leave_out is not None:
        return
    if has_series(located, in_time=settings.scheme != "kfold"):
        others = "times" if located.space.temporal and settings.scheme != "kfold" else "depths"
        finding, way_out = f"its own site at other {others}", "⟨leave_out=site⟩"
    elif located.holes is not None and len(np.unique(located.holes)) < len(located) // located.variables:
        finding, way_out = "its own hole or track", "⟨leave_out=hole⟩"
    elif has_lines(located):
        finding, way_out = "its own hole or track", "⟨leave_out⟩ with the column that names them"
    else:
        return
    warn(
        Topic.METHOD,
        f"A datum that is left out is still predicted from {finding}, so the scores are better than those of new "
        f"ground would be. To leave them out together, give {way_out}.",
    )


def _named_groups(column: str, data: Data, located: Observations) -> IntArray:
    """A column that is itself called `site` comes before the sites on the map, and one called `hole` before ⟨hole⟩."""
    places = data.places.take(data.index[1])
    assert places.table is not None
    if column.casefold() == "site" and not places.table.has(column):
        groups = site_numbers(ground_points(located), located.space.tolerance)
    elif column.casefold() == "hole" and not places.table.has(column):
        if located.holes is None:
            raise InputError("⟨leave_out=hole⟩ needs to know each sample's hole. Name that column with ⟨hole⟩.")
        groups = _in_order(located.holes)
    else:
        labels = places.of_rows(places.table.labels(column))
        if (blank := np.flatnonzero(labels == "")).size:
            raise InputError(
                f"⟨leave_out={column}⟩ is blank on {places.lines(blank)}. Fill it in, or drop such rows with ⟨where⟩."
            )
        groups = _in_order(labels)
    if not groups.any():
        raise InputError(f"All the data share one ⟨leave_out={column}⟩, so none would be left. Name another column.")
    return groups


def _in_order(labels: np.ndarray) -> IntArray:
    """Numbers for the labels, in the order in which they first appear."""
    _, first_rows, label = np.unique(labels, return_index=True, return_inverse=True)
    return np.unique(first_rows[label], return_inverse=True)[1]
