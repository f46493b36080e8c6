"""What many training sets can take over from the whole survey, of which each lacks only a little.

A datum's left-out error depends on its neighbours alone. So it is the same in a training set that has them all, and the
values that the set lacks have had no say in it.
"""

from collections.abc import Sequence

import numpy as np

from bgcli.core import notices
from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations
from bgcli.core.frozen import frozen
from bgcli.core.kriging.choice import MODEST, grown
from bgcli.core.prediction.neighbourhood import Neighbourhood, usual_count
from bgcli.core.validation.calibration import MOST_ERRORS


@frozen
class Precedent:
    """The `squares` of all the data's standardised errors, each from its `neighbours` (n, k).

    keys:  every datum as bytes, sorted; `rows` are their places in the data.
    grown: how many neighbours a target needs.
    """

    keys: np.ndarray
    rows: IntArray
    neighbours: IntArray
    squares: FloatArray
    grown: int

    @staticmethod
    def serves(data: Observations) -> bool:
        """Whether every datum is left out, alone, and predicted from neighbours among which earlier rows win ties."""
        in_order = data.layout is None or bool((np.diff(data.layout.nodes) > 0).all())
        if not (in_order and data.variables == 1 and not data.over_polygons and MODEST < len(data) <= MOST_ERRORS):
            return False
        return len(np.unique(_keys(data))) == len(data)

    @classmethod
    def of(
        cls, data: Observations, covariances: Sequence[Covariance], squares: FloatArray, systems: int
    ) -> "Precedent":
        """A training set is to solve about so many `systems` for its targets."""
        rows, count = np.argsort(keys := _keys(data)), usual_count(data)
        neighbours = Neighbourhood(data, covariances[0], count).select(data.sites, np.arange(len(data))).rows
        with notices.held():
            return cls(keys[rows], rows, neighbours, squares, grown(data, covariances[0], count, systems))

    def known(self, data: Observations) -> FloatArray:
        """The squares of these data. They are NaN where a neighbour is lacking, and everywhere for other data."""
        keys, unknown = _keys(data), np.full(len(data), np.nan)
        if len(data) <= MODEST or keys.dtype != self.keys.dtype:
            return unknown
        places = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        rows = self.rows[places]
        if (self.keys[places] != keys).any() or (np.diff(rows) <= 0).any():
            return unknown
        present = np.zeros(len(self.rows), dtype=bool)
        present[rows] = True
        return np.where(present[self.neighbours].all(axis=1), self.squares, np.nan)[rows]


def _keys(data: Observations) -> np.ndarray:
    """The trend's terms are left out, since each set of data scales them in its own way."""
    noise = np.zeros(len(data)) if data.noise is None else data.noise
    records = np.ascontiguousarray(np.column_stack([data.points, data.values, noise]), dtype=float)
    return records.view(f"V{records.strides[0]}").ravel()
