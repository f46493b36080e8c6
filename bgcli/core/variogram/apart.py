"""The cross-covariance of two variables that were measured at different sites, and so have no cross-variogram."""

from dataclasses import replace

import numpy as np

from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.tiles import SERIAL, Executor
from bgcli.core.variogram.binning import Binning, holes_of
from bgcli.core.variogram.sample import SampleVariogram, sample_variogram
from bgcli.core.variogram.variables import separated


def cross_covariance(
    data: Observations, variables: tuple[int, int], binning: Binning, executor: Executor = SERIAL
) -> SampleVariogram:
    """The mean product of residuals over the pairs with one datum of each variable.

    The sites are pooled. Changing one variable's sign changes the sign of those pairs' products and of no others,
    which singles them out. `distance` is the mean over all the pooled pairs of a bin.
    """
    parts = [separated(data)[k] for k in variables]
    sites = Sites.at(np.concatenate([part.points for part in parts]), known_mean=True)
    residuals = [part.residuals() for part in parts]
    spreads = [float(np.sqrt(np.mean(values**2))) or 1.0 for values in residuals]
    values = np.concatenate([values / spread for values, spread in zip(residuals, spreads, strict=True)])
    signs = np.repeat([1.0, -1.0], [len(part) for part in parts])
    holes = np.concatenate([holes_of(part) for part in parts]) if binning.downhole else None
    same, flipped, balance = (
        sample_variogram(Observations(sites, series, data.space, holes=holes), binning, "covariance", executor)
        for series in (values, values * signs, signs)
    )
    mixed = np.rint(same.pairs * (1 - balance.value) / 2).astype(np.int64)
    value = (same.value - flipped.value) / 2 * same.pairs / np.maximum(mixed, 1) * np.prod(spreads)
    covariance = replace(same, pairs=mixed, value=value, variables=np.tile(variables, (len(same), 1)))
    return covariance.take((mixed > 0) & (same.upper > 0))
