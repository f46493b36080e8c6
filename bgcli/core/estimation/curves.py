"""What the variogram-based estimators share: a model's variogram at fixed lags, and the search for the best one."""

from functools import partial
from typing import Protocol

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.parameters import Template
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.space import Space
from bgcli.core.estimation.minimise import attempt, fisher_scoring, minimise, scan
from bgcli.core.estimation.result import Fit
from bgcli.core.estimation.scales import Scales
from bgcli.core.estimation.search import Search
from bgcli.core.frozen import frozen
from bgcli.core.streams import stream

_STEP = 1e-6


class Criterion(Protocol):
    """How badly a variogram, given at the lags of a `Curve`, fits."""

    def __call__(self, gamma: FloatArray) -> float: ...

    def amplitude(self, gamma: FloatArray) -> float:
        """The factor on `gamma` that fits best."""

    def slopes(self, gamma: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The first derivative in each `gamma`, and a positive stand-in for the second."""


@frozen
class Curve:
    """A model's variogram in m classes, as its mean over each one's `lags` (k, m, columns), plus known `noise`."""

    lags: FloatArray
    space: Space
    noise: float = 0.0

    @classmethod
    def along(
        cls, ways: FloatArray | None, distance: FloatArray, time: FloatArray | None, space: Space, noise: float = 0.0
    ) -> "Curve":
        """From unit vectors (k, m, 3), which an isotropic model does without. Arcs become chords."""
        ways = np.eye(1, 3)[None] if ways is None else ways
        lags = np.zeros((len(ways), len(distance), space.columns))
        lags[..., : space.axes] = ways[..., : space.axes] * space.chord(distance)[:, None]
        if space.temporal:
            lags[..., -1] = time
        return cls(lags, space, noise)

    def __call__(self, model: Covariance) -> FloatArray:
        return model.semivariance(self.lags, self.space).mean(axis=0) + self.noise


def is_anisotropic(template: Template[Covariance]) -> bool:
    """Whether the variogram depends on direction, or may once it is fitted."""
    fixed = any(not structure.anisotropy.isotropic for structure in template.model.all_structures())
    return fixed or any(path[-1] in ("ratio", "ratio_z") for path in template.free)


def mean_noise(data: Observations) -> FloatArray:
    """What known measurement errors add to each variable's variogram, on average."""
    if data.noise is None:
        return np.zeros(data.variables)
    variable = np.zeros(len(data), dtype=int) if data.sites.variable is None else data.sites.variable
    return np.bincount(variable, data.noise) / np.maximum(np.bincount(variable), 1)


def wide_starts(search: Search, extra: int) -> FloatArray:
    """The search's starts, and `extra` near them. A start that the user gave stays put."""
    starts, random = search.starts(), stream(0, "variogram starts")
    loose = [search.template.free[path].start is None for path in search.paths]
    shape = (extra, len(loose))
    spread = [3.0 if path[-1] in ("nugget", "error") else 0.8 for path in search.paths]  # to reach weak structures
    nearby = np.resize(starts, shape) + random.normal(size=shape) * spread * loose
    return np.vstack([starts, np.clip(nearby, *search.bounds.T)]) if any(loose) else starts


def distinct(starts: FloatArray, values: FloatArray, count: int) -> list[int]:
    """The first `count` of the ranked starts that are neither close to a better one nor on its plateau.

    A range below the first lag makes such a plateau, which is flat in the objective and gives a flat map.
    """
    chosen: list[int] = []
    for k in range(len(starts)):
        far = np.abs(starts[chosen] - starts[k]).max(axis=1, initial=0.0) > 0.5
        if len(chosen) < count and (far & ~np.isclose(values[chosen], values[k], rtol=1e-10, atol=0)).all():
            chosen.append(k)
    return chosen


@frozen
class _GaussNewton:
    value: float
    gradient: FloatArray
    curvature: FloatArray


@frozen
class _CurveObjective:
    search: Search
    curve: Curve
    criterion: Criterion

    def amplitude(self, gamma: FloatArray) -> float:
        return self.criterion.amplitude(gamma) if self.search.profiled else 1.0

    def gamma(self, x: FloatArray) -> FloatArray:
        gamma = self.curve(self.search.model(x))
        return gamma * self.amplitude(gamma)

    def __call__(self, x: FloatArray) -> float:
        return self.criterion(self.gamma(x))

    def local(self, x: FloatArray) -> _GaussNewton:
        """The Gauss-Newton quadratic, from differences of the curve."""
        gamma = self.gamma(x)
        steps = np.where(x + _STEP <= self.search.bounds[:, 1], _STEP, -_STEP)
        jacobian = np.array([self.gamma(x + step) - gamma for step in np.diag(steps)]) / steps[:, None]
        first, second = self.criterion.slopes(gamma)
        return _GaussNewton(self.criterion(gamma), jacobian @ first, (jacobian * second) @ jacobian.T)


def fit_curve(template: Template[Covariance], scales: Scales, curve: Curve, criterion: Criterion, method: str) -> Fit:
    """Minimise the criterion, with the overall amplitude in closed form wherever the template leaves it free.

    Gauss-Newton steps take several starts to their minima, and the lowest is polished.
    """
    search = Search(template, scales, profile=curve.noise == 0)
    objective = _CurveObjective(search, curve, criterion)
    starts, values = scan(objective, wide_starts(search, 32 * len(search.paths)))
    if search.paths:
        descend = partial(fisher_scoring, objective.local, bounds=search.bounds, tolerance=1e-10 * abs(values[0]))
        ends = [attempt(descend, starts[k]) for k in distinct(starts, values, 3 + len(search.paths))]
        starts, values = scan(objective, np.array([starts[0], *(end.x for end in ends if end)]))
    end = minimise(objective, starts[:1], search.bounds)
    converged = end.converged or values[0] - end.value <= 1e-9 * abs(end.value)  # both optimisers agree
    model = search.reported(end.x, objective.amplitude(curve(search.model(end.x))))
    gamma, limits = curve(model), search.limits(end.x)
    if search.paths and not limits and np.ptp(gamma) < 0.01 * gamma.max():
        limits = (f"In {model.name}, the variogram is flat at the fitted lags: they show no spatial correlation.",)
    return Fit(model, method, criterion(gamma), bool(converged), search.estimated, limits=limits)
