"""How a fit searches for the covariance of bands that are smoothed together."""

from dataclasses import field

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.features import Feature, Trait
from bgcli.core.frozen import frozen
from bgcli.core.lattice.families.family import Markov, ParameterMap
from bgcli.core.lattice.gaussian import LatticeData
from bgcli.core.lattice.graphs.layers import Layers, Periods, across_names, band_values, error_names

TOGETHER = Trait(
    "bands that are smoothed together",
    {
        Feature.TIME: "Leave ⟨together⟩ out to smooth each variable through time, or give ⟨by⟩ in place of ⟨time⟩.",
        Feature.NOISE: "Give one error for each band, as in error([0.1, 0.4]).",
    },
)


@frozen
class Bands:
    """The covariance is searched as (RM)(RM)', with R the `root` of a guess and M triangular, so that the coordinates
    are of order one whatever the bands' units. Its first entry is 1.

    `units` are the sizes of the errors that are free, beside that of the first band, whose `variance` this is.
    """

    axes: dict[str, ParameterMap] = field(default_factory=dict)
    root: FloatArray | None = None
    units: dict[str, float] = field(default_factory=dict)
    variance: float = 0.0

    @classmethod
    def of(cls, model: Markov, sample: LatticeData) -> "Bands":
        if not isinstance(lattice := sample.lattice, Layers) or isinstance(lattice, Periods):
            return cls()
        residuals = np.where(sample.observed, sample.columns[:, -1], np.nan).reshape(lattice.count, -1)
        variances = np.nanmean(residuals**2, axis=1)
        sizes = dict(zip(error_names(lattice.count), (variances / variances[0]).tolist(), strict=True))
        units = {name: size for name, size in sizes.items() if name in model.free}
        axes = {
            name: ParameterMap(1e-3, 1e3, (1.0,)) if i == j else ParameterMap(-1e3, 1e3, (0.0,), float, float)
            for name, i, j in zip(across_names(lattice.count), *np.tril_indices(lattice.count), strict=True)
            if name in model.free
        }
        return cls(axes, _guess(residuals, variances) if axes else None, units, float(variances[0]))

    def parameters(self, searched: dict[str, float]) -> dict[str, float]:
        """The model's numbers, from those that are searched."""
        if self.root is None:
            return searched
        lower = np.zeros(self.root.shape)
        lower[np.tril_indices(len(lower))] = [1.0, *(searched[name] for name in self.axes)]
        root = self.root @ lower
        return searched | band_values(root @ root.T)


def _guess(residuals: FloatArray, variances: FloatArray) -> FloatArray:
    """The root of the residuals' own covariance, with its correlations drawn a little towards 0."""
    seen, standard = 1.0 * ~np.isnan(residuals), np.nan_to_num(residuals) / np.sqrt(variances)[:, None]
    values, vectors = np.linalg.eigh(standard @ standard.T / np.maximum(seen @ seen.T, 1))
    spreads = np.sqrt(variances)
    root = spreads[:, None] * np.linalg.cholesky((vectors * np.maximum(values, 0.01)) @ vectors.T)
    return root / root[0, 0]
