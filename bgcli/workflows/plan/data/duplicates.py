"""Rows that share a site."""

from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.data import Readings
from bgcli.core.domain.repeats import first_at_site
from bgcli.core.errors import InputError, counted
from bgcli.core.notices import Topic, note, warn
from bgcli.workflows.survey import Survey


def merge_repeats(survey: Survey, points: FloatArray, policy: str, replicates: str | None) -> Survey:
    """The survey with one row for each site. Under `mean`, rows stay apart if `replicates` gives a reason."""
    first = first_at_site(points, survey.axes.space.resolving(points).tolerance)
    if first is None:
        return survey
    firsts, into = np.unique(first, return_inverse=True)
    measured = np.column_stack([np.bincount(into, ~np.isnan(column)) for column in survey.values.T])
    if (repeated := np.flatnonzero((measured > 1).any(axis=1))).size:
        examples = "; ".join(survey.places.lines(np.flatnonzero(into == site)) for site in repeated[:3])
        finding = (
            f"{survey.dataset.table.name} has {counted(repeated.size, 'repeated site')} "
            f"({examples}{'; …' * (repeated.size > 3)})."
        )
        advice = "If the rows are different dates or groups, use ⟨by⟩ or ⟨time⟩."
        if policy == "error":
            raise InputError(f"{finding} Pass ⟨duplicates=mean⟩ or first. {advice}")
        if policy == "mean" and replicates:
            note(Topic.DATA, f"{finding} They are kept as replicates, since {replicates}.")
            return survey
        if policy == "mean" and (survey.classes or survey.sides is not None):
            raise InputError(
                f"{finding} {'Classes' if survey.classes else 'Censored values'} cannot be averaged. Add error() to "
                f"⟨model⟩ to keep them all, or pass ⟨duplicates=first⟩. {advice}"
            )
        done = "Their values were averaged" if policy == "mean" else "The first of each was kept"
        warn(Topic.DATA, f"{finding} {done} (⟨duplicates={policy}⟩). {advice}")
    readings = Readings(survey.places, into, policy == "first", np.arange(len(firsts)))
    values = np.column_stack([readings.merged(column) for column in survey.values.T])
    dropped = {**survey.dropped, "repeated site": len(survey) - len(firsts)}
    sides = None if survey.sides is None else survey.sides[firsts]
    places, holes = survey.places.take(firsts), survey.holes_at(firsts)
    return replace(survey, places=places, values=values, sides=sides, holes=holes, readings=readings, dropped=dropped)
