"""Coordinates for 3-D structures that share one orientation.

Angles are poor coordinates: a thin ellipsoid is a needle among them, and a round one has none. So these measure the
departure from a first guess, the `frame`, in units that change the correlations about equally. The guess is at 0.
"""

import itertools
import math
from collections.abc import Mapping

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.anisotropy import Anisotropy
from bgcli.core.covariance.ellipsoid import Ellipsoid
from bgcli.core.covariance.parameters import Path
from bgcli.core.covariance.structures import Covariance
from bgcli.core.estimation.axes import SearchAxis
from bgcli.core.frozen import frozen

DEPARTURE = SearchAxis("linear", 1.0, -math.log(100), math.log(100), (0.0,))
SLIGHT_DEPARTURE = SearchAxis("linear", 1.0, -1.5, 1.5, (0.0,))
"""For the strain of a frame that the data gave. Further off, least squares drift towards needles."""
_ANGLES, _RATIOS = ("azimuth", "dip", "roll"), ("ratio", "ratio_z")
_PAIRS = ((0, 1), (0, 2), (1, 2))
_UNIT = np.eye(3)
_STRAINS = np.array(
    [
        *((np.outer(_UNIT[i], _UNIT[j]) + np.outer(_UNIT[j], _UNIT[i])) / math.sqrt(2) for i, j in _PAIRS),
        np.diag([1.0, -1.0, 0.0]) / math.sqrt(2),
        np.diag([1.0, 1.0, -2.0]) / math.sqrt(6),
    ]
)
"""An orthonormal basis of the symmetric matrices of trace 0."""


@frozen
class SharedAxes:
    """The structures at `owners`. Their one shape is the frame under a strain, which is the same in any units.

    With `own_ratios` they are the frame turned, each with lengths of its own. `scaled` says that all their scales are
    free, so that any of their axes may become the first.
    """

    owners: tuple[Path, ...]
    frame: Ellipsoid
    scaled: bool
    own_ratios: bool

    @property
    def paths(self) -> list[Path]:
        """Those that have a coordinate."""
        shaped = self.owners if self.own_ratios else self.owners[:1]
        return [*_paths(self.owners[0], _ANGLES), *(path for owner in shaped for path in _paths(owner, _RATIOS))]

    @property
    def followers(self) -> list[Path]:
        """Those that copy the first structure's."""
        names = _ANGLES if self.own_ratios else _ANGLES + _RATIOS
        return [path for owner in self.owners[1:] for path in _paths(owner, names)]

    def parameters(self, values: Mapping[Path, float]) -> dict[Path, float]:
        """The angles, ratios and scales for `values`, in which the `paths` hold coordinates."""
        x = np.array([values[path] for path in self.paths])
        ellipsoids = self._turned(x, values) if self.own_ratios else [self._strained(x)] * len(self.owners)
        parameters: dict[Path, float] = {}
        for owner, ellipsoid in zip(self.owners, ellipsoids, strict=True):
            anisotropy = ellipsoid.anisotropy()
            parameters |= {path: getattr(anisotropy, str(path[-1])) for path in _paths(owner, _ANGLES + _RATIOS)}
            if self.scaled:
                parameters[_scale(owner)] = values[_scale(owner)] * float(ellipsoid.lengths[0])
        return parameters

    def coordinates(self, model: Covariance) -> dict[Path, float]:
        """The inverse of `parameters`."""
        anisotropies = [model.get((*owner, "anisotropy")) for owner in self.owners]
        x, sizes = self._turn_of(anisotropies) if self.own_ratios else self._strain_of(anisotropies[0])
        values = dict(zip(self.paths, x.tolist(), strict=True))
        for owner, size in zip(self.owners, sizes.tolist(), strict=True) if self.scaled else ():
            values[_scale(owner)] = model.get(_scale(owner)) * size
        return values

    def _strained(self, x: FloatArray) -> Ellipsoid:
        logs, directions = np.linalg.eigh(np.tensordot(x, _STRAINS, 1))
        return Ellipsoid.of_matrix(np.exp(-logs)[:, None] * directions.T @ self.frame.matrix).longest_first()

    def _strain_of(self, anisotropy: Anisotropy) -> tuple[FloatArray, FloatArray]:
        seen = Ellipsoid.of_matrix(anisotropy.matrix(3) @ (self.frame.axes.T * self.frame.lengths))
        logs = np.log(seen.lengths)
        return np.tensordot(_STRAINS, seen.axes.T * logs @ seen.axes), np.full(len(self.owners), np.exp(logs.mean()))

    def _turned(self, x: FloatArray, values: Mapping[Path, float]) -> list[Ellipsoid]:
        """By Cayley's transform. The axes are ordered by their mean logarithm, in which each structure has its sill."""
        skew = np.zeros((3, 3))
        skew[np.triu_indices(3, 1)] = x[:3] * self._turn_units / 2
        skew -= skew.T
        axes = np.linalg.solve(_UNIT - skew, _UNIT + skew) @ self.frame.axes
        lengths = self.frame.lengths * np.exp(np.insert(x[3:].reshape(-1, 2), 0, 0.0, axis=1))
        sills = [values.get((*owner, "family", "sill")) for owner in self.owners]
        weights = np.array(sills if all(sills) else [1.0] * len(sills))
        order = np.argsort(-weights @ np.log(lengths), kind="stable") if self.scaled else np.arange(3)
        return [Ellipsoid(axes[order], own[order]) for own in lengths]

    def _turn_of(self, anisotropies: list[Anisotropy]) -> tuple[FloatArray, FloatArray]:
        """The least turn, among those that give the same axes in any order and sense."""
        cosines = anisotropies[0].axes(3) @ self.frame.axes.T
        orders = [list(order) for order in itertools.permutations(range(3))] if self.scaled else [[0, 1, 2]]
        senses = np.array(list(itertools.product((1.0, -1.0), repeat=3)))
        turns = [(sense[:, None] * cosines[order], order) for order in orders for sense in senses]
        turn, order = max(turns, key=lambda pair: (np.linalg.det(pair[0]) > 0, np.trace(pair[0])))
        skew = np.linalg.solve(turn + _UNIT, turn - _UNIT)
        lengths = np.array([Ellipsoid.of(own).lengths[order] for own in anisotropies]) / self.frame.lengths
        ratios = np.log(lengths[:, 1:] / lengths[:, :1])
        return np.append(2 * skew[np.triu_indices(3, 1)] / self._turn_units, ratios), lengths[:, 0]

    @property
    def _turn_units(self) -> FloatArray:
        """For each pair of axes, about the angle that carries the tip of the longer out of the ellipsoid."""
        return np.array([min(2 * self.frame.lengths[j] / self.frame.lengths[i], 1.0) for i, j in _PAIRS])


def _paths(owner: Path, names: tuple[str, ...]) -> list[Path]:
    return [(*owner, "anisotropy", name) for name in names]


def _scale(owner: Path) -> Path:
    return *owner, "family", "scale"
