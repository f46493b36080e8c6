"""Weights for the members of a mixture, from how each scored on data that it had not seen."""

from collections.abc import Hashable, Sequence

import numpy as np

from bgcli.core.arrays import FloatArray

_SLIGHT = 0.02
"""A member of less weight than this is dropped."""
_ALIKE, _ALIKE_OF_FEW = 0.01, 0.004
"""Where two members differ by this share of the squared error, their average takes a quarter of that off it.

With few data a member is cheap, so less is given up to be rid of it.
"""
_MOST_INDEPENDENT = 300
"""Neighbouring errors are alike, so however many there are, they count as no more independent ones than this."""


def weights_from(scores: FloatArray) -> FloatArray:
    """From the scores (members, data), where lower is better and NaN is a failure.

    A weight is proportional to exp(−d / s), where d is the member's mean score above the best one's, and s is the
    median standard error of those paired differences. So members that the data cannot tell apart share the weight.
    """
    failures = np.count_nonzero(~np.isfinite(scores), axis=1)
    sound = np.flatnonzero(failures == failures.min())
    scores = scores[sound][:, np.isfinite(scores[sound]).all(axis=0)]
    weights = np.zeros(len(failures))
    weights[sound] = 1.0
    if len(sound) > 1 and scores.shape[1] > 1:
        best = int(np.argmin(scores.mean(axis=1)))
        excess = scores - scores[best]
        spread = float(np.median(np.delete(excess.std(axis=1, ddof=1), best)))
        # Below this, a difference is that of two searches that stopped near one maximum.
        error = max(spread / min(scores.shape[1], _MOST_INDEPENDENT) ** 0.5, 1e-6 * float(scores[best].mean()))
        weights[sound] = np.exp(-excess.mean(axis=1) / (error or 1.0))
    return weights / weights.sum()


def doubles(predicted: FloatArray, observed: FloatArray, weights: FloatArray, few: bool = False) -> list[list[int]]:
    """Groups of members whose predictions (members, data) are nearly those of the group's first, its weightiest."""
    known = np.isfinite(predicted[np.argmax(weights)])
    predicted, groups = predicted[:, known], list[list[int]]()
    near = (_ALIKE_OF_FEW if few else _ALIKE) * np.sum((predicted[np.argmax(weights)] - observed[known]) ** 2)
    for k in np.argsort(-np.round(weights, 9), kind="stable").tolist():
        if group := next((own for own in groups if np.sum((predicted[own[0]] - predicted[k]) ** 2) < near), None):
            group.append(k)
        else:
            groups.append([k])
    return groups


def pruned(weights: FloatArray, groups: Sequence[Hashable], most: int) -> FloatArray:
    """The weights of at most so many members, and 0 for the rest. What one loses goes to those left in its group."""
    order = np.argsort(-np.round(weights, 9), kind="stable")
    kept = np.zeros(len(weights))
    kept[order[:most]] = weights[order[:most]]
    kept[kept < min(_SLIGHT, weights.max())] = 0.0
    for group in set(groups):
        rows = [k for k, own in enumerate(groups) if own == group]
        kept[rows] *= weights[rows].sum() / (kept[rows].sum() or 1.0)
    return kept / kept.sum()
