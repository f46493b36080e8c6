"""Normal scores, and the table that they are read from."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.errors import InputError
from bgcli.core.notices import Topic, note
from bgcli.core.transforms.transform import Transform

TABLE_ROWS = 256
"""A longer table is thinned to about this many rows."""


@dataclass(frozen=True)
class NormalScore(Transform):
    """Straight lines through a table of `values` and their rising normal `scores` (Deutsch and Journel, 1998).

    Tied data have two rows, for their lowest and their highest rank: they all take the score of their middle
    rank, and every score between the two rows comes back as that value. The tails stop at the data's extremes.
    """

    kind: ClassVar[str] = "normal-score"

    values: tuple[float, ...]
    scores: tuple[float, ...]

    @classmethod
    def read(cls, argument: str | None) -> Transform:
        return FreeNormalScore.read(argument)

    def learn(self, values: FloatArray, weights: FloatArray | None = None) -> Transform:
        """The table is kept if these are the data that it was made from."""
        if weights is None:
            if self.limits == (values.min(), values.max()):
                return self
            note(
                Topic.MODEL,
                "These are not the data that the model was made from, so their normal scores are their own.",
            )
        return self.unlearnt.learn(values, weights)

    @property
    def unlearnt(self) -> Transform:
        return FreeNormalScore()

    @property
    def domain(self) -> str:
        return f"values from {self.values[0]:g} to {self.values[-1]:g}, the range of the data that it was made from"

    @property
    def limits(self) -> tuple[float, float]:
        return self.values[0], self.values[-1]

    def forward(self, z: FloatArray) -> FloatArray:
        from scipy.special import ndtr, ndtri

        z = np.clip(np.asarray(z, dtype=float), *self.limits)
        last = np.interp(z, self.values, self.scores)
        first = np.interp(-z, np.negative(self.values[::-1]), self.scores[::-1])
        return ndtri((ndtr(first) + ndtr(last)) / 2)

    def inverse(self, y: FloatArray) -> FloatArray:
        return np.interp(y, self.scores, self.values)

    def threshold(self, z: FloatArray) -> FloatArray:
        level = super().threshold(z)
        return np.where(np.isfinite(level), np.maximum(level, np.interp(z, self.values, self.scores)), level)

    def state(self) -> dict[str, Any]:
        return {"values": list(self.values), "scores": list(self.scores)}


@dataclass(frozen=True)
class FreeNormalScore(Transform):
    """Normal scores whose table is still to be made."""

    kind: ClassVar[str] = NormalScore.kind
    known: ClassVar[bool] = False

    def learn(self, values: FloatArray, weights: FloatArray | None = None) -> Transform:
        levels, scores = normal_score_table(values, np.ones(len(values)) if weights is None else weights)
        return NormalScore(tuple(levels.tolist()), tuple(scores.tolist()))

    def restored(self, state: Mapping[str, Any]) -> Transform:
        if not state:
            return self
        try:
            table = np.array([state["values"], state["scores"]], dtype=float).reshape(2, -1)
        except (KeyError, TypeError, ValueError):
            table = np.empty((2, 0))
        if not (table.size and np.isfinite(table).all() and (np.diff(table) >= 0).all()):
            raise InputError(
                "The normal-score table needs rising 'values' and 'scores' of one length. Fit the model again."
            )
        return NormalScore(tuple(table[0].tolist()), tuple(table[1].tolist()))


def normal_score_table(values: FloatArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Sorted values, and Φ⁻¹ of the weight below the middle of each. Ties keep their first and last rank."""
    from scipy.special import ndtri

    levels, level, counts = np.unique(values, return_inverse=True, return_counts=True)
    mass = np.maximum(np.bincount(level, weights) / weights.sum(), 1e-12)
    mass /= mass.sum()
    top, half = np.cumsum(mass), mass / counts / 2
    kept = np.column_stack([np.ones(len(levels), dtype=bool), counts > 1])
    scores = ndtri(np.column_stack([top - mass + half, top - half])[kept])
    levels = np.repeat(levels, kept.sum(axis=1))
    if len(levels) > TABLE_ROWS:
        # Even steps in the score keep the tails' detail; both ends of a long step, such as a tie's, are kept.
        steps = np.linspace(scores[0], scores[-1], TABLE_ROWS)
        after = np.minimum(np.searchsorted(scores, steps), len(scores) - 1)
        long = np.flatnonzero(np.diff(scores) > steps[1] - steps[0])
        rows = np.unique(np.concatenate([after, long, [len(scores) - 1]]))
        levels, scores = levels[rows], scores[rows]
    return levels, scores
