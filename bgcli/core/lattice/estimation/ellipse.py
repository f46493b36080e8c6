"""How a fit searches for an azimuth and a ratio."""

import math
from dataclasses import field

import numpy as np

from bgcli.core.covariance.parameters import Free
from bgcli.core.frozen import frozen
from bgcli.core.lattice.families.family import Markov, ParameterMap
from bgcli.core.lattice.gaussian import LatticeData
from bgcli.core.lattice.graphs.graph import GridLattice

_LEAST_RATIO = 0.01


@frozen
class Ellipse:
    """`axes` are the searches for the azimuth a and the ratio r. A `wrapped` azimuth ends between 0° and 180°.

    Near r = 1 the azimuth means little, and a search for the two would stall. So where they and the scale are wholly
    free, the search is `planar`: their coordinates are −ln r · (cos 2a, sin 2a), and that of the scale is its geometric
    mean over the two axes. In those the likelihood is smooth.
    """

    axes: dict[str, ParameterMap] = field(default_factory=dict)
    planar: bool = False
    wrapped: bool = False

    @classmethod
    def of(cls, model: Markov, sample: LatticeData) -> "Ellipse":
        if not model.anisotropic:
            return cls()
        azimuth, ratio = _guess(sample)
        if all(model.free.get(name) == Free() for name in ("azimuth", "ratio", "scale")):
            most, angle = -math.log(_LEAST_RATIO), 2 * math.radians(azimuth)
            starts = {"azimuth": -math.log(ratio) * math.cos(angle), "ratio": -math.log(ratio) * math.sin(angle)}
            return cls(
                {name: ParameterMap(-most, most, (at,), float, float) for name, at in starts.items()}, True, True
            )
        wish = model.free.get("azimuth")
        wrapped = wish is not None and wish.min is None and wish.max is None
        turns = (azimuth,) if wrapped else tuple(range(-180, 360, 45))
        axes = {
            "azimuth": ParameterMap(-360.0, 360.0, turns, math.radians, math.degrees),
            "ratio": ParameterMap(_LEAST_RATIO, 1.0, (min(ratio, 0.8),)),
        }
        return cls(axes, wrapped=wrapped)

    def parameters(self, searched: dict[str, float]) -> dict[str, float]:
        """The model's numbers, from those that are searched."""
        values = dict(searched)
        if self.planar:
            u, v = values["azimuth"], values["ratio"]
            values["azimuth"], values["ratio"] = math.degrees(math.atan2(v, u)) / 2, math.exp(-math.hypot(u, v))
            values["scale"] /= math.sqrt(values["ratio"])
        if self.wrapped:
            values["azimuth"] %= 180
        return values

    def limits(self, searched: dict[str, str]) -> dict[str, str]:
        """Which bound each parameter is on, from those that the coordinates are on."""
        if not self.planar or searched.keys().isdisjoint(self.axes):
            return searched
        return {name: side for name, side in searched.items() if name not in self.axes} | {"ratio": "lower"}


def _guess(sample: LatticeData) -> tuple[float, float]:
    """A start: the azimuth along which cells two steps apart differ least, and roughly the ratio."""
    grid = sample.lattice.space
    residuals = np.where(sample.observed, sample.columns[:, -1], np.nan).reshape(-1, grid.size)
    assert isinstance(grid, GridLattice)
    terms, roughness = [], []
    for offset in ((1, 0), (0, 1), (1, 1), (1, -1)):
        next_one = np.append(grid.neighbours(offset), np.int64(-1))
        squares = (
            np.pad(residuals, ((0, 0), (0, 1)), constant_values=np.nan)[:, next_one[next_one[:-1]]] - residuals
        ) ** 2
        if not np.nansum(squares) > 0:
            return 0.0, 0.9
        x, y = np.multiply(offset, grid.steps) @ np.array(grid.directions)
        terms.append([x * x, 2 * x * y, y * y])
        roughness.append(np.nanmean(squares) ** 2)  # As if the variogram were linear.
    weighted = np.array(terms) / np.array(roughness)[:, None]
    xx, xy, yy = np.linalg.lstsq(weighted, np.ones(4), rcond=None)[0]
    (least, most), vectors = np.linalg.eigh([[xx, xy], [xy, yy]])
    return math.degrees(math.atan2(*vectors[:, 0])) % 180, math.sqrt(np.clip(least / most, 0.1, 0.8))
