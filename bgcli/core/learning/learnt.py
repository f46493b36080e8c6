"""Learning a trend from data.

1. Curves, effects of groups and, for trees, smooth interactions are fitted together with a pilot field.
2. A forest is grown on what that field leaves of the data, and another on the errors that remain with the curves.
3. The curves, the forest and both are blended, by their errors at each datum when it is left out.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.parameters import Template
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations
from bgcli.core.estimation.methods import has_replicates
from bgcli.core.frozen import frozen
from bgcli.core.learning import variances
from bgcli.core.learning.additive import Additive, columns_of
from bgcli.core.learning.bases import Curve, EffectBasis, Groups
from bgcli.core.learning.features import Features
from bgcli.core.learning.forest import Forest, Stations, library_version
from bgcli.core.learning.pilot import Pilot
from bgcli.core.learning.request import MEMBERS, Recipe, TrendRequest
from bgcli.core.learning.scouting import interactions
from bgcli.core.learning.surface import Curves, LearntSurface, Trees
from bgcli.core.notices import Topic, warn
from bgcli.core.prediction.solver import Prediction
from bgcli.core.selection.candidates import candidates
from bgcli.core.tiles import Executor, slices

_EVENNESS = 8.0
"""The weights are drawn towards equal ones as if by so many more data, at which the members' errors are unrelated."""
_LEAST_WEIGHT = 0.03
_KNOTS, _KNOTS_IN_ALL = 20, 200
"""Of a `smooth` term; and of all the curves that go with trees, each of which has at most half as many."""
_TILE = 8192


@frozen
class Learnt:
    """A trend with the `data` that it was learnt from.

    residuals: what it leaves of them, which the field is to honour. The field is fitted to the `restored` ones.
    left_out:  what it adds to the prediction of each residual from the others, if that datum is left out of it too.
    """

    data: Observations
    recipe: Recipe
    surface: LearntSurface
    residuals: FloatArray
    restored: FloatArray
    left_out: Prediction


def learn(
    request: TrendRequest,
    data: Observations,
    template: Template[Covariance] | None,
    recipe: Recipe | None,
    executor: Executor,
) -> Learnt | None:
    """None if no covariate varies. The pilot follows the model's own `template`, if that is given."""
    pilot = Pilot.of(data, executor)
    inputs = pilot.data.sites.inputs
    assert inputs is not None
    features = Features.of(request, inputs) if request.joint else None
    stations = Stations.of(inputs, len(request.covariates), min(data.space.dim, 2))
    trees = Trees(features, stations, []) if features and features.covariates else None
    if not (bases := _bases(request, inputs)):
        return None
    if trees and trees.features.covariates > 1:
        bases += interactions(request, trees, pilot.data, executor)
    additive, recipe = _additive(pilot, bases, template, recipe)

    share = 1.0
    grown: FloatArray = np.zeros(len(data))
    if trees:
        fixed = recipe.weights or ({} if request.blended else {"curves": 0.0, "forest": 1.0, "both": 0.0})
        trees, grown, weights = _blend(additive, trees, fixed, executor)
        recipe, share = _with_trees(recipe, weights), 1.0 - weights["forest"]
    optimism = _optimism(request, bases, share, len(data))
    curves = _curves(additive, bases, share, optimism, pilot, recipe)
    surface = LearntSurface(curves, trees if trees and trees.forests else None, _sampled(request, inputs))

    values, leverage, whole = additive.values(share) + grown, additive.leverage.at(share), additive.leverage.at(1.0)
    residuals = pilot.data.values - values
    unsure = leverage**2 / (np.maximum(whole, 1e-12) * (1 - whole) * additive.precisions)
    left_out = _unsorted(pilot, values - leverage * additive.errors, unsure)
    restored = additive.restored(residuals, share, optimism)
    return Learnt(data, recipe, surface, pilot.unsorted(residuals), pilot.unsorted(restored), left_out)


def rehearse(request: TrendRequest, data: Observations, executor: Executor) -> Prediction | None:
    """Each datum from the others, by curves alone and the simplest field. It is a quick way to compare scales."""
    pilot = Pilot.of(data, executor)
    assert pilot.data.sites.inputs is not None
    if not (bases := _bases(request, pilot.data.sites.inputs)):
        return None
    additive = _additive(pilot, bases, None, None, tolerance=1.0)[0]
    variance = 1 / (additive.precisions * (1 - additive.leverage.at(1.0)))
    return _unsorted(pilot, pilot.data.values - additive.errors, variance)


def _unsorted(pilot: Pilot, mean: FloatArray, variance: FloatArray) -> Prediction:
    return Prediction(pilot.unsorted(mean), pilot.unsorted(variance), np.zeros(len(mean)))


