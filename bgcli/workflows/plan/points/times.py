"""The times of a pattern, and its periods."""

import numpy as np

from bgcli.core.errors import InputError
from bgcli.core.notices import Topic, note, warn
from bgcli.core.points.times import Periods, Times
from bgcli.workflows.survey import Survey

_LEAST_COVERED = 0.75  # of a period
_UNLIKELY = 5  # points that were expected where there is none


def times_of(survey: Survey) -> Times:
    assert survey.places.time is not None
    times = Times(survey.places.time, survey.axes.dated)
    if np.ptp(times.values) <= times.tolerance:
        raise InputError(f"All the points have the same '{survey.axes.time}'. Leave ⟨time⟩ out.")
    return times


def periods_of(survey: Survey, length: str | float | None) -> Periods:
    times = times_of(survey)
    periods = Periods.of(times, length or times.usual_period())
    if length is None:
        named = periods.length if isinstance(periods.length, str) else f"{periods.length:g}"
        note(Topic.METHOD, f"There is a map for each of {len(periods):,} periods, by ⟨period={named}⟩.")
    counts, edges = np.bincount(periods.holding(times.values), minlength=len(periods)), periods.edges
    covered = np.minimum(edges[1:], times.values.max() + times.tick) - np.maximum(edges[:-1], times.values.min())
    shares = covered / np.diff(edges)
    for k in np.flatnonzero((shares < _LEAST_COVERED) & (counts.mean() * (1 - shares) > _UNLIKELY)):
        warn(
            Topic.DATA,
            f"The times cover only {shares[k]:.0%} of the period from {survey.axes.time_text(edges[k])}, so its map "
            "may be too low. Give another ⟨period⟩, or leave it out with ⟨where⟩.",
        )
    return periods
