"""How far a surface is drawn towards a constant.

Its coefficients have the prior of a smooth random surface (Solin and Särkkä 2020). That prior's height and length are
those under which the data are likeliest, with the log-likelihood taken to be quadratic in the coefficients.
"""

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.frozen import frozen
from bgcli.core.varying.kernel import WARP, Slot
from bgcli.core.varying.surfaces import Box

_HEIGHTS = np.geomspace(0.03, 4.0, 15)
_LEAST_EVIDENCE = 2.0
"""A surface must make the data so much likelier, in logarithms, or it stays constant."""

_OF_LEVEL = 3.0
"""The prior deviation of a direction's own constant. Other surfaces have none, since the base model holds it."""


@frozen
class Shrunk:
    """A surface's prior `deviations` (surfaces, across, up), and the `information` on its flattened coefficients."""

    deviations: FloatArray
    information: FloatArray

    @property
    def whitening(self) -> FloatArray:
        """T, such that with coefficients = deviations · T z the posterior of z is about standard normal."""
        strengths, directions = np.linalg.eigh(self._scaled)
        return np.asarray(directions / np.sqrt(1 + np.maximum(strengths, 0.0)))

    @property
    def freedom(self) -> float:
        """The effective number of its coefficients."""
        strengths = np.maximum(np.linalg.eigvalsh(self._scaled), 0.0)
        return float((strengths / (1 + strengths)).sum())

    @property
    def level(self) -> bool:
        return not self.deviations.reshape(len(self.deviations), -1)[:, 1:].any()

    @property
    def _scaled(self) -> FloatArray:
        return self.information * np.outer(self.deviations, self.deviations)


def modes(box: Box, points: FloatArray, slot: Slot) -> tuple[int, int, int]:
    """The shape of a surface's coefficients: more for more data, and more along the box's longer side."""
    across = float(np.clip(np.sqrt(len(points)) / 2.5, 4, 10 if slot == WARP else 20))
    counts = np.clip(np.rint(across * np.sqrt(box.sides / box.sides[::-1])), 3, 2 * across).astype(int)
    return 2 if slot[1] in ("azimuth", "warp") else 1, int(counts[0]), int(counts[1]) if points.shape[1] > 1 else 1


def level_only(slot: Slot, shape: tuple[int, ...], information: FloatArray) -> Shrunk:
    deviations = np.zeros(shape)
    deviations[:, 0, 0] = _OF_LEVEL * (slot[1] == "azimuth")
    return Shrunk(deviations, information)


def shrink(box: Box, slot: Slot, information: FloatArray, coefficients: FloatArray, slopes: FloatArray) -> Shrunk:
    """`slopes` are those of minus the log-likelihood at the `coefficients`, (surfaces, across, up) each."""
    shape, (along_x, along_y) = coefficients.shape, box.wavenumbers(coefficients.shape)
    squared = np.broadcast_to(np.add.outer(along_x**2, along_y**2), shape).ravel()
    pulls, level = (
        information @ coefficients.ravel() - slopes.ravel(),
        level_only(slot, shape, information).deviations.ravel(),
    )
    # What a constant can explain is no evidence for the rest.
    flat = np.flatnonzero(squared == 0)
    shares = (
        np.linalg.pinv(information[np.ix_(flat, flat)] + 1e-9 * np.eye(len(flat))) @ information[flat] * (slot != WARP)
    )
    pulls, rest = pulls - pulls[flat] @ shares, information - information[:, flat] @ shares
    best, deviations = _LEAST_EVIDENCE, level
    for length in np.geomspace(2 / np.sqrt(squared.max()), box.sides.max() / 3, 6):
        spectrum = np.where(squared > 0, (1 + squared * length**2 / 5) ** -3.5, 0.0)
        unit = np.sqrt(
            4 * shape[0] * spectrum / spectrum.sum() / (np.maximum(squared, 1e-300) if slot == WARP else 1.0)
        )
        strengths, directions = np.linalg.eigh(rest * np.outer(unit, unit))
        spread = 1 + np.outer(_HEIGHTS**2, np.maximum(strengths, 0.0))
        evidence = (_HEIGHTS[:, None] ** 2 * ((pulls * unit) @ directions) ** 2 / spread - np.log(spread)).sum(
            axis=1
        ) / 2
        if evidence.max() > best:
            best, deviations = evidence.max(), level + _HEIGHTS[evidence.argmax()] * unit
    return Shrunk(deviations.reshape(shape), information)
