"""What an estimator returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.covariance.parameters import Path
from bgcli.core.covariance.structures import Covariance


@dataclass(frozen=True)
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

    def models(self, count: int) -> list[Covariance]:
        """The models of `count` evenly thinned draws, or of all if there are fewer."""
        count = min(count, len(self.draws))
        rows = (2 * np.arange(count) + 1) * len(self.draws) // (2 * count)
        return [self.model.changed(dict(zip(self.paths, draw, strict=True))) for draw in self.draws[rows].tolist()]


@dataclass(frozen=True)
class Fit:
    """A fitted model. `objective` is what the method minimised, and `estimated` the paths that were free.

    standard_errors: by `Template.label`; a parameter on a bound, or one that the data do not fix, has none.
    coefficients:    (p,), the generalised least-squares trend in the basis of the data's design, and
                     `coefficient_covariance` (p, p), which a model without a sill does not have.
    limits:          a sentence for each parameter that ended on a bound.
    """

    model: Covariance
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
    moments: dict[str, Any] | None = None
    posterior: Posterior | None = None
    limits: tuple[str, ...] = ()


def best(fits: Sequence[Fit]) -> int:
    """Which of several fits by one method is best: the lowest AIC of likelihoods, or else the lowest objective."""
    scores = [fit.objective if fit.aic is None else fit.aic for fit in fits]
    return int(np.argmin(np.nan_to_num(scores, nan=np.inf)))
