"""How a model's free parameters are estimated."""

from typing import Annotated, ClassVar, Literal

from annotated_types import Ge, Le

from bgcli.config.setting import Count, Positive, Section, setting, switch
from bgcli.core.frozen import frozen


@frozen(kw_only=True)
class Fit(Section):
    panel: ClassVar[str] = "Fitting"

    method: Literal["auto", "wls", "cl", "ml", "reml", "vecchia", "whittle", "moments", "bayes"] = setting(
        "auto", "NAME", "wls, cl, ml, reml, vecchia, whittle, moments or bayes; auto picks by the data."
    )
    weights: Literal["cressie", "pairs-over-h2", "pairs", "equal"] = setting(
        "cressie", "NAME", "For wls: cressie, pairs-over-h2 (as gstat), pairs or equal."
    )
    pair_distance: Positive | None = setting(None, "R0", "For cl: use the pairs at most this far apart.")
    fit_neighbors: Annotated[Count, Le(200)] = setting(30, "M", "For vecchia: earlier neighbours of each datum.")
    draws: Annotated[int, Ge(100), Le(1_000_000)] | None = setting(
        None, "N", "For bayes: the number of posterior draws."
    )
    anisotropy: bool = switch("Estimate the azimuth and ratio of every structure; in 3-D, its whole ellipsoid.")
    orientation: Literal["shared", "separate"] = setting(
        "shared",
        "NAME",
        "In 3-D: shared estimates one orientation for all structures; separate, one for each, with no roll.",
        always_recorded=False,
    )
