"""Stationary point processes: their parameters, their K functions and how their patterns are drawn."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import ClassVar, Protocol, Self

import numpy as np

from bgcli.core import memory
from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.parameters import Parametrised, parameter
from bgcli.core.domain.neighbors import Neighbors
from bgcli.core.domain.pairs import pairs_within
from bgcli.core.errors import ComputationError
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, warn
from bgcli.core.points.window import Window

_JAMMED = 0.547
"""The share of the plane that discs cover when no more can be added at random (Feder 1980)."""


class Uneven(Protocol):
    """An intensity that differs from place to place, and should nowhere pass its `ceiling`."""

    @property
    def ceiling(self) -> float: ...
    def at(self, points: FloatArray) -> FloatArray: ...


def thinned(points: FloatArray, intensity: float, trend: Uneven, random: np.random.Generator) -> FloatArray:
    """Of points that were drawn with this intensity, as many as leave the trend's."""
    chances = trend.at(points) / intensity
    if (chances > 1).any():
        warn(
            Topic.RESULT, "The trend has a peak too sharp to follow, and gets too few points there. Use a smoother one."
        )
    return points[random.random(len(points)) < chances]


@frozen(kw_only=True)
class Process(Parametrised, ABC):
    """`level` names the parameter to which the mean intensity is proportional, and `method` the estimator."""

    name: ClassVar[str]
    method: ClassVar[str]
    level: ClassVar[str] = "intensity"

    @property
    def mean_intensity(self) -> float:
        """For points that hinder each other's births, what it would be if they did not."""
        return float(getattr(self, self.level))

    def with_intensity(self, intensity: float) -> Self:
        return replace(self, **{self.level: getattr(self, self.level) * (intensity / self.mean_intensity)})

    @abstractmethod
    def draw(self, window: Window, random: np.random.Generator) -> FloatArray:
        """The points (n, 2) of one pattern."""

    def draw_uneven(self, window: Window, trend: Uneven, random: np.random.Generator) -> FloatArray:
        """The same, with the trend in place of the mean intensity."""
        dense = self.with_intensity(trend.ceiling)
        return thinned(dense.draw(window, random), dense.mean_intensity, trend, random)

    def _require(self, count: float) -> None:
        memory.require(120 * count, f"A {self.name} pattern of {count:,.0f} points", "Check its parameters' units.")


def draw_pattern(process: Process, trend: Uneven | None, window: Window, random: np.random.Generator) -> FloatArray:
    return process.draw(window, random) if trend is None else process.draw_uneven(window, trend, random)


@frozen(kw_only=True)
class Poisson(Process):
    """Independent points; K(r) = πr²."""

    name: ClassVar[str] = "poisson"
    method: ClassVar[str] = "ml"
    intensity: float = parameter(1.0, "Points per unit of area.")

    def draw(self, window: Window, random: np.random.Generator) -> FloatArray:
        self._require(mean := self.intensity * window.area)
        return window.uniform(random.poisson(mean), random)


@frozen(kw_only=True)
class Clustered(Process):
    """A process whose K has a formula, by which it is fitted."""

    method: ClassVar[str] = "minimum_contrast"

    @abstractmethod
    def k(self, radii: FloatArray) -> FloatArray: ...

    @abstractmethod
    def search_ranges(self, reach: float, area: float, intensity: float) -> dict[str, tuple[float, float]]:
        """Where the parameters of K are sought, for a pattern whose K is known up to `reach`."""


