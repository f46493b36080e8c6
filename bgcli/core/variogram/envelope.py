"""The band in which a sample variogram would lie if the values were unrelated to their sites."""

from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, warn
from bgcli.core.streams import stream
from bgcli.core.tiles import SERIAL, Executor
from bgcli.core.variogram.binning import Binning
from bgcli.core.variogram.estimators import Estimator
from bgcli.core.variogram.sample import estimate, prepare
from bgcli.core.variogram.variables import VariablePair


@frozen
class PermutationEnvelope:
    """Pointwise 95% limits, in the rows of the sample variogram."""

    low: FloatArray
    high: FloatArray


def permutation_envelope(
    data: Observations, binning: Binning, estimator: str, permutations: int, seed: int, executor: Executor = SERIAL
) -> PermutationEnvelope:
    """Shuffle the residuals among the sites. The variables of a cross-variogram move together.

    Of N permutations the limits have ranks 0.025 (N + 1) and 0.975 (N + 1), so 39 is the fewest that reach 95%.
    """
    if permutations < 1:
        raise InputError(f"⟨envelope⟩ is {permutations}. Ask for 39 permutations or more, such as 199.")
    if permutations < 39:
        warn(
            Topic.RESULT,
            f"An envelope of {permutations} permutations covers {(permutations - 1) / (permutations + 1):.0%}, "
            "not 95%. Give ⟨envelope=39⟩ or more.",
        )
    shared = (*prepare(data, binning, estimator, permutations), seed)
    values = list(executor.map(_permuted, shared, range(permutations), "Permutations"))
    return PermutationEnvelope(*np.quantile(values, [0.025, 0.975], axis=0, method="weibull"))


def _permuted(shared: tuple[Binning, list[tuple[VariablePair, Estimator]], int], number: int) -> FloatArray:
    binning, ready, seed = shared
    parts = []
    for pair, estimator in ready:
        shuffled = stream(seed, "envelope", number, *pair.variables).permutation(pair.values)
        parts.append(estimate(replace(pair, values=shuffled), estimator, binning, SERIAL).value)
    return np.concatenate(parts)
