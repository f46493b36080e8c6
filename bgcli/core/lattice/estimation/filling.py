"""The slope of the likelihood on a grid with gaps, from one factor and the transforms that serve the full grid.

With C the covariance matrix of the data and Σ that of all the cells, r'C⁻¹r has the slope of m'Σ⁻¹m, where m is r with
the gaps filled by their mean. And log |C| has that of log |Σ| + E d'Σ⁻¹d, where d is how the missing data depart from
that mean; a few draws give the expectation. The curvature is the average information (Gilmour, Thompson and Cullis
1995), which takes one solve for each parameter.
"""

from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.frozen import frozen
from bgcli.core.lattice.estimation.likelihood import LatticeLikelihood, condition
from bgcli.core.lattice.families.family import Markov
from bgcli.core.lattice.gaussian import LatticeData
from bgcli.core.lattice.graphs.graph import GridLattice
from bgcli.core.streams import stream

_LARGE, _DRAWS, _NUDGE = 20_000, 12, 1e-6


@frozen
class Slope:
    """Minus the log-likelihood near a point."""

    value: float
    gradient: FloatArray
    curvature: FloatArray


def fills_cheaply(model: Markov, sample: LatticeData) -> bool:
    """Whether only its gaps keep a large grid from being solved by transforms."""
    grid, plain = sample.lattice.space, sample.errors is None and sample.evidence is None
    large = isinstance(grid, GridLattice) and grid.regular and sample.lattice.size > _LARGE
    gapped = not sample.complete and sample.count > sample.lattice.size / 4
    return large and plain and gapped and not (model.anisotropic or model.family.style)


def filled(likelihood: LatticeLikelihood, x: FloatArray) -> LatticeData:
    """The sample with a draw in its gaps."""
    sample, (model, precision) = likelihood.sample, likelihood.unamplified(x)
    posterior = condition(model, sample, precision)
    drawn = np.sqrt(likelihood.amplification(posterior)) * posterior.departures(stream(0, "filling"), 1)[:, 0]
    return replace(sample, values=np.where(sample.observed, sample.values, posterior.mean + drawn))


def drawn_slope(likelihood: LatticeLikelihood, x: FloatArray) -> Slope:
    """Its value is exact, and its gradient unbiased. Every point gets the same random numbers."""
    sample, (model, precision) = likelihood.sample, likelihood.unamplified(x)
    posterior = condition(model, sample, precision)
    factor, (residual, pull) = likelihood.amplification(posterior), posterior.residuals()
    departures = posterior.departures(stream(0, "filling"), _DRAWS)
    full = LatticeData(sample.lattice, np.zeros(len(pull)), np.column_stack([departures, residual]))

    def on_full_grid(point: FloatArray) -> FloatArray:
        """log |Σ|, the sum of the draws' d'Σ⁻¹d, m'Σ⁻¹m, and then Σ times the pull."""
        model, precision = likelihood.unamplified(point)
        whole, noise = condition(model, full, precision), model.nugget + model.errors(sample.lattice)
        spread = precision.solver.solve(pull[:, None])[:, 0] + noise * pull
        return np.append([whole.log_det, np.trace(whole.gram[:_DRAWS, :_DRAWS]), whole.gram[_DRAWS, _DRAWS]], spread)

    steps, here = np.where(x + _NUDGE > likelihood.bounds[:, 1], -_NUDGE, _NUDGE), on_full_grid(x)
    slopes = np.array([on_full_grid(x + move) - here for move in np.diag(steps)]) / steps[:, None]
    gram = posterior.revalued(sample.values * 0, np.column_stack([slopes[:, 3:].T, residual])).gram[:-1, :-1]
    information = gram[:-1, :-1] - likelihood.profiled * np.outer(gram[-1, :-1], gram[-1, :-1]) / gram[-1, -1]
    # E d'Σ⁻¹d is the number of gaps. Scaling the draws to that takes most of their noise out of the gradient.
    gradient = slopes[:, :3] @ [1.0, (len(pull) - sample.count) / here[1], 1 / factor] / 2
    return Slope(-posterior.log_likelihood(factor), gradient, information / (2 * factor))
