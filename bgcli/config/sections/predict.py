"""Which predictor to use, and from which data."""

from typing import Annotated, ClassVar, Literal

from annotated_types import Ge, Le, MultipleOf

from bgcli.config.setting import Count, NonNegative, Positive, Section, setting
from bgcli.core.frozen import frozen


@frozen(kw_only=True)
class Predict(Section):
    panel: ClassVar[str] = "Prediction"

    predictor: tuple[str, ...] = setting(
        ("kriging",), "NAME", "kriging, lap2, llee or idw. Repeat it in crossval to compare.", repeat=True
    )
    neighbors: Count | Literal["all"] | None = setting(
        None, "N|all", "Predict from the N nearest data. Default: all the data, unless that would be slow; 48 for llee."
    )
    min_neighbors: Count = setting(1, "N", "Leave a target blank if the search finds fewer data than this.")
    radius: Positive | None = setting(
        None,
        "D",
        "Use only the data within this distance of the target. With --search model, it is measured along the long "
        "axis.",
    )
    search: Literal["plain", "model"] = setting(
        "plain",
        "HOW",
        "How the nearest data are found: by plain distance (plain), or with the anisotropy of the model's longest "
        "structure (model).",
        always_recorded=False,
    )
    sectors: Annotated[int, Ge(4), Le(8), MultipleOf(4)] | None = setting(
        None, "4|8", "Share the neighbours among the quadrants or octants round each target.", always_recorded=False
    )
    per_sector: Count | None = setting(
        None, "N", "The most neighbours from one sector. Default: an equal share.", always_recorded=False
    )
    per_hole: Count | None = setting(None, "N", "The most neighbours from one hole.", always_recorded=False)
    power: NonNegative | None = setting(None, "P", "For idw and llee: the power of the inverse distance. Default: 2.")
    variant: Literal["latent", "published"] | None = setting(
        None,
        "NAME",
        "For lap2: latent (the default), or published, which follows the original paper and predicts poorly.",
    )
    nodes: Count | None = setting(
        None, "N", "For lap2: the largest number of nodes in its grid. More nodes resolve finer detail. Default: 4000."
    )
    energy: tuple[Positive, ...] = setting(
        (),
        "E,…",
        "For llee: the energy E of the functions that it fits around each target. Give crossval several to compare. "
        "Default: 1.5.",
    )
    basis: Literal["radial0", "radial1", "plane"] | None = setting(
        None, "NAME", "For llee: the functions that it fits are radial1 (the default), radial0 or plane."
    )
    predict: Literal["field", "measurement"] = setting(
        "field",
        "WHAT",
        "What to predict: field (the true value), or measurement (a new one, whose variance includes the measurement "
        "error).",
    )
