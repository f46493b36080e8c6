"""A distribution at targets of which some are known for sure."""

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.frozen import frozen
from bgcli.core.tally import Tally
from bgcli.core.transforms.distribution import Law


@frozen
class Patched:
    """Each target has its one of the `values`, except that those in `rows` have the `law`."""

    values: FloatArray
    rows: IntArray
    law: Law

    @property
    def transformed(self) -> bool:
        return self.law.transformed

    @property
    def latent(self) -> None:
        return None

    @property
    def tally(self) -> Tally:
        return self.law.tally + Tally(asked=len(self.values) - len(self.rows))

    def expectation(self) -> FloatArray:
        return self._with(self.values.copy(), self.law.expectation())

    def spread(self) -> FloatArray:
        return self._with(np.zeros(len(self.values)), self.law.spread())

    def quantile(self, p: float) -> FloatArray:
        return self._with(self.values.copy(), self.law.quantile(p))

    def exceedance(self, threshold: float | FloatArray) -> FloatArray:
        of_rows = threshold[self.rows] if isinstance(threshold, np.ndarray) else threshold
        return self._with(1.0 * (self.values > threshold), self.law.exceedance(of_rows))

    def _with(self, results: FloatArray, of_law: FloatArray) -> FloatArray:
        results[self.rows] = of_law
        return results
