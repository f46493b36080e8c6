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
        None, "N|all", "Predict from the N nearest data. Default: all while that is cheap; for llee 48."
    )
    min_neighbors: Count = setting(1, "N", "Leave a target blank if fewer data are in reach.")
    radius: Positive | None = setting(
        None, "D", "Use only the data within this distance; with search model, along the long axis."
    )
    search: Literal["plain", "model"] = setting(
        "plain",
        "HOW",
        "Nearness is by plain distance, or by model: the anisotropy of its longest structure.",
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
        None, "NAME", "For lap2: latent (the default), or published, the paper's form, which predicts poorly."
    )
    nodes: Count | None = setting(
        None, "N", "For lap2: the most particles over the data; more resolve finer detail. Default: 4000."
    )
    energy: tuple[Positive, ...] = setting(
        (), "E,…", "For llee: the energy of its states. Give crossval several to compare. Default: 1.5."
    )
    basis: Literal["radial0", "radial1", "plane"] | None = setting(
        None, "NAME", "For llee: radial1 (the default), radial0 or plane."
    )
    predict: Literal["field", "measurement"] = setting(
        "field", "WHAT", "field, or a new measurement, whose variance includes the error."
    )
