"""Trying covariances on data that lie as far from the rest as the targets will.

Leaving one datum out tests the short lags alone, and gaps are filled by the long ones. So where many data have targets
in gaps, those gaps are copied, moved and cut out of the data, and what they held is predicted.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bgcli.core import notices
from bgcli.core.arrays import BoolArray, FloatArray, IntArray
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.neighbors import Neighbors
from bgcli.core.domain.observations import Observations
from bgcli.core.estimation.methods import EXACT_POLYGONS_UP_TO, EXACT_UP_TO
from bgcli.core.frozen import frozen
from bgcli.core.kriging.choice import modest_solvers
from bgcli.core.prediction.run import predict
from bgcli.core.prediction.solver import Prediction, Supports
from bgcli.core.tiles import Executor
from bgcli.core.validation.calibration import Inflation

MOST_PROBES = 6000
MOST_TARGETS = 3000
"""So many targets show how far they all are from the data."""

_MOST_POLYGONS = 1000
_MANY = 500
"""More data of one variable than this are many, unless their targets lie in gaps that they cannot spare copies of."""
_FAR = 2.0
"""Targets are in gaps if the upper quartile of their distances from the data is so many times the data's own."""
_AT_A_DATUM = 1e-3
"""A target within this share of the spacing from a datum, as most of a raster's own cells are, needs no model."""
_MOVES = ((0.5, 0.5, 0.5), (0.25, 0.75, 0.5), (0.75, 0.25, 0.5), (0.5, 0.0, 0.0))
"""How far the gaps are moved for each cut, as shares of the data's bounding box, round which they wrap."""
_MOST_CUT = 0.3
_FOLDS = 10
_FEWEST_PROBES = 100
"""The copies of a few targets' gaps hold too few data to weigh models by."""
_CLASSES_PER_DOUBLING = 2
_TIE = 1e-7
"""Lengths that differ by less than this share are equal, so that on a grid rounding decides nothing."""


@frozen
class Cut:
    """The data that are `held` out, and the `probes` among them, at their `distances` from the rest."""

    held: BoolArray
    probes: IntArray
    distances: FloatArray


