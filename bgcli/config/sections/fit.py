"""How a model's free parameters are estimated."""

from typing import Annotated, ClassVar, Literal

from annotated_types import Ge, Le

from bgcli.config.setting import Count, Positive, Section, setting, switch
from bgcli.core.frozen import frozen


@frozen(kw_only=True)
class Fit(Section):
    panel: ClassVar[str] = "Fitting"

    method: Literal["auto", "wls", "cl", "ml", "reml", "vecchia", "whittle", "moments", "bayes"] = setting(
        "auto",
        "NAME",
        "How to fit: wls (weighted least squares), cl (composite likelihood), ml, reml, vecchia, whittle, moments or "
        "bayes. auto chooses one to suit the data.",
    )
    weights: Literal["cressie", "pairs-over-h2", "pairs", "equal"] = setting(
        "cressie", "NAME", "For wls: weight the bins by cressie, pairs-over-h2 (as in gstat), pairs or equal."
    )
    pair_distance: Positive | None = setting(None, "R0", "For cl: use the pairs at most this far apart.")
    fit_neighbors: Annotated[Count, Le(200)] = setting(
        30, "M", "For vecchia: how many neighbours each datum is conditioned on. More is slower and nearer to exact."
    )
    draws: Annotated[int, Ge(100), Le(1_000_000)] | None = setting(
        None, "N", "For bayes: the number of posterior draws."
    )
    anisotropy: bool = switch("Estimate the azimuth and ratio of every structure; in 3-D, its whole ellipsoid.")
    orientation: Literal["shared", "separate"] = setting(
        "shared",
        "NAME",
        "In 3-D, shared estimates one orientation for all the model's structures, and separate estimates one for "
        "each, without a roll.",
        always_recorded=False,
    )
