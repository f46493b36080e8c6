"""LAP2's predictor as published (Hristopulos 2022): the law of one more particle, given those at the data.

The mean is trend − Σ Q*(rₙ) residualₙ / Q*(0), and the variance 1 / Q*(0) everywhere.
"""

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.covariance.families.lap2 import Lap2Family
from bgcli.core.domain.observations import Sites
from bgcli.core.meshfree.isotropy import Isotropic
from bgcli.core.meshfree.posterior import given_bandwidth
from bgcli.core.meshfree.smoother import Smoother, Weights
from bgcli.core.notices import Topic, warn
from bgcli.core.prediction.neighbourhood import Neighbourhood


class Published(Smoother):
    """The paper has no covariance between targets. Their errors count as one, which bounds an area's variance."""

    def __init__(self, field: Isotropic) -> None:
        self._family = Lap2Family.of(field.family, given_bandwidth(field.family) or np.inf)
        self._variance = 1 / float(self._family.precision(np.zeros(())))
        super().__init__(
            field, Neighbourhood(field.data, None, "all", radius=self._family.reach * self._family.bandwidth)
        )
        warn(
            Topic.METHOD,
            "⟨variant=published⟩ is for study: its weights do not sum to 1, and it predicts hardly better than the "
            "mean. Leave ⟨variant⟩ out for a sound map.",
        )

    def weights(self, targets: Sites, rows: IntArray) -> FloatArray:
        return -self._variance * self._family.precision(self.search.distances(targets, rows)) * (rows >= 0)

    def variances(self, targets: Sites, weights: Weights) -> FloatArray:
        return np.full(len(targets), self._variance)

    def covariance(self, targets: Sites, weights: Weights) -> FloatArray:
        return np.full((len(targets), len(targets)), self._variance)

    def mean_variance(self, targets: Sites, weights: Weights) -> float:
        return self._variance