@frozen
class Rehearsal:
    """The `probes` are the data that are predicted: those of the `cuts`, or without any, each from all the others.

    `spacing` is the usual distance from a datum to the next. `many` data are predicted from their neighbours.
    """

    probes: IntArray
    cuts: tuple[Cut, ...] = ()
    spacing: float = 0.0
    many: bool = False

    @classmethod
    def of(cls, data: Observations, targets: FloatArray | None) -> "Rehearsal":
        """Few data cannot spare a cut, and in time there is no one distance."""
        if data.over_polygons:
            return cls(evenly(data, _MOST_POLYGONS), many=len(data) > EXACT_UP_TO)
        plain = data.variables == 1 and not data.space.temporal
        alone = cls(evenly(data, MOST_PROBES), many=len(data) > (_MANY if plain else EXACT_UP_TO))
        if targets is None or not len(targets) or not alone.many or data.space.temporal:
            return alone
        sites = np.unique(data.points, axis=0) if data.layout is None else data.points
        search, some = Neighbors(sites), np.arange(0, len(sites), -(-len(sites) // MOST_TARGETS))
        own, reach = search.nearest(sites[some], 1, skip=some)[1][:, 0], search.nearest(targets, 1)[1][:, 0]
        spacing = float(np.median(own))
        unknown = reach > _AT_A_DATUM * spacing
        targets, reach = targets[unknown], reach[unknown]
        if not (len(reach) and np.quantile(reach, 0.75) > _FAR * (1 + _TIE) * np.quantile(own, 0.75)):
            return alone
        if len(data) <= EXACT_UP_TO:
            return replace(alone, many=False)
        cuts = tuple(cut for cut in _cuts(data, targets, reach, spacing) if len(cut.probes))
        if sum(len(cut.probes) for cut in cuts) < _FEWEST_PROBES:
            return alone
        return cls(np.concatenate([cut.probes for cut in cuts]), cuts, spacing, many=True)

    @property
    def distances(self) -> FloatArray:
        return np.concatenate([cut.distances for cut in self.cuts])

    def inflated(self, inflation: Inflation | None, data: Observations) -> FloatArray | float:
        """The factors for the probes' variances, by the errors of the data that each is predicted from."""
        if inflation is None:
            return 1.0
        if not self.cuts:
            return inflation.at(data.sites.take(self.probes), skip=self.probes)
        return np.concatenate([inflation.without(cut.held).at(data.sites.take(cut.probes)) for cut in self.cuts])

    def predict(self, data: Observations, covariances: Sequence[Covariance], executor: Executor) -> list[Prediction]:
        """The probes by each covariance, with the variances of measurements."""
        if not self.cuts:
            return left_out(data, covariances, self.probes, executor, self.many)
        by_cut = list(executor.map(_predict_cut, (data, covariances), self.cuts, "Filling copies of the gaps"))
        stops = np.cumsum([len(cut.probes) for cut in self.cuts])
        shares = [slice(stop - len(cut.probes), stop) for stop, cut in zip(stops, self.cuts, strict=True)]
        return [
            Prediction.gathered(len(self.probes), zip(shares, own, strict=True)) for own in zip(*by_cut, strict=True)
        ]


def left_out(
    data: Observations, covariances: Sequence[Covariance], rows: IntArray, executor: Executor, locally: bool = False
) -> list[Prediction]:
    """Some of the data by each covariance, each from the others, with the variances of measurements.

    Several variables leave a site together, since a map has none of them at its targets.
    """
    if data.sites.members is not None and len(data) > EXACT_POLYGONS_UP_TO:
        data = data.with_members(data.sites.members.shape[1] // 4)  # as in Vecchia's likelihood
    if data.variables > 1:
        site = np.unique(data.points, axis=0, return_inverse=True)[1].ravel()
        if site.max() + 1 < len(data):
            return _sites_left_out(data, site, covariances, rows, executor)
    if (order := _grid_order(data)) is not None:
        data, rows = data.take(order), np.argsort(order)[rows]
    with notices.held():
        solvers = modest_solvers(data, covariances, in_gaps=False, locally=locally)
        latents = [solver.leave_out(rows, executor) for solver in solvers]
    return [_measured(latent, model, data, rows) for latent, model in zip(latents, covariances, strict=True)]


def _sites_left_out(
    data: Observations, site: IntArray, covariances: Sequence[Covariance], rows: IntArray, executor: Executor
) -> list[Prediction]:
    """One site at a time where that has a closed form, and otherwise a scattered part of them at a time."""
    if len(data) <= EXACT_UP_TO:
        groups = np.split(np.argsort(site, kind="stable"), np.cumsum(np.bincount(site))[:-1])
        with notices.held():
            wholes = [solver.leave_groups_out(groups) for solver in modest_solvers(data, covariances, in_gaps=False)]
        latents = [Prediction(own.mean[rows], own.variance[rows], own.correction[rows]) for own in wholes if own]
        if len(latents) == len(covariances):
            return [_measured(latent, model, data, rows) for latent, model in zip(latents, covariances, strict=True)]
    fold = (site * (5**0.5 - 1) / 2 % 1 * _FOLDS).astype(np.int64)
    folds = np.unique(fold[rows])
    places = [np.flatnonzero(fold[rows] == k) for k in folds]
    cuts = [Cut(fold == k, rows[own], np.zeros(0)) for k, own in zip(folds, places, strict=True)]
    by_cut = list(executor.map(_predict_cut, (data, covariances), cuts))
    return [Prediction.gathered(len(rows), zip(places, own, strict=True)) for own in zip(*by_cut, strict=True)]


def evenly(data: Observations, most: int) -> IntArray:
    """The rows of at most so many data, spread over the survey, whatever their order."""
    if len(data) <= most:
        return np.arange(len(data))
    return np.sort(np.lexsort(data.points.T)[scattered(len(data), most)])


def scattered(total: int, count: int) -> IntArray:
    """Up to `count` rising numbers below `total`. They are steps of the golden ratio, which no grid falls in with."""
    if total <= count:
        return np.arange(total)
    return np.unique((np.arange(count) * (5**0.5 - 1) / 2 % 1 * total).astype(np.int64))


def _predict_cut(shared: tuple[Observations, Sequence[Covariance]], cut: Cut) -> list[Prediction]:
    data, covariances = shared
    sites = data.sites.take(cut.probes)
    probes = sites if data.support is None else Supports.around(sites, data.support)
    order = _grid_order(data)
    rest = np.flatnonzero(~cut.held) if order is None else order[~cut.held[order]]
    with notices.held():
        solvers = modest_solvers(data.take(rest), covariances, in_gaps=True)
        latents = [predict(solver, probes) for solver in solvers]
    return [_measured(latent, model, data, cut.probes) for latent, model in zip(latents, covariances, strict=True)]


def _grid_order(data: Observations) -> IntArray | None:
    """The rows by their nodes, unless they are so already. On a grid many neighbours tie, and the earlier row wins."""
    if data.layout is None or (np.diff(data.layout.nodes) > 0).all():
        return None
    return np.argsort(data.layout.nodes, kind="stable")


def _measured(latent: Prediction, model: Covariance, data: Observations, rows: IntArray) -> Prediction:
    return replace(latent, variance=latent.variance + model.noise(data)[rows])


def _cuts(data: Observations, targets: FloatArray, reach: FloatArray, spacing: float) -> Iterator[Cut]:
    """About each target is an empty ball, whose radius is its `reach`. The balls are moved together."""
    points, corner = data.points, data.points.min(axis=0)
    box, classes = np.ptp(points, axis=0), _classes(reach, spacing)
    search, order = Neighbors(points), np.lexsort(points.T)
    for move in _MOVES:
        moved = targets - corner + box * move[: len(box)]
        centres = corner + (moved - box * np.floor(moved / np.where(box > 0, box, 1.0) + _TIE)) * (box > 0)
        if data.space.spherical:
            centres *= np.linalg.norm(points[0]) / np.linalg.norm(centres, axis=1, keepdims=True)
        held = _within(search, centres, reach * (1 + _TIE))
        rows = order[held[order]]
        distances = Neighbors(points[~held]).nearest(points[rows], 1)[1][:, 0]
        chosen = _matching(_classes(distances, spacing), classes, MOST_PROBES // len(_MOVES))
        yield Cut(held, rows[chosen], distances[chosen])


def _within(search: Neighbors, centres: FloatArray, radii: FloatArray) -> BoolArray:
    """The data in the balls, until they are `_MOST_CUT` of all. No one ball takes over a third of that."""
    held, left = np.zeros(len(search), dtype=bool), int(_MOST_CUT * len(search))
    most = left // 3
    for ball in np.argsort(np.arange(len(radii)) * (5**0.5 - 1) / 2 % 1):
        rows, distances = (column[0] for column in search.nearest(centres[ball, None], None, float(radii[ball])))
        rows = rows[distances < np.partition(distances, most)[most] * (1 - _TIE)] if len(rows) > most else rows
        rows = rows[rows >= 0]
        if (left := left - int(np.count_nonzero(~held[rows]))) < 0:
            break
        held[rows] = True
    return held


def _classes(distances: FloatArray, spacing: float) -> IntArray:
    return np.rint(_CLASSES_PER_DOUBLING * np.log2(np.maximum(distances / spacing, 1.0))).astype(np.int64)


def _matching(classes: IntArray, wanted: IntArray, count: int) -> IntArray:
    """Up to `count` places in `classes`, as many from each class as its share of `wanted` asks for.

    The farthest class stands in for those beyond it.
    """
    shares = np.bincount(np.minimum(wanted, classes.max(initial=0))) / len(wanted)
    places = [np.flatnonzero(classes == k) for k in range(len(shares))]
    return np.concatenate(
        [own[scattered(len(own), round(share * count))] for own, share in zip(places, shares, strict=True)]
    )
