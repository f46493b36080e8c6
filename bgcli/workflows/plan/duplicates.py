"""Rows that share a site."""

from dataclasses import dataclass

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.repeats import first_at_site
from bgcli.core.errors import InputError, counted
from bgcli.core.notices import Topic, note, warn
from bgcli.workflows.plan.survey import Survey


@dataclass(frozen=True)
class Merger:
    """Row i of a survey goes into datum `into[i]`, whose first row is `firsts[into[i]]`; None if no rows merge."""

    policy: str = "mean"
    into: IntArray | None = None
    firsts: IntArray | None = None

    def values(self, values: FloatArray, power: int = 1) -> FloatArray:
        """One value for each datum, from one for each row (NaN if missing). `power` 2 merges error variances."""
        if self.into is None or self.firsts is None:
            return values
        rows = np.flatnonzero(~np.isnan(values))
        if self.policy == "first":
            rows = rows[np.unique(self.into[rows], return_index=True)[1]]
        counts = np.bincount(self.into[rows], minlength=len(self.firsts)).astype(float)
        counts[counts == 0] = np.nan
        return np.bincount(self.into[rows], values[rows], len(self.firsts)) / counts**power


def find_merger(survey: Survey, points: FloatArray, tolerance: float, policy: str, replicates: bool) -> Merger:
    """What to do with repeated sites. Under `mean` they stay apart if they can be `replicates`."""
    first = first_at_site(points, tolerance)
    if first is None:
        return Merger()
    firsts, into = np.unique(first, return_inverse=True)
    measured = np.column_stack([np.bincount(into, ~np.isnan(column)) for column in survey.values.T])
    repeated = np.flatnonzero((measured > 1).any(axis=1))
    if repeated.size:
        examples = "; ".join(survey.lines(np.flatnonzero(into == site)) for site in repeated[:3])
        found = (
            f"{survey.dataset.table.name} has {counted(repeated.size, 'repeated site')} "
            f"({examples}{'; …' * (repeated.size > 3)})."
        )
        advice = "If the rows are different dates or groups, use ⟨by⟩ or ⟨time⟩."
        if policy == "error":
            raise InputError(f"{found} Pass ⟨duplicates=mean⟩ or first. {advice}")
        if policy == "mean" and replicates:
            note(Topic.DATA, f"{found} They are kept as replicates, since the model has an error.")
            return Merger()
        done = "Their values were averaged" if policy == "mean" else "The first of each was kept"
        warn(Topic.DATA, f"{found} {done} (⟨duplicates={policy}⟩). {advice}")
    return Merger(policy, into, firsts)
