"""Which covariates act together, by a small forest and by what it misses."""

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.observations import Observations
from bgcli.core.learning.bases import EffectBasis, Interactions, Product
from bgcli.core.learning.features import Features
from bgcli.core.learning.forest import Forest
from bgcli.core.learning.request import TrendRequest
from bgcli.core.learning.surface import Trees
from bgcli.core.tiles import Executor

_TREES, _MOST_ROWS, _LEAF = 48, 4000, 5
_MOST_PRODUCTS = 5


def interactions(request: TrendRequest, trees: Trees, data: Observations, executor: Executor) -> list[EffectBasis]:
    """A kernel of the covariates that the forest splits on, and the products of those pairs that follow its errors.

    Trees choose one split at a time, so they miss a pair of which neither has an effect alone.
    """
    assert data.sites.inputs is not None
    rows, count = slice(None, None, -(-len(data) // _MOST_ROWS)), trees.features.covariates
    inputs, values = data.sites.inputs[rows], data.residuals()[rows]
    ranks, sites = trees.features.at(inputs), trees.stations.at(inputs)
    forest = Forest.grown(ranks, values, sites, _LEAF, executor, _TREES)
    relevance = np.round(forest.relevance[:count], 6) + 1e-6
    bases: list[EffectBasis] = [Interactions.of("auto", trees.features, relevance, data.sites.inputs)]
    numbers = [k for k, feature in enumerate(trees.features.features[:count]) if feature.ranks is not None]
    for pair in _pairs(ranks[:, numbers].astype(float), values - forest.predict(ranks, sites)):
        features = [trees.features.features[numbers[k]] for k in pair]
        name = ":".join(request.covariates[feature.column].name for feature in features)
        bases.append(Product(name, True, Features(features, 2)))
    return bases


def _pairs(ranks: FloatArray, errors: FloatArray) -> list[tuple[int, int]]:
    """Those whose product is more correlated with the errors than the best of so many would be by chance."""
    ranks, errors = ranks - ranks.mean(axis=0), errors - errors.mean()
    first, second = np.triu_indices(ranks.shape[1], 1)
    sums, squares = (ranks.T * errors) @ ranks, (ranks.T * errors) ** 2 @ ranks**2
    scores = np.abs(sums[first, second]) / np.sqrt(np.maximum(squares[first, second], 1e-300))
    best = np.argsort(-scores, kind="stable")[:_MOST_PRODUCTS]
    return [(int(first[k]), int(second[k])) for k in best if scores[k] > 1 + np.sqrt(2 * np.log(2 * len(scores)))]
