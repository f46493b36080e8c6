"""A first guess at the ellipsoid of continuity in 3-D, from which every estimator starts.

It is found with depth stretched to the spread of the map, so it is the same in any unit of depth. Discs of many
attitudes are scored by Vecchia's likelihood, each with the neighbours that are nearest by its own measure, and the
best are climbed. The values are normal scores, so the guess serves any transform.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bgcli.core import notices
from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.anisotropy import Anisotropy
from bgcli.core.covariance.ellipsoid import Ellipsoid
from bgcli.core.covariance.families.exponential import Exponential
from bgcli.core.covariance.parameters import Free, Path, Template
from bgcli.core.covariance.structures import Covariance, Nested, Structure
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import BgcliError
from bgcli.core.estimation.conditional import Conditional
from bgcli.core.estimation.likelihood import LikelihoodSurface
from bgcli.core.estimation.maximise import climb
from bgcli.core.estimation.minimise import scan
from bgcli.core.estimation.restraint import RestrainedSurface
from bgcli.core.estimation.result import Fit
from bgcli.core.estimation.scales import Scales
from bgcli.core.estimation.search import Search
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, warn
from bgcli.core.streams import stream
from bgcli.core.tiles import SERIAL

_MOST, _PATCHES, _FEWEST = 1600, 2, 12
_SCANNING, _CLIMBING = 10, 20
"""Numbers of neighbours."""
_POLES, _DISC, _LAYERS = 30, 0.15, (1.0, 0.2, 0.04, 0.008, 5.0)
_REACHES = (0.02, 0.08, 0.3)
"""Scales to scan, as shares of the data's spread by a shape's own measure."""
_CLIMBED, _ROUNDS, _NEAR_ENOUGH = 3, 3, 0.1
_FLAT = 1e-4

_OWNER: Path = ("structures", 0)
_SIZES: list[Path] = [("error",), (*_OWNER, "family", "sill"), (*_OWNER, "family", "scale")]
_LEVEL = Template[Covariance](Nested.of(Exponential()), dict.fromkeys(_SIZES, Free()))


@frozen
class Guess:
    """`gain` is that in log-likelihood over level layers, which have four parameters fewer."""

    ellipsoid: Ellipsoid
    gain: float


@frozen
class _Trial:
    value: float
    model: Covariance

    @property
    def ellipsoid(self) -> Ellipsoid:
        return Ellipsoid.of(self.model.all_structures()[0].anisotropy)


def with_shared_axes(template: Template[Covariance]) -> Template[Covariance]:
    """The template with one free ellipsoid for all its structures."""
    axes = [path for path, _ in template.model.parameters() if path[-2:-1] == ("anisotropy",)]
    owners = tuple(dict.fromkeys(path[:-2] for path in axes))
    return replace(template, free={**template.free, **dict.fromkeys(axes, Free())}, shared=owners)


def with_own_ratios(
    template: Template[Covariance], alike: Fit, fit_to: Callable[[Template[Covariance]], Fit]
) -> tuple[Template[Covariance], Fit]:
    """The fit in which the structures are `alike` in shape, unless ratios for each are worth their cost in BIC.

    Freed without that test, a weak structure tends to become a needle.
    """
    if len(template.shared) < 2 or alike.bic is None:
        return template, alike
    try:
        with notices.held():  # The first fit has said the same.
            fit = fit_to(freer := replace(template, own_ratios=True))
    except BgcliError:
        return template, alike
    return (freer, fit) if fit.bic is not None and fit.bic < alike.bic else (template, alike)


def scales_for(template: Template[Covariance], data: Observations) -> Scales:
    """The data's scales, in the frame of a first guess if the template has an orientation to find."""
    if not template.shared:
        return Scales.of(data)
    warn_if_flat(data)
    return Scales.of(data, first_guess(data).ellipsoid)


def fills_volume(data: Observations) -> bool:
    centred = data.points - data.points.mean(axis=0)
    spreads = np.linalg.svd(centred * _stretch(data), compute_uv=False)
    return len(spreads) == 3 and bool(spreads[2] > _FLAT * spreads[0])


def warn_if_flat(data: Observations) -> None:
    if not fills_volume(data):
        warn(
            Topic.FIT,
            "The data lie in one plane or on one line, so they cannot fix an orientation in 3-D, and the fitted one "
            "is arbitrary across them. Give only the ⟨coords⟩ along which they spread.",
        )


def first_guess(data: Observations) -> Guess:
    stretch = _stretch(data)
    part = _sample(data, stretch)
    if len(part) < _FEWEST or not np.ptp(part.values) or not np.ptp(part.points, axis=0).any():
        return Guess(Ellipsoid.of_matrix(np.diag(stretch)), 0.0)
    scales = Scales.of(part)
    scanned = sorted((_scanned(part, scales, shape) for shape in _shapes()), key=lambda trial: trial.value)
    best = min((_climbed(part, scales, trial) for trial in scanned[:_CLIMBED]), key=lambda trial: trial.value)
    for _ in range(_ROUNDS - 1):
        best = _climbed(part, scales, best)
    layered = _layered(part, scales, best)
    return Guess(Ellipsoid.of_matrix(best.ellipsoid.matrix * stretch), layered - best.value)


