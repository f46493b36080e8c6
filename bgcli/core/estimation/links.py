"""A rough look at how several variables go together, from which a likelihood's search starts."""

from itertools import combinations

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.domain.neighbors import Neighbors
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, warn
from bgcli.core.variogram.variables import separated

_SHRUNK = 0.97
_EXACT = 1e-4
"""A combination of standardised variables with less deviation than this is lost in the error of the tables."""
_MOST_PATTERNS = 20
_SPARE = 5


@frozen
class Links:
    """The variables' `deviations` (p,) about their trends, and their `correlations` (p, p) at the nearest sites.

    `linked` (p, p) marks the pairs with enough data for cross terms, and `sharing` those of them that common sites
    join, perhaps through others. Only they can show a cross nugget.
    """

    deviations: FloatArray
    correlations: FloatArray
    linked: BoolArray
    sharing: BoolArray

    @classmethod
    def of(cls, data: Observations) -> "Links":
        parts = separated(data)
        residuals = [part.residuals() for part in parts]
        correlations, sharing = np.eye(len(parts)), np.eye(len(parts), dtype=bool)
        for pair in combinations(range(len(parts)), 2):
            few, many = sorted(pair, key=lambda k: len(parts[k]))
            rows, distances = Neighbors(parts[many].points).nearest(parts[few].points, 1)
            sharing[few, many] = sharing[many, few] = distances.min() <= data.space.tolerance
            close = distances[:, 0] <= np.median(distances) + data.space.tolerance
            a, b = residuals[few][close], residuals[many][rows[close, 0]]
            correlations[few, many] = correlations[many, few] = _SHRUNK * (a @ b) / (np.sqrt((a @ a) * (b @ b)) or 1.0)
        linked = np.outer(plentiful := _plentiful(data), plentiful) | np.eye(len(parts), dtype=bool)
        return cls(deviations(data), correlations, linked, np.linalg.matrix_power(sharing & linked, len(parts)))


def deviations(data: Observations) -> FloatArray:
    """Of each variable about its trend; 1 if it is constant."""
    return np.array([np.sqrt(np.mean(part.residuals() ** 2)) or 1.0 for part in separated(data)])


def check_variables(data: Observations) -> None:
    """Refuse variables whose likelihood has no maximum."""
    for k, part in enumerate(separated(data)):
        if np.abs(part.residuals()).max() <= 1e-13 * np.abs(part.values).max():
            about = " about the trend" if np.ptp(part.values) else ""
            raise InputError(
                f"Variable {k + 1} of ⟨value⟩ does not vary{about}, in its {len(part):,} data. Leave it out."
            )
    if tied := dependent(data):
        numbers = ", ".join(str(k + 1) for k in tied[:-1]) + f" and {tied[-1] + 1}"
        raise InputError(
            f"Variables {numbers} of ⟨value⟩ fix each other exactly, as parts of a whole do, so they have no "
            "likelihood. Leave one of them out."
        )


def _plentiful(data: Observations) -> BoolArray:
    """The other variables have so few data that their trends and the rest could fit them exactly by chance."""
    terms = data.sites.design.shape[1] // data.variables
    return np.array([len(part) >= terms + data.variables + _SPARE for part in separated(data)])


def warn_of_scarce(data: Observations) -> None:
    for k in np.flatnonzero(~_plentiful(data)).tolist():
        warn(
            Topic.FIT,
            f"Variable {k + 1} of ⟨value⟩ has too few data to show how it goes with the others, so its fitted cross "
            "terms are 0. Give the matrices in ⟨model⟩ if you know them.",
        )


def dependent(data: Observations) -> list[int]:
    """Variables of which some combination is constant, or lies in the trend, at all their many common sites."""
    assert data.sites.variable is not None
    site = np.unique(data.points, axis=0, return_inverse=True)[1].ravel()
    rows = np.full((site.max() + 1, data.variables), -1)
    rows[site, data.sites.variable] = np.arange(len(data))
    values, design = data.residuals() / deviations(data)[data.sites.variable], data.sites.design
    patterns, counts = np.unique(rows >= 0, axis=0, return_counts=True)
    for pattern in patterns[np.argsort(-counts, kind="stable")[:_MOST_PATTERNS]]:
        common = rows[:, pattern][(rows[:, pattern] >= 0).all(axis=1)]
        if pattern.sum() < 2 or len(common) <= pattern.sum() + design.shape[1]:
            continue
        trend = design[common[:, 0]]
        left = values[common] - trend @ np.linalg.lstsq(trend, values[common], rcond=None)[0]
        _, sizes, mixes = np.linalg.svd(left / len(left) ** 0.5, full_matrices=False)
        tied = np.flatnonzero(pattern)[np.abs(mixes[-1]) > _EXACT**0.5]
        if sizes[-1] < _EXACT and len(tied) > 1:
            return tied.tolist()
    return []
