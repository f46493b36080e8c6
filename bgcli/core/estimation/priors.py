"""Prior distributions of a search's coordinates."""

import math
from collections.abc import Callable

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.parameters import Path
from bgcli.core.errors import InputError, suggest
from bgcli.core.estimation.search import Search
from bgcli.core.frozen import frozen

Density = Callable[[float], float]


@frozen
class Distribution:
    """`log_density(value, *arguments)` is right up to a constant. The arguments in `positive` must be."""

    arguments: tuple[str, ...]
    positive: tuple[str, ...]
    log_density: Callable[..., float]


PRIORS = {
    "normal": Distribution(("mean", "sd"), ("sd",), lambda v, mean, sd: -(((v - mean) / sd) ** 2) / 2),
    "half_normal": Distribution(("sd",), ("sd",), lambda v, sd: -((v / sd) ** 2) / 2),
    "lognormal": Distribution(
        ("log_mean", "log_sd"), ("log_sd",), lambda v, mean, sd: -(((np.log(v) - mean) / sd) ** 2) / 2 - np.log(v)
    ),
    "exponential": Distribution(("rate",), ("rate",), lambda v, rate: -rate * v),
    "gamma": Distribution(("shape", "rate"), ("shape", "rate"), lambda v, a, rate: (a - 1) * np.log(v) - rate * v),
    "inverse_gamma": Distribution(("shape", "scale"), ("shape", "scale"), lambda v, a, b: -(a + 1) * np.log(v) - b / v),
    "uniform": Distribution(("low", "high"), (), lambda v, low, high: 0.0),
}


@frozen
class Prior:
    """Independent priors of the coordinates, each cut off at its `bounds` (k, 2)."""

    densities: tuple[Density, ...]
    bounds: FloatArray

    @classmethod
    def of(cls, search: Search) -> "Prior":
        densities, bounds = [], search.bounds.copy()
        for k, (path, axis) in enumerate(search.axes.items()):
            given = search.template.free[path].prior
            densities.append(_default(search, path) if given is None else _given(search, path, *given))
            if given is not None and given[0] == "uniform":
                bounds[k] = [axis.coordinate(end) for end in given[1]]
                if not bounds[k, 0] < bounds[k, 1]:
                    raise InputError(
                        f"The prior uniform{given[1]} of {search.template.label(path)} leaves nothing between "
                        f"{axis.low:g} and {axis.high:g}, where it is sought. Change the prior, or min and max."
                    )
        return cls(tuple(densities), bounds)

    def log_density(self, x: FloatArray) -> float:
        return float(sum(density(at) for density, at in zip(self.densities, x, strict=True)))


def _given(search: Search, path: Path, name: str, arguments: tuple[float, ...]) -> Density:
    label, axis = search.template.label(path), search.axes[path]
    if name not in PRIORS:
        raise InputError(f"There is no prior '{name}' for {label}. {suggest(name, PRIORS, 'priors')}")
    prior = PRIORS[name]
    named = dict(zip(prior.arguments, arguments, strict=False))
    if len(arguments) != len(prior.arguments) or not all(named[argument] > 0 for argument in prior.positive):
        needs = f", with {' and '.join(prior.positive)} above 0" if prior.positive else ""
        raise InputError(
            f"The prior of {label} must be {name}({', '.join(prior.arguments)}){needs}, but got {list(arguments)}."
        )
    return lambda x: prior.log_density(axis.value(x), *arguments) + math.log(axis.slope(x))


def _default(search: Search, path: Path) -> Density:
    """A weak, proper prior that follows the data's units.

    A nugget is exponential, with half the data's variance as its mean, and an angle uniform. Every other
    coordinate is normal about the middle of its starts: for a sill or a scale, within a factor of 20 with
    probability 0.95.
    """
    axis = search.axes[path]
    if axis.kind == "sinh" and axis.low == 0:
        return lambda x: -axis.value(x) / (50 * axis.unit) + math.log(axis.slope(x))
    if search.is_angle(path):
        return lambda x: 0.0
    starts = [axis.coordinate(start) for start in axis.starts]
    centre, spread = float(np.mean(starts)), 0.75 if path[-2:-1] == ("anisotropy",) else 1.5
    spread = max(spread, float(np.std(starts)) / 1.5)
    return lambda x: -(((x - centre) / spread) ** 2) / 2
