"""The sample variogram."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray, IntArray
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.native.pairs import MOMENTS, Bins
from bgcli.core.tiles import SERIAL, Executor
from bgcli.core.variogram.binning import Binning, default_time_lags
from bgcli.core.variogram.estimators import Estimator
from bgcli.core.variogram.rows import rows_of, slot_edges
from bgcli.core.variogram.variables import VariablePair, variable_pairs


@frozen
class SampleVariogram:
    """One row for each bin that has pairs, ordered by variables, direction, time lag and distance.

    distance:  the pairs' mean.
    value:     γ, or the covariance, which has a first row for lag 0.
    variables: (rows, 2), first ≤ second.
    moments:   (rows, 3, 3) in directional bins, Σ h hᵀ / Σ |h|² over the pairs' lags: which way they really point.
    pooled:    whether the pairs are those of several groups.
    """

    estimator: str
    lower: FloatArray
    upper: FloatArray
    distance: FloatArray
    pairs: IntArray
    value: FloatArray
    direction: FloatArray | None = None
    variables: IntArray | None = None
    time_lag: FloatArray | None = None
    dip: FloatArray | None = None
    moments: FloatArray | None = None
    pooled: bool = False

    def table(self, names: Sequence[str]) -> dict[str, np.ndarray]:
        """The columns of its table. `names` are those of the variables."""
        columns = {name: getattr(self, name) for name in ("lower", "upper", "distance", "pairs")}
        columns["covariance" if self.estimator == "covariance" else "gamma"] = self.value
        pairs = None if self.variables is None else np.array([f"{names[j]}:{names[k]}" for j, k in self.variables])
        further = {"direction": self.direction, "variables": pairs, "time_lag": self.time_lag, "dip": self.dip}
        return columns | {name: values for name, values in further.items() if values is not None}

    def __len__(self) -> int:
        return len(self.value)

    def columns(self) -> dict[str, Any]:
        """The arrays that this variogram has, by name."""
        return {
            column.name: array for column in fields(self) if isinstance(array := getattr(self, column.name), np.ndarray)
        }

    def take(self, rows: BoolArray | IntArray) -> "SampleVariogram":
        return replace(self, **{name: array[rows] for name, array in self.columns().items()})


def sample_variogram(
    data: Observations, binning: Binning, estimator: str = "matheron", executor: Executor = SERIAL
) -> SampleVariogram:
    """The direct and cross-variograms of the residuals from the trend."""
    binning, ready = prepare(data, binning, estimator)
    parts = [estimate(pair, prepared, binning, executor) for pair, prepared in ready]
    if not any(map(len, parts)):
        when = " and at the ⟨time_lags⟩" if binning.time_lags else ""
        where = " in the ⟨directions⟩" if binning.directions else ""
        where += " and the ⟨corridor⟩" * (binning.corridor is not None) + " within one hole" * binning.downhole
        raise InputError(
            f"No two of the {len(data):,} data are between {binning.edges[0]:g} and {binning.edges[-1]:g} apart"
            f"{where}{when}, so the variogram is empty. Give a longer ⟨max_lag⟩ or other ⟨edges⟩."
        )
    return joined(parts)


def joined(parts: Sequence[SampleVariogram]) -> SampleVariogram:
    """The rows of all the parts, in the columns of the first."""
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts]) for name in parts[0].columns()
    }
    return replace(parts[0], **columns)


def prepare(
    data: Observations, binning: Binning, estimator: str, repeats: int = 1
) -> tuple[Binning, list[tuple[VariablePair, Estimator]]]:
    """The binning with its time lags filled in, and an estimator for each pair of variables."""
    if len(data) < 2:
        raise InputError(f"A variogram needs at least 2 data, and there is {len(data)}. Check any ⟨clip⟩ or ⟨where⟩.")
    binning = replace(binning, time_lags=binning.time_lags or default_time_lags(data))
    bins = rows_of(data, binning)
    return binning, [(pair, Estimator.prepare(estimator, pair.data, bins, repeats)) for pair in variable_pairs(data)]


def estimate(pair: VariablePair, estimator: Estimator, binning: Binning, executor: Executor) -> SampleVariogram:
    """The variogram of one pair of variables."""
    value = np.zeros(estimator.bins.rows)
    for weight, values in pair.parts():
        part, sums = estimator(values, executor)
        value += weight * part
    return tabulated(pair, estimator.name, binning, estimator.bins, value, sums)


def tabulated(
    pair: VariablePair, estimator: str, binning: Binning, bins: Bins, value: FloatArray, sums: FloatArray
) -> SampleVariogram:
    """The rows of `bins` that have pairs, from each one's value and its sums as `pairs.add` gives them."""
    edges = slot_edges(binning)
    direction, time, slot = np.unravel_index(np.arange(len(value)), bins.shape)
    whole = SampleVariogram(
        estimator,
        lower=edges[np.maximum(slot - 1, 0)],
        upper=edges[slot],
        distance=np.where(slot > 0, sums[:, 1] / np.maximum(sums[:, 0], 1), 0.0),
        pairs=sums[:, 0].astype(np.int64),
        value=value,
        direction=np.array(binning.directions)[direction] if binning.directions else None,
        variables=None if pair.data.sites.variable is None else np.tile(pair.variables, (len(value), 1)),
        time_lag=np.array(binning.time_lags)[time] if binning.time_lags else None,
        dip=np.array(binning.dips)[direction] if binning.dips else None,
        moments=_moments(sums[:, 3:]) if binning.directions else None,
    )
    return whole.take((whole.pairs > 0) & ((slot == 0) | (whole.upper > binning.edges[0])))


def _moments(sums: FloatArray) -> FloatArray:
    moments = np.zeros((len(sums), 3, 3))
    first, second = np.transpose(MOMENTS)
    moments[:, first, second] = moments[:, second, first] = sums
    trace = np.trace(moments, axis1=1, axis2=2)
    return moments / np.where(trace > 0, trace, 1.0)[:, None, None]
