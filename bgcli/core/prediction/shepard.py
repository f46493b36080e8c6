"""The solver of inverse-distance weighting (Shepard 1968)."""

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.prediction import run
from bgcli.core.prediction.neighbourhood import Nearby, Neighbourhood
from bgcli.core.prediction.solver import JointPrediction, Prediction, Solver, Supports
from bgcli.core.tally import Tally
from bgcli.core.tiles import SERIAL, Executor, slices


class Shepard(Solver):
    """Weights ∝ distance^−power over the target's own variable, on the residuals of a least-squares trend."""

    def __init__(self, data: Observations, search: Neighbourhood, power: float) -> None:
        self.data, self.search, self.power = data, search, power
        self.neighbourhood, self.tile = search.count, 1024 if search.everything else search.tile
        design = data.sites.design
        # Weights that sum to 1 carry a constant mean along, so only a real trend is taken off.
        self._influence = np.linalg.pinv(design).T if design.shape[1] > data.variables else None
        self._coefficients = np.zeros(design.shape[1]) if self._influence is None else data.values @ self._influence
        self._residuals = data.values - design @ self._coefficients

    def predict(self, targets: Sites) -> Prediction:
        nearby = self.search.select(targets)
        return _prediction(self._means(targets, nearby, np.arange(len(targets))), nearby)

    def predict_means(self, supports: Supports) -> Prediction:
        nearby = self.search.select(supports.centres)
        owners = np.repeat(np.arange(len(supports)), np.diff(supports.starts))
        return _prediction(supports.average(self._means(supports.points, nearby, owners)), nearby)

    def joint(self, targets: Sites, centre: Sites) -> JointPrediction:
        m, nearby = len(targets), self.search.select(centre)
        mean = self._means(targets, nearby, np.zeros(m, dtype=int))
        tally = _prediction(mean[:1], nearby).tally
        return JointPrediction(mean, np.full((m, m), np.nan), 0.0 * np.abs(mean), tally)

    def leave_one_out(self, executor: Executor = SERIAL) -> Prediction:
        return run.leave_out_in_tiles(Shepard._leave_out, self, self.data.points, executor)

    def _leave_out(self, rows: IntArray) -> Prediction:
        sites = self.data.sites.take(rows)
        nearby = self.search.select(sites, rows)
        return _prediction(self._means(sites, nearby, np.arange(len(rows)), rows), nearby)

    def _means(self, targets: Sites, nearby: Nearby, owners: IntArray, skip: IntArray | None = None) -> FloatArray:
        """The prediction at each target from the neighbours in row `owners` of `nearby`."""
        everything, means = self.search.everything, np.empty(len(targets))
        for batch in slices(len(targets), max(2**15 // (len(self.data) if everything else nearby.rows.shape[1]), 1)):
            some = targets.take(batch)
            rows = slice(None) if everything else nearby.rows[owners[batch]]
            distances = self.search.distances(some, rows)
            if not isinstance(rows, slice):
                distances[rows < 0] = np.inf
            elif skip is not None:
                distances[np.arange(len(some)), skip[batch]] = np.inf
            weights = self._weights(distances)
            means[batch] = some.design @ self._coefficients + np.vecdot(weights, self._residuals[rows])
            if skip is not None and self._influence is not None:
                missed = some.design - (weights[:, None] @ self.data.sites.design[rows])[:, 0]
                means[batch] += np.vecdot(missed, self._changes(self._influence, skip[batch]))
        return np.where(nearby.too_few[owners], np.nan, means)

    def _weights(self, distances: FloatArray) -> FloatArray:
        """Data at the target's very site share all the weight. Without any datum the weights are NaN."""
        least = distances.min(axis=1, keepdims=True)
        with np.errstate(invalid="ignore"):
            weights = (least / distances) ** self.power if self.power else np.isfinite(distances).astype(float)
            at_datum = least[:, 0] <= self.search.tolerance
            weights[at_datum] = distances[at_datum] <= self.search.tolerance
            return weights / weights.sum(axis=1, keepdims=True)

    def _changes(self, influence: FloatArray, rows: IntArray) -> FloatArray:
        """How the trend's coefficients move when each of these data is left out; NaN if it alone fixes some."""
        rest = 1 - np.vecdot(influence[rows], self.data.sites.design[rows])
        return -influence[rows] * (self._residuals[rows] / np.where(rest > 1e-10, rest, np.nan))[:, None]


def _prediction(mean: FloatArray, nearby: Nearby) -> Prediction:
    blank = np.isnan(mean)
    tally = Tally(too_few=int(blank.sum()), far=int((nearby.far & ~blank).sum()))
    return Prediction(mean, np.full(len(mean), np.nan), np.where(blank, np.nan, 0.0), tally)