def _bases(request: TrendRequest, inputs: FloatArray) -> list[EffectBasis]:
    bases: list[EffectBasis] = []
    shared_knots = int(np.clip(_KNOTS_IN_ALL // max(len(request.joint), 1), 3, _KNOTS // 2))
    for column in dict.fromkeys(request.single + request.joint):
        covariate, joint = request.covariates[column], column not in request.single
        if covariate.levels is None and np.ptp(inputs[:, column]) > 1e-12 * np.abs(inputs[:, column]).max():
            bases.append(Curve.of(covariate.name, joint, column, inputs, shared_knots if joint else _KNOTS))
        elif covariate.levels is not None and np.ptp(inputs[:, column]):
            bases.append(Groups(covariate.name, joint, column, np.unique(inputs[:, column])))
    return bases


def _additive(
    pilot: Pilot,
    bases: Sequence[EffectBasis],
    template: Template[Covariance] | None,
    recipe: Recipe | None,
    tolerance: float = 0.05,
) -> tuple[Additive, Recipe]:
    """A recipe that lacks a block, whose covariate did not vary in its own data, has that variance estimated."""
    data, blocks = pilot.data, [block for basis in bases for block in basis.blocks]
    assert data.sites.inputs is not None
    columns = columns_of(bases, data.sites.inputs)
    if recipe is None:
        template = template or candidates(data, has_replicates(data))[0]
        recipe = variances.estimate(pilot, template, columns, blocks, {}, tolerance)
    elif any(block.name not in recipe.variances for block in blocks):
        more = variances.estimate(pilot, Template(recipe.covariance(data.space)), columns, blocks, recipe.variances)
        recipe = replace(recipe, variances=more.variances)
    deviations = np.repeat([recipe.variances[block.name] ** 0.5 for block in blocks], [block.width for block in blocks])
    joint = np.concatenate([np.full(block.width, 1.0 * basis.joint) for basis in bases for block in basis.blocks])
    return Additive(pilot, recipe.covariance(data.space), columns, deviations, joint), recipe


def _blend(
    additive: Additive, trees: Trees, fixed: Mapping[str, float], executor: Executor
) -> tuple[Trees, FloatArray, Mapping[str, float]]:
    """The forests that have any weight, their sum at the data, and the weights, unless those are `fixed`."""
    values, inputs = additive.data.values, additive.data.sites.inputs
    assert inputs is not None
    features, sites = trees.features.at(inputs), trees.stations.at(inputs)
    curves, single = additive.values(1.0), additive.values(0.0)
    lessons = {
        "forest": (
            features[:, : trees.features.covariates],
            additive.field_errors(values - curves) + curves - single,
            3,
        ),
        "both": (features, additive.errors, 4),
    }
    forests = {
        name: Forest.grown(lesson_inputs, wanted, sites, leaf, executor)
        for name, (lesson_inputs, wanted, leaf) in lessons.items()
        if fixed.get(name, 1.0)
    }
    tiles = [(features[tile], sites[tile]) for tile in slices(len(sites), _TILE)]
    grown = {name: np.concatenate(list(executor.map(_predict, forest, tiles))) for name, forest in forests.items()}
    if not (weights := fixed):
        alone = additive.field_errors(values - single - grown["forest"]) + additive.leverage.at(0.0) * additive.errors
        errors = [additive.errors, alone, additive.errors - additive.field_errors(grown["both"])]
        weights = dict(zip(MEMBERS, _weights(np.column_stack(errors)).tolist(), strict=True))
    kept = [name for name in forests if weights[name]]
    total = sum((weights[name] * grown[name] for name in kept), start=np.zeros(len(values)))
    return replace(trees, forests=[(weights[name], forests[name]) for name in kept]), total, weights


def _predict(forest: Forest, tile: tuple[np.ndarray, np.ndarray]) -> FloatArray:
    return forest.predict(*tile)


def _weights(errors: FloatArray) -> FloatArray:
    """The shares, in whole per cent, whose blend of the members' errors (n, 3) has the least square (Breiman 1996)."""
    gram = errors.T @ errors
    gram += _EVENNESS * np.mean(errors**2) * np.eye(len(gram))
    first, second = np.indices((101, 101)).reshape(2, -1)
    shares = np.column_stack([first, second, 100 - first - second]) / 100
    shares = shares[((shares == 0) | (shares >= _LEAST_WEIGHT)).all(axis=1)]
    return np.asarray(shares[np.argmin(np.vecdot(shares @ gram, shares))])


def _with_trees(recipe: Recipe, weights: Mapping[str, float]) -> Recipe:
    if recipe.library not in (None, version := library_version()):
        warn(
            Topic.MODEL,
            f"The model's trees were grown by scikit-learn {recipe.library}, and are grown again by {version}, so the "
            "results may differ a little. Install that version to repeat them exactly.",
        )
    return replace(recipe, weights=weights, library=version)


def _optimism(request: TrendRequest, bases: Sequence[EffectBasis], share: float, count: int) -> float:
    """About how much larger squared errors are at new places than at left-out data.

    The variances and the weights of `auto` were tuned on all the data, and each such number hides 1/n of the error.
    """
    tuned = sum(len(basis.blocks) for basis in bases if basis.joint)
    return 1 + min((share * tuned + len(MEMBERS) - 1) / count, 1.0) if request.blended else 1.0


def _curves(
    additive: Additive, bases: Sequence[EffectBasis], share: float, optimism: float, pilot: Pilot, recipe: Recipe
) -> Curves | None:
    """With this share of the joint terms."""
    if not (bases := [basis for basis in bases if share or not basis.joint]):
        return None
    kept = np.flatnonzero(shares := additive.shares(share))
    root = optimism**0.5 * (shares[:, None] * additive.root)[kept]
    root = root if len(kept) == len(shares) else np.asarray(np.linalg.qr(root.T, mode="r")).T
    through, at_data = additive.through[:, kept] @ root, np.empty((len(pilot.data), len(kept)))
    for tile in slices(len(at_data), _TILE):
        at_data[tile] = additive.columns[tile, kept] @ root - pilot.data.sites.design[tile] @ through
    spreads = [
        (basis, recipe.variances[basis.blocks[0].name] ** 0.5 * (share if basis.joint else 1.0))
        for basis in bases
        if isinstance(basis, Groups)
    ]
    coefficients, covariance = (shares * additive.coefficients)[kept], recipe.covariance(pilot.data.space)
    return Curves(bases, coefficients, root, through, at_data, pilot, covariance, spreads)


def _sampled(request: TrendRequest, inputs: FloatArray) -> list[tuple[bool, FloatArray]]:
    return [
        (False, np.array([values.min(), values.max()])) if covariate.levels is None else (True, np.unique(values))
        for covariate, values in zip(request.covariates, inputs.T, strict=False)
    ]
