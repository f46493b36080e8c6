"""What an estimator returns."""

from collections.abc import Mapping
from dataclasses import field
from typing import Any, Generic, TypeVar

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.covariance.parameters import Path
from bgcli.core.covariance.structures import Covariance
from bgcli.core.frozen import frozen

M = TypeVar("M", covariant=True)


@frozen
class Posterior:
    """Draws (m, k) of the parameters at `paths` of `model`, with each draw's chain and log density (m,).

    `r_hat` and `effective_size` are (k,), in the order of `labels`.
    """

    labels: tuple[str, ...]
    draws: FloatArray
    chain: IntArray
    log_density: FloatArray
    r_hat: FloatArray
    effective_size: FloatArray
    model: Covariance
    paths: tuple[Path, ...]

    def statistics(self) -> dict[str, dict[str, float]]:
        """Each parameter's mean, median, 95% interval and the measures of its chains' mixing."""
        low, median, high = np.quantile(self.draws, [0.025, 0.5, 0.975], axis=0)
        columns = {"mean": self.draws.mean(axis=0), "q_0.025": low, "median": median, "q_0.975": high}
        columns |= {"r_hat": self.r_hat, "effective_size": self.effective_size}
        return {label: {name: float(own[k]) for name, own in columns.items()} for k, label in enumerate(self.labels)}

    def model_of(self, draw: int) -> Covariance:
        return self.model.changed(dict(zip(self.paths, self.draws[draw].tolist(), strict=True)))


@frozen
class Fit(Generic[M]):
    """The fit of a covariance, a Markov field or a point process. `objective` is what the method minimised.

    estimated:       the paths of the parameters that were free.
    standard_errors: by `Template.label`; a parameter on a bound, or one that the data do not fix, has none.
    coefficients:    (p,), the generalised least-squares trend in the basis of the data's design, and
                     `coefficient_covariance` (p, p), which a model without a sill does not have.
    limits:          a sentence for each parameter that ended on a bound.
    shapes:          the parameters of the likelihood that were free.
    further:         what only some methods give, by its name in a summary.
    """

    model: M
    method: str
    objective: float
    converged: bool
    estimated: tuple[Path, ...]
    log_likelihood: float | None = None
    aic: float | None = None
    bic: float | None = None
    standard_errors: dict[str, float] | None = None
    coefficients: FloatArray | None = None
    coefficient_covariance: FloatArray | None = None
    effective_sample_size: float | None = None
    posterior: Posterior | None = None
    limits: tuple[str, ...] = ()
    shapes: Mapping[str, float] = field(default_factory=dict)
    further: Mapping[str, Any] = field(default_factory=dict)