@frozen(kw_only=True)
class Cluster(Clustered):
    """Poisson parents, unseen, each with a Poisson number of offspring around it (Neyman and Scott 1958).

    `spread` names the parameter that sets a cluster's size, and no offspring goes farther than `reach` times that.
    """

    level: ClassVar[str] = "mean_offspring"
    spread: ClassVar[str]
    reach: ClassVar[float]
    kappa: float = parameter(1.0, "Parents per unit of area.")
    mean_offspring: float = parameter(1.0, "The mean number of points in a cluster.")

    @property
    def mean_intensity(self) -> float:
        return self.kappa * self.mean_offspring

    def k(self, radii: FloatArray) -> FloatArray:
        """πr² + P(two siblings are within r) / κ."""
        return np.asarray(np.pi * radii**2 + self.siblings_within(radii / getattr(self, self.spread)) / self.kappa)

    def search_ranges(self, reach: float, area: float, intensity: float) -> dict[str, tuple[float, float]]:
        return {"kappa": (0.1 / area, 100 * intensity), self.spread: (reach / 1000, 2 * reach)}

    @abstractmethod
    def siblings_within(self, t: FloatArray) -> FloatArray: ...

    @abstractmethod
    def offsets(self, count: int, random: np.random.Generator) -> FloatArray:
        """From parents to offspring (count, 2), for a spread of 1."""

    def draw(self, window: Window, random: np.random.Generator) -> FloatArray:
        spread = getattr(self, self.spread)
        around = Window.box(*(window.low - self.reach * spread), *(window.high + self.reach * spread))
        self._require(self.kappa * around.area * (1 + self.mean_offspring))
        parents = around.uniform(random.poisson(self.kappa * around.area), random)
        points = np.repeat(parents, random.poisson(self.mean_offspring, len(parents)), axis=0)
        points += spread * self.offsets(len(points), random)
        return points[window.contains(points)]


@frozen(kw_only=True)
class Thomas(Cluster):
    """Offspring are Gaussian about their parent."""

    name: ClassVar[str] = "thomas"
    spread: ClassVar[str] = "sigma"
    reach: ClassVar[float] = 5.0
    sigma: float = parameter(1.0, "The standard deviation of each coordinate in a cluster.", "length")

    def siblings_within(self, t: FloatArray) -> FloatArray:
        return -np.expm1(-t * t / 4)

    def offsets(self, count: int, random: np.random.Generator) -> FloatArray:
        return random.standard_normal((count, 2))


@frozen(kw_only=True)
class MaternCluster(Cluster):
    """Offspring are uniform in a disc about their parent (Matérn 1960)."""

    name: ClassVar[str] = "matern_cluster"
    spread: ClassVar[str] = "radius"
    reach: ClassVar[float] = 1.0
    radius: float = parameter(1.0, "The radius of a cluster.", "length")

    def siblings_within(self, t: FloatArray) -> FloatArray:
        z = np.minimum(t / 2, 1.0)
        lens = np.arcsin(z) + 4 * z * z * np.arccos(z) - z * (1 + 2 * z * z) * np.sqrt(1 - z * z)
        return np.asarray(2 / np.pi * lens)

    def offsets(self, count: int, random: np.random.Generator) -> FloatArray:
        length, angle = np.sqrt(random.random(count)), 2 * np.pi * random.random(count)
        return np.column_stack([length * np.cos(angle), length * np.sin(angle)])


@frozen(kw_only=True)
class HardCore(Process):
    """Simple sequential inhibition (Diggle, Besag and Gleaves 1976).

    Uniform points arrive one by one, and each stays unless an earlier one is within `radius`, until there are
    `intensity` × area of them.
    """

    name: ClassVar[str] = "hard_core"
    method: ClassVar[str] = "least_distance"
    intensity: float = parameter(1.0, "Points per unit of area.")
    radius: float = parameter(1.0, "The least distance between two points.", "length")

    def draw(self, window: Window, random: np.random.Generator) -> FloatArray:
        self._require(self.intensity * window.area)
        count, points = round(self.intensity * window.area), np.empty((0, 2))
        disc = math.pi * self.radius**2 / 4
        if count * disc <= _JAMMED * (window.area + window.perimeter * self.radius) + disc:
            for attempt in range(200):
                arrivals = window.uniform(count if attempt < 3 else max(count, 2000), random)
                if len(points):
                    arrivals = arrivals[Neighbors(points).nearest(arrivals, 1, self.radius)[0][:, 0] < 0]
                points = np.vstack([points, self._admitted(arrivals)])
                if len(points) >= count:
                    return points[:count]
        raise ComputationError(
            f"There is no room to place {count:,} points {self.radius:g} apart at random: their discs would cover "
            f"{count * disc / window.area:.0%} of the window, and about half is the most. Lower intensity or radius."
        )

    def _admitted(self, arrivals: FloatArray) -> FloatArray:
        first, second = pairs_within(arrivals, self.radius, f"A {self.name} pattern", "Lower intensity or radius.")
        stays, order = [True] * len(arrivals), np.argsort(second)
        for earlier, later in zip(first[order].tolist(), second[order].tolist(), strict=True):
            stays[later] &= not stays[earlier]
        return arrivals[np.array(stays, dtype=bool)]
