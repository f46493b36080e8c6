"""What each covariate does in a learnt trend."""

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.frozen import frozen
from bgcli.core.learning.additive import columns_of
from bgcli.core.learning.learnt import Learnt
from bgcli.core.learning.request import Covariate, TrendRequest
from bgcli.core.learning.surface import LearntSurface
from bgcli.core.streams import stream

_POINTS, _BACKGROUND, _PAIRS, _MOST_ROWS = 25, 100, 2000, 8000


@frozen
class Influence:
    """The trend's mean over the data with the covariate set to each of some `values`, less its mean at the data's own
    (the partial dependence of Friedman 2001). Classes have `labels`. Trees give no `errors`.

    importance: the variance of the trend that comes from this covariate, with its interactions, as a share of the
                data's variance. It is half the mean square of the change when the covariate is shuffled (Jansen 1999).
    deciles:    of the data's own values.
    """

    name: str
    values: FloatArray
    labels: list[str] | None
    effects: FloatArray
    errors: FloatArray | None
    importance: float
    deciles: FloatArray


def influences(request: TrendRequest, learnt: Learnt) -> list[Influence]:
    """The most important first."""
    inputs = learnt.data.sites.inputs
    assert inputs is not None
    inputs, random = inputs[np.lexsort(inputs.T)], stream(0, "influence")
    sample, others = (inputs[np.resize(random.permutation(len(inputs)), _PAIRS)] for _ in range(2))
    others = others[random.permutation(_PAIRS)]
    before, results = learnt.surface.at(sample), []
    for column, covariate in enumerate(request.covariates):
        shuffled = sample.copy()
        shuffled[:, column] = others[:, column]
        importance = float(np.mean((learnt.surface.at(shuffled) - before) ** 2) / 2 / learnt.data.values.var())
        values, shares = _values(covariate, inputs[:, column])
        with_trees = learnt.surface.trees is not None and column in request.joint
        background = sample[
            : min(_BACKGROUND, len(inputs), _MOST_ROWS // len(values)) if column in request.joint else 1
        ]
        effects = learnt.surface.at(_with(background, column, values)).reshape(len(values), -1).mean(axis=1)
        errors = None if with_trees else _errors(learnt.surface, background, column, values, shares)
        labels = None if covariate.levels is None else [covariate.levels[int(code)] for code in values]
        deciles = np.quantile(inputs[:, column], np.linspace(0, 1, 11))
        results.append(
            Influence(covariate.name, values, labels, effects - shares @ effects, errors, importance, deciles)
        )
    return sorted(results, key=lambda influence: -influence.importance)


def _values(covariate: Covariate, data: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Values that span the data's, closer where those are dense, and the share of the data that is nearest to each."""
    values = np.unique(data)
    if covariate.levels is None and len(values) > _POINTS:
        levels = np.linspace(0, 1, _POINTS)
        even, dense = np.linspace(values[0], values[-1], _POINTS), np.quantile(values, levels)
        values = np.unique(np.append(even[::2], dense[1:-1]))
    nearest = np.searchsorted((values[1:] + values[:-1]) / 2, data)
    return values, np.bincount(nearest, minlength=len(values)) / len(data)


def _with(background: FloatArray, column: int, values: FloatArray) -> FloatArray:
    rows = np.tile(background, (len(values), 1))
    rows[:, column] = np.repeat(values, len(background))
    return rows


def _errors(
    surface: LearntSurface, background: FloatArray, column: int, values: FloatArray, shares: FloatArray
) -> FloatArray | None:
    if (curves := surface.curves) is None:
        return None
    rows = (_with(background, column, values[[k]]) for k in range(len(values)))
    means = np.array([columns_of(curves.bases, inputs_at).mean(axis=0) for inputs_at in rows])
    return np.asarray(np.linalg.norm((means - shares @ means) @ curves.root, axis=1))
