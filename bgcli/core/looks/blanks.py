"""Why a whole map has no result."""

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.places import Places
from bgcli.core.errors import listing
from bgcli.core.model.means.effects import Classes, Effect
from bgcli.core.model.means.trend import Trend
from bgcli.core.tally import Tally


def extent_text(coordinates: FloatArray) -> str:
    """The corners of the box around some places, in the plane."""
    corners = (np.nanmin(coordinates[:, :2], axis=0), np.nanmax(coordinates[:, :2], axis=0))
    return " to ".join(f"({', '.join(f'{number:.7g}' for number in corner)})" for corner in corners)


def why_no_trend(trend: Trend, targets: Places) -> str:
    """The cause, where the trend has a value at none of these targets."""
    for effect in trend.all_effects:
        linear = trend.effects.get(effect.text) is effect
        columns = effect.columns(trend.covariates, targets) if linear else []
        if not (np.isfinite(columns).all(axis=0) if linear else effect.known(trend.covariates, targets)).any():
            return _why_no_effect(effect, trend, targets)
    return f"none has a value of all of {listing(sorted(trend.needs))}. Fill the gaps, or simplify ⟨trend⟩."


def _why_no_effect(effect: Effect, trend: Trend, targets: Places) -> str:
    covariates, table = trend.covariates, targets.table
    for name in effect.needs:
        in_table = table is not None and table.has(name)
        source = table.name if table is not None and in_table else "its raster"
        if isinstance(effect, Classes):
            if labels := [label for label in np.unique(covariates.labels(name, targets)).tolist() if label]:
                return (
                    f"the classes of '{name}' are {listing(effect.levels, 5)} in the data, but {listing(labels, 5)} in "
                    f"{source}. Give both the same names or codes."
                )
        elif np.isfinite(covariates.numbers(name, targets)).any():
            continue
        if in_table:
            return f"column '{name}' of {source} is blank at every target. Fill it, or remove it from ⟨trend⟩."
        return (
            f"the raster of '{name}' has no value at any target. Check that it covers the targets, and that both have "
            "the right CRS (⟨crs⟩, ⟨target_crs⟩)."
        )
    return f"the term {effect.text} of ⟨trend⟩ is not defined at any target. Check the covariates there."


def why_unsolved(tally: Tally, targets: Places, data: Places | None) -> str:
    """The cause, where targets that have a place and a trend were all left blank."""
    if tally.too_few > max(tally.singular, tally.trendless):
        cause = "none has enough data in reach. Widen ⟨radius⟩ or lower ⟨min_neighbors⟩."
        if data is None or not _far_apart(targets.coordinates, data.coordinates):
            return cause
        return (
            f"the targets, from {extent_text(targets.coordinates)}, are far from the data, from "
            f"{extent_text(data.coordinates)}, and beyond ⟨radius⟩. Check that both have the same units and the right "
            "CRS (⟨crs⟩, ⟨target_crs⟩)."
        )
    if tally.singular > tally.trendless:
        return "the kriging system is singular. Add nugget() to ⟨model⟩, or choose a rougher family."
    if tally.trendless:
        return "the data in reach never determine the trend. Raise ⟨neighbors⟩ or ⟨radius⟩, or simplify ⟨trend⟩."
    if tally.lacking:
        return "each has a point where a covariate has no value. Give smaller areas, or simplify ⟨trend⟩."
    return "the model gives no number there. Check that ⟨trend⟩ and any warp in ⟨model⟩ are defined all over them."


def _far_apart(first: FloatArray, second: FloatArray) -> bool:
    """Whether the gap between the boxes around two sets of places is wider than the second."""
    low, high = second.min(axis=0), second.max(axis=0)
    gap = np.fmax(np.fmin.reduce(first) - high, low - np.fmax.reduce(first))
    return bool((gap > (high - low).max()).any())
