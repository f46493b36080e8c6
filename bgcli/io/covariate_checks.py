"""Whether a covariate's raster lies under the sites, and agrees there with the column of the same name."""

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.places import Axes, Places
from bgcli.core.errors import InputError
from bgcli.core.model.means.covariates import sampled_at
from bgcli.core.notices import Topic, warn
from bgcli.io.crs import title_of
from bgcli.io.frames import onto_grid
from bgcli.io.stack import Covariate

_PROBES, _FEWEST = 500, 5


def check_covariate(name: str, raster: Covariate, axes: Axes, places: Places) -> None:
    """A column serves the data and its raster the targets, so the two must measure the same thing in the same unit."""
    if places.coordinates.shape[1] < 2:
        return
    listed = places.table is not None and places.table.has(name) and name not in places.table.sampled
    if finding := _apart(raster, axes, places.coordinates[:, :2]):
        if not listed:
            raise InputError(finding)
        if axes.crs is None and raster.frame.crs:  # Otherwise the targets may well lie elsewhere than the data.
            warn(Topic.COORDINATES, finding)
    elif listed and places.table is not None and places.table.is_numeric(name):
        probes = places.take(np.arange(0, len(places), 1 + len(places) // _PROBES))
        column = probes.numbers(name)
        if not _disagreement(column, sampled_at(raster, probes, axes.crs, "nearest")):
            return
        if relation := _disagreement(column, sampled_at(raster, probes, axes.crs, "bilinear")):
            warn(
                Topic.DATA,
                f"At the data's own sites, column '{name}' {relation.format(raster=raster.path)}. The trend is fitted "
                "to the column and carried to the targets by the raster, so results will be off. Convert one of them, "
                "or remove the column so that the raster serves both.",
            )


def _apart(raster: Covariate, axes: Axes, points: FloatArray) -> str | None:
    """What to say if the box round the points does not even meet the raster."""
    frame, moved = raster.frame, onto_grid(points, axes.crs, raster.frame)
    moved = moved[np.isfinite(moved).all(axis=1)]
    low, high = np.reshape(frame.bounds, (2, 2))
    if len(moved) and (moved.min(axis=0) <= high).all() and (moved.max(axis=0) >= low).all():
        return None
    if not frame.crs:
        advice = "The raster has no CRS, so it is taken to be in the data's coordinates. Give it its own."
    elif not axes.crs:
        advice = f"The raster is in {title_of(frame.crs)}, and the data have no CRS. Give theirs with ⟨crs⟩."
    else:
        advice = f"The raster is in {title_of(frame.crs)}, and the data are in {title_of(axes.crs)}. Check ⟨crs⟩."
    sites = np.concatenate([np.nanmin(points, axis=0), np.nanmax(points, axis=0)])
    spans = [",".join(f"{number:.8g}" for number in bounds) for bounds in (sites, frame.bounds)]
    return f"The sites lie outside the raster {raster.path}: they span {spans[0]}, and it spans {spans[1]}. {advice}"


def _disagreement(column: FloatArray, sampled: FloatArray) -> str | None:
    """How the column departs from the `{raster}`, if by more than a coarse or smoothed raster would explain."""
    known = np.isfinite(column) & np.isfinite(sampled)
    column, sampled = column[known], sampled[known]
    if len(column) < _FEWEST or not np.ptp(sampled) or np.allclose(column, sampled, rtol=1e-6, atol=0):
        return None
    centred = sampled - sampled.mean()
    slope = float(centred @ column / (centred @ centred))
    offset = float(column.mean() - slope * sampled.mean())
    line = offset + slope * sampled
    scatter, bias = _size(column - line), _size(line - sampled)
    if bias > max(2 * scatter, 0.05 * sampled.std()) and scatter < 0.7 * column.std():
        ratio, shift = float(column @ sampled / (sampled @ sampled)), float(np.mean(column - sampled))
        as_ratio, as_shift = _size(column - ratio * sampled), _size(column - sampled - shift)
        if min(as_ratio, as_shift) > 1.5 * scatter + 0.01 * column.std():
            return f"is {slope:.3g} times {{raster}}, {'plus' if offset > 0 else 'minus'} {abs(offset):.3g}"
        if as_ratio < as_shift:
            return f"is {ratio:.3g} times {{raster}}"
        return f"is {abs(shift):.4g} {'more' if shift > 0 else 'less'} than {{raster}}"
    if (difference := _size(column - sampled)) > 0.8 * max(column.std(), sampled.std()):
        return f"does not agree with {{raster}}: they differ by {difference:.3g}, about as much as either varies"
    return None


def _size(differences: FloatArray) -> float:
    return float(np.sqrt(np.mean(differences**2)))
