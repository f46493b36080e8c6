"""Normal scores, and the table that they are read from."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, note
from bgcli.core.transforms.transform import Transform

TABLE_ROWS = 256
"""A longer table is thinned to about this many rows."""

HEAVY_TIES = 0.05
"""Ties are heavy if they take this share of the scores' variance away."""


@frozen
class NormalScore(Transform):
    """Straight lines through a table of `values` and their rising normal `scores` (Deutsch and Journel, 1998).

    Tied data have two rows, for their lowest and their highest rank: they all take the score of their middle
    rank, and every score between the two rows comes back as that value. The tails stop at the data's extremes.

    Heavy ties, such as the dry days of rain, take the mean of the scores between their rows, and the data's scores
    keep only a share, `kept`, of the normal's variance. Other tables have 1 there. A model is fitted to the scores
    widened to the full variance, and conditioned on them as they are. Far from the data its law is then the standard
    normal, which gives each tie its share, and at a datum it is that datum.
    """

    kind: ClassVar[str] = "normal-score"

    values: tuple[float, ...]
    scores: tuple[float, ...]
    kept: float = 1.0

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

    @property
    def stretch(self) -> float:
        return 1 / math.sqrt(self.kept)

    def forward(self, z: FloatArray) -> FloatArray:
        from scipy.special import ndtr, ndtri

        z = np.clip(np.asarray(z, dtype=float), *self.limits)
        last = np.interp(z, self.values, self.scores)
        first = np.interp(-z, np.negative(self.values[::-1]), self.scores[::-1])
        middle = ndtri((ndtr(first) + ndtr(last)) / 2)
        if self.kept == 1:
            return middle
        share = ndtr(last) - ndtr(first)
        tied = share > 1e-9
        mean = (np.exp(-(first**2) / 2) - np.exp(-(last**2) / 2)) / math.sqrt(2 * math.pi) / np.where(tied, share, 1.0)
        return np.where(tied, mean, middle)

    def inverse(self, y: FloatArray) -> FloatArray:
        return np.interp(y, self.scores, self.values)

    def threshold(self, z: FloatArray) -> FloatArray:
        level = super().threshold(z)
        return np.where(np.isfinite(level), np.maximum(level, np.interp(z, self.values, self.scores)), level)

    def state(self) -> dict[str, Any]:
        table = {"values": list(self.values), "scores": list(self.scores)}
        return table if self.kept == 1 else {**table, "kept": self.kept}


@frozen
class FreeNormalScore(Transform):
    """Normal scores whose table is still to be made."""

    kind: ClassVar[str] = NormalScore.kind
    known: ClassVar[bool] = False

    def learn(self, values: FloatArray, weights: FloatArray | None = None) -> Transform:
        weights = np.ones(len(values)) if weights is None else weights
        levels, scores = normal_score_table(values, weights)
        kept = variance_kept(values, weights)
        return NormalScore(tuple(levels.tolist()), tuple(scores.tolist()), kept if kept < 1 - HEAVY_TIES else 1.0)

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
        kept = state.get("kept", 1.0)
        if not isinstance(kept, int | float) or not 0 < kept <= 1:
            raise InputError(f"The normal-score table has kept = {kept!r}, which is no share. Fit the model again.")
        return NormalScore(tuple(table[0].tolist()), tuple(table[1].tolist()), kept)


def variance_kept(values: FloatArray, weights: FloatArray) -> float:
    """The variance of the scores when each tie takes its mean, over their variance if all the values differed."""
    from scipy.special import ndtri

    _, level, counts = np.unique(values, return_inverse=True, return_counts=True)
    if len(counts) in (1, len(values)):
        return 1.0
    mass = np.maximum(np.bincount(level, weights) / weights.sum(), 1e-12)
    mass /= mass.sum()
    shares = np.repeat(mass / counts, counts)
    untied = ndtri(np.clip(np.cumsum(shares) - shares / 2, 1e-15, 1 - 1e-15))
    untied -= shares @ untied
    tied = np.add.reduceat(untied, np.cumsum(counts) - counts) / counts
    return float(mass @ tied**2 / (shares @ untied**2))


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
