"""The choices that estimators take."""

from typing import TYPE_CHECKING

from bgcli.core.frozen import frozen

if TYPE_CHECKING:
    from bgcli.core.variogram.binning import Binning
    from bgcli.core.variogram.sample import SampleVariogram


@frozen
class FitOptions:
    """Each method reads the options that concern it; None leaves a choice to the data.

    weights, binning, estimator: of `wls`; `variogram` is a ready sample variogram of the same data.
    pair_distance: the longest pair of `cl`.
    neighbors:     how many earlier points `vecchia` conditions on.
    draws:         how many draws `bayes` keeps, over all chains.
    anisotropy:    whether automatic selection tries anisotropic models alone.
    shared:        whether in 3-D it may try models with one ellipsoid of any orientation.
    """

    method: str = "auto"
    weights: str = "cressie"
    pair_distance: float | None = None
    neighbors: int = 30
    binning: "Binning | None" = None
    estimator: str = "matheron"
    variogram: "SampleVariogram | None" = None
    draws: int = 2000
    anisotropy: bool = False
    seed: int = 0
    shared: bool = True
