"""The sites that can best be spared.

Without the data J, a target's variance is larger by w_J' Π_JJ⁻¹ w_J, where w are its kriging weights and Π is the
data's precision (Dubrule 1983). That is the form of what new samples explain, so the same search serves.
"""

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.design.criterion import Criterion, Member
from bgcli.core.design.errors import Kriged, KrigingErrors
from bgcli.core.design.search import Judge, SiteSearch
from bgcli.core.design.spots import Spots
from bgcli.core.design.updates import Options, Updates
from bgcli.core.domain.data import Data
from bgcli.core.frozen import frozen
from bgcli.core.prediction.run import Taken
from bgcli.core.tiles import Executor, slices

_MOST_MEMBERS, _TILE = 6, 4096
_FLOOR = 1e-6


@frozen
class Dropped:
    """One member's view of the loss of some data. `rows` has −1 for a variable that a site lacks."""

    errors: KrigingErrors
    rows: IntArray
    whitener: FloatArray

    @classmethod
    def of(cls, errors: KrigingErrors, data: Data, sites: IntArray) -> "Dropped":
        rows = _rows(data)[sites].ravel()
        return cls(errors, rows, np.linalg.inv(np.linalg.cholesky(_precision(errors, rows))))

    def explained(self, targets: Kriged) -> FloatArray:
        """Minus the variance (data, rows of the targets) that the loss of each adds, after those before it."""
        weights = self.errors.system.weights(targets.loadings)[:, self.rows] * (self.rows >= 0)
        return -np.square(self.whitener @ weights.T)


def spare_sites(criterion: Criterion, targets: Spots, count: int, executor: Executor) -> IntArray:
    """So many of the data's places, the least useful first; fewer if the trend needs all the rest."""
    rows = _rows(criterion.leader.data)
    judges = [_judge(member, targets, rows, count, executor) for member in criterion.weightiest(_MOST_MEMBERS)]
    search = SiteSearch(judges, executor, dropping=True)
    search.extend(count)
    if search.chosen:
        search.exchange()
    return np.array(search.ranked(), dtype=np.int64)


def _judge(member: Member, targets: Spots, rows: IntArray, count: int, executor: Executor) -> Judge:
    tiles = Taken(targets.take, [np.arange(tile.start, tile.stop) for tile in slices(len(targets), _TILE)])
    products = np.zeros((len(member.errors.system.sites),) * 2)
    for part in executor.map(_weight_products, member, tiles, "Weighing the data"):
        products += part
    # Any matrix with these products can stand for the weights of all the targets.
    products.flat[:: len(products) + 1] += 1e-12 * (products.diagonal().max() or 1.0)
    (sites, p), flat = rows.shape, rows.ravel()
    cross, precision = np.linalg.cholesky(products)[flat] * (flat >= 0)[:, None], _precision(member.errors, flat)
    blocks = np.einsum("cicj->cij", precision.reshape(sites, p, sites, p)).copy()
    floor = _FLOOR / member.errors.system.magnitude
    return Judge(Updates(Options(cross, blocks, floor, lambda k: precision[:, k * p : (k + 1) * p].copy()), count))


def _weight_products(member: Member, spots: Spots) -> FloatArray:
    targets = member.errors.at(spots)
    weights = member.errors.system.weights(targets.loadings) * np.sqrt(member.loss(targets).slope)[:, None]
    return weights.T @ weights


def _rows(data: Data) -> IntArray:
    """The row (places, variables) of each datum among the observations, or −1."""
    rows, (variable, place) = np.full(data.values.shape, -1), data.index
    rows[place, variable] = np.arange(len(place))
    return rows


def _precision(errors: KrigingErrors, rows: IntArray) -> FloatArray:
    """Π at these rows. Where there is no datum, it is that of one that has no bearing on anything."""
    precision = errors.system.precision()[np.ix_(rows, rows)]
    lacking = np.flatnonzero(rows < 0)
    precision[lacking], precision[:, lacking] = 0.0, 0.0
    precision[lacking, lacking] = 1 / errors.system.magnitude
    return precision
