"""The Strauss process, and its patterns as the equilibrium of births and deaths (Preston 1975)."""

import math
from typing import ClassVar

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.parameters import parameter
from bgcli.core.errors import ComputationError, InputError
from bgcli.core.frozen import frozen
from bgcli.core.native.births import admitted
from bgcli.core.points.processes import Process, Uneven, thinned
from bgcli.core.points.window import Window

LIFETIMES = 60.0
"""How long births and deaths go on, from an empty window."""
_MARGIN = 3.0  # radii
_BATCH = 2**16  # arrivals
_MOST_PRESSURE = 1000.0  # arrivals in a lifetime that one point turns away
_MOST_ARRIVALS = 2e9


@frozen(kw_only=True)
class Strauss(Process):
    """Given all the other points, the intensity at a place is β γᵗ, with t of them within `radius` (Strauss 1975).

    Its mean intensity has no formula, and is less than β.
    """

    name: ClassVar[str] = "strauss"
    method: ClassVar[str] = "pseudolikelihood"
    level: ClassVar[str] = "beta"
    beta: float = parameter(1.0, "Points per unit of area, where no other is near.")
    gamma: float = parameter(0.5, "The factor for each neighbour: 0 forbids any, 1 ignores them.", high=1.0, ends="[]")
    radius: float = parameter(1.0, "The distance within which points are neighbours.", "length")

    def draw(self, window: Window, random: np.random.Generator) -> FloatArray:
        """Points just outside the window hinder those inside, which would otherwise line its border."""
        margin = _MARGIN * self.radius
        points = self._settled(Window.box(*(window.low - margin), *(window.high + margin)), self.beta, None, random)
        return points[window.contains(points)]

    def draw_uneven(self, window: Window, trend: Uneven, random: np.random.Generator) -> FloatArray:
        """The trend takes the place of β. It is known only in the window, so there are no points outside."""
        return self._settled(window, trend.ceiling, trend, random)

    def _settled(self, window: Window, beta: float, trend: Uneven | None, random: np.random.Generator) -> FloatArray:
        """Points arrive at the rate β, are born with the chance γᵗ, and live for an exponential time of mean 1."""
        rate, hindrance = beta * window.area, -math.log(self.gamma) if self.gamma else math.inf
        self._check(beta, rate)
        points, deaths, now = np.empty((0, 2)), np.empty(0), 0.0
        while now < LIFETIMES:
            until = min(now + max(_BATCH, 2 * len(points)) / rate, LIFETIMES)
            arrivals = window.uniform(random.poisson(rate * (until - now)), random)
            arrivals = arrivals if trend is None else thinned(arrivals, beta, trend, random)
            births = np.sort(random.uniform(now, until, len(arrivals)))
            lives, luck = random.standard_exponential((2, len(arrivals)))
            tolerated = np.append(np.full(len(points), np.inf), luck / max(hindrance, 1e-100))
            points, deaths = np.vstack([points, arrivals]), np.append(deaths, births + lives)
            births = np.append(np.full(len(points) - len(arrivals), now), births)
            living = admitted(points, births, deaths, tolerated, self.radius) & (deaths > until)
            points, deaths, now = points[living], deaths[living], until
        return points

    def _check(self, beta: float, rate: float) -> None:
        if (pressure := beta * math.pi * self.radius**2 * (1 - self.gamma)) > _MOST_PRESSURE:
            raise ComputationError(
                f"This strauss is packed too tightly to be simulated: beta × (1 − gamma) × π radius² is "
                f"{pressure:.3g}, and the limit is {_MOST_PRESSURE:,.0f}. Give it a smaller radius, or use hard_core."
            )
        if rate * LIFETIMES > _MOST_ARRIVALS:
            raise InputError(
                f"A strauss pattern of up to {rate:,.0f} points would take too long. Check the units of beta."
            )
        self._require(rate)