def _stretch(data: Observations) -> FloatArray:
    """The factors that give depth the spread of the map."""
    x, y, height = data.points.std(axis=0).tolist()
    width = math.hypot(x, y) / math.sqrt(2)
    return np.array([1.0, 1.0, width / height if min(width, height) > data.space.tolerance else 1.0])


def _sample(data: Observations, stretch: FloatArray) -> Observations:
    """The normal scores of the commonest variable, at stretched places: of many data, a scatter and some patches."""
    from scipy.special import ndtri

    rows, residuals = np.arange(len(data)), data.residuals()
    if (variable := data.sites.variable) is not None:
        rows = np.flatnonzero(variable == np.bincount(variable).argmax())
    rows = rows[np.lexsort((residuals[rows], *data.points[rows].T))]
    points, residuals = (data.points[rows] - data.points[rows].mean(axis=0)) * stretch, residuals[rows]
    # Snapped to a fine lattice, so that rounding in other units does not break ties among neighbours differently.
    points = np.rint(points * ((2.0**24 - 3) / (np.abs(points).max() or 1.0)) + 0.2137)
    _, level, counts = np.unique(residuals, return_inverse=True, return_counts=True)
    scores = ndtri((np.cumsum(counts) - counts / 2) / len(rows))[level]
    if len(rows) > _MOST:
        scatter, size = stream(0, "orientation").choice(len(rows), _MOST // 2, replace=False), _MOST // 2 // _PATCHES
        distances = (np.square(points - points[centre]).sum(axis=1) for centre in scatter[:_PATCHES])
        patches = [np.argsort(own, kind="stable")[:size] for own in distances]
        kept = np.unique(np.concatenate([scatter, *patches]))
        points, scores = points[kept], scores[kept]
    return Observations.at(points, scores)


def _shapes() -> list[Anisotropy]:
    """Level layers, and discs whose poles lie evenly on a spiral."""
    rises = np.degrees(np.arccos((np.arange(_POLES) + 0.5) / _POLES)).tolist()
    discs = [Anisotropy(azimuth=137.508 * k % 360, roll=rise, ratio_z=_DISC) for k, rise in enumerate(rises)]
    return [*(Anisotropy(ratio_z=ratio) for ratio in _LAYERS), *discs]


def _model(shape: Anisotropy, scale: float) -> Covariance:
    """With an error, since a nugget would not part data at one site."""
    return Nested(error=0.25, structures=(Structure(family=Exponential(scale=scale), anisotropy=shape),))


def _scanned(part: Observations, scales: Scales, shape: Anisotropy) -> _Trial:
    scales = scales.framed(Ellipsoid.of(shape), part)
    search = Search(replace(_LEVEL, model=_model(shape, 1.0)), scales, profile=True)
    likelihood = LikelihoodSurface(search, Conditional.of(part, scales, _SCANNING, SERIAL), restricted=False)
    spread = float(np.linalg.norm(np.std(part.points @ shape.matrix(3).T, axis=0)))
    starts, values = scan(likelihood.value, np.array([search.vector(_model(shape, 2 * r * spread)) for r in _REACHES]))
    return _Trial(float(values[0]), search.model(starts[0]))


def _climbed(part: Observations, scales: Scales, trial: _Trial) -> _Trial:
    """With the neighbours of the trial's shape, and a weak pull towards it."""
    scales = scales.framed(trial.ellipsoid, part)
    search = Search(with_shared_axes(_LEVEL), scales, profile=True)
    likelihood = RestrainedSurface(search, Conditional.of(part, scales, _CLIMBING, SERIAL), restricted=False)
    end = climb(likelihood, search.vector(trial.model), _NEAR_ENOUGH)
    return _Trial(end.value - likelihood.penalty(end.x), search.model(end.x))


def _layered(part: Observations, scales: Scales, best: _Trial) -> float:
    """Minus the log-likelihood of the best level layers, with the neighbours of the `best` shape."""
    ratio: Path = (*_OWNER, "anisotropy", "ratio_z")
    search = Search(replace(_LEVEL, free={**_LEVEL.free, ratio: Free(min=1e-4, max=1e4)}), scales, profile=True)
    terms = Conditional.of(part, scales.framed(best.ellipsoid, part), _CLIMBING, SERIAL)
    east, north, up = (1 / np.linalg.norm(best.ellipsoid.matrix, axis=0)).tolist()
    level, scale = math.sqrt(east * north), best.model.get(_SIZES[2])
    start = search.vector(best.model.changed({ratio: up / level, _SIZES[2]: scale * level}))
    return climb(LikelihoodSurface(search, terms, restricted=False), start, _NEAR_ENOUGH).value
